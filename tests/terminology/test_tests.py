import pytest

from tests.support.fhir import FAMILY, LOINC, SNOMED, amount, coded, observation
from tests.support.measurements import measured, results
from tests.support.running import convert, qualifiers, said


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
    assert results(measured(code, "vital-signs", day=None, valueString="x"), "VS", "TESTCD") == [test]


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


def beside(general, words):
    own = {"system": "http://example.org/rows", "code": words, "display": words}
    return {"coding": [general, own], "text": words}


@pytest.mark.parametrize(
    "general",
    [
        {"system": LOINC, "code": "8716-3"},
        {"system": LOINC, "code": "85353-1"},
        {"system": LOINC, "code": "1-8", "display": "Bedside panel"},
        {"system": SNOMED, "code": "196411000000103", "display": "Transfer-degraded record entry"},
    ],
)
@pytest.mark.parametrize("has_own_code", [True, False])
def test_a_general_code_joins_no_tests(general, has_own_code):
    names = ("Pain score", "Calf girth", "Pain score")
    codes = [beside(general, words) if has_own_code else {"coding": [general], "text": words} for words in names]
    found = [observation(f"o{n}", "Patient/w", code, "vital-signs", valueInteger=n) for n, code in enumerate(codes)]
    tests = set(results(convert([*FAMILY, *found]), "VS", "TESTCD", "TEST"))
    assert (sorted(name for _, name in tests), len(dict(tests))) == (["Calf girth", "Pain score"], 2)


def test_a_general_code_still_names_the_domain():
    result = measured(beside({"system": LOINC, "code": "24323-8"}, "Anion gap"), "exam", valueInteger=9)
    assert results(result, "LB", "TEST", "CAT", "LOINC") == [("Anion gap", "CHEMISTRY", "")]


@pytest.mark.parametrize(
    ("code", "unit"),
    [
        (loinc("29463-7", "77606-2"), None),
        (loinc("29463-7", "8348-5"), "kg"),
        (loinc("29463-7", text="Weight %ile"), None),
        (loinc("29463-7", text="Weight-for-age"), None),
        (loinc("29463-7", text="Weight SDS"), None),
        (loinc("29463-7", text="Difference in weight"), "kg"),
        (loinc("29463-7"), "%"),
        (loinc("8302-2", text="Height"), "{Zscore}"),
        (loinc("718-7", text="Change in hemoglobin"), "g/dL"),
    ],
)
def test_a_percentile_a_z_score_or_a_change_is_not_the_measurement(code, unit):
    result = measured(code, "exam", valueQuantity=amount(5, unit) if unit else {"value": 5})
    ((short, value),) = results(result, "LB" if unit == "g/dL" else "VS", "TESTCD", "ORRES")
    assert (short not in ("WEIGHT", "HEIGHT", "HGB"), value) == (True, "5")
