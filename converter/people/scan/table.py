"""All heads as columns, sorted by key. A head is known by its row."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from converter.audit.keys import with_type
from converter.fhir.references import BY_IDENTIFIER, split
from converter.people.scan.heads import Heading, alias_hash
from converter.sources.batches import Source
from converter.tables.columns import Array


@dataclass
class HeadsOfType:
    first_row: int
    ids: Array  # sorted

    @property
    def rows(self) -> slice:
        return slice(self.first_row, self.first_row + len(self.ids))

    def rows_before(self, ids: list[str], side: str) -> Array:
        """Where each id would go among these. One that is longer than any of them is cut, and sorts after its stump."""
        encoded = [id.encode() for id in ids]
        cut = np.array(encoded, self.ids.dtype)
        is_long = np.array([len(id) > self.ids.itemsize for id in encoded], bool)
        after = np.searchsorted(self.ids, cut, "right")
        return self.first_row + (after if side == "right" else np.where(is_long, after, np.searchsorted(self.ids, cut)))


@dataclass
class Heads:
    by_type: dict[str, HeadsOfType]  # in the order of their rows
    headings: list[Heading]
    sources: list[Source]  # by batch
    # By row.
    heading: Array
    batch: Array
    document: Array
    piece: Array
    is_copy: Array  # its key is that of the row before, which is as new or newer
    # The rows of contained resources, and those of their containers.
    inner_rows: Array
    holders: Array
    # By alias.
    alias_rows: Array
    alias_hashes: Array

    def __len__(self) -> int:
        return len(self.heading)

    def nothing(self) -> Array:
        """A mask of rows, with none set."""
        return np.zeros(len(self), bool)

    def keys(self, rows: Array) -> list[str]:
        """Of rows in ascending order."""
        found: list[str] = []
        for kind, of_type in self.by_type.items():
            own = rows[slice(*np.searchsorted(rows, (of_type.rows.start, of_type.rows.stop)))]
            found += with_type(kind, of_type.ids[own - of_type.first_row])
        return found

    def with_keys(self, keys: Iterable[str]) -> Array:
        """One copy of each."""
        wanted, found = defaultdict[str, list[str]](list), self.nothing()
        for key in keys:
            kind, _, id = key.partition("/")
            if kind in self.by_type:
                wanted[kind].append(id)
        for kind, ids in wanted.items():
            first, end = (self.by_type[kind].rows_before(ids, side) for side in ("left", "right"))
            found[first[first < end]] = True
        return found

    def answering_to(self, references: Iterable[str]) -> Array:
        """The heads that the references can mean, by key, URL or identifier."""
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
        if not self.is_copy.any():
            return chosen
        first, marked = self.first_copies(), self.nothing()
        marked[first[chosen]] = True
        return marked[first]

    def whole(self, chosen: Array) -> Array:
        """With all that has to be read together: every copy, and a container with what it contains."""
        chosen = self.with_copies(chosen).copy()
        chosen[self.holders[chosen[self.inner_rows]]] = True
        chosen = self.with_copies(chosen)
        chosen[self.inner_rows[chosen[self.holders]]] = True
        return chosen

    def repeated(self) -> Array:
        return self.with_copies(self.is_copy)


def _aliases(reference: str) -> list[str]:
    """A URL as it is. An identifier by its value, wherever in the token that may begin."""
    _, mark, token = reference.partition(BY_IDENTIFIER)
    parts = token.split("|")
    return ["|".join(parts[start:]) for start in range(len(parts))] if mark else [reference]
