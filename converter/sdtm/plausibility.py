"""Warn of dates and ages that cannot all be true, such as an event before the birth. The values are not changed."""

import datetime
from collections.abc import Collection, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from converter.audit.findings import Findings
from converter.fhir.dates import first_day, last_day
from converter.linkage.model import NOBODY, Donation, People, Relationship
from converter.mapping.domain import Domain
from converter.mapping.table import Kind
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE
from converter.terminology import roles
from converter.terminology.limits import (
    PER_YEAR,
    most_days_after_a_donors_death,
    most_days_between_twins,
    oldest_age,
    oldest_mother,
    youngest_parent,
)

_RULE = "impossible-value"
_DIRECT_LINE = {"PRN", "GRPRN", "GGRPRN", "CHILD", "GRNDCHILD"}
_NOT_BY_BIRTH = {"STPPRN", "STPCHLD", "ADOPTP", "CHLDADOPT", "PRNFOST", "CHLDFOST"}
# No year from this one on is Gregorian. The Buddhist era's 2505 is 1962, and some public data is shifted up to 2200.
OF_ANOTHER_CALENDAR = "2300"
_MAY_BE_PLANNED = ("CM", "EX", "HO", "PR", "SU")  # domains whose start can lie ahead, as that of an order does


def last_possible_day(stated: datetime.date | None, of_sources: Collection[str]) -> str:
    """The last day on which anything can have happened: that of the extraction. Empty if that is not known."""
    if stated or not any(of_sources):
        return str(stated or "")
    # A source's clock may be in another time zone than its records.
    day = last_day(max(of_sources)).toordinal() + 1
    return datetime.date.fromordinal(min(day, datetime.date.max.toordinal())).isoformat()


def _earliest(dates: columns.Text) -> columns.Array:
    """The start of each date, as bytes that sort like days. An empty date sorts before all others."""
    listed = columns.categories(dates).tolist()
    starts = [date.partition("/")[0] for date in listed] if "/" in "".join(listed) else listed
    return np.array(starts, "S10")[dates.codes]  # type: ignore[no-any-return]


def _latest(dates: columns.Text) -> columns.Array:
    """The end of each date, as bytes that sort like days. A partial date sorts after its days, an empty one last."""
    listed = columns.categories(dates).tolist()
    ends = [date.rpartition("/")[2] for date in listed] if "/" in "".join(listed) else listed
    return np.char.ljust(np.array(ends, "S10"), 10, b"~")[dates.codes]  # type: ignore[no-any-return]


def _years(days: columns.Array) -> columns.Array:
    """The year of each date that is given as bytes; NaN for an empty one."""
    digits = days.astype("S4").view(np.uint8).reshape(-1, 4).astype(float) - ord("0")
    return np.where((digits[:, 0] >= 0) & (digits[:, 0] <= 9), digits @ [1000, 100, 10, 1], np.nan)


def _stated_years(frame: pd.DataFrame, age: str, unit: str) -> columns.Array:
    """The variable `age` in years, by the variable `unit`. NaN unless the age is one number."""
    numbers = columns.each(columns.column(frame, age), lambda n: n if n.replace(".", "").isdigit() else "nan", float)
    return numbers / columns.each(columns.column(frame, unit), lambda name: PER_YEAR.get(name, np.nan), float)


def _last_day_of_records(died: str, is_donor: int) -> str:
    if not (died and is_donor):
        return died
    day = last_day(died.rpartition("/")[2]).toordinal() + most_days_after_a_donors_death()
    return datetime.date.fromordinal(min(day, datetime.date.max.toordinal())).isoformat()


class _Lineage(NamedTuple):
    generation: int
    is_by_birth: bool
    is_mother: bool


@cache
def _lineages() -> dict[str, _Lineage]:
    """For each SREL term of an ancestor, a descendant or a twin: how they are related to the subject."""
    lineages: dict[str, _Lineage] = {}
    for name, role in roles.known_roles().items():
        lines = {name, *role.ancestors}
        if "TWIN" in lines or (_DIRECT_LINE & lines and not _NOT_BY_BIRTH & lines):
            for term in (role.exact, role.biological):
                lineages[term] = _Lineage(role.generation or 0, "BIOLOGICAL" in term, "MTH" in lines)
    return lineages


class Plausibility:
    def __init__(
        self,
        everyone: pd.DataFrame,
        records: pd.DataFrame,
        keys: columns.Array,
        findings: Findings,
        donations: Iterable[Donation] = (),
        extracted: str = "",
    ) -> None:
        """`everyone` has person n's demographics in row n. `records` has the rows that those were merged from."""
        self.sex, self.born = columns.column(everyone, "SEX"), columns.column(everyone, "BRTHDTC")
        self._keys, self._findings, self._extracted = keys, findings, extracted
        self._born_from, self._born_by = _earliest(self.born), _latest(self.born)
        self._died_by = _latest(columns.column(everyone, "DTHDTC"))
        is_donor = np.isin(np.arange(len(everyone)), [one.donor for one in donations])
        died = columns.column(everyone, "DTHDTC")
        self._records_until = _latest(columns.combine(_last_day_of_records, died, is_donor.astype(np.int32)))
        self._age_at_death = _stated_years(everyone, "DTHAGE", "DTHAGEU")
        # The years of birth, also by an age that was stated on a known day.
        self._age, stated_on = _stated_years(everyone, "AGE", "AGEU"), columns.column(everyone, "DMDTC")
        by_age = np.where(
            columns.filled(columns.column(everyone, "DTHFL")), np.nan, _years(_earliest(stated_on)) - self._age
        )
        is_dated = columns.filled(self.born)
        self._first_year = np.where(is_dated, _years(self._born_from), np.floor(by_age) - 1)
        self._last_year = np.where(is_dated, _years(self._born_by), np.ceil(by_age))
        has_birth = columns.filled(columns.column(records, "BRTHDTC"))
        self._births = records.loc[has_birth, [PERSON, RESOURCE]]

    def _report(self, sources: columns.Array, message: str) -> None:
        self._findings.add_all(_RULE, self._keys[sources].tolist(), message)

    def _report_future(self, sources: columns.Array, dates: columns.Text, what: str, extracted: str) -> None:
        """With no extraction date, only a year of another calendar is told, so that no finding depends on today."""
        starts = _earliest(dates)
        is_far = starts >= OF_ANOTHER_CALENDAR.encode()
        message = f"{what} lies centuries ahead. Its year may be of another calendar, such as the Buddhist era"
        self._report(np.unique(sources[is_far]), message)
        if extracted:
            is_later = (starts > extracted.encode()) & ~is_far
            self._report(np.unique(sources[is_later]), f"{what} is after the extraction date")

    def check_births_and_deaths(self, records: pd.DataFrame) -> None:
        for name, what in (("BRTHDTC", "A birth"), ("DTHDTC", "A death")):
            self._report_future(records[RESOURCE].to_numpy(), columns.column(records, name), what, self._extracted)

    def could_be_parent(self, parent: int, child: int) -> bool:
        return not self._last_year[child] - self._first_year[parent] < youngest_parent()

    def check_relationships(self, people: People) -> None:
        lineages = _lineages()
        found = [
            (person, one.subject, one.source, *lineages[one.term])
            for person, relationships in enumerate(people.relationships)
            for one in ((relationships,) if isinstance(relationships, Relationship) else relationships or ())
            if one.term in lineages and one.subject != NOBODY
        ]
        person, subject, source, generation, by_birth, by_role = np.array(found, np.int32).reshape(-1, 6).T
        elder, younger = np.where(generation < 0, person, subject), np.where(generation < 0, subject, person)
        most_apart = self._last_year[younger] - self._first_year[elder]
        too_close = (generation != 0) & (most_apart < youngest_parent() * abs(generation))
        message = f"The ages of an ancestor and a descendant leave under {youngest_parent()} years a generation"
        self._report(np.unique(source[too_close]), message)

        is_mother = (by_birth == 1) & (abs(generation) == 1) & ((by_role == 1) | columns.equals(self.sex, "F")[elder])
        too_old = self._first_year[younger] - self._last_year[elder] > oldest_mother()
        self._report(np.unique(source[is_mother & too_old]), f"A mother would be over {oldest_mother()} at the birth")
        had_died = self._died_by[elder] < self._born_from[younger]
        self._report(np.unique(source[is_mother & had_died]), "A mother died before her child was born")

        twins = zip(*(column[generation == 0].tolist() for column in (person, subject, source)), strict=True)
        apart = {source for one, other, source in twins if self._days_between(one, other) > most_days_between_twins()}
        self._report(np.array(sorted(apart), int), f"Twins were born over {most_days_between_twins()} days apart")

    def _days_between(self, one: int, other: int) -> int:
        """The fewest days that can lie between two people's births, whose dates may be partial."""
        earlier, later = sorted((str(self.born[one]), str(self.born[other])))
        return (first_day(later.partition("/")[0]) - last_day(earlier.rpartition("/")[2])).days if earlier else 0

    def check_ages(self, frame: pd.DataFrame, reference: columns.Text) -> None:
        """Warn of birth dates that make someone impossibly old at death, or else at `reference` or DMDTC."""
        person, is_dead = frame[PERSON].to_numpy(), columns.filled(columns.column(frame, "DTHFL"))
        alive_in = np.fmax(_years(_earliest(reference)), _years(_earliest(columns.column(frame, "DMDTC"))))
        until = np.where(is_dead, _years(_earliest(columns.column(frame, "DTHDTC"))), alive_in)
        too_old = person[until - _years(self._born_by)[person] > oldest_age()]
        sources = self._births[RESOURCE].to_numpy()[np.isin(self._births[PERSON].to_numpy(), too_old)]
        self._report(sources, f"A birth date makes someone over {oldest_age()} years old")

    def check_rows(self, domain: Domain, frame: pd.DataFrame) -> None:
        person, source = frame[PERSON].to_numpy(), frame[RESOURCE].to_numpy()
        if (happened := domain.happened.replace("--", domain.code)) in frame:
            dates = columns.column(frame, happened)
            self._report(source[_latest(dates) < self._born_from[person]], "A record is dated before the birth")
            self._report(source[_earliest(dates) > self._records_until[person]], "A record is dated after the death")
            self._report_future(source, dates, happened, "" if domain.code in _MAY_BE_PLANNED else self._extracted)
        # The first age of a table is that at which it happened.
        age = next((line for line in domain.variables if line.kind is Kind.AGE), None)
        if age and age.name in frame:
            lifespan = _years(self._died_by) - _years(self._born_from)
            oldest = np.where(np.isnan(self._age_at_death), lifespan, self._age_at_death)
            oldest = np.where(np.isnan(oldest), self._age, oldest)
            too_late = _stated_years(frame, age.name, age.unit) >= oldest[person] + 1
            self._report(source[too_late], f"{age.name} is past the person's age, or their age at death")
