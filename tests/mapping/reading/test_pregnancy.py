import pytest

from converter.mapping.context import Context, Rules
from converter.mapping.reading.pregnancy import EvidenceKind, PregnancyEvidence, evidence_in
from converter.terminology.lookup import Terms
from converter.terminology.units import Units
from tests.support.fhir import LOINC, SNOMED, amount, coded, observation, problem, ref, resource

CM, DAY = "http://hl7.org/fhir/sid/icd-10-cm", "2024-04-01"


def evidence(record, cutoff=""):
    return evidence_in(record, Context(Rules(Terms({}), Units(()), {}, cutoff, (), False, {})))


def observed(code, **value):
    return observation("o", "Patient/p1", code, "exam", DAY, **value)


def test_a_code_says_how_many_infants_had_each_outcome():
    found = [evidence(problem("c", coded(CM, code))) for code in ("Z37.2", "Z37.3")]
    assert [[(one.outcome, one.infants) for one in own] for own in found] == [
        [("LIVE BIRTH", 2)],
        [("LIVE BIRTH", 1), ("STILLBIRTH", 1)],
    ]


@pytest.mark.parametrize(("code", "is_delivery"), [("Z37.1", True), ("O82", True), ("O03.9", False), ("Z38.00", False)])
def test_what_is_a_delivery(code, is_delivery):
    assert [one.is_delivery for one in evidence(problem("c", coded(CM, code)))] == [is_delivery]


def test_a_delivery_procedure_with_no_date_names_its_encounter():
    code = coded("http://www.ama-assn.org/go/cpt", "59514")
    done = resource("Procedure", "p", status="completed", code=code, context=ref("Encounter/e"))
    assert evidence(done) == (PregnancyEvidence(EvidenceKind.DELIVERY, encounter="Encounter/e"),)
    assert evidence(done | {"notDone": True}) == ()


def test_an_outcome_at_an_age_is_not_dated_by_its_record():
    record = problem("c", "Miscarriage", onsetAge=amount(25, "a"), recordedDate=DAY, encounter=ref("Encounter/e"))
    assert evidence(record) == (PregnancyEvidence(EvidenceKind.OUTCOME, outcome="SPONTANEOUS ABORTION"),)


WEEKS_AND_DAYS = [
    {"code": coded(LOINC, "49051-6"), "valueQuantity": amount(11, "wk")},
    {"code": coded(LOINC, "49052-4"), "valueInteger": 3},
]


@pytest.mark.parametrize(
    ("record", "days"),
    [
        (observed("11884-4", valueQuantity=amount(11, "wk")), [77]),
        (observed("11884-4", valueQuantity=amount(80, "d")), [80]),
        (observed("11884-4", valueString="11w3d"), [80]),
        (observed({"text": "Gestational age"}, valueInteger=11), [77]),
        (observed(coded(LOINC, "18185-9", "Fetal gestational age"), valueQuantity=amount(11, "wk")), [77]),
        (observed("11884-4", component=WEEKS_AND_DAYS), [80]),
        (problem("c", coded(CM, "Z3A.11")), [77]),
        (observed("11884-4", valueQuantity=amount(11, "wk", comparator="<")), []),
        (observed("11884-4", valueQuantity=amount(3, "mo")), []),
        (observed("11884-4", valueQuantity=amount(99, "wk")), []),
        (observed("11884-4", valueQuantity=amount(11, "wk"), status="cancelled"), []),
    ],
)
def test_gestational_age(record, days):
    assert [one.days for one in evidence(record)] == days


def test_a_due_date_counts_by_the_day_of_its_record():
    due = observed("11778-8", valueDateTime="2024-10-01")
    assert evidence(due, "2024-06-30") == (PregnancyEvidence(EvidenceKind.DUE_DATE, DAY, stated_date="2024-10-01"),)
    assert evidence(due, "2024-03-31")[0].is_after_cutoff


def test_an_outcome_takes_the_day_of_delivery_beside_it():
    delivered = [{"code": coded(LOINC, "93857-1"), "valueDateTime": "2024-02-02"}]
    found = evidence(observed("63893-2", valueCodeableConcept=coded(SNOMED, "21243004"), component=delivered))
    assert (found[0].outcome, found[0].date) == ("LIVE BIRTH", "2024-02-02")


@pytest.mark.parametrize(
    "record",
    [
        observed("82810-3", valueCodeableConcept=coded(SNOMED, "60001007")),
        observed("82810-3", valueCodeableConcept=coded(SNOMED, "102874004")),
        observed("82810-3", valueBoolean=False),
        observed("11636-8", valueInteger=2),
        observed(coded(SNOMED, "17369002"), valueBoolean=False),
    ],
)
def test_what_says_nothing_of_a_pregnancy(record):
    assert evidence(record) == ()
