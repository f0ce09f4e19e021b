"""The key of every resource, by position. Only those that were read in full have a string of their own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from converter.tables.columns import Array


def with_type(kind: str, ids: Array) -> list[str]:
    """Type/id for each of these packed ids. Splitting one text is quicker than formatting each."""
    prefix = f"\n{kind}/".encode()
    lines = np.empty(len(ids), [("prefix", f"S{len(prefix)}"), ("id", ids.dtype)])
    lines["prefix"], lines["id"] = prefix, ids
    return lines.tobytes().replace(b"\0", b"").decode().split("\n")[1:]


@dataclass
class PackedKeys:
    """The keys of one resource type, in order."""

    type: str
    ids: Array  # UTF-8 of one width
    positions: Array


@dataclass
class Keys:
    read: Array  # objects: None where the resource was not read
    packed: list[PackedKeys]

    def between(self, start: int, stop: int) -> Array:
        keys = self.read[start:stop].copy()
        for part in self.packed:
            rows = slice(*np.searchsorted(part.positions, (start, stop)))
            keys[part.positions[rows] - start] = with_type(part.type, part.ids[rows])
        return keys

    @cached_property
    def are_ascii(self) -> bool:
        in_packed = all(part.ids.view(np.uint8).max(initial=0) < 128 for part in self.packed)
        return in_packed and "".join(filter(None, self.read.tolist())).isascii()
