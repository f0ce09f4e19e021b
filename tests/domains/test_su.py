import pytest

from tests.support.measurements import measured, results
from tests.support.running import qualifiers


@pytest.mark.parametrize(
    ("answer", "expected"), [("Never smoker", ("N", "")), ("Former smoker", ("Y", "BEFORE")), ("Maybe", ("", ""))]
)
def test_smoking_status(answer, expected):
    result = measured("72166-2", "social-history", valueCodeableConcept={"text": answer})
    assert results(result, "SU", "TRT", "OCCUR", "ENRTPT") == [("TOBACCO", *expected)]
    assert qualifiers(result, "SQAPSU")["SUANSWER"] == answer
