"""Collect the rows of relationship datasets, and build RELREC."""

from typing import NamedTuple

import pandas as pd

from converter.mapping.mapping_set import MappingSet
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE, SEQUENCE, Row


class TracedRows:
    """Collects a dataset's rows one by one, each with the person and the source resource that the trace needs."""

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


class _Row(NamedTuple):
    source: int
    domain: str
    sequence: int
    person: int


def related_records(
    origins: dict[str, pd.DataFrame], suspects: dict[int, list[int]], ids: columns.Text, mappings: MappingSet
) -> pd.DataFrame:
    """Build RELREC, which relates a row to those of its suspected causes, as an adverse event to an exposure."""

    def rows_of(front: str, domain: str) -> list[_Row]:
        if front + domain not in origins:
            return []
        listed = origins[front + domain][[PERSON, RESOURCE, SEQUENCE]].itertuples(index=False)
        return [_Row(source, domain, sequence, person) for person, source, sequence in listed]

    related = TracedRows()
    relating = {code: domain.relates_to for code, domain in mappings.domains.items() if domain.relates_to and suspects}
    for code, others in relating.items():
        for front, identifier in (("AP", "APID"), ("", "USUBJID")):
            given = {(row.person, row.source): row for other in others for row in rows_of(front, other)}
            for own in rows_of(front, code):
                named = {given[own.person, s] for s in suspects.get(own.source, ()) if (own.person, s) in given}
                for row in [own, *sorted(named)] if named else ():
                    cells = {"RDOMAIN": front + row.domain, "IDVAR": f"{row.domain}SEQ", "IDVARVAL": str(row.sequence)}
                    cells |= {identifier: str(ids[row.person]), "RELID": f"{code}{own.sequence}"}
                    related.add(row.person, row.source, cells)
    return related.frame()
