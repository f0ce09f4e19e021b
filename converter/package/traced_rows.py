"""A written package's rows, each with its qualifiers and its sources."""

import csv
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from converter.config.grids import FORMULA_MARKS
from converter.package import loading
from converter.sdtm.dataset import Dataset, person_variable, text
from converter.tables import columns
from converter.transport.files import dataset_files

_QUALIFIERS = re.compile(r"(?:SQ|SUPP|NS)((?:AP)?[A-Z]{2})")
_POINTERS = ("STUDYID", "RDOMAIN", "USUBJID", "APID", "IDVAR", "IDVARVAL", "IDVARVLN", "QLABEL", "QORIG", "QEVAL")
Values = dict[str, str]


class Source(NamedTuple):
    resource: str
    element: str
    file: str
    evidence: str


class RowKey(NamedTuple):
    person: str
    sequence: str


class TracedRow(NamedTuple):
    key: RowKey
    values: Values  # without the empty ones
    sources: list[Source]


class Package:
    def __init__(self, folder: Path, people: Collection[str] | None = None) -> None:
        """With `people`, only their rows are kept."""
        self._people, self._files = people, dict[str, dict[str, Path]]()
        for path in dataset_files(folder / "sdtm"):
            self._files.setdefault(path.stem.upper().rstrip("0123456789"), {})[path.stem] = path
        self._sources: dict[str, dict[RowKey, list[Source]]] = {}
        with (folder / "audit/trace.csv").open(encoding="utf-8-sig", newline="") as file:
            for row in csv.DictReader(file):
                key = RowKey(_unguarded(row["person"]), row["sequence"])
                if people is None or key.person in people:
                    source = Source(row["resource"], row["element"], _unguarded(row["source"]), row["evidence"])
                    self._sources.setdefault(row["dataset"], {}).setdefault(key, []).append(source)

    @property
    def names(self) -> list[str]:
        """The datasets that are no qualifiers of another."""
        return [name for name in self._files if not _QUALIFIERS.fullmatch(name)]

    def rows(self, name: str) -> list[TracedRow]:
        qualifiers: dict[RowKey, Values] = {}
        for other in (other for other in self._files if (found := _QUALIFIERS.fullmatch(other)) and found[1] == name):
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
        for dataset in map(loading.load, self._files.get(name, {}).values()):
            key = person_variable(dataset.frame)
            if self._people is not None:
                chosen = columns.each(text(dataset, key), self._people.__contains__)
                dataset = Dataset(dataset.layout, columns.take(dataset.frame, chosen))
            names = [variable.name for variable in dataset.variables]
            for cells in zip(*(columns.strings(text(dataset, one)).tolist() for one in names), strict=True):
                row = {variable: cell for variable, cell in zip(names, cells, strict=True) if cell}
                yield row.get(key, ""), row


def _unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:2] in FORMULA_MARKS else cell
