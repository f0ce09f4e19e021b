"""Turn the blocks of rows and the packed texts that workers send into DataFrames and arrays."""

from collections import defaultdict
from itertools import count

import numpy as np
import pandas as pd

from converter.tables import columns
from converter.tables.blocks import RESOURCE, Block, Packed
from converter.tables.columns import Array

_PREFIX = 8


class BlockStack:
    """Stacks one domain's blocks from many tasks into one DataFrame."""

    def __init__(self) -> None:
        self._resources: list[columns.Array] = []
        self._length = 0
        self._values: dict[str, dict[str, int]] = {}
        self._codes: dict[str, list[tuple[int, columns.Array]]] = {}

    def add(self, block: Block, offset: int = 0) -> None:
        for name, column in block.columns.items():
            index = self._values.setdefault(name, defaultdict(count(1).__next__, {"": 0}))
            known = np.fromiter(map(index.__getitem__, column.values), np.int32, len(column.values))
            known = known.astype(np.min_scalar_type(-len(index) - 1))
            self._codes.setdefault(name, []).append((self._length, known[np.frombuffer(column.codes, np.int32)]))
        self._resources.append(np.frombuffer(block.resources, np.int32) + offset)
        self._length += len(block.resources)

    def frame(self) -> pd.DataFrame:
        data: dict[str, object] = {RESOURCE: np.concatenate(self._resources)}
        for name in sorted(self._codes):
            codes = np.zeros(self._length, np.int32)
            for start, part in self._codes.pop(name):
                codes[start : start + len(part)] = part
            data[name] = columns.categorical(codes, list(self._values.pop(name)))
        return columns.frame_of(data)


def unpack(parts: list[Packed]) -> Array:
    """Join packed texts into one array of bytes. It empties `parts`, so that the texts are not in memory twice."""
    joined = np.zeros(sum(part.count for part in parts), f"S{max(1, *(part.width for part in parts))}")
    end = len(joined)
    while parts:
        part = parts.pop()
        if part.width:
            joined[end - part.count : end] = np.frombuffer(part.data, f"S{part.width}")
        end -= part.count
    return joined


def byte_order(texts: Array) -> Array:
    """Like argsort for an array of bytes, but faster: it sorts the first eight bytes as a number, then the rest."""
    prefixes = texts.astype(f"S{_PREFIX}").view(">u8").astype(np.uint64)
    order = np.argsort(prefixes).astype(np.int32)
    prefixes = prefixes[order]
    same = prefixes[1:] == prefixes[:-1]
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    order[tied] = order[tied][np.argsort(texts[order[tied]], kind="stable")]
    return order
