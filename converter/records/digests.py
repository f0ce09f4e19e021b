"""Tell copies of a resource apart by what was read from them, so that layout and unread elements do not count.

Of equally new copies that differ, the one with the greatest digest is used. So renaming a field that goes into a
digest changes which copy a study gets from one release to the next.
"""

import zlib
from collections.abc import Iterable

import numpy as np
import pandas as pd

from converter.audit.findings import Finding
from converter.audit.outcomes import Outcome
from converter.fhir.jsonio import canonical, loads
from converter.records.store import Records
from converter.tables import columns
from converter.tables.blocks import RESOURCE
from converter.tables.from_words import FROM_WORDS

# What a resource contains has records of its own, and its language may be that of its Bundle.
_NO_FACTS = ("id", "meta", "text", "language", "contained")
_MIX = np.uint64(0x9E3779B97F4A7C15)


def digests(records: Records, tables: Iterable[pd.DataFrame], copies: set[int]) -> dict[int, int]:
    """Return a digest for each position in `copies`, of its record, its rows and the resources that it contains."""
    is_copy = np.array([r.position in copies or (r.container or r).position in copies for r in records.resources], bool)
    sums = np.zeros(len(is_copy), np.uint64)
    for frame in tables:
        rows = np.flatnonzero(is_copy[frame[RESOURCE].to_numpy()])
        np.add.at(sums, frame[RESOURCE].to_numpy()[rows], _row_digests(frame, rows))
    chosen = [records.resources[place] for place in np.flatnonzero(is_copy)]
    of_rows = dict(zip((record.position for record in chosen), sums[is_copy].tolist(), strict=True))
    for held in records.waiting:
        if held.resource.position in of_rows:
            digest = zlib.crc32(canonical(held.waiting))
            of_rows[held.resource.position] = (of_rows[held.resource.position] + digest) % 2**64
    found: dict[int, int] = {}
    for copy in chosen:
        read: list[object] = [
            copy.key,
            copy.about,
            copy.tokens,
            copy.body,
            copy.referenced_values,
            _fields(copy.own_outcome),
        ]
        read += [list(map(_fields, copy.remarks)), *copy.studies]
        if copy.transplant and copy.transplant.leads:
            read.append(copy.transplant)
        if copy.waiting_json:
            read.append({name: value for name, value in loads(copy.waiting_json).items() if name not in _NO_FACTS})
        holder = (copy.container or copy).position
        found[holder] = found.get(holder, 0) + zlib.crc32(canonical([*read, of_rows[copy.position]]))
    return found


def _fields(remark: Outcome | Finding | None) -> dict[str, object] | None:
    if isinstance(remark, Finding):
        return {"rule": remark.rule, "message": remark.message, "unmapped": remark.unmapped}
    return {"outcome": remark.status, "reason": remark.reason, "detail": remark.detail} if remark else None


def _row_digests(frame: pd.DataFrame, rows: columns.Array) -> columns.Array:
    cells = np.zeros(len(rows), np.uint64)
    for name in [name for name in frame.columns if name != FROM_WORDS and columns.is_text(frame, name)]:

        def cell(value: str, name: str = name) -> int:
            return zlib.crc32(f"{name}={value}".encode()) if value else 0

        cells += columns.each(columns.column(frame, name)[rows], cell, np.uint64)
    cells *= _MIX
    return cells ^ (cells >> np.uint64(31))
