"""Rows of a relationship dataset, collected one by one, each with its person and its source."""

import pandas as pd

from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE, Row


class TracedRows:
    def __init__(self) -> None:
        self._rows: list[Row] = []
        self._people: list[int] = []
        self._sources: list[int] = []

    def add(self, person: int, source: int, row: Row) -> None:
        self._rows.append(row)
        self._people.append(person)
        self._sources.append(source)

    def frame(self) -> pd.DataFrame:
        return columns.from_rows(self._rows, **{PERSON: self._people, RESOURCE: self._sources})
