"""The table of all index entries, as numpy columns sorted by Type/id, and the collector that builds it.

An index entry stands for a resource that has not been read in full. It is known by its row, and a set of entries is a
boolean mask over the rows.
"""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from converter.audit.ledger import with_type
from converter.fhir.dates import instant
from converter.fhir.references import BY_IDENTIFIER, split
from converter.index.entries import EntryBlock, GroupKey, alias_hash
from converter.sources.batches import Source
from converter.tables.blocks import Packed
from converter.tables.columns import Array
from converter.tables.unpacking import byte_order, unpack

_BY_ROW = ("group_key", "batch", "document", "piece")
_numbers = partial(array, "i")


@dataclass
class EntriesOfType:
    """The rows of one resource type, which lie together in the table."""

    first_row: int
    ids: Array  # sorted

    @property
    def rows(self) -> slice:
        return slice(self.first_row, self.first_row + len(self.ids))

    def rows_before(self, ids: list[str], side: str) -> Array:
        """The row at which each id would be inserted.

        An id that is longer than the column is wide gets cut to fit, so it is placed after those equal to the cut one.
        """
        encoded = [id.encode() for id in ids]
        cut = np.array(encoded, self.ids.dtype)
        is_long = np.array([len(id) > self.ids.itemsize for id in encoded], bool)
        after = np.searchsorted(self.ids, cut, "right")
        return self.first_row + (after if side == "right" else np.where(is_long, after, np.searchsorted(self.ids, cut)))


@dataclass
class IndexEntries:
    """One row for each resource that the scan did not read in full. Copies of one key are neighbours."""

    by_type: dict[str, EntriesOfType]  # in the order of their rows
    group_keys: list[GroupKey]
    sources: list[Source]  # by batch
    # By row.
    group_key: Array
    batch: Array
    document: Array
    piece: Array
    is_copy: Array  # it has the same key as the row before, which is as new or newer
    # The rows of contained resources, and those of their containers.
    inner_rows: Array
    holders: Array
    # One item for each URL or identifier that a resource can be referred to by.
    alias_rows: Array
    alias_hashes: Array

    def __len__(self) -> int:
        return len(self.group_key)

    def nothing(self) -> Array:
        """A mask of rows, with none set."""
        return np.zeros(len(self), bool)

    def keys(self, rows: Array) -> list[str]:
        """The Type/id of each of these rows, which must be in ascending order."""
        found: list[str] = []
        for kind, of_type in self.by_type.items():
            own = rows[slice(*np.searchsorted(rows, (of_type.rows.start, of_type.rows.stop)))]
            found += with_type(kind, of_type.ids[own - of_type.first_row])
        return found

    def with_keys(self, keys: Iterable[str]) -> Array:
        """A mask with the first row of each of these Type/id keys."""
        wanted, found = defaultdict[str, list[str]](list), self.nothing()
        for key in keys:
            kind, _, id = key.partition("/")
            if kind in self.by_type:
                wanted[kind].append(id)
        for kind, ids in wanted.items():
            first, end = (self.by_type[kind].rows_before(ids, side) for side in ("left", "right"))
            found[first[first < end]] = True
        return found

    def referred_to_by(self, references: Iterable[str]) -> Array:
        """A mask of the entries that the references can mean, by key, URL or identifier."""
        # A canonical URL is found with every version that it has.
        references = [one if BY_IDENTIFIER in one else one.partition("|")[0] for one in references if one]
        found = self.with_keys(
            split(reference)[1] if reference.count("/") > 1 else reference for reference in references
        )
        if len(self.alias_rows):
            hashes = np.array([alias_hash(name) for reference in references for name in _aliases(reference)], np.uint32)
            found[self.alias_rows[np.isin(self.alias_hashes, hashes)]] = True
        return found

    def first_copies(self) -> Array:
        """For each row, the first row with its key."""
        return np.maximum.accumulate(np.where(self.is_copy, 0, np.arange(len(self), dtype=np.int32)))

    def with_copies(self, chosen: Array) -> Array:
        """The mask, widened to every copy of each chosen key."""
        if not self.is_copy.any():
            return chosen
        first, marked = self.first_copies(), self.nothing()
        marked[first[chosen]] = True
        return marked[first]

    def whole(self, chosen: Array) -> Array:
        """The mask, widened to all that is read together: every copy, and a container with what it contains."""
        chosen = self.with_copies(chosen).copy()
        chosen[self.holders[chosen[self.inner_rows]]] = True
        chosen = self.with_copies(chosen)
        chosen[self.inner_rows[chosen[self.holders]]] = True
        return chosen

    def without(self, chosen: Array) -> "IndexEntries":
        """A table of the other entries. The mask must be `whole`."""
        keep = ~chosen
        before = np.concatenate([[0], np.cumsum(keep)]).astype(np.int32)  # by row: its new one
        by_type = {
            kind: EntriesOfType(int(before[own.first_row]), own.ids[keep[own.rows]])
            for kind, own in self.by_type.items()
            if keep[own.rows].any()
        }
        has_inner, has_alias = keep[self.inner_rows], keep[self.alias_rows]
        return replace(
            self,
            by_type=by_type,
            **{name: getattr(self, name)[keep] for name in (*_BY_ROW, "is_copy")},
            inner_rows=before[self.inner_rows[has_inner]],
            holders=before[self.holders[has_inner]],
            alias_rows=before[self.alias_rows[has_alias]],
            alias_hashes=self.alias_hashes[has_alias],
        )

    def repeated(self) -> Array:
        """A mask of the rows whose key occurs more than once."""
        return self.with_copies(self.is_copy)


def _aliases(reference: str) -> list[str]:
    """The names that a reference may be filed under: a URL itself, or an identifier's value, which may hold a |."""
    _, separator, token = reference.partition(BY_IDENTIFIER)
    parts = token.split("|")
    return ["|".join(parts[start:]) for start in range(len(parts))] if separator else [reference]


@dataclass
class _Arrivals:
    """One type's index entries, in the order in which the workers sent them."""

    ids: list[Packed] = field(default_factory=list)
    versions: list[Packed] = field(default_factory=list)
    group_key: "array[int]" = field(default_factory=_numbers)
    batch: "array[int]" = field(default_factory=_numbers)
    document: "array[int]" = field(default_factory=_numbers)
    piece: "array[int]" = field(default_factory=_numbers)
    inner_rows: "array[int]" = field(default_factory=_numbers)
    holders: "array[int]" = field(default_factory=_numbers)
    alias_rows: "array[int]" = field(default_factory=_numbers)
    alias_hashes: "array[int]" = field(default_factory=lambda: array("I"))


class EntryCollector:
    """Joins the blocks of index entries that workers send into one sorted table."""

    def __init__(self) -> None:
        self.count = 0
        self._by_type: defaultdict[str, _Arrivals] = defaultdict(_Arrivals)
        self._group_keys: dict[GroupKey, int] = {}

    def add(self, blocks: list[EntryBlock], kept: list[int]) -> None:
        """Add one task's blocks. `kept` gives each of the task's batches its number in the spool."""
        for block in blocks:
            arrived, rows = self._by_type[block.type], len(block.group_key)
            known = [self._group_keys.setdefault(group_key, len(self._group_keys)) for group_key in block.group_keys]
            earlier = len(arrived.group_key)
            arrived.inner_rows.extend(range(earlier + rows - len(block.holders), earlier + rows))
            arrived.holders.frombytes((np.asarray(block.holders) + earlier).tobytes())
            arrived.alias_rows.frombytes((np.asarray(block.alias_rows) + earlier).tobytes())
            arrived.alias_hashes += block.alias_hashes
            arrived.group_key.frombytes(np.array(known, np.int32)[np.asarray(block.group_key)].tobytes())
            arrived.batch.frombytes(np.array(kept, np.int32)[np.asarray(block.batch)].tobytes())
            arrived.document += block.document
            arrived.piece += block.piece
            arrived.ids.append(block.ids)
            arrived.versions.append(block.versions)
            self.count += rows

    def sorted(self, sources: list[Source]) -> IndexEntries:
        """Finish the table. `sources` has the source of each batch, by its number in the spool."""
        entries = IndexEntries(
            by_type={},
            group_keys=list(self._group_keys),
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
            self._move(kind, first_row, entries)
            first_row = entries.by_type[kind].rows.stop
        return entries

    def _move(self, kind: str, first_row: int, entries: IndexEntries) -> None:
        arrived = self._by_type.pop(kind)
        ids = unpack(arrived.ids)
        order = byte_order(ids)
        ids = ids.take(order)
        entries.by_type[kind] = of_type = EntriesOfType(first_row, ids)
        is_copy = entries.is_copy[of_type.rows]
        is_copy[1:] = ids[1:] == ids[:-1]
        if is_copy.any():
            self._newest_first(order, is_copy, arrived, entries)
        for name in _BY_ROW:
            getattr(entries, name)[of_type.rows] = np.asarray(getattr(arrived, name))[order]
        if arrived.alias_rows or arrived.holders:
            row_of = np.empty(len(order), np.int32)
            row_of[order] = np.arange(first_row, first_row + len(order))
            for name in ("inner_rows", "holders", "alias_rows"):
                rows = row_of[np.asarray(getattr(arrived, name))]
                setattr(entries, name, np.concatenate([getattr(entries, name), rows]))
            entries.alias_hashes = np.concatenate([entries.alias_hashes, np.asarray(arrived.alias_hashes)])

    def _newest_first(self, order: Array, is_copy: Array, arrived: _Arrivals, entries: IndexEntries) -> None:
        """Put the copies of each key in an order that does not depend on that of the input."""
        rows = np.flatnonzero(is_copy | np.roll(is_copy, -1))
        arrivals = order[rows]
        versions, version = np.unique(unpack(arrived.versions)[arrivals], return_inverse=True)
        keys = (
            _ranks([repr(group_key) for group_key in entries.group_keys])[np.asarray(arrived.group_key)[arrivals]],
            _ranks([source.name for source in entries.sources])[np.asarray(arrived.batch)[arrivals]],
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
