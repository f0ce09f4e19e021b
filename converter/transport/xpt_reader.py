"""Read a SAS transport file, version 5 or 8. SAS's technical paper TS-140 gives the layout."""

import io
from typing import NamedTuple

from converter.transport.table import DatasetFile, FileColumn, UnreadableFile

RECORD = 80  # Each part of the file is padded to a multiple of this.
FIRST_NAMESTR = 8 * RECORD
_BANNER = b"HEADER RECORD*******"
_CPORT = b"**COMPRESSED**"
# The file does not state its encoding. The last one takes any bytes.
UNKNOWN_ENCODING = "ISO-8859-1"
_ENCODINGS = ("UTF-8", "WINDOWS-1252", UNKNOWN_ENCODING)


class Sections(NamedTuple):
    namestrs: list[bytes]  # one for each variable, which it describes
    rows_start: int


def is_xpt(data: bytes) -> bool:
    return data.startswith((b"HEADER RECORD", _CPORT))


def sections(data: bytes) -> Sections:
    """Find the variables' NAMESTR records in the file, and the offset at which its rows start."""
    size, count = int(data[3 * RECORD + 74 : 3 * RECORD + 78]), int(data[7 * RECORD + 48 : 7 * RECORD + 58])
    starts = range(FIRST_NAMESTR, FIRST_NAMESTR + count * size, size)
    return Sections(
        [data[start : start + size] for start in starts], data.index(_BANNER + b"OBS", starts.stop) + RECORD
    )


def read(data: bytes, dates_as_numbers: bool) -> DatasetFile:
    if data.startswith(_CPORT):
        raise UnreadableFile("it was written by PROC CPORT, and not by the XPORT engine")
    if len(data) % RECORD:
        raise UnreadableFile("it is not a whole XPT file, and was cut short or copied as text")
    table, rows_start = _parsed(data, dates_as_numbers), sections(data).rows_start
    # pyreadstat would take a second dataset for more rows, and drop half a row without a word.
    if data.find(_BANNER + b"MEMB", rows_start) >= 0:
        raise UnreadableFile("it holds more than one dataset")
    rows_end = rows_start + sum(column.length * len(column.values) for column in table.columns)
    if data[rows_end:].strip(b" \0"):
        raise UnreadableFile("it is cut short within a row")
    return table


def _parsed(data: bytes, dates_as_numbers: bool) -> DatasetFile:
    import pyreadstat  # It loads numpy, which a conversion does not wait for.

    for encoding in _ENCODINGS:
        try:
            values, meta = pyreadstat.read_xport(
                io.BytesIO(data), output_format="dict", encoding=encoding, disable_datetime_conversion=dates_as_numbers
            )
        except (UnicodeDecodeError, pyreadstat.ReadstatError):
            continue
        columns = [
            FileColumn(
                name.upper(),
                label or "",
                meta.readstat_variable_types[name] == "string",
                meta.variable_storage_width[name],
                (meta.original_variable_types[name] or "").replace("NULL", ""),
                values[name],
            )
            for name, label in zip(meta.column_names, meta.column_labels, strict=True)
        ]
        return DatasetFile(
            meta.file_label or "", columns, "8" if data.startswith(_BANNER + b"LIBV8") else "5", encoding
        )
    raise UnreadableFile("its header is damaged")
