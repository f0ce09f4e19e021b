"""Impute partial and missing dates by the worst case. The SDTM value is always kept beside the result."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from converter.fhir.dates import first_day, is_after, is_full, last_day
from converter.transport.dataset_json_reader import SAS_EPOCH


class DateBounds(NamedTuple):
    """The dates between which one person's imputed dates must lie. Any may be empty; birth and death may be partial."""

    born: str = ""
    died: str = ""
    cutoff: str = ""
    extracted: str = ""
    is_shifted: bool = False  # by [privacy]. Imputing the cutoff or extraction date would then reveal the shift.


class _DayRange(NamedTuple):
    earliest: date
    latest: date


def sas_date(day: str) -> float:
    return (first_day(day) - SAS_EPOCH.date()).days if is_full(day) else float("nan")


def sas_datetime(moment: str) -> float:
    if not moment:
        return float("nan")
    hours, minutes, seconds = map(int, moment[11:].split(":"))
    return sas_date(moment) * 86_400 + hours * 3600 + minutes * 60 + seconds


def _days(moment: str, bounds: DateBounds, start: str = "", end: str = "", recorded: str = "") -> _DayRange | None:
    """Return the range of days that a partial date could mean, or None if the other dates leave no day for it."""
    earliest = max((first_day(bound) for bound in (moment, bounds.born, start) if bound), default=date.min)
    latest = min((last_day(bound) for bound in (moment, bounds.died, bounds.cutoff, end) if bound), default=date.max)
    if earliest > latest:
        return None
    # A record can be about the future, so these two dates narrow the range only if they leave a day in it.
    for bound in filter(None, (recorded, bounds.extracted)):
        latest = min(latest, last_day(bound)) if last_day(bound) >= earliest else latest
    # Within a partial birth date, only the last day is sure to be in the person's life. Likewise the first of a death.
    if bounds.born:
        earliest = min(max(earliest, last_day(bounds.born)), latest)
    if bounds.died:
        latest = max(min(latest, first_day(bounds.died)), earliest)
    return _DayRange(earliest, latest)


def _shown(day: date, bounds: DateBounds, *not_before: str) -> str:
    """Return the day as ISO 8601. If it would reveal the person's date shift, return the earliest possible day."""
    if bounds.is_shifted and day.isoformat() in (bounds.cutoff, bounds.extracted):
        day = max(first_day(bound) for bound in (*not_before, bounds.born) if bound)
    return day.isoformat()


def start_day(start: str, worst: Iterable[str], bounds: DateBounds, end: str = "", recorded: str = "") -> str:
    """Impute a start date: the first of the `worst` dates that it could be, or else the earliest day that it could be.

    `worst` holds dates such as that of the first dose. The result is empty if no day fits.
    """
    if is_full(start):
        return start[:10]
    if (days := _days(start, bounds, end=end, recorded=recorded)) is None:
        return ""
    candidates = [first_day(moment) for moment in worst]
    if not start:
        if recorded:
            days = days._replace(latest=min(days.latest, last_day(recorded)))
        # For someone who was born after a worst date, the worst is from birth.
        candidates += [days.earliest] * any(day < days.earliest for day in candidates)
    chosen = next((day for day in candidates if days.earliest <= day <= days.latest), days.earliest if start else None)
    if chosen is None:
        return ""
    return _shown(chosen, bounds, start) if chosen == days.earliest and (start or bounds.born) else chosen.isoformat()


def end_day(end: str, bounds: DateBounds, start: str) -> str:
    """Impute an end date as the latest day that it could be. `start` is the analysis start date."""
    if not end or is_full(end):
        return end[:10]
    days = _days(end, bounds, start=start)
    return _shown(days.latest, bounds, end, start) if days else ""


def date_flag(original: str, imputed: str) -> str:
    """Return the date imputation flag: Y, M or D for the largest part that was imputed, or "" for none."""
    if not imputed or is_full(original):
        return ""
    earliest, latest = (first_day(original), last_day(original)) if original else (date.min, date.max)
    return (
        "Y" if earliest.year != latest.year else "M" if earliest.month != latest.month else "D" * (earliest != latest)
    )


def _clock(moment: str) -> str:
    return moment[11:] if is_full(moment) else ""


def start_moment(original: str, day: str, worst: Iterable[str], end: str) -> str:
    """Add a time to an analysis start date: that of the first `worst` datetime that fits, or else the earliest."""
    clock = _clock(original)
    fitting = (one for one in worst if one[:10] == day and _clock(one).startswith(clock))
    clock = next((_clock(one) for one in fitting if not (end and is_after(one, end))), clock)
    return day and f"{day}T{clock}{'00:00:00'[len(clock) :]}"


def end_moment(original: str, day: str) -> str:
    """Add a time to an analysis end date: the latest that the original value allows."""
    clock = _clock(original)
    return day and f"{day}T{clock}{'23:59:59'[len(clock) :]}"


def time_flag(original: str, day: str) -> str:
    return {0: "H", 2: "M", 5: "S"}.get(len(_clock(original)), "") if day else ""
