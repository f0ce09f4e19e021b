"""What pregnancies are built from, and what they are. A day is its ordinal, as `date.toordinal` gives it."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from converter.fhir.dates import first_day, last_day
from converter.terminology.pregnancy import LIVE_BIRTH, STILLBIRTH

ONGOING, UNKNOWN = "ONGOING", "UNKNOWN"
# The kinds of evidence. The last three are the values of PREGSTSR, the best first.
OUTCOME, PREGNANT, AGE_AT_BIRTH = "outcome", "pregnant", "gestational age at birth"
REPORTED, REASON = "outcome in a birth's report", "outcome as the reason for a visit"  # Neither need be of that day.
POSSIBLE_END = "possible end"
LMP, GESTATIONAL_AGE, DUE_DATE = "LMP", "GESTATIONAL AGE", "DUE DATE"
LONGEST = 44 * 7  # days of gestation
TERM = 280
NO_INFANT = -1
BIRTHS = frozenset((LIVE_BIRTH, STILLBIRTH, ""))  # as the outcome of evidence


class Days(NamedTuple):
    """The first and the last day that a date can mean."""

    first: int
    last: int

    @classmethod
    def of(cls, moment: str) -> "Days":
        return cls(first_day(moment).toordinal(), last_day(moment).toordinal()) if moment else ANY_DAY

    @property
    def day(self) -> int:
        """The day itself, or 0 if the date is partial."""
        return self.first if self.first == self.last else 0

    def is_near(self, other: "Days", days: int) -> bool:
        return self.first - days <= other.last and other.first - days <= self.last


ANY_DAY = Days(1, date.max.toordinal())


class Evidence(NamedTuple):
    """One thing that a record says about a pregnancy."""

    when: Days  # of the outcome, or of the observation
    kind: str
    source: int  # the record's position
    start: int = 0  # the first day of the last menstrual period that it gives
    outcome: str = ""  # empty for a delivery that does not say how it ended
    infant: int = NO_INFANT  # for a linked infant's birth, its index in `People.infants`
    infant_count: int = 0  # how many infants had the outcome, if the record says so
    may_be_early: bool = False  # It is a fetal death, which is a stillbirth only from 20 weeks.


class PregnancyResult(NamedTuple):
    """How a pregnancy ended for one infant, or for those that are not linked: a row of ADPREG."""

    when: Days
    outcome: str
    infant: int = NO_INFANT


@dataclass
class Pregnancy:
    results: list[PregnancyResult] = field(default_factory=list)  # empty if no end is recorded
    evidence: list[Evidence] = field(default_factory=list)
    start: int = 0
    start_source: str = ""
    may_have_ended: bool = False  # though it has no results

    @property
    def end(self) -> Days:
        return max((result.when for result in self.results), default=ANY_DAY)

    @property
    def is_a_delivery(self) -> bool:
        """Whether it has an end, and no record calls that anything but a birth."""
        outcomes = {one.outcome for one in self.evidence if one.kind == OUTCOME}
        return bool(outcomes) and outcomes <= BIRTHS

    @property
    def seen(self) -> list[int]:
        """The days on which a record shows her to be pregnant, in order."""
        showing = (one for one in self.evidence if one.kind in (PREGNANT, GESTATIONAL_AGE, DUE_DATE))
        return sorted(one.when.first for one in showing if one.when != ANY_DAY)


class RecordsInDoubt(NamedTuple):
    """A finding on some records."""

    rule: str
    message: str
    sources: tuple[int, ...]
