"""EOSSTT and EOTSTT. FHIR seldom says that something was completed, so mostly the study must."""

from typing import NamedTuple

from converter.adam.timeline import UNDATED, Exposure, Timeline
from converter.config.study import Analysis
from converter.fhir.dates import first_day, is_after, is_full
from converter.sdtm.enrolled import Stay
from converter.terms import stages

COMPLETED, DISCONTINUED, ONGOING = "COMPLETED", "DISCONTINUED", "ONGOING"


class End(NamedTuple):
    status: str = ""
    day: str = ""  # UNDATED where the study has ended on a day that is not known


def _length(first: str, last: str) -> int | None:
    return (first_day(last) - first_day(first)).days + 1 if is_full(first) and is_full(last) else None


def end_of_study(stay: Stay, entered: str, own: Timeline, settings: Analysis) -> End:
    died, extracted = own.limits.died, own.limits.extracted
    is_planned = bool(extracted) and not stay.ending and is_after(stay.end, extracted)
    end = "" if is_planned else stay.end
    if stay.ending == stages.COMPLETED:
        return End(COMPLETED, end or UNDATED)
    died_on_study = bool(died) and not is_after(died, end) if end else own.is_dead and not stay.ending
    if died_on_study:
        return End(DISCONTINUED, died if is_full(died) else end or died or UNDATED)
    if stay.ending == stages.WITHDRAWN:
        return End(DISCONTINUED, end or UNDATED)
    if not end and not stay.ending:
        return End(ONGOING if entered else "")
    days = _length(entered, end)
    if settings.completion_day == 1 or (settings.completion_day and days and days >= settings.completion_day):
        return End(COMPLETED, end or UNDATED)
    return End(DISCONTINUED if settings.completion_day and days else "", end or UNDATED)


def end_of_treatment(exposure: Exposure | None, study: End, settings: Analysis) -> str:
    if exposure is None:
        return ""
    if exposure.goes_on:
        return "" if study.day else ONGOING
    if exposure.was_stopped:
        return DISCONTINUED
    days = None if exposure.first_flag or exposure.last_flag else _length(exposure.first, exposure.last)
    if not settings.treatment_days or not days:
        return ""
    # While the subject is in the study, more doses may follow.
    return COMPLETED if days >= settings.treatment_days else DISCONTINUED if study.day else ""
