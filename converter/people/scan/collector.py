"""Join the heads that workers send into one sorted table."""

from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from converter.fhir.dates import instant
from converter.people.scan.heads import HeadBlock, Heading
from converter.people.scan.table import Heads, HeadsOfType
from converter.sources.batches import Source
from converter.tables.columns import Array
from converter.tables.ordering import byte_order, unpack
from converter.tables.packed import Packed

_BY_ROW = ("heading", "batch", "document", "piece")
_numbers = partial(array, "i")


@dataclass
class _Growing:
    """One type's heads in the order of their arrival."""

    ids: list[Packed] = field(default_factory=list)
    versions: list[Packed] = field(default_factory=list)
    heading: "array[int]" = field(default_factory=_numbers)
    batch: "array[int]" = field(default_factory=_numbers)
    document: "array[int]" = field(default_factory=_numbers)
    piece: "array[int]" = field(default_factory=_numbers)
    inner_rows: "array[int]" = field(default_factory=_numbers)
    holders: "array[int]" = field(default_factory=_numbers)
    alias_rows: "array[int]" = field(default_factory=_numbers)
    alias_hashes: "array[int]" = field(default_factory=lambda: array("I"))


class HeadCollector:
    def __init__(self) -> None:
        self.count = 0
        self._by_type: defaultdict[str, _Growing] = defaultdict(_Growing)
        self._headings: dict[Heading, int] = {}

    def add(self, blocks: list[HeadBlock], kept: list[int]) -> None:
        """`kept` has the spool's number for each of the task's batches."""
        for block in blocks:
            growing, rows = self._by_type[block.type], len(block.heading)
            known = [self._headings.setdefault(heading, len(self._headings)) for heading in block.headings]
            earlier = len(growing.heading)
            growing.inner_rows.extend(range(earlier + rows - len(block.holders), earlier + rows))
            growing.holders.frombytes((np.asarray(block.holders) + earlier).tobytes())
            growing.alias_rows.frombytes((np.asarray(block.alias_rows) + earlier).tobytes())
            growing.alias_hashes += block.alias_hashes
            growing.heading.frombytes(np.array(known, np.int32)[np.asarray(block.heading)].tobytes())
            growing.batch.frombytes(np.array(kept, np.int32)[np.asarray(block.batch)].tobytes())
            growing.document += block.document
            growing.piece += block.piece
            growing.ids.append(block.ids)
            growing.versions.append(block.versions)
            self.count += rows

    def sorted(self, sources: list[Source]) -> Heads:
        """`sources` are those of the batches."""
        heads = Heads(
            by_type={},
            headings=list(self._headings),
            sources=sources,
            **{name: np.empty(self.count, np.int32) for name in _BY_ROW},
            is_copy=np.zeros(self.count, bool),
            inner_rows=np.empty(0, np.int32),
            holders=np.empty(0, np.int32),
            alias_rows=np.empty(0, np.int32),
            alias_hashes=np.empty(0, np.uint32),
        )
        first_row = 0
        for kind in sorted(self._by_type):
            self._move(kind, first_row, heads)
            first_row = heads.by_type[kind].rows.stop
        return heads

    def _move(self, kind: str, first_row: int, heads: Heads) -> None:
        growing = self._by_type.pop(kind)
        ids = unpack(growing.ids)
        order = byte_order(ids)
        ids = ids.take(order)
        heads.by_type[kind] = of_type = HeadsOfType(first_row, ids)
        is_copy = heads.is_copy[of_type.rows]
        is_copy[1:] = ids[1:] == ids[:-1]
        if is_copy.any():
            self._newest_first(order, is_copy, growing, heads)
        for name in _BY_ROW:
            getattr(heads, name)[of_type.rows] = np.asarray(getattr(growing, name))[order]
        if growing.alias_rows or growing.holders:
            row_of = np.empty(len(order), np.int32)
            row_of[order] = np.arange(first_row, first_row + len(order))
            for name in ("inner_rows", "holders", "alias_rows"):
                rows = row_of[np.asarray(getattr(growing, name))]
                setattr(heads, name, np.concatenate([getattr(heads, name), rows]))
            heads.alias_hashes = np.concatenate([heads.alias_hashes, np.asarray(growing.alias_hashes)])

    def _newest_first(self, order: Array, is_copy: Array, growing: _Growing, heads: Heads) -> None:
        """Put the copies of each key in an order that does not depend on that of the input."""
        rows = np.flatnonzero(is_copy | np.roll(is_copy, -1))
        arrivals = order[rows]
        versions, version = np.unique(unpack(growing.versions)[arrivals], return_inverse=True)
        keys = (
            _ranks([repr(heading) for heading in heads.headings])[np.asarray(growing.heading)[arrivals]],
            _ranks([source.name for source in heads.sources])[np.asarray(growing.batch)[arrivals]],
            -_ranks([_age(text.decode()) for text in versions.tolist()])[version],
            np.cumsum(~is_copy[rows]),
        )
        order[rows] = arrivals[np.lexsort(keys)]


def _age(version: str) -> tuple[int, float]:
    number, _, updated = version.rpartition("|")
    return int(number) if number.isdecimal() else 0, instant(updated)


def _ranks(values: list[str] | list[tuple[int, float]]) -> Array:
    rank = {value: place for place, value in enumerate(sorted(set(values)))}  # type: ignore[type-var]
    return np.array([rank[value] for value in values], np.int32)
