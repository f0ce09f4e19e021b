import pytest

from tests.support.fhir import amount
from tests.support.measurements import measured, results
from tests.support.running import qualifiers, said


def span(low, sex=None, youngest=None, oldest=None):
    ages = {side: amount(age, "a") for side, age in (("low", youngest), ("high", oldest)) if age is not None}
    return (
        {"low": amount(low, "g/dL")} | ({"appliesTo": [{"text": sex}]} if sex else {}) | ({"age": ages} if ages else {})
    )


@pytest.mark.parametrize(
    ("ranges", "low"),
    [
        ([span(13, "male"), span(12, "female")], "12"),
        ([span(13, "male")], ""),
        ([span(13) | {"text": "Male: from 13"}], ""),
        ([span(10) | {"text": "Children 1-5 years"}], ""),
        ([span(13) | {"text": "Men"}, span(12) | {"text": "Adult women"}], "12"),
        ([span(10, oldest=17), span(12, youngest=18)], "12"),
        ([span(10, youngest=18, oldest=43), span(12, youngest=44)], "10"),
        ([span(12, "female", 18), span(11)], "12"),
        ([span(13, "male"), span(11)], "11"),
        ([span(10, "pregnant"), span(11)], ""),
    ],
)
def test_a_range_is_for_its_persons_age_and_sex(ranges, low):
    """She is a day short of 44."""
    result = measured(valueQuantity=amount(11, "g/dL"), referenceRange=ranges)
    assert (results(result, "LB", "ORNRLO"), bool(said(result, "not-converted"))) == ([low], not low)


def test_a_range_by_age_needs_a_date():
    result = measured(day=None, valueQuantity=amount(11, "g/dL"), referenceRange=[span(12, youngest=18)])
    assert results(result, "LB", "ORNRLO") == [""]


def test_a_range_in_words_is_kept():
    result = measured(valueQuantity=amount(11, "g/dL"), referenceRange=[{"text": "over 12"}])
    assert qualifiers(result, "SQAPLB")["RANGETXT"] == "over 12"


@pytest.mark.parametrize(
    ("text", "limits"),
    [
        ("12 - 16.0", ("12", "16.0")),
        ("(12 to 16 g/dl)", ("12", "16")),
        ("-2-2", ("-2", "2")),
        ("120-160 g/L", ("", "")),
        ("16-12", ("", "")),
        ("12-16 in women", ("", "")),
        ("1-2,000", ("", "")),
    ],
)
def test_a_text_of_two_ascending_numbers_gives_the_limits(text, limits):
    result = measured(valueQuantity=amount(13, "g/dL"), referenceRange=[{"text": text}])
    assert results(result, "LB", "ORNRLO", "ORNRHI") == [limits]
    assert qualifiers(result, "SQAPLB").get("RANGETXT") == (None if limits[0] else text)


@pytest.mark.parametrize(("text", "is_warned"), [("Not established", False), ("<16", True)])
def test_only_a_range_with_numbers_has_limits_to_lose(text, is_warned):
    result = measured(valueQuantity=amount(13, "g/dL"), referenceRange=[{"text": text}])
    assert (qualifiers(result, "SQAPLB")["RANGETXT"], bool(said(result, "kept-in-words"))) == (text, is_warned)
