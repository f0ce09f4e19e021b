"""Each resource's verdict so far. Steps return theirs, and this is the one place that decides between them."""

from array import array
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from converter.audit.findings import Note
from converter.audit.outcomes import CONVERTED, EXCLUDED, REJECTED, Rulings, Verdict
from converter.tables.columns import Array

_OPEN = 0


class _Placed(Protocol):
    position: int


@dataclass
class BulkRulings:
    """Each of `positions` gets `verdicts[chosen]`."""

    positions: Array
    verdicts: list[Verdict]
    chosen: Array


def _replaces(later: Verdict, earlier: Verdict) -> bool:
    """The first reason to set a resource aside stands, with two exceptions."""
    was_used_after_all = later.outcome == CONVERTED and earlier.outcome != CONVERTED
    nobody_wants_its_fault = later.outcome == EXCLUDED and earlier.outcome == REJECTED
    return was_used_after_all or nobody_wants_its_fault


class Standing:
    def __init__(self, size: int) -> None:
        self._codes = array("i", [_OPEN]) * size
        self.codes = np.frombuffer(self._codes, np.int32)  # by position, into `verdicts`
        self.verdicts: list[Verdict | None] = [None]
        self._known: dict[Verdict, int] = {}
        self.remarks: dict[int, list[Verdict | Note]] = {}

    def of(self, resource: _Placed) -> Verdict | None:
        """None while nothing has been decided."""
        return self.verdicts[self._codes[resource.position]]

    def is_open(self) -> Array:
        return self.codes == _OPEN  # type: ignore[no-any-return]

    def weigh(self, rulings: Rulings) -> None:
        for position, later in rulings.verdicts.items():
            earlier = self.verdicts[self._codes[position]]
            if earlier is None or _replaces(later, earlier):
                self._codes[position] = self._code(later)
        for position, remarks in rulings.remarks.items():
            self.remarks.setdefault(position, []).extend(remarks)

    def overrule(self, rulings: Rulings) -> None:
        """For verdicts that replace any other, as that on a duplicate does."""
        for position, verdict in rulings.verdicts.items():
            self._codes[position] = self._code(verdict)

    def take_in_bulk(self, rulings: BulkRulings) -> None:
        """For resources on which there is no earlier verdict."""
        codes = np.array([self._code(verdict) for verdict in rulings.verdicts], np.int32)
        self.codes[rulings.positions] = codes[rulings.chosen]

    def _code(self, verdict: Verdict) -> int:
        if verdict not in self._known:
            self._known[verdict] = len(self.verdicts)
            self.verdicts.append(verdict)
        return self._known[verdict]
