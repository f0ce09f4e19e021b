"""Write CSV that is safe to open in a spreadsheet: a cell that could be a formula stays text."""

import codecs
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from converter.characters import writable_bytes
from converter.config.grids import FORMULA_STARTS
from converter.tables import columns

_SLICE = 50_000
_FEW = 5000  # distinct values
_NEEDS_QUOTES = re.compile(r'[",;\n\r\t]')
_MAY_START_A_FORMULA = re.compile(r"\0[ =+@-]")


def _cell(value: str) -> str:
    if value.lstrip(" ").startswith(FORMULA_STARTS):
        value = f"'{value}"
    return '"' + value.replace('"', '""') + '"' if _NEEDS_QUOTES.search(value) else value


def unescaped(cell: str) -> str:
    """Remove the apostrophe that was written before a cell to keep it from being a formula."""
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip(" ").startswith(FORMULA_STARTS) else cell


def _cells(values: columns.Array) -> columns.Array:
    joined = "\0" + "\0".join(values.tolist())
    if not any(character in joined for character in '",;\n\r\t') and not _MAY_START_A_FORMULA.search(joined):
        return values
    return np.array(list(map(_cell, values)), dtype=object)


def _is_ascii(frame: pd.DataFrame) -> bool:
    parts = (
        columns.categories(columns.column(frame, n)) if columns.is_text(frame, n) else frame[n].to_numpy()
        for n in frame.columns
    )
    return all(all(map(str.isascii, part)) for part in parts)


def chunks(names: Iterable[str], frames: Iterable[pd.DataFrame], may_be_ascii: bool | None = None) -> Iterator[bytes]:
    """Yield a CSV file's bytes: a header of `names`, then the rows of each frame, whose columns are all text.

    The file gets a byte-order mark, which Excel needs, only if it has more than ASCII. A caller that knows says so in
    `may_be_ascii`, which saves holding all frames at once.
    """
    names = list(names)
    if may_be_ascii is None:
        frames = list(frames)
        may_be_ascii = all(map(_is_ascii, frames))
    yield (b"" if may_be_ascii else codecs.BOM_UTF8) + ",".join(names).encode() + b"\n"
    for frame in frames:
        parts = _parts(frame, names)
        for start in range(0, len(frame), _SLICE):
            rows = slice(start, start + _SLICE)
            texts = np.column_stack([part.texts[part.codes[rows]] for part in parts])
            yield writable_bytes("".join(texts.ravel().tolist()))


class _LinePiece(NamedTuple):
    """One or more neighbouring cells of every line: their distinct texts, and each line's index into those."""

    texts: columns.Array
    codes: columns.Array


def _parts(frame: pd.DataFrame, names: list[str]) -> list[_LinePiece]:
    """Split the lines into as few pieces as possible, since joining strings is most of the work.

    Neighbouring columns with few distinct values, and the commas between them, become one piece.
    """
    everywhere, parts = np.zeros(len(frame), np.int8), list[_LinePiece]()
    for name in names:
        if columns.is_text(frame, name):
            values = columns.column(frame, name)
            cell = _LinePiece(_cells(columns.categories(values)), values.codes)
        else:
            cell = _LinePiece(_cells(frame[name].to_numpy()), np.arange(len(frame)))
        for part in (cell, _LinePiece(np.array(["\n" if name == names[-1] else ","], object), everywhere)):
            if parts and len(parts[-1].texts) * len(part.texts) <= _FEW:
                before = parts.pop()
                pairs = np.add.outer(before.texts, part.texts).ravel()
                part = _LinePiece(pairs, before.codes.astype(np.int32) * len(part.texts) + part.codes)
            parts.append(part)
    return parts
