"""A result in the chart of a mother or an infant who is not written reaches the other."""

import pytest

from tests.extract.test_moved_results import BABY, BORN, OWN, STUDY, delivered, haemoglobin, infant, weight, where
from tests.linkage.test_birth_ties import MOTHER, NAMED, stay, stays
from tests.support.fhir import amount, coded, enrolled, patient, ref, resource, study
from tests.support.running import convert, outcome, said, write

ALONE = {"associated": [{"relationships": ["SPOUSE"]}], "output": OWN}
INFANT_STUDY = [study(), enrolled("b", start="2024-01-01"), patient()]
REFUSAL = resource(
    "Consent",
    "no",
    status="active",
    patient=ref("Patient/p1"),
    scope=coded("http://terminology.hl7.org/CodeSystem/consentscope", "research"),
    provision={"type": "deny"},
)


def test_a_birth_weight_reaches_the_subject_and_the_rest_of_her_chart_stays_out():
    own = [weight(code="29463-7", id="own"), weight(day="1980-04-02", id="hers")]
    result = convert([*INFANT_STUDY, *infant(), weight(), *own], **ALONE)
    assert (where(result), outcome(result, "Observation/o")[0]) == ((["3240"], []), "converted")
    assert (
        outcome(result, "Observation/own")
        == outcome(result, "Observation/hers")
        == ("excluded", "relationship not wanted")
    )


def test_only_a_component_is_the_infants():
    component = [{"code": coded("http://loinc.org", "8339-4"), "valueQuantity": amount(3240, "g")}]
    both = weight(code="29463-7", valueQuantity=amount(70, "kg"), component=component)
    family = [*INFANT_STUDY[:2], MOTHER, patient("b", birthDate=BORN), NAMED, delivered("Z37.0"), both]
    assert where(convert(family, **SIBLINGS)) == (["3240"], [])


SIBLINGS = {"associated": [{"relationships": ["SISTER"], "through": ["MOTHER"], "srel": "SISTER"}], "output": OWN}


@pytest.mark.parametrize("tie", [stays(), [NAMED, delivered("Z37.0")]])
def test_a_mother_who_is_passed_by(tie):
    family = [*INFANT_STUDY[:2], MOTHER, patient("b", birthDate=BORN), *tie, weight()]
    assert where(convert(family, **SIBLINGS)) == (["3240"], [])


@pytest.mark.parametrize(
    "twin",
    [
        infant("t"),
        [delivered("Z37.2")],
        [patient("t", birthDate=BORN), stay("e1", "p1"), stay("e", "t", BORN, part_of="e1")],
    ],
)
def test_a_twin_who_is_not_written_leaves_a_doubt(twin):
    result = convert([*INFANT_STUDY, *infant(), *twin, weight()], **SIBLINGS)
    assert (where(result), "a multiple one" in said(result, "whose-result")) == (([], []), True)


@pytest.mark.parametrize(("more", "consent"), [([REFUSAL], "warn"), ([REFUSAL], "required"), ([], "required")])
def test_her_chart_needs_her_consent(more, consent):
    result = convert([*INFANT_STUDY, *infant(), weight(), *more], consent=consent, **ALONE)
    assert (where(result), said(result, "whose-result"), outcome(result, "Observation/o")[0]) == (
        ([], []),
        "",
        "excluded",
    )


@pytest.mark.parametrize("excluded", ["Patient/p1", "Observation/o"])
def test_a_decision_keeps_it_out(tmp_path, excluded):
    table = write(tmp_path / "d.csv", f"action,resource,other,value\nexclude,{excluded},,")
    assert where(convert([*INFANT_STUDY, *infant(), weight()], tables={"decisions": table}, **ALONE)) == ([], [])


def test_a_maternal_result_in_the_chart_of_an_infant_who_is_not_written():
    result = convert([*STUDY, *infant(), haemoglobin("Maternal hemoglobin"), weight(BABY, id="own")], **ALONE)
    assert (where(result, "LB"), where(result)) == ((["10"], []), ([], []))
    assert outcome(result, "Observation/own") == ("excluded", "relationship not wanted")
