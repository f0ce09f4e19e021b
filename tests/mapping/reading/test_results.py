import pytest

from tests.support.fhir import (
    FAMILY,
    HL7,
    LOINC,
    SNOMED,
    amount,
    coded,
    observation,
)
from tests.support.measurements import measured, results
from tests.support.running import convert, ndjson, qualifiers, said, write


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ({"valueQuantity": amount(112, "g/L")}, ("112", "g/L", "11.2", 11.2, "g/dL")),
        ({"valueQuantity": amount(50, "g/L", comparator="<")}, ("<50", "g/L", "<5", "", "g/dL")),
        ({"valueQuantity": amount(0, "g/dL")}, ("0", "g/dL", "0", 0, "g/dL")),
        ({"valueQuantity": amount(7, "mmol/L")}, ("7", "mmol/L", "7", 7, "mmol/L")),
        ({"valueString": "<5"}, ("<5", "", "<5", "", "")),
        ({"valueRange": {"low": amount(1, "g/dL"), "high": amount(3, "g/dL")}}, ("1-3", "g/dL", "1-3", "", "g/dL")),
        ({"valueRatio": {"numerator": {"value": 1}, "denominator": {"value": 128}}}, ("1:128", "", "1:128", "", "")),
        ({"valueCodeableConcept": coded(SNOMED, "260385009", "Negative")}, ("Negative", "", "NEGATIVE", "", "")),
    ],
)
def test_original_and_standard_results(value, expected):
    assert results(measured(**value), "LB") == [expected]


def test_a_result_keeps_its_digits(tmp_path):
    text = ndjson([*FAMILY, observation("o", "Patient/w", "718-7", valueQuantity=amount(11.2, "g/dL"))])
    assert results(convert(write(tmp_path / "in", text.replace("11.2", "11.20"))), "LB", "ORRES", "STRESN") == [
        ("11.20", 11.2)
    ]


def test_a_coded_answer_is_kept_beside_another_text():
    def kept(text):
        stated = coded("http://example.org", "1", "Occasional drinker", text)
        return qualifiers(measured(valueCodeableConcept=stated), "SQAPLB").get("RESCODED")

    assert (kept("Other choices"), kept("occasional drinker"), kept(None)) == ("Occasional drinker", None, None)


@pytest.mark.parametrize(
    ("answer", "standard"),
    [
        (coded(LOINC, "LA33-6", "Yes"), "Y"),
        ({"text": "No"}, "N"),
        (coded(LOINC, "LA9634-2", "Absent") | {"text": "No"}, "ABSENT"),
    ],
)
def test_yes_and_no_are_standardised(answer, standard):
    result = measured({"text": "Lives alone"}, "survey", valueCodeableConcept=answer)
    assert results(result, "QS", "STRESC") == [standard]


@pytest.mark.parametrize(
    ("code", "value", "expected"),
    [
        ("2276-4", {"valueCodeableConcept": {"text": "45"}}, ("45", "45", 45)),
        ("2276-4", {"valueCodeableConcept": {"text": "< 5"}}, ("<5", "<5", "")),
        ("2276-4", {"valueCodeableConcept": coded(LOINC, "LA6112-2", "1")}, ("1", "1", 1)),
        ("5804-0", {"valueString": "+2"}, ("+2", "2+", "")),
        ("11555-0", {"valueString": "+2"}, ("+2", "+2", 2)),
        ("2276-4", {"valueString": "Suppressed"}, ("Suppressed", "Suppressed", "")),
        ("2276-4", {"valueCodeableConcept": coded(HL7 + "v3-NullFlavor", "MSK", text="Suppressed")}, ("", "", "")),
        ("2276-4", {"valueString": "."}, ("", "", "")),
    ],
)
def test_words_that_are_a_number_a_grade_or_nothing(code, value, expected):
    assert results(measured(code, **value), "LB", "ORRES", "STRESC", "STRESN", "STAT") == [(*expected, "")]


@pytest.mark.parametrize(
    "unit",
    ["mL/min/1.73m*2", "ml/min/1.73 m²", "mL/min/1,73m^2", "mL/min/1.73", "mL/min/[1.73_m2]", "mL/min per 1.73 sqm"],
)
def test_every_spelling_of_a_filtration_rate_is_one_unit(unit):
    result = measured("62238-1", valueQuantity={"value": 61, "unit": unit})
    assert (results(result, "LB", "ORRESU"), said(result, "unmapped-code")) == (["mL/min/1.73 m2"], "")


@pytest.mark.parametrize(
    ("note", "fault"),
    [
        ("Sample grossly haemolysed, do not use.", "haemolysis"),
        ("Not lipemic. Drawn from the WRONG PATIENT", "a mix-up"),
        ("Not reported because of hemolysis", "haemolysis"),
        ("No evidence of hemolysis or lipemia.", ""),
        ("Non-hemolyzed. Lipemia: none", ""),
        ("The estimate is not valid if the patient is pregnant", ""),
        ("Taken at the morning round.", ""),
    ],
)
@pytest.mark.parametrize("is_stu3", [False, True])
def test_a_note_that_may_void_a_result_is_a_warning(note, fault, is_stu3):
    result = measured(valueQuantity=amount(9, "g/dL"), **{"comment": note} if is_stu3 else {"note": [{"text": note}]})
    expected = fault and f"A result's note tells of {fault}, which may void it. The result is kept"
    assert (results(result, "LB", "ORRES"), said(result, "in-doubt")) == (["9"], expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("< 40 g/L", ("<40", "g/L", "<4", "")),
        ("40 blips/L", ("40 blips/L", "", "40 blips/L", "")),
        ("Test Not Performed g/L", ("", "", "", "NOT DONE")),
        (". g/L", ("", "", "", "")),
    ],
)
def test_a_unit_after_a_written_result(text, expected):
    assert results(measured(valueString=text), "LB", "ORRES", "ORRESU", "STRESC", "STAT") == [expected]


@pytest.mark.parametrize(
    ("code", "ucum", "unit"), [("8867-4", "/min", "Beats / minute"), ("8480-6", "mm[Hg]", "millimeter of mercury")]
)
def test_a_units_name_beside_its_code_is_no_warning(code, ucum, unit):
    assert said(measured(code, "vital-signs", valueQuantity=amount(80, ucum) | {"unit": unit}), "unmapped-code") == ""


@pytest.mark.parametrize(
    ("system", "expected"), [(SNOMED, ("SNOMED 77386006", "")), ("http://example.org/scale", ("CODE 77386006", ""))]
)
def test_a_terminologys_code_with_no_words_is_no_number(system, expected):
    result = measured(valueCodeableConcept=coded(system, "77386006"))
    assert results(result, "LB", "ORRES", "STRESC", "STRESN") == [("77386006", *expected)]


@pytest.mark.parametrize(("text", "number"), [("3200 g", 3.2), ("3.2 kg", 3.2), ("7 lb 1 oz", "")])
def test_a_vital_sign_in_words_is_a_number_or_a_warning(text, number):
    result = measured("29463-7", "vital-signs", valueString=text)
    assert results(result, "VS", "STRESN") == [number]
    assert bool(said(result, "kept-as-text")) == (not number)
