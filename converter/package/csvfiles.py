"""CSV that is safe to open in a spreadsheet: a cell that could be a formula stays text."""

import codecs
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from converter.config.spreadsheets import FORMULA_MARKS
from converter.tables import columns

_SLICE = 100_000
_NEEDS_QUOTES = re.compile(r'[",;\n\r\t]')
_STARTS_WITH_CARE = re.compile(r"\0[ =+@-]")


def _cell(value: str) -> str:
    if value.lstrip(" ").startswith(FORMULA_MARKS):
        value = f"'{value}"
    return '"' + value.replace('"', '""') + '"' if _NEEDS_QUOTES.search(value) else value


def _cells(values: columns.Array) -> columns.Array:
    joined = "\0" + "\0".join(values.tolist())
    if not any(mark in joined for mark in '",;\n\r\t') and not _STARTS_WITH_CARE.search(joined):
        return values
    return np.array(list(map(_cell, values)), dtype=object)


def _is_ascii(frame: pd.DataFrame) -> bool:
    parts = (
        columns.categories(columns.column(frame, n)) if columns.is_text(frame, n) else frame[n].to_numpy()
        for n in frame.columns
    )
    return all(all(map(str.isascii, part)) for part in parts)


def chunks(names: Iterable[str], frames: Iterable[pd.DataFrame], may_be_ascii: bool | None = None) -> Iterator[bytes]:
    """Text columns, categorical or not. Excel needs the byte-order mark only if there is more than ASCII."""
    names = list(names)
    if may_be_ascii is None:
        frames = list(frames)
        may_be_ascii = all(map(_is_ascii, frames))
    yield (b"" if may_be_ascii else codecs.BOM_UTF8) + ",".join(names).encode() + b"\n"
    for frame in frames:
        safe = {n: _cells(columns.categories(columns.column(frame, n))) for n in names if columns.is_text(frame, n)}
        for start in range(0, len(frame), _SLICE):
            rows = slice(start, start + _SLICE)
            cells = (
                safe[name][columns.column(frame, name).codes[rows]]
                if name in safe
                else _cells(frame[name].to_numpy()[rows])
                for name in names
            )
            yield ("\n".join(map(",".join, zip(*(part.tolist() for part in cells), strict=True))) + "\n").encode(
                errors="replace"
            )
