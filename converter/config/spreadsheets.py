"""Tables as Excel saves them: any delimiter, xlsx, a title above the header, empty rows, leading zeros."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from converter.config.textfiles import MAX_TABLE_BYTES, decode, read_bytes
from converter.errors import ConfigError

# A row's number in the file, and its cells by column.
SheetRow = tuple[int, dict[str, str]]
_Grid = list[tuple[int, list[str]]]
_TITLE_ROWS = 30
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def read_sheet(
    path: Path, columns: Mapping[str, Sequence[str]], required: Sequence[str], headerless: bool = False
) -> list[SheetRow]:
    """The rows under the first header that has the required columns.

    `columns` gives each column's other accepted headings, best first. With `headerless`, a file of one column
    needs no header.
    """
    grids = list(_grids(path))
    headers = [found for grid in grids if (found := _header(grid, columns, required))]
    if headers:
        places, width, body = max(headers, key=lambda header: (len(header[0]), header[1]))
    elif headerless and grids and all(not any(cells[1:]) for grid in grids for _, cells in grid):
        places, width, body = {required[0]: 0}, 1, grids[0]
    else:
        raise ConfigError(f"{path} has no header row with {' and '.join(required)}. Name the columns in a first row.")
    rows = []
    for line, cells in body:
        if any(cells[width:]):
            raise ConfigError(f"{path}, row {line} has more cells than the header. Quote values that hold a comma.")
        cells += [""] * width
        rows.append((line, {name: cells[places[name]] if name in places else "" for name in columns}))
    return rows


def _header(
    grid: _Grid, columns: Mapping[str, Sequence[str]], required: Sequence[str]
) -> tuple[dict[str, int], int, _Grid] | None:
    best = None
    for index, (_, cells) in enumerate(grid[:_TITLE_ROWS]):
        headings = [_heading(cell) for cell in cells]
        places = {}
        for name, others in columns.items():
            if matches := [heading for heading in map(_heading, (name, *others)) if heading in headings]:
                places[name] = headings.index(matches[0])
        # A one-word title, such as "Patients", can look like a header above the real one.
        if all(name in places for name in required) and (best is None or len(places) >= len(best[0])):
            best = (places, len(cells), grid[index + 1 :])
    return best


def _heading(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def _grids(path: Path) -> Iterator[_Grid]:
    """Each sheet of a workbook, or the text split by each delimiter that it could have."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        yield from _sheets(path, data)
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ConfigError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    text = re.sub(r"\Asep=.\n", "\n", decode(data, path))
    for delimiter in ",;\t|":
        # A bar also stands inside identifiers, as system|value.
        if delimiter == "|" and re.search(r":\S*\|", text) and not re.search(r"(?m)^[\w ]+\|[\w |]+$", text):
            continue
        try:
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            rows = [(reader.line_num, [_cell(cell) for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise ConfigError(f"{path}, row {reader.line_num}: {error}. Save it again as CSV.") from None
        yield [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("# ")]


def _cell(text: str) -> str:
    text = text.strip().strip("\u200b\ufeff")
    if kept := re.fullmatch(r'="(.*)"', text):  # How exports protect leading zeros.
        return kept[1]
    return text[1:] if text[:1] == "'" and (text[1:2] in FORMULA_MARKS or text[1:].isdigit()) else text


def _sheets(path: Path, data: bytes) -> list[_Grid]:
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_TABLE_BYTES:
            raise ValueError("it unpacks to more than the size limit")
        grids = []
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            rows = enumerate(([_shown(cell) for cell in cells] for cells in sheet.iter_rows()), 1)
            grids.append([(line, cells) for line, cells in rows if any(cells)])
    except Exception as error:  # openpyxl has no error type of its own.
        raise ConfigError(f"{path} is not a readable workbook: {error}. Save it again as .xlsx or CSV.") from None
    return [grid for grid in grids if grid]


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        return str(int(value)).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    return "" if value is None else _cell(str(value))
