"""An order of a study treatment counts once."""

import pytest

from tests.support.fhir import FAMILY, given, ref, resource
from tests.support.running import convert, outcome, rows, said

TO_THE_ORDER = ref("MedicationRequest/o")


def drug(kind, id, name="Valproate", **facts):
    return resource(kind, id, subject=ref("Patient/w"), medicationCodeableConcept={"text": name}, **facts)


ORDER = drug("MedicationRequest", "o", status="active", intent="order", authoredOn="2024-03-30")
DISPENSE = drug("MedicationDispense", "d", whenHandedOver="2024-04-01", authorizingPrescription=[TO_THE_ORDER])
DOSE = given("d", "Patient/w", "Valproate", request=TO_THE_ORDER)


def converted(*records, **config):
    return convert([*FAMILY, *records], treatments=["valproate"], **config)


@pytest.mark.parametrize(
    ("record", "counted"), [(DOSE, []), (DOSE, ["order"]), (DISPENSE, ["dispense"]), (DISPENSE, ["order", "dispense"])]
)
def test_it_gives_no_row_beside_exposure_that_refers_to_it(record, counted):
    result = converted(ORDER, record, exposure_from=counted)
    assert (rows(result, "APEX", "EXSTDTC"), rows(result, "APCM", "CMTRT")) == (["2024-04-01"], [])
    assert outcome(result, "MedicationRequest/o") == ("excluded", "fulfilled order")
    assert not said(result, "treatment-not-exposure")


@pytest.mark.parametrize(
    ("record", "cutoff"), [(DISPENSE, None), (DOSE | {"status": "not-done"}, None), (DOSE, "2024-03-31")]
)
def test_it_counts_where_that_record_is_not_in_ex(record, cutoff):
    assert rows(converted(ORDER, record, exposure_from=["order"], cutoff=cutoff), "APEX", "EXSTDTC") == ["2024-03-30"]


def test_an_order_of_another_drug_keeps_its_row():
    other = ORDER | {"medicationCodeableConcept": {"text": "Saline"}}
    assert rows(converted(other, DOSE), "APCM", "CMTRT") == ["Saline"]


@pytest.mark.parametrize(("cutoff", "days"), [(None, [("2024-08-01", "2024-08-30")]), ("2024-06-30", [])])
def test_a_refill_starts_when_it_is_handed_over(cutoff, days):
    bounds = [{"timing": {"repeat": {"boundsPeriod": {"start": "2024-01-01"}}}}]
    refill = drug(
        "MedicationDispense", "d", whenHandedOver="2024-08-01", daysSupply={"value": 30}, dosageInstruction=bounds
    )
    assert rows(converted(refill, exposure_from=["dispense"], cutoff=cutoff), "APEX", "EXSTDTC", "EXENDTC") == days


@pytest.mark.parametrize(("ordered", "is_told"), [("2024-01-02", False), ("2024-01-01", True)])
def test_an_order_from_long_before_its_first_dispense_is_a_warning(ordered, is_told):
    result = converted(ORDER | {"authoredOn": ordered}, DISPENSE, exposure_from=["order", "dispense"])
    assert rows(result, "APEX", "EXSTDTC") == ["2024-04-01"]
    assert bool(said(result, "exposure-starts-earlier")) == is_told
