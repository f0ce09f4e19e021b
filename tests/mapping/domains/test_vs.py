import pytest

from tests.support.fhir import (
    amount,
)
from tests.support.measurements import measured, results


@pytest.mark.parametrize(
    ("code", "value", "expected"),
    [
        ("8310-5", amount(98.6, "[degF]"), ("98.6", "F", "37", 37, "C")),
        ("8302-2", amount(70, "[in_i]"), ("70", "in", "177.8", 177.8, "cm")),
        ("8867-4", amount(60, "/min"), ("60", "beats/min", "60", 60, "beats/min")),
    ],
)
def test_vital_signs(code, value, expected):
    assert results(measured(code, "vital-signs", valueQuantity=value), "VS") == [expected]
