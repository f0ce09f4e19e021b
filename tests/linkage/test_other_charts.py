"""A relationship counts from either end."""

import pytest

from converter.terminology import roles
from tests.support.fhir import (
    amount,
    called,
    chart,
    enrolled,
    extension,
    history,
    kinship,
    number,
    observation,
    patient,
    problem,
    ref,
    related,
    resource,
    study,
)
from tests.support.running import cli, convert, outcome, questions, rows, said

MOTHER = [study(), patient(identifier=number("m417")), enrolled()]


def infant(id="b", role="NMTH", born="2024-05-06", **more):
    """With its mother in its own chart, known by her number."""
    return [patient(id, birthDate=born, **more), related(f"{id}-mother", role, of=id, identifier=number("m417"))]


def joined_by(way):
    record = related("r", "NMTH", of="b")
    links = [{"target": ref("Patient/p1")}, {"target": ref("RelatedPerson/r")}]
    own_chart = extension("familymemberhistory-patient-record", valueReference=ref("Patient/p1"))
    return {
        "a link": [chart("p1", "r"), record],
        "an identifier": [patient(identifier=number("m417")), record | {"identifier": number("m417")}],
        "a Person": [patient(), record, resource("Person", "n", link=links)],
        "a pedigree record": [patient(), history("r", "NMTH", of="b", extension=[own_chart])],
        "an Observation": [patient(), kinship("r", "p1", "NMTH", "b")],
    }[way]


@pytest.mark.parametrize("way", ["a link", "an identifier", "a Person", "a pedigree record", "an Observation"])
def test_a_subjects_infant_is_found_with_its_chart(way):
    result = convert(
        [study(), enrolled(), patient("b", birthDate="2024"), problem("c", "Cleft palate", "b"), *joined_by(way)]
    )
    assert rows(result, "APMH", "RSUBJID", "SREL", "MHTERM") == [("S-001", "CHILD, BIOLOGICAL", "Cleft palate")]
    assert set(result.ledger["outcome"]) == {"converted"}
    traced = result.trace.query("dataset == 'APDM' and evidence != ''")
    assert traced["evidence"].tolist() == ["tied: the subject is this person's MOTHER, BIOLOGICAL"]
    assert traced["resource"].item().endswith("/r")


@pytest.mark.parametrize(
    ("role", "term"),
    [
        ("MTH", "CHILD"),
        ("GESTM", "CHILD"),
        ("ADOPTM", "CHILD, ADOPTED"),
        ("NMTHF", "CHILD, BIOLOGICAL"),
        ("MAUNT", "NIECE OR NEPHEW"),
        ("WIFE", "SPOUSE"),
        ("CAREGIVER", "CARE RECIPIENT"),
        ("ECON", "OTHER"),
    ],
)
def test_the_inverse_says_no_more_than_the_role(role, term):
    result = convert([*MOTHER, *infant(role=role)])
    assert rows(result, "APDM", "SREL") == [term]
    assert rows(result, "SQAPDM", "QNAM") == []  # The collected code is the subject's role, not this person's.


def test_every_inverse_is_a_role_of_no_sex_and_the_opposite_generation():
    for name, role in roles.known_roles().items():
        inverse = roles.known_roles()[role.inverse]
        assert not inverse.sex, name
        assert role.generation is None or inverse.generation == -role.generation, name
        assert "BIOLOGICAL" in role.exact or "BIOLOGICAL" not in inverse.exact, name


def test_the_parent_of_a_fetus_is_not_the_parent_of_a_partner():
    father = [study(), patient(gender="male", identifier=number("m417")), enrolled()]
    unborn = [extension("patient-unborn", valueBoolean=True)]
    assert rows(convert([*father, *infant(role="NFTHF", born="1990")]), "APDM", "SREL") == ["FAMILY MEMBER"]
    assert rows(convert([*father, *infant(role="NFTHF", born=None, extension=unborn)]), "APDM", "SREL") == [
        "CHILD, BIOLOGICAL"
    ]
    assert rows(convert([*MOTHER, *infant(role="NMTHF", born="1975")]), "APDM", "SREL") == ["FAMILY MEMBER"]


def test_twins_a_later_pregnancy_and_a_fetus_are_four_children():
    twins = [r for n in (1, 2) for r in infant(f"t{n}", multipleBirthInteger=n, identifier=number("family-7"))]
    pulse = observation("o", "Patient/p1", "8867-4", focus=[ref("Patient/fetus")], valueQuantity=amount(140, "/min"))
    result = convert([*MOTHER, *twins, *infant(born="2021-01-01"), *infant("fetus", born=None), pulse])
    assert rows(result, "APDM", "SREL") == ["CHILD, BIOLOGICAL"] * 4
    assert rows(result, "APVS", "SREL", "VSORRES") == [("CHILD, BIOLOGICAL", "140")]
    assert not said(result, "unknown-relationship")


def test_a_relatives_relatives_stay_out():
    result = convert(
        [*MOTHER, *infant(), related("father", "NFTH", of="b"), history("uncle", "PUNCLE", "Gout", of="b")]
    )
    assert len(result.datasets["APDM"]) == 1
    assert outcome(result, "RelatedPerson/father") == ("excluded", "outside the cohort")


def test_a_record_in_another_chart_changes_no_relatives_apid():
    husband = related("z", "HUSB", identifier=number("h417"))
    before = rows(convert([*MOTHER, husband]), "APDM", "APID")
    after = convert([*MOTHER, husband, *infant(), related("a", "NFTH", of="b", identifier=number("h417"))])
    assert before[0] in rows(after, "APDM", "APID")


def test_the_two_ends_narrow_each_other():
    listed = related("son", "SONC", identifier=number("s417"))
    result = convert([*MOTHER, listed, *infant(identifier=number("s417"), gender="male")])
    assert rows(result, "APDM", "SREL") == ["SON, BIOLOGICAL"]


def test_two_ends_that_contradict_each_other_are_both_shown():
    result = convert([*MOTHER, related("x", "NMTH", identifier=number("s417")), *infant(identifier=number("s417"))])
    assert rows(result, "APRELSUB", "SREL") == ["CHILD, BIOLOGICAL", "MOTHER, BIOLOGICAL"]
    assert "two ends" in said(result, "conflicting-values")


def test_a_child_in_both_charts_merges_by_name_or_is_asked_about():
    named = convert([*MOTHER, related("x", "DAUC", name=called("Ada Quill")), *infant(name=called("Ada Quill"))])
    assert rows(named, "APDM", "SREL") == ["DAUGHTER, BIOLOGICAL"]
    nameless = convert([*MOTHER, related("x", "DAUC"), related("y", "SONC"), *infant()])
    assert questions(nameless) == [("Patient/b", "RelatedPerson/x")]


def test_the_mothers_number_on_her_infant_does_not_make_them_one():
    result = convert([*MOTHER, *infant(identifier=number("m417"))])
    assert rows(result, "APDM", "SREL", "BRTHDTC") == [("CHILD, BIOLOGICAL", "2024-05-06")]


def test_a_father_with_the_family_number_is_not_the_subject_but_is_asked_about():
    result = convert([*MOTHER, *infant(role="NFTH")])
    assert "APDM" not in result.datasets
    assert questions(result) == [("Patient/p1", "RelatedPerson/b-mother")]


def test_an_infant_who_links_to_its_mothers_record_is_still_her_child():
    wrong = {"link": [{"other": ref("RelatedPerson/b-mother"), "type": "seealso"}]}
    result = convert([*MOTHER, *infant(**wrong)])
    assert rows(result, "APDM", "SREL") == ["CHILD, BIOLOGICAL"]
    assert "its own relative" in said(result, "possible-duplicate")


def test_a_link_between_the_charts_of_mother_and_infant_does_not_make_them_one():
    wrong = {"link": [{"other": ref("Patient/p1"), "type": "seealso"}], "name": called("Ada Quill")}
    result = convert(
        [study(), patient(identifier=number("m417"), name=called("Eve Quill")), enrolled(), *infant(**wrong)]
    )
    assert (rows(result, "APDM", "SREL"), questions(result)) == (["CHILD, BIOLOGICAL"], [("Patient/b", "Patient/p1")])


def test_a_mother_who_has_only_the_subjects_name_and_birth_date_is_asked_about():
    same = {"name": called("Eve Quill"), "birthDate": "1980-04-02"}
    result = convert([study(), patient(**same), enrolled(), patient("b"), related("r", "NMTH", of="b", **same)])
    assert questions(result) == [("Patient/p1", "RelatedPerson/r")]


def test_the_child_of_two_subjects_is_one_person():
    father = [patient("p2", gender="male", identifier=number("f417")), enrolled("p2", "002")]
    result = convert([*MOTHER, *father, *infant(), related("f", "NFTH", of="b", identifier=number("f417"))])
    assert rows(result, "APRELSUB", "RSUBJID", "SREL") == [
        ("S-001", "CHILD, BIOLOGICAL"),
        ("S-002", "CHILD, BIOLOGICAL"),
    ]


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ([("p1", "MAUNT", "p2")], ["AUNT, MATERNAL", "NIECE OR NEPHEW"]),
        ([("p1", "MAUNT", "p2"), ("p2", "NIECE", "p1")], ["AUNT, MATERNAL", "NIECE"]),
        ([("p1", "NMTH", "p2"), ("p2", "DAUC", "p1")], ["MOTHER, BIOLOGICAL", "DAUGHTER, BIOLOGICAL"]),
    ],
)
def test_relsub_has_one_row_from_each_end(stated, expected):
    result = convert([patient(), patient("p2"), *(kinship(f"k{n}", *pair) for n, pair in enumerate(stated))])
    assert rows(result, "RELSUB", "USUBJID", "SREL") == list(zip(["S-p1", "S-p2"], expected, strict=True))


@pytest.mark.parametrize("domains", [["MH"], ["AE"], ["LB"]])
def test_a_kinship_observation_counts_whatever_the_domains(domains):
    result = convert([*MOTHER, patient("x"), kinship("k", "x", "SIS", "p1")], output={"domains": domains})
    assert rows(result, "APDM", "SREL") == ["SISTER"]
    assert outcome(result, "Observation/k") == ("converted", "")


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        (kinship("k", "gone", "SIS", "p1"), ("rejected", "reference not found")),
        (kinship("k", "p1", "SIS", "x", focus=[]), ("rejected", "reference not found")),
        (kinship("k", "x", "SIS", "gone"), ("excluded", "outside the cohort")),
        (kinship("k", "x", "SIS", "y"), ("excluded", "outside the cohort")),
        (kinship("k", "x", "SIS", "p1", status="entered-in-error"), ("excluded", "entered in error")),
        (kinship("k", "x", {"text": "not related"}, "p1"), ("excluded", "no relationship")),
    ],
)
def test_a_kinship_that_relates_nobody(stated, expected):
    result = convert([*MOTHER, patient("x"), patient("y"), stated])
    assert (outcome(result, "Observation/k"), "APDM" in result.datasets) == (expected, False)


def test_explain_shows_the_relationship(tmp_path):
    result = convert([*MOTHER, *infant()])
    shown = cli("explain", result.write(tmp_path / "out"), rows(result, "APDM", "APID")[0]).said
    assert "RelatedPerson/b-mother  in memory\n      tied: the subject is this person's MOTHER, BIOLOGICAL" in shown
    assert "No records were merged." in shown
