import pytest

from tests.support.fhir import (
    FAMILY,
    LOINC,
    SNOMED,
    amount,
    coded,
    observation,
)
from tests.support.measurements import measured, results
from tests.support.running import convert, ndjson, qualifiers, write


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
