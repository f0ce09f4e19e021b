"""Questionnaires under CDISC's codes, birth, tobacco's forms, and detailed race."""

import pytest

from tests.support.fhir import LOINC, SNOMED, US_CORE, amount, coded, part, patient, ref, related, resource
from tests.support.measurements import measured, results
from tests.support.running import convert, qualifiers, rows, said


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("44261-6", ("PHQ0111", "PHQ01-Total Score", "PHQ-9", "")),
        ("70274-6", ("GAD0109", "GAD01-Total Score", "GAD-7", "")),
        ("71351-1", ("EPDS0108", "EPDS01-I Have Felt Sad or Miserable", "EPDS", "")),
        ("9274-2", ("APGR0106", "APGR01-Total Apgar Score", "APGAR SCORE V1", "5 MINUTES AFTER BIRTH")),
    ],
)
def test_an_item_has_cdiscs_code(code, expected):
    assert results(measured(code, "survey", day=None, valueInteger=3), "QS", "TESTCD", "TEST", "CAT", "TPT") == [
        expected
    ]


def test_a_response_to_loincs_form_is_scored():
    item = {
        "linkId": "/44250-9",
        "answer": [{"valueCoding": {"system": LOINC, "code": "LA6569-3", "display": "Several days"}}],
    }
    response = resource("QuestionnaireResponse", "q", status="completed", subject=ref("RelatedPerson/r"), item=[item])
    result = convert([patient(), related("r", "WIFE"), response])
    assert rows(result, "APQS", "QSTESTCD", "QSORRES", "QSSTRESN") == [("PHQ0101", "Several days", 1)]


def test_the_mode_of_delivery():
    result = measured("73762-7", valueCodeableConcept=coded(SNOMED, "11466000"))
    assert results(result, "RP", "TESTCD", "STRESC") == [("DLVRMODE", "CESAREAN SECTION")]


@pytest.mark.parametrize(
    ("question", "answer", "form"),
    [
        ("72166-2", "Never smoker", "SMOKED TOBACCO"),
        ("72166-2", "Never used tobacco", "TOBACCO"),
        ("11367-0", coded(SNOMED, "160620009"), "PIPE TOBACCO"),
        ("88031-0", "Never used", "SMOKELESS TOBACCO"),
    ],
)
def test_the_form_of_tobacco_is_kept(question, answer, form):
    result = measured(question, valueCodeableConcept={"text": answer} if isinstance(answer, str) else answer)
    assert rows(result, "APSU", "SUTRT", "SUCAT") == [(form, "TOBACCO")]


def test_detailed_race_and_ethnicity_roll_up_and_are_kept():
    def detailed(name, code):
        coding = {"system": "urn:oid:2.16.840.1.113883.6.238", "code": code}
        return {"url": US_CORE + name, "extension": [part("detailed", valueCoding=coding)]}

    result = convert([patient(extension=[detailed("race", "2034-7"), detailed("ethnicity", "2148-5")])])
    assert rows(result, "DM", "RACE", "ETHNIC") == [("ASIAN", "HISPANIC OR LATINO")]
    assert qualifiers(result, "SUPPDM") == {"CRACE1": "Chinese", "CETHNIC1": "Mexican"}


def test_intersex():
    born = {"url": US_CORE + "birthsex", "valueCodeableConcept": {"text": "Intersex"}}
    assert rows(convert([patient(extension=[born])]), "DM", "SEX") == ["INTERSEX"]


@pytest.mark.parametrize("unit", ["{#}/d", "/d"])
def test_packs_a_day_are_not_cigarettes_a_day(unit):
    assert results(measured("8663-7", valueQuantity=amount(2, unit)), "SU", "DOSTXT") == ["2 PACK/d"]


@pytest.mark.parametrize("answer", [coded(LOINC, "LA6570-1"), {"text": "Over half the days"}])
def test_an_answer_is_scored_by_its_code_or_its_words(answer):
    assert results(measured("69725-0", "survey", valueCodeableConcept=answer), "QS", "STRESN") == [2]


def test_a_sex_that_is_not_the_gender_is_reported():
    stated = {"url": US_CORE + "sex", "valueCode": "32570691000036108"}
    result = convert([patient(gender="female", extension=[stated])])
    assert (rows(result, "DM", "SEX"), "SEX is the gender" in said(result, "conflicting-values")) == (["F"], True)


def test_a_pregnancy_that_only_heads_its_components_is_reported():
    age = {"code": coded(LOINC, "11884-4"), "valueQuantity": amount(12, "wk")}
    assert "no value of its own" in said(measured(coded(SNOMED, "77386006"), component=[age]), "not-converted")
