"""A pull from a real server ties infants to their mothers as files do, except by name where it searches."""

import pytest

from tests.linkage.test_birth_ties import ANN, PARTNERS_CHILD, delivery, stay
from tests.sources.server.test_wanted_relatives import fetched, ids
from tests.support.fhir import called, chart, enrolled, number, patient, problem, ref, related, resource, study
from tests.support.running import convert, rows, tables, write
from tests.support.servers import fhir_server

FORM = "http://example.org/Questionnaire/burden"
CLASS = {"class": {"code": "IMP"}}


def infant(id, born, **more):
    return [patient(id, birthDate=born, **more), problem(f"c-{id}", id, id)]


def born_within(id, mother, born):
    hers, its = (
        stay(f"e-{mother}", mother, born, born, **CLASS),
        stay(f"e-{id}", id, born, born, f"e-{mother}", **CLASS),
    )
    return [*infant(id, born), hers, its]


RESOURCES = [
    study(),
    patient(name=ANN, identifier=number("K1000001")),
    enrolled(start="2020-01-01"),
    *born_within("by-stay", "p1", "2021-02-03"),
    *infant("by-list", "2022-06-07", identifier=number("K1000002")),
    *infant("by-name", "2024-05-06"),
    related("named", "MTH", of="by-name", name=ANN),
    delivery(),
    patient("namesake", name=ANN),
    delivery("namesake", "2019-01-01"),
    problem("private", "Gout", "namesake"),
    patient("stranger", name=called("Bea Orr")),
    patient("p2", gender="male"),
    enrolled("p2", "002", "2020-01-01"),
    related("r", "WIFE", of="p2"),
    chart("w", "r"),
    *born_within("wifes", "w", "2023-03-04"),
    resource(
        "QuestionnaireResponse",
        "q",
        status="completed",
        questionnaire=FORM,
        subject=ref("Patient/p2"),
        source=ref("RelatedPerson/r"),
        authored="2023-01-01",
        item=[{"linkId": "a", "text": "Strain", "answer": [{"valueInteger": 3}]}],
    ),
]
COHORT = {"cohort": {"study": "s"}}


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with fhir_server(tmp_path_factory.mktemp("infants"), RESOURCES) as url:
        yield url


@pytest.mark.parametrize(("route", "named"), [("search", []), ("bulk", ["by-name"])])
def test_each_method_whatever_the_domains(url, tmp_path, route, named):
    system = number("")[0]["system"]
    table = write(
        tmp_path / "d.csv", f"action,resource,other,value\nrelationship,{system}|K1000002,{system}|K1000001,CHILD"
    )
    entries = [entry | {"domains": ["MH"]} for entry in (*PARTNERS_CHILD, {"relationships": ["CHILD"]})]
    result = convert(url, server={"route": route}, associated=entries, tables={"decisions": table}, **COHORT)
    assert rows(result, "APMH", "MHTERM") == ["by-list", *named, "by-stay", "wifes"]


def test_an_extract_has_no_more_of_a_namesake_than_her_deliveries(url, tmp_path):
    extract = fetched(url, tmp_path, '[server]\nroute = "bulk"')
    assert "stranger" not in ids(extract, "Patient")
    assert {"d-namesake", "private"} & set(ids(extract, "Condition")) == {"d-namesake"}
    assert tables(convert(extract, **COHORT)) == tables(convert(RESOURCES, **COHORT))


def test_pregnancies_need_no_domain(url):
    result = convert(
        url, server={"route": "search"}, output={"domains": ["SC"]}, analysis={"pregnancies": True}, **COHORT
    )
    assert rows(result, "ADPREG", "USUBJID", "LINKMTH") == [
        ("S-001", ""),
        ("S-001", "ENCOUNTER"),
        ("S-002", "ENCOUNTER"),
    ]


def test_a_response_in_a_subjects_chart_is_pulled_for_its_source(url):
    result = convert(url, server={"route": "search"}, questionnaires=[{"url": FORM, "about": "source"}], **COHORT)
    assert rows(result, "APQS", "SREL", "QSORRES") == [("WIFE", "3")]


@pytest.mark.parametrize(("route", "expected"), [("search", ["S-001"]), ("bulk", ["S-001", "S-002"])])
def test_a_pull_keeps_her_whole_stay_and_another_spelling_of_her_name(tmp_path, route, expected):
    infants = [study(), enrolled("b"), enrolled("c", "002"), *(patient(id, birthDate="2024-05-06") for id in "bc")]
    within = [patient("m"), stay("e0", "m", **CLASS), stay("e1", "m", None, None, "e0", **CLASS)]
    named = [
        patient("n", name=called("Bea O'Hara")),
        delivery("n"),
        related("r", "MTH", of="c", name=called("Bea OHara")),
    ]
    with fhir_server(tmp_path, [*infants, *within, stay("e2", "b", part_of="e1", **CLASS), *named]) as url:
        result = convert(url, server={"route": route}, output={"domains": ["SC"]}, **COHORT)
    found = rows(result, "APDM", "RSUBJID", "BRTHDTC")
    assert sorted(subject for subject, birth in found if birth) == expected


def test_an_export_keeps_a_namesakes_delivery_that_only_an_encounter_states(tmp_path):
    rival = [patient("namesake", name=ANN), stay("e", "namesake", reasonCode=[delivery()["code"]], **CLASS)]
    born = [patient("b", birthDate="2024-05-06"), related("r", "MTH", of="b", name=ANN)]
    with fhir_server(tmp_path, [study(), enrolled(), patient(name=ANN), delivery(), *born, *rival]) as url:
        result = convert(url, server={"route": "bulk"}, analysis={"pregnancies": True}, **COHORT)
    assert rows(result, "ADPREG", "LINKMTH") == [""]
