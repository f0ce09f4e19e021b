"""Choose, for each Condition in a value set of [[events]], between its row of AE and its row of MH."""

from collections.abc import Hashable, Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from converter.audit.findings import Finding
from converter.audit.outcomes import CONVERTED, EXCLUDED, Outcome
from converter.fhir.dates import first_day, is_after, is_full, last_day
from converter.joining.wanted_rows import RowSelection
from converter.linkage.model import NOBODY, People
from converter.linkage.reference_period import reference_periods
from converter.mapping.reading.diagnoses import DENIED, DIAGNOSIS, FIRST_ONLY
from converter.records.run import Run
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE
from converter.tables.union_find import group_roots
from converter.terminology.limits import PER_YEAR

_DENIED = Outcome(EXCLUDED, "denied diagnosis", "it is no event, and its person does not get MH")
_EARLIER = Outcome(EXCLUDED, "before the study", "it began before RFSTDTC, and its person does not get MH")
_REPORTED = Outcome(CONVERTED, "already reported", "an AdverseEvent that reports it gives the row")
_REPEAT = Outcome(CONVERTED, "repeated diagnosis", "an earlier record with its code gives the row")


def _doubt(cause: str) -> Finding:
    return Finding("event-timing", f"A diagnosis counts as an event, though {cause}")


_NO_START = _doubt("its subject has no RFSTDTC that it could have begun before")
_NO_DATE = _doubt("it has no date that shows that it began after RFSTDTC")
_ALSO_EARLIER = _doubt("it has no onset, and its person had the same diagnosis before RFSTDTC")
_DATES = ("AESTDTC", "AEDTC", "ONSENDTC", "AEENDTC", "ABATEDTC", "ASSRTDTC", "ONSETAGE", "ONSETAGU", "ONSETTXT")


class _Diagnosis(NamedTuple):
    position: int
    person: int
    codes: list[str]
    is_denied: bool
    first_only: bool
    has_a_vague_onset: bool  # an age, or words such as "in childhood"
    onset: str
    recorded: str
    later_dates: list[str]  # It had begun by each of these.
    born: str  # its person

    @property
    def date(self) -> str:
        return self.onset or self.recorded


def choose_events(
    selection: RowSelection,
    supports: dict[int, list[int]],
    demographics: pd.DataFrame,
    people: People,
    run: Run,
) -> None:
    """Leave each Condition one row at most. An event's `supports` gain the repeats of it, so the trace names them."""
    frame = selection.rows.get("AE")
    if frame is None or DIAGNOSIS not in frame:
        return
    diagnoses, reports = list(_diagnoses(frame, demographics)), _reports(frame, supports)
    selection.rows["AE"] = frame.drop(columns=[DIAGNOSIS, DENIED, FIRST_ONLY], errors="ignore")
    starts = [start for start, _ in reference_periods(people, run.config)]
    start_of = {one.person: _start(one.person, starts, people) for one in diagnoses}
    history = {one.position: _DENIED for one in diagnoses if one.is_denied}
    earlier = [one for one in diagnoses if not one.is_denied and _began_before(one, start_of[one.person])]
    history |= {one.position: _EARLIER for one in earlier}
    events = [one for one in diagnoses if one.position not in history]

    reported = {one.position: reports[one.position] for one in events if one.position in reports}
    for position, event in reported.items():
        supports[event] = sorted({*supports.get(event, ()), position})
    without_a_row = history | dict.fromkeys(reported, _REPORTED)
    for repeat, first in _repeats(events):
        if repeat not in reported:
            without_a_row[repeat] = _REPEAT
            supports.setdefault(reported.get(first, first), []).append(repeat)
    had = {(one.person, code) for one in earlier for code in one.codes}
    for one in (one for one in events if one.position not in without_a_row):
        selection.outcomes.add_remarks(one.position, *_doubts(one, start_of[one.person], had))
    _drop_rows(selection, {"AE": list(without_a_row), "MH": [one.position for one in events]})
    selection.outcomes.by_position |= {
        position: outcome for position, outcome in without_a_row.items() if not selection.is_used[position]
    }


def _diagnoses(frame: pd.DataFrame, demographics: pd.DataFrame) -> Iterator[_Diagnosis]:
    own = columns.take(frame, columns.filled(columns.column(frame, DIAGNOSIS)))
    births = columns.strings(columns.column(demographics, "BRTHDTC"))
    cells = columns.rows(own, DIAGNOSIS, DENIED, FIRST_ONLY, *_DATES)
    for position, person, values in zip(own[RESOURCE].tolist(), own[PERSON].tolist(), cells, strict=True):
        codes, denied, first_only, onset, recorded, *later, age, unit, in_words = values
        later = list(filter(None, (recorded, *later, _last_day_at(age, unit, births[person]))))
        flags = bool(denied), bool(first_only), bool(age or in_words)
        yield _Diagnosis(position, person, codes.split("\n"), *flags, onset, recorded, later, births[person])


def _last_day_at(age: str, unit: str, born: str) -> str:
    """The last day on which someone is of an age such as 5, <5 or 3-5. Empty if the age has no upper end."""
    if not (age and born) or age.startswith(">"):
        return ""
    days = (float(age.lstrip("<=").rpartition("-")[2]) + 1) / PER_YEAR[unit] * PER_YEAR["DAYS"]
    return (last_day(born) + min(timedelta(days), date.max - last_day(born))).isoformat()


def _reports(frame: pd.DataFrame, supports: dict[int, list[int]]) -> dict[int, int]:
    """By a Condition's position, the first AdverseEvent of its person that reports it.

    That is one which refers to it, or which has its code or its words and starts on the same day.
    """
    positions, persons = frame[RESOURCE].tolist(), frame[PERSON].tolist()
    cells = columns.rows(frame, DIAGNOSIS, "AESTDTC", "AETERM", "AESRCSYS", "AESRCCD")
    events: dict[tuple[int, Hashable], int] = {}
    marks_of: dict[int, list[tuple[int, Hashable]]] = {}
    for position, person, (is_a_diagnosis, start, term, system, code) in sorted(
        zip(positions, persons, cells, strict=True)
    ):
        names = filter(None, (term.casefold(), code and f"{system}|{code}")) if is_full(start) else ()
        marks: list[Hashable] = [(start[:10], name) for name in names]
        if is_a_diagnosis:
            marks_of[position] = [(person, mark) for mark in (position, *marks)]
        else:
            for mark in (*supports.get(position, ()), *marks):
                events.setdefault((person, mark), position)
    found = {position: [events[mark] for mark in own if mark in events] for position, own in marks_of.items()}
    return {position: own[0] for position, own in found.items() if own}


def _start(person: int, starts: list[str], people: People) -> str:
    """A subject's own RFSTDTC, or the earliest of the subjects to whom someone, or their pool, is related."""
    if person < people.subject_count:
        return starts[person]
    related = (
        one.subject for member in (person, *people.pools.get(person, ())) for one in people.relationships_of(member)
    )
    return min(filter(None, (starts[subject] for subject in related if subject != NOBODY)), default="")


def _is_certainly_from(moment: str, start: str) -> bool:
    """Whether a date of any precision is on the day of `start` or later."""
    return bool(moment) and first_day(moment) >= last_day(start)


def _began_before(one: _Diagnosis, start: str) -> bool:
    """Whether it certainly did. Its other dates count where its onset is missing or too rough to tell."""
    if not start:
        return False
    deciding = [one.onset] if _is_certainly_from(one.onset, start) else [one.onset, *one.later_dates]
    return any(is_after(start, moment) for moment in deciding if moment)


def _doubts(one: _Diagnosis, start: str, had: set[tuple[int, str]]) -> list[Finding]:
    """`had` holds the people and codes of the diagnoses that began before the study."""
    if not start:
        return [_NO_START]
    is_dated = _is_certainly_from(one.date, start) and not one.has_a_vague_onset
    if not is_dated and not _is_certainly_from(one.born, start):
        return [_NO_DATE]
    return [_ALSO_EARLIER] if not one.onset and any((one.person, code) in had for code in one.codes) else []


def _repeats(events: list[_Diagnosis]) -> Iterator[tuple[int, int]]:
    """With first_only: the position of each later record of one person and code, and that of the earliest."""
    chosen = [one for one in events if one.first_only]
    same = (((one.person, one.codes[0]), (one.person, code)) for one in chosen for code in one.codes)
    roots, firsts = group_roots(same, min), dict[tuple[int, str], int]()
    for one in sorted(chosen, key=lambda one: (not one.date, one.date, not one.onset, one.position)):
        if (first := firsts.setdefault(roots[one.person, one.codes[0]], one.position)) != one.position:
            yield one.position, first


def _drop_rows(selection: RowSelection, positions: dict[str, list[int]]) -> None:
    """Drop the rows of these records, by domain."""
    for domain in positions.keys() & selection.rows.keys():
        selection.keep_only(domain, ~np.isin(selection.rows[domain][RESOURCE].to_numpy(), positions[domain]))
