"""Read numbers and dates in the forms that spreadsheets write them in."""

import re
from decimal import Decimal

from converter.fhir.dates import local_moment

_MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_AS_A_FLOAT = re.compile(r"([1-9]\d*)[.,]0{1,2}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. '\u00a0\u202f])\d{3}(?:\1\d{3})+")
_WITH_EXPONENT = re.compile(r"[1-9]\.(\d+)[eE]\+?(\d{1,2})")
_CLOCK = re.compile(r"[ T:,]+(\d\d?):(\d\d)(:\d\d)?(?:\.\d+)? ?([ap]m)?$", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ", re.IGNORECASE)


def whole_number(text: str) -> str:
    """Turn 10037844.0, 10,037,844 or 1.0037844E7 into 10037844. Other text, and a rounded number, stays as it is."""
    if found := _AS_A_FLOAT.fullmatch(text):
        return found[1]
    if _GROUPED.fullmatch(text):
        return re.sub(r"\D", "", text)
    found = _WITH_EXPONENT.fullmatch(text)
    return str(int(Decimal(text))) if found and len(found[1]) == int(found[2]) else text


def moment(text: str) -> str | None:
    """Return a date or datetime as ISO 8601, or None unless it has one meaning.

    03/04/2025 has two meanings, and so has a year of two digits.
    """
    if found := local_moment(text):
        return found
    clock = _CLOCK.search(text)
    parts = re.findall(
        r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", _CLOCK.sub("", text)).lower())
    )
    days = {day for order in _orders(parts) if (day := _day(*order))}
    if len(days) != 1 or not clock:
        return days.pop() if len(days) == 1 else None
    hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
    return local_moment(f"{days.pop()}T{hour:02}:{clock[2]}{clock[3] or ''}")


def _orders(parts: list[str]) -> list[tuple[str, str, str]]:
    """Return each order in which three parts of a date could be its year, month and day."""
    if len(parts) != 3:
        return []
    first, second, third = parts
    return [(first, second, third), (third, second, first), (third, first, second)]


def _day(year: str, month: str, day: str) -> str | None:
    if len(month) >= 3:
        month = next((str(number) for number, name in enumerate(_MONTHS, 1) if name.startswith(month)), "")
    is_plain = len(year) == 4 and len(day) <= 2 and (year + month + day).isdecimal() and month
    return local_moment(f"{year}-{month:0>2}-{day:0>2}") if is_plain else None
