"""Build audit/finding-places.csv, which lists every resource and dataset row that a finding applies to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from converter.audit.findings import ReportedFinding
from converter.audit.trace import Trace
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE

COLUMNS = ("severity", "rule", "where", "dataset", "row", "message")
_AT_A_TIME = 50_000


@dataclass
class RowSources:
    """Looks up the resource that a row of a dataset came from."""

    origins: dict[str, pd.DataFrame]  # by dataset: each row's person and source resource
    trace: Trace

    @cached_property
    def _first_records(self) -> columns.Array:
        """The position of each person's first record. A row of DM has several sources, and is named by the first."""
        first = np.zeros(len(self.trace.ids), np.int32)
        for part in (self.trace.parts[name] for name in ("DM", "APDM") if name in self.trace.parts):
            first[part[PERSON].to_numpy()[::-1]] = part[RESOURCE].to_numpy()[::-1]
        return first

    def resources_of(self, dataset: str, rows: Sequence[int]) -> list[str]:
        """The "Type/id" of each row's source. It is empty for the rows of a qualifier dataset, which are not traced."""
        origins, chosen = self.origins.get(dataset), np.array(rows, np.int32)
        if origins is None:
            return [""] * len(rows)
        own = origins[RESOURCE if RESOURCE in origins else PERSON].to_numpy()[chosen]
        return self.trace.ledger.keys.read[own if RESOURCE in origins else self._first_records[own]].tolist()  # type: ignore[no-any-return]


class _Part(NamedTuple):
    finding: ReportedFinding
    dataset: str
    places: list[str]
    rows: list[str]


def frames(findings: list[ReportedFinding], sources: RowSources) -> Iterator[pd.DataFrame]:
    """Yield the file's rows in batches, since a frame for each of very many findings would be slow."""
    batch: list[_Part] = []
    size = 0
    for finding in findings:
        places = sorted(set(finding.places))
        batch.append(_Part(finding, "", places, [""] * len(places)))
        for dataset, rows in sorted(finding.rows.items()):
            in_order = sorted(set(rows))
            numbers = [str(row + 1) for row in in_order]
            batch.append(_Part(finding, dataset, sources.resources_of(dataset, in_order), numbers))
        size += finding.count
        if size >= _AT_A_TIME:
            yield _frame(batch)
            batch, size = [], 0
    if batch:
        yield _frame(batch)


def _frame(batch: list[_Part]) -> pd.DataFrame:
    of_row = np.repeat(np.arange(len(batch), dtype=np.int32), [len(part.places) for part in batch])
    cells = {name: [getattr(part.finding, name) for part in batch] for name in ("severity", "rule", "message")}
    cells["dataset"] = [part.dataset for part in batch]
    each = {
        "where": pd.Series([place for part in batch for place in part.places], dtype=object),
        "row": pd.Series([row for part in batch for row in part.rows], dtype=object),
    }
    return columns.frame_of({name: columns.coded(of_row, values) for name, values in cells.items()} | each)
