"""Partial dates by the worst case. The SDTM value is always kept beside the result."""

from dataclasses import dataclass, field
from datetime import date

from converter.fhir.dates import first_day, is_full, last_day

_SAS_EPOCH = date(1960, 1, 1)


@dataclass
class Timeline:
    """By USUBJID or APID: the anchor, and the last day on which anything can have happened."""

    anchors: dict[str, str] = field(default_factory=dict)
    limits: dict[str, str] = field(default_factory=dict)
    cutoff: str = ""


def sas_date(day: str) -> float:
    return (first_day(day) - _SAS_EPOCH).days if is_full(day) else float("nan")


def sas_datetime(moment: str) -> float:
    if not moment:
        return float("nan")
    hours, minutes, seconds = map(int, moment[11:].split(":"))
    return sas_date(moment) * 86_400 + hours * 3600 + minutes * 60 + seconds


def start_day(start: str, anchor: str, *not_after: str) -> str:
    """A start that could be on the anchor is put on it, and any other on its first possible day."""
    if is_full(start):
        return start[:10]
    earliest = first_day(start) if start else date.min
    latest = min((last_day(bound) for bound in (start, *not_after) if bound), default=date.max)
    if anchor and earliest <= first_day(anchor) <= latest:
        return anchor[:10]
    return earliest.isoformat() if start else ""


def end_day(end: str, limit: str) -> str:
    if not end or is_full(end):
        return end[:10]
    latest = last_day(end)
    return (min(latest, first_day(limit)) if limit and first_day(limit) >= first_day(end) else latest).isoformat()


def date_flag(original: str, imputed: str) -> str:
    if not imputed or is_full(original):
        return ""
    earliest, latest = (first_day(original), last_day(original)) if original else (date.min, date.max)
    return (
        "Y" if earliest.year != latest.year else "M" if earliest.month != latest.month else "D" * (earliest != latest)
    )


def _clock(moment: str) -> str:
    return moment[11:] if is_full(moment) else ""


def with_time(original: str, day: str, anchor: str, is_end: bool) -> str:
    if not day:
        return ""
    clock = _clock(original)
    if not is_end and day == anchor[:10] and _clock(anchor).startswith(clock):
        clock = _clock(anchor)
    return f"{day}T{clock}{('23:59:59' if is_end else '00:00:00')[len(clock) :]}"


def time_flag(original: str, day: str) -> str:
    return {0: "H", 2: "M", 5: "S"}.get(len(_clock(original)), "") if day else ""
