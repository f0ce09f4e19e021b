import pytest

from tests.support.fhir import chart, enrolled, observation, patient, related
from tests.support.measurements import measured, results
from tests.support.running import convert, qualifiers


@pytest.mark.parametrize(
    ("answer", "expected"), [("Never smoker", ("N", "")), ("Former smoker", ("Y", "BEFORE")), ("Maybe", ("", ""))]
)
def test_smoking_status(answer, expected):
    result = measured("72166-2", "social-history", valueCodeableConcept={"text": answer})
    assert results(result, "SU", "TRT", "OCCUR", "ENRTPT") == [("SMOKED TOBACCO", *expected)]
    assert qualifiers(result, "SQAPSU")["SUANSWER"] == answer


@pytest.mark.parametrize(
    ("period", "cutoff", "expected"),
    [
        ({"start": "1995", "end": "2005"}, None, ("1995", "2005", "")),
        ({"start": "1995", "end": "2005"}, "2000-01-01", ("1995", "", "ONGOING")),
        ({"start": "1995"}, None, ("", "", "ONGOING")),
    ],
)
def test_a_use_whose_period_has_ended_is_not_ongoing(period, cutoff, expected):
    smoker = observation("o", "Patient/w", "72166-2", day=None, valueString="Current smoker", effectivePeriod=period)
    result = convert([patient(), enrolled(), related("r", "WIFE"), chart("w", "r"), smoker], cutoff=cutoff)
    assert results(result, "SU", "STDTC", "ENDTC", "ENRTPT") == [expected]
