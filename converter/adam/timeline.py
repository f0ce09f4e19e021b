"""For each person: day 1, the bounds of their dates, and their treatment. The other modules fill it in and read it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from converter.adam.imputation import DateBounds
from converter.sdtm.assembly import Assembled
from converter.sdtm.dataset import person_of, person_variable
from converter.sdtm.privacy import shifted
from converter.tables import columns

UNDATED = "undated"  # an end that has come, on a day that is not known


class Exposure(NamedTuple):
    """To a study treatment."""

    treatments: str = ""
    first: str = ""
    first_flag: str = ""
    last: str = ""  # empty while it goes on
    last_flag: str = ""
    goes_on: bool = False
    was_stopped: bool = False


@dataclass
class Timeline:
    bounds: DateBounds
    is_dead: bool = False
    anchor: str = ""  # day 1, as a full date
    exposure: Exposure | None = None  # their own
    treated_from: str = ""  # an event from then on is treatment-emergent
    left: str = ""  # the end of study, or UNDATED
    planned: str = ""
    actual: str = ""

    @property
    def worst_starts(self) -> tuple[str, ...]:
        """Where a partial start is put if it can be, the first choice first."""
        return tuple(filter(None, (self.treated_from, self.anchor)))

    @property
    def ends(self) -> list[str]:
        """Nothing is known of the person after any of these."""
        died = self.bounds.died or UNDATED * self.is_dead
        return list(filter(None, (self.left, died, self.bounds.cutoff, self.bounds.extracted)))


class Timelines(dict[str, Timeline]):
    """By USUBJID or APID."""

    def __init__(self, sdtm: Assembled, shifts: Mapping[str, int], cutoff: str, extracted: str) -> None:
        self._shifts, self._cutoff, self._extracted = shifts, cutoff, extracted
        for frame in (one.frame for one in (sdtm.subjects, sdtm.datasets.get("APDM")) if one):
            for person, born, died, flag in columns.rows(frame, person_variable(frame), "BRTHDTC", "DTHDTC", "DTHFL"):
                self[person] = Timeline(self._date_bounds(person, born, died), is_dead=bool(flag))

    def __missing__(self, person: str) -> Timeline:
        """A pool and a matched control have no row in APDM."""
        self[person] = Timeline(self._date_bounds(person, "", ""))
        return self[person]

    def _date_bounds(self, person: str, born: str, died: str) -> DateBounds:
        days = self._shifts.get(person, 0)
        return DateBounds(
            born, died, shifted(self._cutoff, days), shifted(self._extracted, days), is_shifted=bool(days)
        )

    def column(self, frame: pd.DataFrame, value: Callable[[Timeline], str]) -> columns.Text:
        return columns.recode(person_of(frame), lambda person: value(self[person]))
