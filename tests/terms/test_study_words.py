"""A study's own word counts wherever a built-in one does, also as a part of a longer text."""

import pytest

from tests.support.fhir import FAMILY, SNOMED, amount, coded, given, observation, problem, related
from tests.support.running import convert, rows, tables, write

TERMS = """table,text,term
relationships,paw,FATHER
locations,Knie,KNEE JOINT
positions,sitzend,SITTING
routes,peroral gegeben,ORAL
verification,storniert,ENTERED IN ERROR
"""


@pytest.fixture
def converted(tmp_path):
    return lambda *records: convert([*FAMILY, *records], tables={"terms": write(tmp_path / "terms.csv", TERMS)})


def test_a_relative_who_is_not_by_birth(converted):
    assert rows(converted(related("x", {"text": "step paw"})), "APDM", "SREL") == ["FATHER, STEP", "WIFE"]


def test_a_place_with_a_side_and_a_position_in_the_name_of_a_test(converted):
    name = {"code": coded("http://loinc.org", "8867-4", text="Puls sitzend"), "bodySite": {"text": "left Knie"}}
    result = converted(observation("o", "Patient/w", "", "vital-signs", valueQuantity=amount(60, "/min")) | name)
    assert rows(result, "APVS", "VSLOC", "VSLAT", "VSPOS") == [("KNEE JOINT", "LEFT", "SITTING")]


def test_a_route_is_no_further_remark(converted):
    def dose(words):
        return tables(
            converted(given("m", "Patient/w", "Aspirin", dosage={"route": coded(SNOMED, "26643006", text=words)}))
        )

    assert dose("peroral gegeben") == dose("oral")


def test_an_entry_in_error_tells_of_no_death(converted):
    result = converted(problem("c", "FH: father died", verificationStatus={"text": "storniert"}))
    assert rows(result, "APDM", "SREL") == ["WIFE"]
