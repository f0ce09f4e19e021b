import pytest

from converter.fhir.dates import in_offset_of
from tests.support.events import own_condition, with_event
from tests.support.fhir import FAMILY, enrolled, extension, patient
from tests.support.running import convert, rows

START, END = "2024-04-05T23:30:00Z", "2024-04-05T20:00:00-05:00"
EXPECTED = [("2024-04-05T23:30:00", "2024-04-06T01:00:00")]


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [(START, "2024-04-05T20:00-05:00", "2024-04-06T01:00"), ("2024-04-05", END, END), (START, "2024-04", "2024-04")],
)
def test_only_two_times_with_offsets_are_compared(start, end, expected):
    assert in_offset_of(start, end) == expected


def test_an_end_is_in_its_starts_offset_wherever_the_two_are():
    condition = own_condition(onsetDateTime=START, abatementDateTime=END)
    assert rows(convert([*FAMILY, condition]), "APMH", "MHSTDTC", "MHENDTC") == EXPECTED
    resolved = with_event(date=START, extension=[extension("resolve-date", valueDateTime=END)])
    assert rows(resolved, "APAE", "AESTDTC", "AEENDTC") == EXPECTED
    assert rows(convert([patient(), enrolled(start=START, end=END)]), "DM", "RFSTDTC", "RFENDTC") == EXPECTED
