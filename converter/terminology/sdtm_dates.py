"""Dates as SDTM allows them (SDTMIG 3.4, section 4.4): any part may be unknown, and a date may be an interval."""

import re
from datetime import date, datetime
from itertools import takewhile

from converter.fhir.dates import local_moment

# SDTM writes a hyphen for an unknown part before a known one, as in 2003---15.
_MOMENT = re.compile(
    r"(\d{4}|-)(?:-(\d\d|-)(?:-(\d\d|-)(?:T([01]\d|2[0-3]|-)(?::([0-5]\d|-)(?::[0-5]\d(?:\.\d+)?)?)?"
    r"(?:Z|[+-]\d\d:\d\d)?)?)?)?(?<!-)",
    re.ASCII,
)
_USUAL = re.compile(r"\d{4}-\d\d-\d\d(T([01]\d|2[0-3]):\d\d:\d\d)?", re.ASCII).fullmatch
_DURATION = re.compile(r"P(?=.)(\d+Y)?(\d+M)?(\d+W)?(\d+D)?(T(\d+H)?(\d+M)?(\d+S)?)?")


def is_date(value: str) -> bool:
    try:  # Nearly all are a full date, or one with a time to the second.
        if _USUAL(value) and datetime.fromisoformat(value):
            return True
    except ValueError:
        pass
    parts = [part for part in value.split("/") if not _DURATION.fullmatch(part)]
    for part in parts:
        if not (match := _MOMENT.fullmatch(part)):
            return False
        year, month, day = (
            int(n) if n and n != "-" else usual for n, usual in zip(match.groups(), (2000, 1, 1), strict=False)
        )
        try:
            date(year, month, day)
        except ValueError:
            return False
    return bool(parts) and value.count("/") < 2


def certain_part(value: str) -> str:
    """A valid date up to its first unknown part. Of an interval, the parts that both ends share."""
    ends = [re.findall(r"\D?\d+", local_moment(re.split(r"^-|--|T-|:-", end)[0]) or "") for end in value.split("/")]
    return "".join(parts[0] for parts in takewhile(lambda parts: len(set(parts)) == 1, zip(*ends, strict=False)))
