"""Packed texts as one array, and its order."""

import numpy as np

from converter.tables.columns import Array
from converter.tables.packed import Packed

_PREFIX = 8


def unpack(parts: list[Packed]) -> Array:
    """Empties the list as it goes, so that the texts are not in memory twice."""
    joined = np.zeros(sum(part.count for part in parts), f"S{max(1, *(part.width for part in parts))}")
    end = len(joined)
    while parts:
        part = parts.pop()
        if part.width:
            joined[end - part.count : end] = np.frombuffer(part.data, f"S{part.width}")
        end -= part.count
    return joined


def byte_order(texts: Array) -> Array:
    """Like argsort. Numbers sort many times as fast as text, and the first eight bytes settle most of the order."""
    prefixes = texts.astype(f"S{_PREFIX}").view(">u8").astype(np.uint64)
    order = np.argsort(prefixes).astype(np.int32)
    prefixes = prefixes[order]
    same = prefixes[1:] == prefixes[:-1]
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    order[tied] = order[tied][np.argsort(texts[order[tied]], kind="stable")]
    return order
