"""Keep each resource's outcome so far. Steps return theirs, and only this module decides which one counts."""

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
    """The outcomes of many resources at once: `positions[n]` gets `outcomes[chosen[n]]`."""

    positions: Array
    outcomes: list[Outcome]
    chosen: Array


def _replaces(later: Outcome, earlier: Outcome) -> bool:
    """Whether a later outcome counts. The first one does, unless the resource is used after all or is not wanted."""
    was_used_after_all = later.status == CONVERTED and earlier.status != CONVERTED
    nobody_wants_its_fault = later.status == EXCLUDED and earlier.status == REJECTED
    return was_used_after_all or nobody_wants_its_fault


class ResourceOutcomes:
    def __init__(self, size: int) -> None:
        self._codes = array("i", [_OPEN]) * size
        self.codes = np.frombuffer(self._codes, np.int32)  # by position: an index into `distinct`
        self.distinct: list[Outcome | None] = [None]
        self._known: dict[Outcome, int] = {}
        self.remarks: dict[int, list[Outcome | Finding]] = {}

    def of(self, resource: _HasPosition) -> Outcome | None:
        """The resource's outcome, or None if no step has given it one yet."""
        return self.distinct[self._codes[resource.position]]

    def is_open(self) -> Array:
        """A mask over all positions: which resources have no outcome yet."""
        return self.codes == _OPEN  # type: ignore[no-any-return]

    def update(self, step: StepOutcomes) -> None:
        for position, later in step.by_position.items():
            earlier = self.distinct[self._codes[position]]
            if earlier is None or _replaces(later, earlier):
                self._codes[position] = self._code(later)
        for position, remarks in step.remarks.items():
            self.remarks.setdefault(position, []).extend(remarks)

    def replace(self, step: StepOutcomes) -> None:
        """Set these outcomes whatever the earlier ones were, as for a duplicate."""
        for position, outcome in step.by_position.items():
            self._codes[position] = self._code(outcome)

    def reopen(self, resource: _HasPosition) -> None:
        """Take back a resource's outcome, where it turns out to be wanted after all."""
        self._codes[resource.position] = _OPEN

    def add_batch(self, batch: OutcomeBatch) -> None:
        """Set the outcomes of resources that have none yet. It does not check that."""
        codes = np.array([self._code(outcome) for outcome in batch.outcomes], np.int32)
        self.codes[batch.positions] = codes[batch.chosen]

    def _code(self, outcome: Outcome) -> int:
        if outcome not in self._known:
            self._known[outcome] = len(self.distinct)
            self.distinct.append(outcome)
        return self._known[outcome]
