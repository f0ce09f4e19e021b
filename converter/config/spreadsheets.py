"""Read a user's table as spreadsheets save it: xlsx or CSV with any delimiter, perhaps with a title above it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from converter.audit.findings import Finding
from converter.config import grids
from converter.config.grids import Grid, Sheet
from converter.config.sections import file_and_sheet
from converter.config.textfiles import LEGACY_ENCODING, decode, is_legacy, read_bytes
from converter.errors import ConfigError

# A row's number in the file, and its cells by column.
SheetRow = tuple[int, dict[str, str]]
_TITLE_ROWS = 30
_WORDS_OF_PROSE = 6
# What R, SAS, pandas, a database and a failed formula write for an empty cell.
NO_VALUE = {"NA", ".", "NaN", "nan", "<NA>", "NULL", "#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"}


@dataclass(frozen=True)
class SheetSpec:
    """The columns that a table is expected to have, and how to recognise them."""

    columns: Mapping[str, Sequence[str]]  # each one's other accepted headings, best first
    required: Sequence[str]
    headerless: bool = False  # A file of one column needs no header.
    not_read: Sequence[str] = ()  # headings that are expected, and passed over in silence
    verbatim: Sequence[str] = ()  # the columns in which NA can be a value


class _SheetTable(NamedTuple):
    headings: list[str]
    places: dict[str, int]
    body: Grid


def read_sheet(path: Path, spec: SheetSpec, notes: list[Finding] | None = None) -> list[SheetRow]:
    """Return the rows under the header. What was skipped or guessed on the way is added to `notes`."""
    (file, named), raised, rows = file_and_sheet(path), list[Finding](), []
    for table in _tables(file, named, spec, raised):
        raised += _notes_on_columns(table, spec)
        width = len(table.headings)
        for line, cells in table.body:
            if any(cells[width:]):
                raise ConfigError(f"{path}, row {line} has more cells than the header. Quote values that hold a comma.")
            found = {name: cells[place] for name, place in table.places.items() if place < len(cells)}
            for cell in (cells[0], *found.values()):
                if cell.startswith("\0"):
                    raise ConfigError(f"{path}, row {line}: {cell[1:]}.")
            empty = [name for name, cell in found.items() if cell in NO_VALUE and name not in spec.verbatim]
            raised += [no_value(found[name]) for name in empty]
            rows.append((line, dict.fromkeys(spec.columns, "") | found | dict.fromkeys(empty, "")))
    if notes is not None:
        notes += [note.at(file.name) for note in dict.fromkeys(raised)]
    return rows


def no_value(cell: str) -> Finding:
    return Finding(
        "table-part-unread" if cell.startswith("#") else "table-read-as", f"{cell!r} is read as an empty cell"
    )


def _tables(path: Path, named: str, spec: SheetSpec, raised: list[Finding]) -> Iterator[_SheetTable]:
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ConfigError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if not data.startswith(b"PK\x03\x04"):
        if named:
            raise ConfigError(f"{path} is not a workbook, so it has no sheet {named!r}. Leave the name out.")
        raised += [LEGACY_ENCODING] if is_legacy(data) else []
        yield _table(list(grids.delimited(decode(data, path), path)), spec, str(path))
        return
    sheets = grids.sheets(path, data)
    chosen = _named(sheets, named, path) if named else _first_with_data(sheets, spec)
    if not chosen:
        raise ConfigError(f"{path} is empty. Fill it in, or leave it out of the configuration.")
    for sheet in chosen:
        advice = f", or name another sheet, as in {path.name}#{sheets[-1].name}" if len(sheets) > 1 else ""
        yield _table([sheet.grid], spec, f"The sheet {sheet.name!r} of {path}", advice)
    for sheet in sheets:
        if sheet.name not in {one.name for one in chosen}:
            message = f"The sheet {sheet.name!r} is passed over, and {' and '.join(repr(s.name) for s in chosen)} read"
            raised.append(Finding("table-read-as" if named else "table-part-unread", message))


def _named(sheets: list[Sheet], named: str, path: Path) -> list[Sheet]:
    by_name = {sheet.name.strip().casefold(): sheet for sheet in sheets}
    names = [named] if named.strip().casefold() in by_name else named.split(",")
    for name in names:
        if name.strip().casefold() not in by_name:
            known = ", ".join(repr(sheet.name) for sheet in sheets)
            raise ConfigError(f"{path} has no sheet {name!r} with data. Its sheets are {known}.")
    return [by_name[name.strip().casefold()] for name in names]


def _first_with_data(sheets: list[Sheet], spec: SheetSpec) -> list[Sheet]:
    """Choose the first visible sheet that is not a cover page."""

    def is_cover(grid: Grid) -> bool:
        cells = [list(filter(None, row)) for _, row in grid]
        is_prose = any(len(row[0].split()) >= _WORDS_OF_PROSE for row in cells)
        return not _header(grid, spec) and all(len(row) == 1 for row in cells) and (is_prose or not spec.headerless)

    return [sheet for sheet in sheets if not sheet.is_hidden and not is_cover(sheet.grid)][:1] or sheets[:1]


def _table(splits: list[Grid], spec: SheetSpec, name: str, advice: str = "") -> _SheetTable:
    """Find the header in the best of `splits`, which are the same text split by different delimiters."""
    if found := [table for grid in splits if (table := _header(grid, spec))]:
        return max(found, key=lambda table: (len(table.places), len(table.headings)))
    if spec.headerless and all(not any(cells[1:]) for grid in splits for _, cells in grid):
        return _SheetTable([spec.required[0]], {spec.required[0]: 0}, splits[0])
    required = " and ".join(spec.required)
    raise ConfigError(f"{name} has no header row with {required}. Name the columns in a first row{advice}.")


def _header(grid: Grid, spec: SheetSpec) -> _SheetTable | None:
    best = None
    for index, (_, cells) in enumerate(grid[:_TITLE_ROWS]):
        headings = [_heading(cell) for cell in cells]
        places = {}
        for name, others in spec.columns.items():
            if matches := [heading for heading in map(_heading, (name, *others)) if heading in headings]:
                places[name] = headings.index(matches[0])
        if all(name in places for name in spec.required):
            table = _SheetTable(cells, places, grid[index + 1 :])
            if best is None or _was_a_title(best, table, spec.required[0]):
                best = table
    return best


def _was_a_title(first: _SheetTable, later: _SheetTable, column: str) -> bool:
    """Whether what looked like the first header was a title, such as "Patients", above the real header `later`.

    The same heading again further down does not count: it starts a second list.
    """
    headings = {_heading(table.headings[table.places[column]]) for table in (first, later)}
    is_next_row = len(first.body) == len(later.body) + 1
    return len(later.places) >= len(first.places) and (len(headings) > 1 or is_next_row)


def _notes_on_columns(table: _SheetTable, spec: SheetSpec) -> Iterator[Finding]:
    read_as = {place: name for name, place in table.places.items()}
    for place, heading in enumerate(table.headings):
        if place in read_as:
            if _heading(heading) != _heading(read_as[place]):
                yield Finding("table-read-as", f"The column {heading!r} is read as {read_as[place]}")
        elif heading not in spec.not_read and any(any(cells[place : place + 1]) for _, cells in table.body):
            yield Finding(
                "table-part-unread", f"The column {repr(heading[:80]) if heading else place + 1} is passed over"
            )


def _heading(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())
