"""Each resource's verdict so far. Steps return theirs, and this is the one place that decides between them."""

from array import array
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from converter.audit.findings import Finding
from converter.audit.outcomes import CONVERTED, EXCLUDED, REJECTED, Outcome, StepOutcomes
from converter.tables.columns import Array

_OPEN = 0


class _HasPosition(Protocol):
    position: int


@dataclass
class OutcomeBatch:
    """Each of `positions` gets `verdicts[chosen]`."""

    positions: Array
    outcomes: list[Outcome]
    chosen: Array


def _replaces(later: Outcome, earlier: Outcome) -> bool:
    """The first reason to set a resource aside stands, with two exceptions."""
    was_used_after_all = later.status == CONVERTED and earlier.status != CONVERTED
    nobody_wants_its_fault = later.status == EXCLUDED and earlier.status == REJECTED
    return was_used_after_all or nobody_wants_its_fault


class ResourceOutcomes:
    def __init__(self, size: int) -> None:
        self._codes = array("i", [_OPEN]) * size
        self.codes = np.frombuffer(self._codes, np.int32)  # by position, into `distinct`
        self.distinct: list[Outcome | None] = [None]
        self._known: dict[Outcome, int] = {}
        self.remarks: dict[int, list[Outcome | Finding]] = {}

    def of(self, resource: _HasPosition) -> Outcome | None:
        """None while nothing has been decided."""
        return self.distinct[self._codes[resource.position]]

    def is_open(self) -> Array:
        return self.codes == _OPEN  # type: ignore[no-any-return]

    def update(self, step: StepOutcomes) -> None:
        for position, later in step.by_position.items():
            earlier = self.distinct[self._codes[position]]
            if earlier is None or _replaces(later, earlier):
                self._codes[position] = self._code(later)
        for position, remarks in step.remarks.items():
            self.remarks.setdefault(position, []).extend(remarks)

    def replace(self, step: StepOutcomes) -> None:
        """For verdicts that replace any other, as that on a duplicate does."""
        for position, outcome in step.by_position.items():
            self._codes[position] = self._code(outcome)

    def add_batch(self, batch: OutcomeBatch) -> None:
        """For resources on which there is no earlier verdict."""
        codes = np.array([self._code(outcome) for outcome in batch.outcomes], np.int32)
        self.codes[batch.positions] = codes[batch.chosen]

    def _code(self, outcome: Outcome) -> int:
        if outcome not in self._known:
            self._known[outcome] = len(self.distinct)
            self.distinct.append(outcome)
        return self._known[outcome]
