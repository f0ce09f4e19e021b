"""A real server gives the same people as files do, however their relationships are written."""

import re

import pytest

from tests.support.fhir import (
    SNOMED,
    amount,
    coded,
    enrolled,
    extension,
    given,
    history,
    kinship,
    number,
    observation,
    patient,
    problem,
    ref,
    related,
    study,
)
from tests.support.running import contents, convert, rows, said, tables, write
from tests.support.servers import Answer, Proxy, fhir_server

SEARCH = {"route": "search"}


def as_chart(whom):
    return [extension("familymemberhistory-patient-record", valueReference=ref(f"Patient/{whom}"))]


RESOURCES = [
    study(),
    patient(identifier=number("m417")),
    enrolled(),
    problem("own", "Asthma"),
    problem("in-local-words", "Mamaw: glaucoma"),
    problem("theirs", coded(SNOMED, "160303001")),
    observation("own", "Patient/p1", "718-7", valueQuantity=amount(12, "g/dL")),
    observation("theirs", "Patient/p1", {"text": "FH: gout"}),
    # The infant carries its mother's number too.
    patient("infant", birthDate="2024-05-06", identifier=number("m417")),
    related("its-mother", "NMTH", of="infant", identifier=number("m417")),
    related("its-father", "NFTH", of="infant", identifier=number("h417")),
    related("husband", "HUSB", identifier=number("h417")),
    problem("cleft", "Cleft palate", "infant"),
    patient("sister"),
    kinship("k", "sister", "NSIS", "p1"),
    problem("acne", "Acne", "sister"),
    patient("father", gender="male", birthDate="1950"),
    history("f", "NFTH", extension=as_chart("father")),
    patient("son", gender="male", birthDate="2010"),
    history("s", "NMTH", of="son", extension=as_chart("p1")),
    patient("loose", birthDate="2015"),
    problem("otitis", "Otitis", "loose"),
    patient("stranger"),
    history("not-ours", "MTH", "Stroke", of="stranger"),
]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with fhir_server(tmp_path_factory.mktemp("kin"), RESOURCES) as url:
        yield url


def written(result, folder):
    files = contents(result.write(folder))
    return {name: data for name, data in files.items() if name.startswith(("sdtm/", "pedigree/", "audit/review"))}


@pytest.mark.parametrize("route", ["search", "bulk"])
def test_every_kind_of_relationship(url, route, tmp_path):
    decisions = write(tmp_path / "d.csv", "action,resource,other,value\nrelationship,Patient/loose,Patient/p1,NIECE")
    config = {"cohort": {"study": "s"}, "output": {"formats": ["ped"]}, "tables": {"decisions": decisions}}
    pulled = convert(url, server={"route": route}, **config)
    assert written(pulled, tmp_path / "a") == written(convert(RESOURCES, **config), tmp_path / "b")
    assert rows(pulled, "APMH", "MHTERM") == ["Acne", "Cleft palate", "Diabetes mellitus", "Gout", "Otitis"]
    assert len(pulled.datasets["APDM"]) == 7
    assert set(pulled.ledger["resource"]).isdisjoint(
        {"Condition/own", "Observation/own", "FamilyMemberHistory/not-ours"}
    )


def test_subjects_observations_can_be_left_alone(url):
    result = convert(url, cohort={"study": "s"}, server=SEARCH | {"subject_observations": False})
    assert "Gout" not in rows(result, "APMH", "MHTERM")
    assert "SISTER, BIOLOGICAL" in rows(result, "APDM", "SREL")
    assert "not looked through" in said(result, "search-unavailable")


def test_a_token_that_cannot_read_conditions_is_a_warning(server):
    def forbidden(call, forward):
        return (
            call.path == "Condition"
            and re.fullmatch(r"((Patient/)?p\d+,?)+", call.query.get("patient", call.query.get("subject", "")))
            and Answer(403)
        )

    with Proxy(server, forbidden) as proxy:
        assert "Condition by patient is unavailable" in said(convert(proxy.url, server=SEARCH), "unavailable")


def test_an_entry_in_the_studys_own_words_is_kept(url, tmp_path):
    tables = {"relationships": write(tmp_path / "kin.csv", "text,term\nmamaw,GRANDMOTHER")}
    result = convert(url, cohort={"study": "s"}, server=SEARCH, tables=tables)
    assert ("GRANDMOTHER", "Glaucoma") in rows(result, "APMH", "SREL", "MHTERM")


def inside(record, relative, element):
    return record | {"contained": [relative], element: ref(f"#{relative['id']}")}


@pytest.mark.parametrize("route", ["search", "bulk"])
def test_relatives_that_are_contained_resources(route, tmp_path):
    statement = given("told", "Patient/p1", "Aspirin", "MedicationStatement")
    weight = observation("w", "Patient/p1", "29463-7", "vital-signs", valueQuantity=amount(60, "kg"))
    resources = [study(), patient(), enrolled(), problem("own", "Acne"), given("own", "Patient/p1", "Insulin")]
    resources += [
        inside(problem("asserted", "Asthma"), related("dad", "FTH", identifier=number("d417")), "asserter"),
        patient("dad", gender="male", identifier=number("d417")),
        problem("dads", "Gout", "dad"),
        inside(statement, related("wife", "WIFE"), "informationSource"),
        weight | {"contained": [history("aunt", "AUNT", "Stroke", extension=as_chart("aunt"))]},
        patient("aunt"),
        problem("aunts", "Migraine", "aunt"),
        problem("cough", "Cough", contained=[problem("fh", "FH: eczema in mother")]),
    ]
    with fhir_server(tmp_path, resources) as url:
        pulled = convert(url, cohort={"study": "s"}, server={"route": route})
    assert tables(pulled) == tables(convert(resources, cohort={"study": "s"}))
    assert rows(pulled, "APMH", "MHTERM") == ["Eczema", "Gout", "Migraine", "Stroke"]
    assert "WIFE" in rows(pulled, "APDM", "SREL")
    assert set(pulled.ledger["resource"]).isdisjoint({"Condition/own", "MedicationAdministration/own"})
