"""A subject who starts on 15 March 2024, and has a son with a chart."""

from datetime import date

from tests.support.fhir import chart, enrolled, given, patient, related, study
from tests.support.running import convert

SON = "Patient/c"


def sas(day):
    return day and (date.fromisoformat(day) - date(1960, 1, 1)).days


def dose(id, about, start, end=None, drug="Drug X", **more):
    period = {"effectivePeriod": {"start": start} | ({"end": end} if end != "open" else {})} if end else {}
    return given(id, about, drug, **(period or {"effectiveDateTime": start}), **more)


def analysed(*records, son=None, enrolment=None, own=("EX",), analysis=None, **config):
    people = [study(), patient(), related("r", "SON"), chart("c", "r", **{"birthDate": "2010-01-01"} | (son or {}))]
    config = {"treatments": ["Drug X"], "output": {"subject_domains": own}, "analysis": analysis or {}} | config
    result = convert([*people, enrolled(**{"start": "2024-03-15"} | (enrolment or {})), *records], **config)
    assert result.findings.query("severity == 'error'")["message"].tolist() == []
    return result
