"""Add rows to a sponsor's XPT or Dataset-JSON file. Their rows and metadata stay as stored; only a length may grow.

Their file is edited and not written again from its values, which would lose what a value does not show: an informat,
a special missing value such as .A, a decimal's trailing zeros, an attribute that we do not know.
"""

import gzip
import struct
import zlib
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from converter.mapping.metadata import VariableMetadata
from converter.package import dataset_json, xpt
from converter.sdtm.dataset import Dataset
from converter.tables import columns
from converter.transport.dataset_json_reader import GZIP, JsonDocument, document, is_compressed
from converter.transport.table import DatasetFile
from converter.transport.xpt_reader import FIRST_NAMESTR, RECORD, UNKNOWN_ENCODING, sections

_BLANK = ord(" ")


def xpt_with_rows(data: bytes, theirs: DatasetFile, added: Dataset) -> bytes:
    """Return the sponsor's XPT file, `data`, with the rows of `added` appended.

    `theirs` is that file's content, and `added` has all variables of the result. Raises UnicodeEncodeError if the
    file's encoding lacks a character of the new rows.
    """
    namestrs, rows_start = sections(data)
    lengths, count = [column.length for column in theirs.columns], len(theirs.columns[0].values)
    stored = np.frombuffer(data, np.uint8, count * sum(lengths), rows_start).reshape(count, sum(lengths))
    their_cells = np.hsplit(stored, np.cumsum(lengths)[:-1].tolist())
    places = {column.name: place for place, column in enumerate(theirs.columns)}
    encoding = "ascii" if theirs.encoding == UNKNOWN_ENCODING else theirs.encoding
    described, cells, offset = [], [], 0
    for number, variable in enumerate(added.variables, 1):
        if (place := places.get(variable.name)) is None:
            namestr = bytearray(xpt.namestr(variable, number, offset)[: len(namestrs[0])])
            before = np.full((count, 1), _BLANK if variable.is_text else ord("."), np.uint8)
            if theirs.version == "8":  # It has the name a second time, with room for 32 characters.
                namestr[88:120] = variable.name.encode().ljust(32)
        else:
            namestr, before = bytearray(namestrs[place]), their_cells[place]
        cells.append(_stacked(before, added, variable, encoding))
        struct.pack_into(">hh", namestr, 4, cells[-1].shape[1], number)
        struct.pack_into(">l", namestr, 84, offset)
        described.append(bytes(namestr))
        offset += cells[-1].shape[1]
    header = bytearray(data[:FIRST_NAMESTR])
    header[-RECORD + 54 : -RECORD + 58] = b"%04d" % len(described)
    names, end_of_namestrs = [one.name for one in added.variables], FIRST_NAMESTR + len(xpt.cards(b"".join(namestrs)))
    numbers = [names.index(column.name) + 1 for column in theirs.columns]
    labels = _long_labels(data[end_of_namestrs : rows_start - RECORD], numbers)
    rows_banner = bytearray(data[rows_start - RECORD : rows_start])
    if theirs.version == "8" and rows_banner[48:63].strip() == b"%d" % count:
        rows_banner[48:63] = b"%15d" % len(cells[0])
    return xpt.cards(bytes(header), b"".join(described), labels, bytes(rows_banner), np.hstack(cells).tobytes())


def _stacked(before: columns.Array, added: Dataset, variable: VariableMetadata, encoding: str) -> columns.Array:
    """Return one variable's bytes in the sponsor's rows and then in the added rows, as wide as both need."""
    if variable.is_text:
        values = [value.encode(encoding) for value in columns.strings(columns.column(added.frame, variable.name))]
    else:  # SAS stores a short number without its last bytes, so ours fits if those are zero.
        values = [one.tobytes().rstrip(b"\0") for one in xpt.ibm(added.frame[variable.name].to_numpy())]
    length, filler = max(before.shape[1], variable.length, *map(len, values)), _BLANK if variable.is_text else 0
    ours = np.frombuffer(b"".join(value.ljust(length, bytes([filler])) for value in values), np.uint8)
    widened = np.pad(before, ((0, 0), (0, length - before.shape[1])), constant_values=filler)
    return np.vstack([widened, ours.reshape(len(values), length)])


def _long_labels(section: bytes, numbers: list[int]) -> bytes:
    """Renumber XPT version 8's list of long labels and formats, since a variable's number may have changed."""
    if not section:
        return b""
    renumbered, start = bytearray(section), RECORD
    entry = struct.Struct(">5h" if b"LABELV9" in section[:RECORD] else ">3h")  # the number, and its texts' lengths
    for _ in range(int(section[48:RECORD].split()[0][:5])):
        number, *lengths = entry.unpack_from(section, start)
        entry.pack_into(renumbered, start, numbers[number - 1], *lengths)
        start += entry.size + sum(lengths)
    return bytes(renumbered)


def json_with_rows(data: bytes, added: Dataset, item_oids: Mapping[str, str], suffix: str) -> bytes:
    """Return the sponsor's Dataset-JSON file, `data`, with the rows of `added` appended.

    `item_oids` has the OID of each variable to which the merge gave a new ItemDef in define.xml.
    """
    theirs = document(data)
    content, rows = theirs.content, theirs.content.get("rows") or []
    places = {column["name"].upper(): place for place, column in enumerate(content["columns"])}
    keys = sum("keySequence" in column for column in content["columns"])
    described, cells = [], []
    for variable in added.variables:
        if (place := places.get(variable.name)) is None:
            column, before = dataset_json.column(added, variable), ["" if variable.is_text else None] * len(rows)
            if column.pop("keySequence", None) and keys:
                column["keySequence"] = keys = keys + 1
        else:
            column, before = content["columns"][place], [row[place] for row in rows]
        ours = dataset_json.readable(added, variable, slice(None))
        if column.get("dataType") == "decimal":
            ours = [None if number is None else str(number) for number in ours]
        elif column.get("dataType") == "boolean":  # None of our variables is one, so our rows are empty there.
            ours = [None] * len(ours)
        if column.get("length"):
            needed = variable.length if variable.is_text else max(len(str(number or "")) for number in ours)
            column["length"] = max(column["length"], needed)
        described.append(column | ({"itemOID": item_oids[variable.name]} if variable.name in item_oids else {}))
        cells.append(before + ours)
    content |= {"records": len(cells[0]), "columns": described, "rows": list(zip(*cells, strict=True))}
    return json_file(theirs, suffix, like=data)


def json_file(dataset: JsonDocument, suffix: str, like: bytes) -> bytes:
    """Encode Dataset-JSON as the suffix (.json, .ndjson or .dsjc) says, compressed as the sponsor's file `like` is."""
    lines: list[Any] = [dataset.content]
    if dataset.has_row_lines or suffix != ".json":
        lines = [{key: value for key, value in dataset.content.items() if key != "rows"}, *dataset.content["rows"]]
    data = msgspec.json.Encoder(decimal_format="number").encode_lines(lines).decode().encode(dataset.encoding)
    if not is_compressed(like):
        return data
    return gzip.compress(data, mtime=0) if like.startswith(GZIP) else zlib.compress(data)
