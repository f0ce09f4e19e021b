"""Tell copies of a resource apart by what was read from them, so that layout and unread elements do not count."""

import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from converter.fhir.jsonio import canonical
from converter.records.model import Resource
from converter.tables import columns

_MIX = np.uint64(0x9E3779B97F4A7C15)


def set_digests(
    resources: Sequence[Resource],
    copies: Sequence[Resource],
    tables: Iterable[tuple[columns.Array, pd.DataFrame]],
    deferred: Iterable[tuple[Resource, str, Any, dict[str, str]]],
) -> None:
    """Only for `copies`, which are few. Each table comes with its rows' positions."""
    is_copy, sums = np.zeros(len(resources), bool), np.zeros(len(resources), np.uint64)
    is_copy[[copy.position for copy in copies]] = True
    for positions, frame in tables:
        rows = np.flatnonzero(is_copy[positions])
        cells = np.zeros(len(rows), np.uint64)
        for name in [name for name in frame.columns if columns.is_text(frame, name)]:

            def cell(value: str, name: str = name) -> int:
                return zlib.crc32(f"{name}={value}".encode()) if value else 0

            cells += columns.each(columns.column(frame, name)[rows], cell, np.uint64)
        cells *= _MIX
        np.add.at(sums, positions[rows], cells ^ (cells >> np.uint64(31)))
    for resource, _, waiting, qualifiers in deferred:
        if is_copy[resource.position]:
            sums[resource.position : resource.position + 1] += np.uint64(
                zlib.crc32(canonical([waiting.args, qualifiers]))
            )
    for copy in copies:
        identifiers = [alias for alias in copy.aliases if alias[0] != " "]
        read = [copy.key, copy.about, identifiers, copy.body, copy.referent, copy.verdict, copy.remarks]
        (copy.container or copy).digest += zlib.crc32(canonical([*read, int(sums[copy.position])]))
