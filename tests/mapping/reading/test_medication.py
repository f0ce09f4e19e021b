from tests.support.fhir import (
    FAMILY,
    amount,
    coded,
    given,
    ref,
)
from tests.support.measurements import results
from tests.support.running import convert, outcome


def test_medication_goes_to_ex_or_cm():
    dosage = {
        "timing": {"repeat": {"frequency": 2, "period": 1, "periodUnit": "d"}},
        "doseAndRate": [{"doseQuantity": amount(5, "mg")}],
    }
    r5 = given(
        "r5",
        "Patient/w",
        None,
        medication={"concept": coded("http://x.example", "X1", "Product")},
        occurenceDateTime="2024-05-05",
    )
    records = [
        r5,
        given("refused", "Patient/w", "Drug Y", status="not-done"),
        given("taken", "Patient/w", "Drug Yellow", "MedicationStatement", dosage=[dosage]),
        given("denied", "Patient/w", "Aspirin", "MedicationStatement", status="not-taken"),
        given("planned", "Patient/w", "Aspirin", "MedicationStatement", status="intended"),
        given("lost", "Patient/w", None, medicationReference=ref("Medication/gone")),
    ]
    result = convert([*FAMILY, *records], treatments=["http://x.example|X1", "Drug Y"])
    assert results(result, "EX", "TRT", "STDTC", "ENDTC") == [("Product", "2024-05-05", "2024-05-05")]
    assert results(result, "CM", "TRT", "OCCUR", "DOSE", "DOSFRQ") == [
        ("Aspirin", "N", "", ""),
        ("Drug Yellow", "", 5, "BID"),
    ]
    assert outcome(result, "MedicationAdministration/refused") == ("excluded", "not given")
    assert outcome(result, "MedicationStatement/planned") == ("excluded", "not given yet")
    assert outcome(result, "MedicationAdministration/lost") == ("rejected", "reference not found")
