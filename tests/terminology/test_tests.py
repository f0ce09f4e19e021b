import pytest

from tests.support.fhir import LOINC, amount, coded
from tests.support.measurements import measured, results
from tests.support.running import qualifiers, said


def loinc(*codes, text=None):
    return {"coding": [{"system": LOINC, "code": code} for code in codes]} | ({"text": text} if text else {})


@pytest.mark.parametrize(
    ("code", "test"),
    [
        (loinc("8867-4", "55283-6"), "FTHR"),
        (loinc("8867-4", text="Fetal heart rate"), "FTHR"),
        (loinc("29463-7", "8339-4"), "BRTHWT"),
        (loinc("8302-2", "8306-3"), "BODLNGTH"),
        (loinc("29463-7", text="Weight, clothed"), "WEIGHT"),
        (loinc("2708-6", "59408-5"), "OXYSAT"),
    ],
)
def test_the_most_specific_test_counts(code, test):
    assert results(measured(code, "vital-signs", valueString="x"), "VS", "TESTCD") == [test]


@pytest.mark.parametrize(
    ("code", "rule"),
    [
        (loinc("29463-7", text="Ideal body weight"), "unmapped-code"),
        (loinc("29463-7", text="Pre-pregnancy weight"), "unmapped-code"),
        (loinc("29463-7", "8302-2", text="Size"), "conflicting-values"),
        (loinc("29463-7", text="Body height"), "conflicting-values"),
    ],
)
def test_another_test_or_two_tests_stay_unmapped(code, rule):
    result = measured(code, "exam", valueQuantity=amount(60, "kg"))
    ((short, name),) = results(result, "VS", "TESTCD", "TEST")
    assert (short[0], name, code["text"] in said(result, rule)) == ("X", code["text"], True)


def test_with_no_text_a_display_that_names_another_test_cancels_the_code():
    result = measured(coded(LOINC, "2345-7", "Sodium"), valueInteger=140)
    assert (results(result, "LB", "TEST"), "Sodium" in said(result, "conflicting-values")) == (["Sodium"], True)


def test_a_text_that_names_another_test_or_specimen_cancels_the_codes():
    ((short, name),) = results(measured(loinc("2823-3", text="Sodium"), valueInteger=140), "LB", "TESTCD", "TEST")
    assert (short[0], name) == ("X", "Sodium")
    urine = measured(loinc("2345-7", text="Urine glucose"), valueInteger=1)
    assert (results(urine, "LB", "TESTCD", "SPEC"), bool(said(urine, "conflicting-values"))) == ([("GLUC", "")], True)


def test_what_a_name_says_beyond_its_test_is_kept():
    result = measured(loinc("8480-6", text="Systolic BP sitting"), "vital-signs", valueInteger=120)
    assert (results(result, "VS", "POS"), qualifiers(result, "SQAPVS")["TESTREP"]) == (
        ["SITTING"],
        "Systolic BP sitting",
    )
    assert "TESTREP" not in qualifiers(measured(loinc("718-7", text="Hemoglobin in blood"), valueInteger=1), "SQAPLB")
