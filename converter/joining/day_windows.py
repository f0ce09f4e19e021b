"""Leave out an associated person's rows that start outside the `days` of their [[associated]] entry."""

from functools import cache, partial

import numpy as np
import pandas as pd

from converter.audit.findings import Finding
from converter.audit.outcomes import EXCLUDED, Outcome
from converter.config.study import OWN_BIRTH, Config, anchor_of
from converter.fhir.dates import first_day, is_full, last_day
from converter.joining.wanted_rows import RowSelection
from converter.linkage.model import People
from converter.linkage.reference_period import reference_periods
from converter.records.plan import NO_ENTRY
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE

OUTSIDE = "outside the days"
_ALWAYS = np.iinfo(np.int32).max  # as a day's ordinal


def exclude(selection: RowSelection, demographics: pd.DataFrame, people: People, config: Config) -> None:
    """Drop the rows that certainly start outside. A row with no date stays, as does one whose day 1 is not known."""
    if not any(entry.days for entry in config.associated):
        return
    anchors = _anchors(selection, demographics, people, config)
    first, last = np.full(len(people.names), -_ALWAYS), np.full(len(people.names), _ALWAYS)
    for person, anchor in anchors.items():
        if anchor and (days := config.associated[people.entries[person]].days):
            after = [day - (day > 0) for day in days]  # There is no day 0.
            first[person], last[person] = _first(anchor) + after[0], _last(anchor) + after[1]
    doubts = {
        person: _doubt(anchor, people, person, config) for person, anchor in anchors.items() if not is_full(anchor)
    }
    for domain, frame in [*selection.rows.items()]:
        start, date = (columns.column(frame, domain + name) for name in ("STDTC", "DTC"))
        dates, persons = columns.choose(columns.filled(start), start, date), frame[PERSON].to_numpy()
        dated = columns.filled(dates) & (domain != "DM")
        is_early = dated & (columns.each(dates, _last, int) < first[persons])
        is_late = dated & (columns.each(dates, _first, int) > last[persons])
        unsure = dated & ~is_early & ~is_late & np.isin(persons, list(doubts))
        for position, person in dict(zip(frame[RESOURCE][unsure], persons[unsure], strict=True)).items():
            selection.outcomes.add_remarks(int(position), doubts[person])
        if is_early.any():
            selection.leave_out(domain, is_early, Outcome(EXCLUDED, OUTSIDE, "it starts before the first day"))
        if is_late.any():
            selection.leave_out(domain, is_late[~is_early], Outcome(EXCLUDED, OUTSIDE, "it starts after the last day"))


def _first(moment: str) -> int:
    return first_day(moment).toordinal() if moment else 0


def _last(moment: str) -> int:
    return last_day(moment).toordinal() if moment else 0


def _doubt(anchor: str, people: People, person: int, config: Config) -> Finding:
    name = anchor_of(config.associated[people.entries[person]], config)
    whose = "the person's" if name == OWN_BIRTH else "the related subject's"
    state = "not a full date" if anchor else "empty"
    return Finding("days-not-applied", f"A record may lie outside the days, and is kept: {whose} {name} is {state}")


def _anchors(selection: RowSelection, demographics: pd.DataFrame, people: People, config: Config) -> dict[int, str]:
    """Day 1 of each person whose entry has `days`. With several subjects it is the earliest, as in ADaM."""
    births = columns.strings(columns.column(demographics, "BRTHDTC"))
    dates_of = cache(partial(_subjects_dates, selection, people, config))
    anchors = {}
    for person, number in enumerate(people.entries):
        if number == NO_ENTRY or not config.associated[number].days:
            continue
        name = anchor_of(config.associated[number], config)
        related = (dates_of(name).get(one.subject) for one in people.relationships_of(person))
        anchors[person] = births[person] if name == OWN_BIRTH else min(filter(None, related), default="")
    return anchors


def _subjects_dates(selection: RowSelection, people: People, config: Config, name: str) -> dict[int, str]:
    """The value of a variable of DM or ADSL, by subject."""
    if name.startswith("COH"):
        return people.cohorts[int(name[3:5]) - 1]
    if config.sponsor:
        return dict(enumerate(row[name] for row in people.sponsors_rows))
    if name == "RFXSTDTC":
        doses = selection.rows.get("EX", pd.DataFrame({PERSON: []}))
        starts = zip(columns.strings(columns.column(doses, "EXSTDTC")), doses[PERSON].tolist(), strict=True)
        return {person: start for start, person in sorted(starts, reverse=True) if start}  # The earliest comes last.
    return dict(enumerate(period[name == "RFENDTC"] for period in reference_periods(people, config)))
