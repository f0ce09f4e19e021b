"""Convert one Observation of a relative."""

from tests.support.fhir import (
    FAMILY,
    observation,
)
from tests.support.running import convert, rows

RESULT = ("ORRES", "ORRESU", "STRESC", "STRESN", "STRESU")


def measured(code="718-7", category="laboratory", config=None, **elements):
    return convert([*FAMILY, observation("o", "Patient/w", code, category, **elements)], **config or {})


def results(result, domain, *names):
    return rows(result, f"AP{domain}", *(domain + name for name in names or RESULT))
