"""SAS transport files, version 5, written by column and in slices.

pyreadstat is the reference: the tests hold these bytes to its own. It is not the writer, since it goes cell by
cell, cannot fix its timestamps, and silently writes values that version 5 does not allow.
"""

import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np

from converter.errors import ConversionError
from converter.mapping.metadata import ABOUT_THE_STUDY, VariableMetadata
from converter.sdtm.dataset import Dataset, person_of
from converter.tables import columns
from converter.transport.text import MAX_BYTES
from converter.transport.xpt_reader import RECORD

_SLICE_BYTES = 4 * 2**20
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MISSING = 0x2E << 56


def cards(*parts: bytes) -> bytes:
    """Join the parts, each padded with blanks to a multiple of XPT's 80-byte record."""
    return b"".join(part + b" " * (-len(part) % RECORD) for part in parts)


def _banner(name: str, numbers: str = "") -> bytes:
    return f"HEADER RECORD*******{name:<8}HEADER RECORD!!!!!!!{numbers:0<30}".encode()


def namestr(variable: VariableMetadata, number: int, offset: int) -> bytes:
    """Return the NAMESTR record, which describes one variable in an XPT file's header."""
    display = re.fullmatch(r"([A-Z]*)(\d*)\.?", variable.format)
    assert display
    fields = (
        *(1 + variable.is_text, 0, variable.length, number),
        *(variable.name.encode().ljust(8), variable.label.encode().ljust(40), display[1].encode().ljust(8)),
        *(int(display[2] or 0), 0, not variable.is_text, b" " * 8, offset),
    )
    return struct.pack(">hhhh8s40s8shhh2x8s4xl52x", *fields)


def _stamp(moment: datetime) -> str:
    """Format a time as in 25DEC26:09:30:00.

    strftime is not used: its months follow the locale, and on Windows %y refuses years before 1900.
    """
    return f"{moment.day:02}{_MONTHS[moment.month - 1]}{moment.year % 100:02}:{moment.time().isoformat('seconds')}"


def _header(dataset: Dataset, created: datetime) -> bytes:
    stamp = _stamp(created)
    system = f"6.06    bsd4.2  {'':24}{stamp}"
    offsets = np.cumsum([0, *(variable.length for variable in dataset.variables)]).tolist()
    return cards(
        _banner("LIBRARY"),
        f"SAS     SAS     SASLIB  {system}".encode(),
        stamp.encode(),
        _banner("MEMBER", "000000000000000001600000000140"),
        _banner("DSCRPTR"),
        f"SAS     {dataset.name:<8}SASDATA {system}".encode(),
        f"{stamp:<32}{dataset.layout.label}".encode(),
        _banner("NAMESTR", f"{len(dataset.variables):010}"),
        b"".join(namestr(variable, place + 1, offsets[place]) for place, variable in enumerate(dataset.variables)),
        _banner("OBS"),
    )


def ibm(numbers: columns.Array) -> columns.Array:
    """Convert IEEE doubles to XPT's IBM hexadecimal floats. Their 56 bits hold all 53, so nothing is rounded."""
    present = np.nan_to_num(numbers, nan=0.0)
    fraction, exponent = np.frexp(np.abs(present))
    sixteens = -(-exponent // 4)
    mantissa = np.ldexp(fraction, 56 - (4 * sixteens - exponent)).astype(np.uint64)
    first_byte = ((sixteens + 64) | np.signbit(present) << 7).astype(np.uint64) << np.uint64(56)
    bits = np.where(present == 0, np.uint64(0), first_byte | mantissa)
    return np.where(np.isnan(numbers), np.uint64(_MISSING), bits).astype(">u8").view("V8")


def _cells(dataset: Dataset, variable: VariableMetadata) -> Callable[[slice], columns.Array]:
    if not variable.is_text:
        numbers = dataset.frame[variable.name].to_numpy()
        return lambda rows: ibm(numbers[rows])
    if variable.length > MAX_BYTES:
        raise ConversionError(f"{dataset.name}.{variable.name} is over {MAX_BYTES} bytes. Shorten it at the source.")
    values = columns.column(dataset.frame, variable.name)
    padded = _padded(columns.categories(values), variable.length)
    if len(padded) == 1:
        return lambda rows: padded
    return lambda rows: padded.take(values.codes[rows])


def _padded(texts: columns.Array, length: int) -> columns.Array:
    # Categories that no row uses may be longer than the variable; they are cut here and never written.
    try:
        padded = np.array(texts.tolist(), f"S{length}")
    except UnicodeEncodeError:
        padded = np.array([text.encode() for text in texts], f"S{length}")
    raw = padded.view(np.uint8)
    raw[raw == 0] = ord(" ")
    return padded.view(f"V{length}")


def row_bytes(dataset: Dataset) -> int:
    return sum(variable.length for variable in dataset.variables)


def chunks(dataset: Dataset, created: datetime) -> Iterator[bytes | memoryview]:
    yield _header(dataset, created)
    cells = {variable.name: _cells(dataset, variable) for variable in dataset.variables}
    record = np.dtype([(variable.name, f"V{variable.length}") for variable in dataset.variables])
    count, step = len(dataset.frame), max(1, _SLICE_BYTES // record.itemsize)
    for start in range(0, count, step):
        rows = np.empty(min(step, count - start), record)
        for name, of in cells.items():
            rows[name] = of(slice(start, start + step))
        yield rows.view(np.uint8).data
    yield b" " * (-count * record.itemsize % RECORD)


def split(dataset: Dataset, limit: int) -> list[Dataset]:
    """Split a dataset into NAME1, NAME2 and so on, each within `limit` bytes as XPT.

    A person's rows stay together where they fit. A dataset that is small enough is returned as it is.
    """
    room = (limit - len(_header(dataset, datetime.min))) // RECORD * RECORD
    count, most = len(dataset.frame), max(1, room // row_bytes(dataset))
    if count <= most or dataset.layout.kind in ABOUT_THE_STUDY:
        return [dataset]
    person = person_of(dataset.frame).codes
    starts, cuts = np.flatnonzero(person[1:] != person[:-1]) + 1, [0]
    while cuts[-1] + most < count:
        within = starts[np.searchsorted(starts, cuts[-1], "right") : np.searchsorted(starts, cuts[-1] + most, "right")]
        cuts.append(int(within[-1]) if len(within) else cuts[-1] + most)
    stem = dataset.name[: 8 - len(str(len(cuts)))]
    if len(stem) < len(dataset.name) and (
        dataset.layout.kind != "RELATIONSHIP" or dataset.layout.domain != dataset.name
    ):
        raise ConversionError(f"{dataset.name} would need {len(cuts)} files. Raise output.max_xpt_bytes.")
    width = len(str(len(cuts)))
    return [
        Dataset(
            replace(dataset.layout, name=f"{stem}{number:0{width}}"), columns.take(dataset.frame, slice(start, end))
        )
        for number, (start, end) in enumerate(zip(cuts, [*cuts[1:], count], strict=True), 1)
    ]
