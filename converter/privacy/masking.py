"""Apply [privacy]: pseudonyms from a secret key, one date shift for each family, birth year only, and capped ages."""

import hmac
import re
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd

from converter.config.study import Privacy
from converter.fhir.dates import first_day, is_after, is_full, last_day, local_moment
from converter.linkage.model import People
from converter.mapping.mapping_set import MappingSet
from converter.mapping.table import Kind
from converter.privacy import answers
from converter.privacy.detection.patterns import without_great_ages
from converter.privacy.detection.questions import AGE, BIRTH_DATE, may_be_years_of_age, unit_of_age
from converter.privacy.detection.removal import REMOVED
from converter.tables import columns
from converter.tables.blocks import PERSON
from converter.terminology.limits import PER_YEAR

CAP = 90
_DAY_IN_WORDS = re.compile(r"(?<=from )\d{4}(-\d\d)?\b(?!-)|(?<=until )\d{4}(-\d\d)?\b(?!-)|\d{4}-\d\d-\d\d")
_AGE_RESULT = re.compile(r"(?:[<>]=?)?\d+(?:\.\d+)?(?:-\d+(?:\.\d+)?)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d(T[\d:]+)?(/[\d:T-]+)?")


class Masking:
    def __init__(self, settings: Privacy, key: bytes) -> None:
        self.settings, self._key = settings, key

    def digest(self, text: str) -> str:
        return hmac.digest(self._key, text.encode(), "sha256")[:8].hex().upper()

    def shifts(self, people: People, study_id: str) -> columns.Array:
        """The days by which each person's dates move. A family shares one shift, which is 0 only if shifting is off."""
        most, days, roots = self.settings.max_shift_days, {}, people.family_roots()
        for person in set(roots) if most else ():
            drawn = int(self.digest(f"shift|{study_id}|{people.names[person]}"), 16) % (2 * most) - most
            days[person] = drawn + (drawn >= 0)
        return np.array([days.get(person, 0) for person in roots], np.int32)


def mask(
    frame: pd.DataFrame, prefix: str, mappings: MappingSet, shifts: columns.Array, settings: Privacy, latest_year: int
) -> None:
    """Shift the dates and cap the ages of one domain's rows. The mapping tables say which variables hold those."""
    kinds = {name: mappings.kind_of(name) for name in map(str, frame) if columns.is_text(frame, name)}
    days = shifts[frame[PERSON].to_numpy()]
    dated_test = columns.each(columns.column(frame, f"{prefix}TESTCD"), lambda code: code.endswith("DTC"))
    for name, kind in kinds.items():
        values = columns.column(frame, name)
        # Results and a study's own qualifiers can be dates too.
        is_date = columns.each(values, lambda value: bool(_DATE.fullmatch(value)))
        if kind is Kind.DATE or name[2:] in ("ORRES", "STRESC"):
            is_date |= columns.filled(values) & (kind is Kind.DATE or dated_test)
        if is_date.any():
            frame[name] = columns.combine(shifted, values, np.where(is_date, days, 0))
        if kind is Kind.TEXT_WITH_DATES:
            has_days = columns.each(values, lambda value: bool(_DAY_IN_WORDS.search(value))) & ~is_date
            frame[name] = columns.combine(_shifted_within, columns.column(frame, name), np.where(has_days, days, 0))
    start, end = (columns.column(frame, f"{prefix}{name}") for name in ("STDTC", "ENDTC"))
    if f"{prefix}STDTC" in frame and f"{prefix}ENDTC" in frame:
        frame[f"{prefix}STDTC"] = columns.combine(lambda a, b: _in_order(a, b)[0], start, end)
        frame[f"{prefix}ENDTC"] = columns.combine(lambda a, b: _in_order(a, b)[1], start, end)
    # A date or an age inside someone's own sentence can be neither shifted nor capped.
    for name in (name for name, kind in kinds.items() if kind is Kind.AGE_OR_DATE_IN_WORDS):
        frame[name] = columns.recode(columns.column(frame, name), lambda text: re.sub(r"\d+", "#", text))
    if settings.birth_year_only and "BRTHDTC" in frame:
        frame["BRTHDTC"] = columns.recode(columns.column(frame, "BRTHDTC"), _years)
    if settings.cap_ages:
        _cap(frame, {name: mappings.unit_of_age(name) for name, kind in kinds.items() if kind is Kind.AGE}, latest_year)
    if f"{prefix}ORRES" in frame:
        _treat_results(frame, prefix, settings, latest_year)


def _treat_results(frame: pd.DataFrame, prefix: str, settings: Privacy, latest_year: int) -> None:
    """Cap an age, or cut a birth date to its year, where it is the answer to a question and so lies in --ORRES."""
    asked, results = answers.asked_for(frame, prefix), columns.column(frame, f"{prefix}ORRES")
    treated = columns.combine(
        partial(_treated, settings, latest_year),
        asked,
        results,
        *(columns.column(frame, prefix + name) for name in ("TEST", "ORRESU")),
    )
    is_changed = columns.strings(treated) != columns.strings(results)
    answers.replace_results(frame, prefix, is_changed, treated)
    if is_changed.any():
        is_number = is_changed & columns.each(treated, str.isdigit)  # a year too, as the conformance rules ask
        frame[f"{prefix}STRESN"] = columns.choose(is_number, treated, columns.column(frame, f"{prefix}STRESN"))
        units = (columns.column(frame, prefix + name) for name in ("ORRESU", "STRESU"))
        frame[f"{prefix}STRESU"] = columns.choose(is_changed, *units)


def _treated(settings: Privacy, latest_year: int, asked: str, result: str, test: str, unit: str) -> str:
    if asked == BIRTH_DATE and (year := re.search(r"\b(?:1[89]|20)\d\d\b", result)) and not unit:
        if settings.cap_ages and latest_year - int(year[0]) >= CAP:
            return REMOVED
        return year[0] if settings.birth_year_only else result
    # Any result of 90 years or more gives a great age away, unless it counts something like pack-years.
    is_years = may_be_years_of_age(test, unit)
    in_years = is_years or (asked == AGE and not unit)
    if settings.cap_ages and _AGE_RESULT.fullmatch(result) and (in_years or (asked == AGE and unit in PER_YEAR)):
        return _capped(result, "YEARS" if in_years else unit) or REMOVED
    if settings.cap_ages and _AGE_RESULT.fullmatch(result) and not unit and (stated := unit_of_age(test)):
        return _capped(result, stated) or REMOVED
    return without_great_ages(result) if settings.cap_ages and asked == AGE and not unit else result


def shifted(moment: str, days: int) -> str:
    """Move a date or an interval by `days`. A partial date moves as its middle day does, and stays partial."""
    if not days or not moment:
        return moment
    if "/" in moment:
        return "/".join(shifted(part, days) for part in moment.split("/"))
    if local_moment(moment) != moment:
        return moment
    middle = first_day(moment) + (last_day(moment) - first_day(moment)) / 2
    moved = date.fromordinal(min((middle - date.min + timedelta(days + 1)).days, date.max.toordinal()))
    return moved.isoformat()[: len(moment)] + moment[10:]


def _shifted_within(text: str, days: int) -> str:
    return _DAY_IN_WORDS.sub(lambda day: shifted(day[0], days), text)


def _in_order(start: str, end: str) -> tuple[str, str]:
    """Put a shifted start and end back in order, where shifting a partial date moved it just past the other one."""
    if not start or not end or "/" in start + end or len(start) == len(end) or not is_after(start, end):
        return start, end
    if (is_full(start) and is_full(end)) or (first_day(start) - last_day(end)).days > (
        183 if min(len(start), len(end)) == 4 else 16
    ):
        return start, end
    return (end[: len(start)], end) if len(start) < len(end) else (start, start[: len(end)])


def _years(moment: str) -> str:
    return "/".join(dict.fromkeys(part[:4] for part in moment.split("/")))


def _capped(age: str, unit: str) -> str:
    """Cap an age or an age range at 90 years. An upper bound past that is dropped, since a lower one would be false."""
    most, numbers = round(CAP * PER_YEAR.get(unit, 1)), re.findall(r"[\d.]+", age)
    if all(float(number) < most for number in numbers):
        return age
    if age.startswith("<"):
        return ""
    low = numbers[0] if float(numbers[0]) < most else str(most)
    return low if age == numbers[0] else f">={low}"


def _cap(frame: pd.DataFrame, ages: dict[str, str], latest_year: int) -> None:
    """Cap the ages in a frame. `ages` maps each variable that holds an age to the variable that holds its unit."""
    for age, unit in ages.items():
        stated = columns.column(frame, age)
        frame[age] = columns.combine(_capped, stated, columns.column(frame, unit))
        dropped = columns.filled(stated) & ~columns.filled(columns.column(frame, age))
        if dropped.any():
            frame[unit] = columns.choose(dropped, "", columns.column(frame, unit))
    if "BRTHDTC" in frame:  # A birth year would give a capped age away.

        def shown(born: str, died: str, age: str, age_at_death: str) -> str:
            is_old = born and int(died[:4] or latest_year) - int(born[:4]) >= CAP
            return "" if is_old or str(CAP) in (age, age_at_death) else born

        keys = (columns.column(frame, name) for name in ("BRTHDTC", "DTHDTC", "AGE", "DTHAGE"))
        frame["BRTHDTC"] = columns.combine(shown, *keys)
