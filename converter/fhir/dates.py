"""Dates as ISO 8601 text of any precision."""

import calendar
import re
from datetime import UTC, date, datetime

_MOMENT = re.compile(
    r"(\d{4})(?:-(\d\d)(?:-(\d\d)(?:[T ](\d\d)(?::(\d\d)(?::(\d\d)(?:[.,]\d+)?)?)?)?)?)? ?(?:Z|[+-]\d\d:?\d\d)?",
    re.ASCII | re.IGNORECASE,
)


def local_moment(text: str) -> str | None:
    """The date with its precision and clock time, without offset or fractions. None if it is not a real date."""
    if len(text) == 10 and text[4] == text[7] == "-" and "1000" <= text < "9999":
        try:
            return date.fromisoformat(text).isoformat()
        except ValueError:
            return None
    if len(text) == 8 and text.isdigit():
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    match = _MOMENT.fullmatch(text)
    # Without this, the years 1950-1955 would read as 1950 with an offset.
    if not match or (match[3] is None and len(text) > 7):
        return None
    year, month, day, hour, minute, second = match.groups()
    try:
        datetime(int(year), int(month or 1), int(day or 1), int(hour or 0), int(minute or 0))
    except ValueError:
        return None
    # Year 1 and year 9999 are what databases write for "no date".
    if int(second or 0) > 60 or not 1000 <= int(year) < 9999:
        return None
    clock = ":".join(filter(None, (hour, minute, None if second == "60" else second)))
    return "-".join(filter(None, (year, month, day))) + (f"T{clock}" if clock else "")


def first_day(moment: str) -> date:
    """The earliest day that a partial date or an interval can mean."""
    start = moment.partition("/")[0]
    return date(int(start[:4]), int(start[5:7] or 1), int(start[8:10] or 1))


def last_day(moment: str) -> date:
    end = moment.rpartition("/")[2]
    year, month = int(end[:4]), int(end[5:7] or 12)
    return date(year, month, int(end[8:10] or calendar.monthrange(year, month)[1]))


def is_full(moment: str) -> bool:
    return len(moment) >= 10 and "/" not in moment


def disagree(one: str, other: str) -> bool:
    """Whether two dates, each of any precision, cannot be the same day."""
    if not one or not other or one == other:
        return False
    return last_day(one) < first_day(other) or last_day(other) < first_day(one)


def is_after(one: str, other: str) -> bool:
    """Whether `one` is certainly later, at the precision that both have."""
    start, end = one.partition("/")[0], other.rpartition("/")[2]
    shared = min(len(start), len(end))
    return start[:shared] > end[:shared]


def instant(text: str) -> float:
    """For ordering versions. An unreadable instant is older than any other."""
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return float("-inf")


def in_offset_of(start: str, end: str) -> str:
    """The end as the start's clock would show it. Only two times that both have an offset can be compared."""
    if len(end) < len("2000-01-01T00:00Z") or start[-6:] == end[-6:]:
        return end
    try:
        first, last = datetime.fromisoformat(start), datetime.fromisoformat(end)
        if first.tzinfo is None or last.tzinfo is None:
            return end
        return last.astimezone(first.tzinfo).isoformat()[: len(local_moment(end) or end)]
    except (ValueError, OverflowError):
        return end
