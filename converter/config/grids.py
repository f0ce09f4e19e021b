"""Read the cells of a CSV file or an Excel workbook as text."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from converter.characters import writable
from converter.config.textfiles import MAX_TABLE_BYTES
from converter.errors import ConfigError

Grid = list[tuple[int, list[str]]]  # each row that is not empty, with its number
# These replace a cell that cannot be read, and say why. No real cell starts with NUL.
UNCLOSED_QUOTE = "\0a quotation mark is not closed, which would swallow the rows after it. Close or remove it"
NOT_CALCULATED = "\0a formula has no saved value. Open the workbook in a spreadsheet, and save it"
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Sheet(NamedTuple):
    name: str
    grid: Grid
    is_hidden: bool


def delimited(text: str, path: Path) -> Iterator[Grid]:
    """Yield the text's rows once for each delimiter that it could have: comma, semicolon, tab or bar."""
    text = re.sub(r"\Asep=.\n", "\n", writable(text, ""))
    for delimiter in ",;\t|":
        # A bar also stands inside identifiers, as system|value.
        if delimiter == "|" and re.search(r":\S*\|", text) and not re.search(r"(?m)^[\w ]+\|[\w |]+$", text):
            continue
        yield [(line, cells) for line, cells in _rows(text, delimiter, path) if any(cells) and cells[0][:2] != "# "]


def _rows(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    lines, done = list(io.StringIO(text)), 0
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            is_broken = reader.line_num > done + 1 and not _is_strict_csv(lines[done : reader.line_num], delimiter)
            yield done + 1, [UNCLOSED_QUOTE] if is_broken else list(map(_cell, cells))
            done = reader.line_num
    except csv.Error as error:
        raise ConfigError(f"{path}, row {done + 1}: {error}. Save it again as CSV.") from None


def _is_strict_csv(lines: list[str], delimiter: str) -> bool:
    try:
        return bool(list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)))
    except csv.Error:
        return False


def _cell(text: str) -> str:
    text = text.strip().strip("\u200b\ufeff")
    if kept := re.fullmatch(r'="(.*)"', text):  # How exports protect leading zeros.
        return kept[1]
    return text[1:] if text[:1] == "'" and (text[1:2] in FORMULA_STARTS or text[1:].isdigit()) else text


def sheets(path: Path, data: bytes) -> list[Sheet]:
    """Read each sheet of a workbook that is not empty."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_TABLE_BYTES:
            raise ValueError("it unpacks to more than the size limit")
        # Only the slower way of reading shows formulas and merged cells.
        is_plain = not any(re.search(rb"<(\w+:)?(f|mergeCell)[ >]", archive.read(name)) for name in archive.namelist())
        layouts, found = None if is_plain else openpyxl.load_workbook(io.BytesIO(data)), []
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            saved = [list(cells) for cells in sheet.iter_rows()]
            rows = [list(map(_shown, cells)) for cells in saved]
            if layouts:
                _lay_out(rows, saved, layouts[sheet.title])
            grid = [(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]
            found.append(Sheet(sheet.title, grid, sheet.sheet_state != "visible"))
    except Exception as error:  # openpyxl has no error type of its own.
        raise ConfigError(f"{path} is not a readable workbook: {error}. Save it again as .xlsx or CSV.") from None
    return [sheet for sheet in found if sheet.grid]


def _lay_out(rows: list[list[str]], saved: list[list[Any]], layout: Any) -> None:
    """Flag the formulas that were never calculated, and repeat a merged cell's value in each row that it covers."""
    for line, cells in enumerate(saved):
        for column, cell in enumerate(cells):
            if cell.value is None and cell.data_type == "n" and layout.cell(line + 1, column + 1).data_type == "f":
                rows[line][column] = NOT_CALCULATED
    for merged in layout.merged_cells.ranges:
        column, covered = merged.min_col - 1, rows[merged.min_row - 1 : merged.max_row]
        for cells in filter(any, covered[1:]) if covered and covered[0][column:] else ():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = covered[0][column]


def _shown(cell: Any) -> str:
    """Return a workbook's cell as text, with the leading zeros that its format shows."""
    value = cell.value
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        return str(int(value)).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    return "" if value is None else _cell(writable(str(value), ""))
