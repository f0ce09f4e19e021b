import pytest

from tests.support.fhir import (
    SNOMED,
    amount,
    coded,
    ref,
    resource,
)
from tests.support.measurements import measured, results
from tests.support.running import said


def test_a_range_follows_its_results_units():
    span, other = {"low": amount(12, "g/dL"), "high": {"value": 160}}, {"low": amount(13, "g/dL")}
    result = measured(valueQuantity=amount(112, "g/L"), referenceRange=[span])
    assert results(result, "LB", "ORNRLO", "ORNRHI", "STNRLO", "STNRHI", "NRIND") == [("120", "160", 12, 16, "")]
    assert results(measured(valueQuantity=amount(112, "g/L"), referenceRange=[span, other]), "LB", "ORNRLO") == [""]


@pytest.mark.parametrize(
    ("kind", "low"),
    [
        ({"text": "Therapeutic"}, ""),
        ({"text": "Normal Range"}, "12"),
        ({"coding": [{"system": "http://example.org", "code": "1"}, {"code": "NORMAL"}]}, "12"),
    ],
)
def test_only_a_normal_range_is_the_normal_range(kind, low):
    result = measured(valueQuantity=amount(11, "g/dL"), referenceRange=[{"low": {"value": 12}, "type": kind}])
    assert (results(result, "LB", "ORNRLO"), bool(said(result, "not-converted"))) == ([low], not low)


def test_a_specimen_completes_the_row():
    specimen = resource(
        "Specimen", "x", type=coded(SNOMED, "119364003"), collection={"collectedDateTime": "2024-04-02"}
    )
    result = measured("2160-0", day=None, valueInteger=1, specimen=ref("#x"), contained=[specimen])
    assert results(result, "LB", "SPEC", "DTC") == [("SERUM", "2024-04-02")]


def test_a_specimen_of_another_day_is_reported():
    specimen = resource("Specimen", "x", collection={"collectedDateTime": "2022-09-27"})
    result = measured(valueInteger=1, specimen=ref("#x"), contained=[specimen])
    assert (results(result, "LB", "DTC"), bool(said(result, "conflicting-values"))) == (["2024-04-01"], True)
