"""Read Dataset-JSON: versions 1.1 and 1.0, and the NDJSON and compressed (DSJC) forms of 1.1."""

import json
import zlib
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from converter.characters import decode_windows_1252
from converter.transport.table import DatasetFile, FileColumn, UnreadableFile

SAS_EPOCH = datetime(1960, 1, 1)
NUMERIC = ("integer", "decimal", "float", "double")
GZIP = b"\x1f\x8b"  # DSJC is a zlib stream by its specification, and gzip in CDISC's own examples.
_ZLIB = b"\x78"
_MAX_INFLATION = 200
_MISSING = ("", "NA", ".")  # R and SAS write the last two where a number is held as text.


class JsonDocument(NamedTuple):
    """A parsed Dataset-JSON file, with what is needed to write it again in the same form."""

    content: dict[str, Any]  # "rows" is there in every form. Fractions are Decimals, to keep their digits.
    has_row_lines: bool  # the NDJSON form
    encoding: str


def is_compressed(data: bytes) -> bool:
    return data.startswith((GZIP, _ZLIB))


def start_of(data: bytes) -> str:
    """Decode the first 64 kB, which is enough to tell what kind of file it is."""
    return data[: 2**16].decode(json.detect_encoding(data), "replace").lstrip()


def document(data: bytes) -> JsonDocument:
    """Unpack, decode and parse a file, without interpreting its columns."""
    if is_compressed(data):
        data = _inflated(data)
    encoding: str = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:  # as a SAS session on Windows writes it
        text, encoding = decode_windows_1252(data), "cp1252"
    content, *lines = msgspec.json.Decoder(float_hook=Decimal).decode_lines(text)
    return JsonDocument(content | {"rows": lines} if lines else content, bool(lines), encoding)


def _inflated(data: bytes) -> bytes:
    stream, limit = zlib.decompressobj(zlib.MAX_WBITS | 32), 2**24 + _MAX_INFLATION * len(data)  # 32: either header
    inflated = stream.decompress(data, limit)
    if len(inflated) == limit:
        raise UnreadableFile(f"it unpacks to over {_MAX_INFLATION} times its size")
    if not stream.eof:
        raise UnreadableFile("it is cut short")
    return inflated


def read(data: bytes, dates_as_numbers: bool) -> DatasetFile:
    content, _, encoding = document(data)
    version = "1.1" if "columns" in content else "1.0"
    if version == "1.0":
        content = _as_version_1_1(content)
    rows, described = content.get("rows") or [], content["columns"]
    if content.get("records") is not None and str(content["records"]) != str(len(rows)):
        raise UnreadableFile(f"it states {content['records']} records, and has {len(rows)}")
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(described):
            raise UnreadableFile(f"row {number} does not have one value for each column")
    columns = [_column(item, [row[n] for row in rows], dates_as_numbers) for n, item in enumerate(described)]
    return DatasetFile(
        content.get("label") or "", [one for one in columns if one.name != "ITEMGROUPDATASEQ"], version, encoding
    )


def _as_version_1_1(content: dict[str, Any]) -> dict[str, Any]:
    (group,) = (
        one
        for part in ("clinicalData", "referenceData")
        for one in content.get(part, {}).get("itemGroupData", {}).values()
    )
    columns = [item | {"dataType": item.get("type")} for item in group["items"]]
    return {**group, "columns": columns, "rows": group.get("itemData")}


def _column(item: dict[str, Any], cells: list[Any], dates_as_numbers: bool) -> FileColumn:
    name, kind = item["name"].upper(), item.get("dataType")
    is_sas_date = dates_as_numbers and kind in ("date", "datetime", "time") and item.get("targetDataType") in NUMERIC
    is_text = not is_sas_date and kind not in NUMERIC
    values: list[Any] = []
    try:
        values.extend(_text(cell) if is_text else _number(cell, str(kind)) for cell in cells)
    except (TypeError, ValueError):
        raise UnreadableFile(f"{name} in row {len(values) + 1} has a value that is no {kind}") from None
    shown = item.get("displayFormat") or (str(kind).upper() if is_sas_date else "")
    return FileColumn(name, item.get("label") or "", is_text, 0, shown, values)


def _text(cell: Any) -> str | None:
    return cell if cell is None or isinstance(cell, str) else str(cell)


def _number(cell: Any, kind: str) -> float | None:
    if cell is None or (isinstance(cell, str) and cell.strip() in _MISSING):
        return None
    if kind in NUMERIC:  # A decimal is text, and may have commas between its thousands.
        return float(cell.replace(",", "") if isinstance(cell, str) else cell)
    moment = datetime.fromisoformat(f"1960-01-01T{cell}" if kind == "time" else cell).replace(tzinfo=None)
    return (moment - SAS_EPOCH).total_seconds() / (86_400 if kind == "date" else 1)
