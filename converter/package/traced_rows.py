"""Read a package's rows for display, each with its supplemental qualifiers and its source resources."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from converter.package.loading import parent_of
from converter.package.stored import StoredPackage
from converter.sdtm.dataset import Dataset, person_variable, text
from converter.sdtm.previous_cut.model import TraceLine
from converter.tables import columns

_POINTERS = ("STUDYID", "RDOMAIN", "USUBJID", "APID", "IDVAR", "IDVARVAL", "IDVARVLN", "QLABEL", "QORIG", "QEVAL")
Values = dict[str, str]


class RowKey(NamedTuple):
    person: str
    sequence: str


class TracedRow(NamedTuple):
    """One row of a dataset, with its qualifiers among its values, and its lines of audit/trace.csv."""

    key: RowKey
    values: Values  # without the empty ones
    sources: list[TraceLine]


class PackageRows:
    """The SDTM rows of a package on disk: all of them, or only those of `people`."""

    def __init__(self, folder: Path, people: Collection[str] | None = None) -> None:
        """Open the package and read its trace. With `people`, only the rows of those APIDs and USUBJIDs are kept."""
        self._package, self._people, self._parts = StoredPackage(folder), people, dict[str, list[str]]()
        for part in self._package.dataset_files:
            self._parts.setdefault(part.rstrip("0123456789"), []).append(part)
        self._sources: dict[str, dict[RowKey, list[TraceLine]]] = {}
        for line in self._package.trace(people):
            self._sources.setdefault(line.dataset, {}).setdefault(RowKey(line.person, line.sequence), []).append(line)

    @property
    def names(self) -> list[str]:
        """The names of the package's datasets, without the SUPP--, SQ-- and NS-- datasets."""
        return [name for name in self._parts if not parent_of(name)]

    def rows(self, name: str) -> list[TracedRow]:
        qualifiers: dict[RowKey, Values] = {}
        for other in (other for other in self._parts if parent_of(other) == name):
            for person, row in self._read(other):
                own = {variable: value for variable, value in row.items() if variable not in _POINTERS}
                key = RowKey(person, row.get("IDVARVAL") or row.get("IDVARVLN", ""))
                qualifiers.setdefault(key, {}).update({row["QNAM"]: row.get("QVAL", "")} if "QNAM" in row else own)
        sources, found_rows = self._sources.get(name, {}), []
        for person, row in self._read(name):
            key = RowKey(person, row.get(f"{name[-2:]}SEQ", ""))
            found_rows.append(TracedRow(key, row | qualifiers.get(key, {}), sources.get(key, [])))
        return found_rows

    def _read(self, name: str) -> Iterator[tuple[str, Values]]:
        for dataset in map(self._package.dataset, self._parts.get(name, ())):
            key = person_variable(dataset.frame)
            if self._people is not None:
                chosen = columns.each(text(dataset, key), self._people.__contains__)
                dataset = Dataset(dataset.layout, columns.take(dataset.frame, chosen))
            names = [variable.name for variable in dataset.variables]
            for cells in zip(*(columns.strings(text(dataset, one)).tolist() for one in names), strict=True):
                row = {variable: cell for variable, cell in zip(names, cells, strict=True) if cell}
                yield row.get(key, ""), row
