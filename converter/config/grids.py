"""The cells of a CSV file or a workbook, as text."""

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
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


class Sheet(NamedTuple):
    name: str
    grid: Grid
    is_hidden: bool


def delimited(text: str, path: Path) -> Iterator[Grid]:
    """The text split by each delimiter that it could have."""
    text = re.sub(r"\Asep=.\n", "\n", writable(text, ""))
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


def sheets(path: Path, data: bytes) -> list[Sheet]:
    """Those that hold anything."""
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_TABLE_BYTES:
            raise ValueError("it unpacks to more than the size limit")
        found = []
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            rows = enumerate(([_shown(cell) for cell in cells] for cells in sheet.iter_rows()), 1)
            grid = [(line, cells) for line, cells in rows if any(cells)]
            found.append(Sheet(sheet.title, grid, sheet.sheet_state != "visible"))
    except Exception as error:  # openpyxl has no error type of its own.
        raise ConfigError(f"{path} is not a readable workbook: {error}. Save it again as .xlsx or CSV.") from None
    return [sheet for sheet in found if sheet.grid]


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        return str(int(value)).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    return "" if value is None else _cell(writable(str(value), ""))
