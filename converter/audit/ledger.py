"""The ledger, which gives each resource's outcome. Rows that differ only in their key are stored once."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from converter.audit.messages import written
from converter.audit.outcomes import LedgerRow, Outcome
from converter.tables import columns
from converter.tables.columns import Array

COLUMNS = ("resource", "source", "outcome", "reason", "detail")
_SLICE = 100_000


def with_type(kind: str, ids: Array) -> list[str]:
    """Return "Type/id" for each id in an array of bytes. Splitting one text is quicker than formatting each."""
    prefix = f"\n{kind}/".encode()
    lines = np.empty(len(ids), [("prefix", f"S{len(prefix)}"), ("id", ids.dtype)])
    lines["prefix"], lines["id"] = prefix, ids
    return lines.tobytes().replace(b"\0", b"").decode().split("\n")[1:]


@dataclass
class PackedKeys:
    """The ids and positions of one type's resources, in the order of their positions."""

    type: str
    ids: Array  # UTF-8 of one width
    positions: Array


@dataclass
class Keys:
    """Each resource's "Type/id", by position. To save memory, only those that were read in full have a string."""

    read: Array  # strings, and None where the resource was not read
    packed: list[PackedKeys]

    def between(self, start: int, stop: int) -> Array:
        """The keys of the positions from `start` up to `stop`, as strings."""
        keys = self.read[start:stop].copy()
        for part in self.packed:
            rows = slice(*np.searchsorted(part.positions, (start, stop)))
            keys[part.positions[rows] - start] = with_type(part.type, part.ids[rows])
        return keys

    @cached_property
    def are_ascii(self) -> bool:
        in_packed = all(part.ids.view(np.uint8).max(initial=0) < 128 for part in self.packed)
        return in_packed and "".join(filter(None, self.read.tolist())).isascii()


@dataclass
class Ledger:
    keys: Keys
    codes: columns.Array  # by position: an index into `rows`
    rows: list[LedgerRow | None]  # None: the position is not listed
    others: list[LedgerRow]  # what has no key, listed last
    institutions: columns.Text  # by position: the site, else meta.source
    source_count: int

    @cached_property
    def counts(self) -> Counter[tuple[str, str, str]]:
        """The number of resources for each resource type, outcome and reason."""
        counts = Counter[tuple[str, str, str]]()
        for row in (*self.rows, *self.others):
            if row and row.count:
                counts[row.counted_as, row.outcome.status, row.outcome.reason] += row.count
        return counts

    @cached_property
    def _cells(self) -> pd.DataFrame:
        """The ledger's columns but `resource`, with one row for each of `rows` and then for each of `others`."""
        rows = [row or LedgerRow("", "", Outcome("")) for row in (*self.rows, *self.others)]
        outcomes = {
            name: columns.text(written(getattr(row.outcome, name)) for row in rows)
            for name in ("status", "reason", "detail")
        }
        outcomes["outcome"] = outcomes.pop("status")
        return columns.frame_of({"source": columns.text(row.source for row in rows), **outcomes})

    def rewrite(self, change: Callable[[LedgerRow], LedgerRow]) -> None:
        self.rows, self.others = [row and change(row) for row in self.rows], list(map(change, self.others))
        self.__dict__.pop("_cells", None)

    def sources(self, positions: columns.Array) -> columns.Text:
        """The name of the file or server that each of these resources came from."""
        return columns.column(self._cells, "source")[self.codes[positions]]

    def frames(self) -> Iterator[pd.DataFrame]:
        """Yield the rows of audit/ledger.csv in slices, so that millions of keys are never strings at once."""
        is_listed = np.array([row is not None for row in self.rows], bool)
        for start in range(0, len(self.codes), _SLICE):
            codes = self.codes[start : start + _SLICE]
            yield self._frame(self.keys.between(start, start + _SLICE)[is_listed[codes]], codes[is_listed[codes]])
        names = np.array([row.resource for row in self.others], object)
        yield self._frame(names, len(self.rows) + np.arange(len(self.others)))

    def _frame(self, keys: columns.Array, codes: columns.Array) -> pd.DataFrame:
        cells = {name: columns.column(self._cells, name)[codes] for name in COLUMNS[1:]}
        return columns.frame_of({"resource": pd.Series(keys, dtype=object, copy=False), **cells})

    def is_ascii(self, *names: str) -> bool:
        """Whether the `resource` column and the named columns hold only ASCII."""
        cells = (cell for name in names for cell in columns.categories(columns.column(self._cells, name)))
        return all(map(str.isascii, (*cells, *(row.resource for row in self.others)))) and self.keys.are_ascii
