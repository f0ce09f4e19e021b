"""Each person's key dates and treatment. ADSL and APADSL fill these in, and the other analysis datasets read them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from converter.adam.imputation import DateBounds
from converter.privacy.masking import shifted
from converter.sdtm.assembly import Assembled
from converter.sdtm.dataset import person_of, person_variable
from converter.tables import columns

UNDATED = "undated"  # an end that has come, on a day that is not known


class Exposure(NamedTuple):
    """The span of one person's doses of study treatments, with each date's imputation flag."""

    treatments: str = ""
    first: str = ""
    first_flag: str = ""
    last: str = ""  # empty while it goes on
    last_flag: str = ""
    goes_on: bool = False
    was_stopped: bool = False


@dataclass
class Timeline:
    """The facts about one person that analysis dates and flags depend on."""

    bounds: DateBounds
    is_dead: bool = False
    anchor: str = ""  # day 1, as a full date
    dates: dict[str, str] = field(default_factory=dict)  # a subject's, by variable, that can be someone's day 1
    exposure: Exposure | None = None  # their own
    treated_from: str = ""  # an event from then on is treatment-emergent
    left: str = ""  # the end of study, or UNDATED
    planned: str = ""
    actual: str = ""

    @property
    def worst_starts(self) -> tuple[str, ...]:
        """The dates on which a partial start date is put if it can be: the start of treatment, or else day 1."""
        return tuple(filter(None, (self.treated_from, self.anchor)))

    @property
    def ends(self) -> list[str]:
        """The dates after which nothing is known of the person: end of study, death, cutoff and extraction."""
        died = self.bounds.died or UNDATED * self.is_dead
        return list(filter(None, (self.left, died, self.bounds.cutoff, self.bounds.extracted)))


class Timelines(dict[str, Timeline]):
    """Every person's Timeline, keyed by USUBJID or APID."""

    def __init__(self, sdtm: Assembled, shifts: Mapping[str, int], cutoff: str, extracted: str) -> None:
        self._shifts, self._cutoff, self._extracted = shifts, cutoff, extracted
        for frame in (one.frame for one in (sdtm.subjects, sdtm.datasets.get("APDM")) if one):
            for person, born, died, flag in columns.rows(frame, person_variable(frame), "BRTHDTC", "DTHDTC", "DTHFL"):
                self[person] = Timeline(self._date_bounds(person, born, died), is_dead=bool(flag))

    def __missing__(self, person: str) -> Timeline:
        """Make an empty timeline for a pool or a matched control, which has no row in APDM."""
        self[person] = Timeline(self._date_bounds(person, "", ""))
        return self[person]

    def _date_bounds(self, person: str, born: str, died: str) -> DateBounds:
        days = self._shifts.get(person, 0)
        return DateBounds(
            born, died, shifted(self._cutoff, days), shifted(self._extracted, days), is_shifted=bool(days)
        )

    def column(self, frame: pd.DataFrame, value: Callable[[Timeline], str]) -> columns.Text:
        """Return, for each row of the frame, `value` of the timeline of that row's person."""
        return columns.recode(person_of(frame), lambda person: value(self[person]))
