"""A study's own word counts wherever a built-in one does, also as a part of a longer text."""

import pytest

from tests.support.fhir import (
    FAMILY,
    LOINC,
    SNOMED,
    amount,
    called,
    coded,
    given,
    history,
    observation,
    problem,
    ref,
    related,
    resource,
)
from tests.support.running import convert, rows, tables, write

TERMS = """table,text,term,system,code,domain
relationships,paw,FATHER,,,
locations,Knie,KNEE JOINT,,,
locations,left ventricle,HEART,,,
positions,sitzend,SITTING,,,
routes,peroral gegeben,ORAL,,,
verification,storniert,ENTERED IN ERROR,,,
answers,Nee hoor,N,,,
units,Einheiten,IU,,,
frequencies,,DAILY,timing,1/1/d,
tests,,TEMP,http://snomed.info/sct,1234,VS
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


def test_a_place_whose_name_has_a_side(converted):
    assert rows(
        converted(problem("c", "Aneurysm", of="w", bodySite=[{"text": "the left ventricle"}])), "APMH", "MHLOC"
    ) == ["HEART"]


def test_a_frequency_that_the_instructions_contradict(converted):
    def frequency(words):
        dosage = {"text": words, "timing": {"repeat": {"frequency": 1, "period": 1, "periodUnit": "d"}}}
        use = given("m", "Patient/w", "Aspirin", "MedicationStatement", dosage=[dosage])
        return rows(converted(use), "APCM", "CMDOSFRQ")

    assert (frequency("once a day"), frequency("twice a day")) == (["DAILY"], [""])


def test_a_tests_second_code_is_no_further_name(converted):
    def reported(code):
        codings = [{"system": LOINC, "code": "8310-5"}, {"system": SNOMED, "code": code, "display": "Fieber"}]
        result = converted(
            observation("o", "Patient/w", {"coding": codings, "text": "Temperature"}, valueQuantity=amount(37, "Cel"))
        )
        return "Fieber" in rows(result, "SQAPVS", "QVAL")

    assert (reported("1234"), reported("5678")) == (False, True)


def test_a_name_after_a_relative_is_removed(converted):
    result = converted(related("x", "FTH", name=called("Victor Stone")), problem("c", "Paw Stone bit her", of="w"))
    assert rows(result, "APMH", "MHTERM") == ["Paw [REMOVED] bit her"]


@pytest.mark.parametrize("answer", ["Paw", "Nee hoor"])
def test_a_relative_or_a_no_is_not_a_name(converted, answer):
    item = {"linkId": "a", "text": "Next of kin", "answer": [{"valueString": answer}]}
    form = resource("QuestionnaireResponse", "q", status="completed", subject=ref("Patient/w"), item=[item])
    assert rows(converted(form), "APQS", "QSORRES") == [answer]


def test_a_relative_in_a_name_is_no_part_of_it(converted):
    def people(word):
        return len(
            rows(
                converted(history("a", "UNCLE", name=f"{word} Tom Lee"), related("b", "UNCLE", name=called("Tom Lee"))),
                "APDM",
                "SREL",
            )
        )

    assert people("Paw") == people("Dad")


def test_a_number_before_a_unit_is_an_amount(converted):
    father = related("x", "FTH", address=[{"postalCode": "50000"}])
    assert rows(converted(father, given("m", "Patient/w", "Vitamin D 50000 Einheiten")), "APCM", "CMTRT") == [
        "Vitamin D 50000 Einheiten"
    ]
