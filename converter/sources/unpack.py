"""From a batch's bytes to its resources, through lines, arrays, Bundles and nested Bundles."""

import json
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import lru_cache
from typing import Any

import msgspec
from msgspec import Struct

from converter.config.textfiles import LEGACY, OtherCodePage
from converter.fhir.jsonio import Json, loads
from converter.sources.batches import Batch, Fault
from converter.sources.limits import MAX_DEPTH, TOO_DEEP

NOT_FHIR = "it is JSON but not a FHIR resource: it has no resourceType"
_TYPE = re.compile(r"[A-Z][A-Za-z]{1,63}")
_ALL_BUT_OPENINGS = bytes(set(range(256)) - set(b"{[\n"))
_NOT_PARSED = (msgspec.DecodeError, UnicodeDecodeError, RecursionError, ArithmeticError)
_SPACE = re.compile(r"[\s\ufeff\x1e]*")


class Found(Struct, gc=False):
    """A resource with the Bundle entry around it. A deletion has an entry and an empty resource."""

    resource: Json
    entry: Json
    line: int  # 0 where the file is not read by line
    text: bytes = b""  # the resource's own JSON, where that is at hand


class Unpacker:
    def __init__(self, batch: Batch) -> None:
        self._batch, self._counts_lines = batch, batch.by_line and batch.unit == "line"
        self.legacy_encoding = False

    def __iter__(self) -> Iterator[Found | Fault]:
        batch, data = self._batch, self._batch.read()
        if not batch.by_line:
            yield from self._document(data, batch.first_line)
            return
        may_be_deep = max(map(len, data.translate(None, _ALL_BUT_OPENINGS).split(b"\n"))) > MAX_DEPTH
        for line, text in enumerate(data.split(b"\n"), batch.first_line):
            if text and not text.isspace():
                yield from self._document(text, line, may_be_deep)

    def _document(self, data: bytes, line: int, may_be_deep: bool = True) -> Iterable[Found | Fault]:
        deep = may_be_deep and data.count(b"{") + data.count(b"[") > MAX_DEPTH
        number = line if self._counts_lines else 0
        try:
            values = [value := loads(data)]
        except _NOT_PARSED:
            values, value = self._leniently(data, line), None
        kind = value.get("resourceType") if type(value) is dict else None
        if type(kind) is str and _is_plain_type(kind) and not deep:  # The usual case: one resource on a line.
            return [Found(value, _NO_ENTRY, number, data)]
        return (found for value in values for found in self._value(value, number, self._place(line), 0, deep))

    def _place(self, line: int) -> str:
        return f"{self._batch.unit} {line}" if self._batch.by_line else ""

    def _leniently(self, data: bytes, line: int) -> list[Any]:
        """The slow path: another encoding, a byte-order mark, raw line breaks in strings, documents run together."""
        try:
            text = data.decode()
        except UnicodeDecodeError:
            try:
                text, self.legacy_encoding = data.decode("utf-8", LEGACY), True
            except OtherCodePage as error:
                return [Fault(self._place(line), str(error))]
        decoder, values = json.JSONDecoder(parse_float=Decimal, parse_constant=str, strict=False), []
        text = text.rstrip("\x1a\x00")
        # Half a surrogate pair is no character, and no encoding can write it.
        text = re.sub(r"\\u(?i:d[89ab]\w\w(?!\\ud[c-f])|(?<!\\ud[89ab]\w\w\\u)d[c-f]\w\w)", r"\\ufffd", text)
        position = _after_space(text, 0)
        try:
            while position < len(text):
                value, position = decoder.raw_decode(text, position)
                values.append(value)
                position = _after_space(text, position)
        except json.JSONDecodeError as error:
            place = self._place(line) or f"line {line + error.lineno - 1}"
            values.append(
                Fault(place, f"it is not valid JSON ({error.msg.removesuffix(' at')} at column {error.colno})")
            )
        except RecursionError:
            values.append(Fault(self._place(line), TOO_DEEP))
        except (ValueError, ArithmeticError):
            values.append(Fault(self._place(line), "it holds a number that is out of range"))
        return values

    def _value(self, value: Any, line: int, place: str, depth: int, deep: bool) -> Iterator[Found | Fault]:
        if value is None or isinstance(value, Fault):
            yield from filter(None, [value])
        elif depth > MAX_DEPTH:
            yield Fault(place[:100], TOO_DEEP)
        elif type(value) is list:
            for number, item in enumerate(value, 1):
                yield from self._value(item, line, f"{place} entry {number}".strip(), depth + 1, deep)
        elif type(value) is not dict:
            yield Fault(place, NOT_FHIR)
        else:
            is_entry = "resourceType" not in value and not value.keys().isdisjoint(_ENTRY_KEYS)
            entry = value if is_entry else _NO_ENTRY
            resource: Any = value.get("resource") if is_entry else value
            kind = resource.get("resourceType") if type(resource) is dict else None
            if is_entry and resource is None:
                yield Found({}, entry, line)
            elif type(kind) is not str or not _TYPE.fullmatch(kind := kind.strip()):
                yield Fault(place, NOT_FHIR)
            elif kind == "Bundle":
                yield Found({"resourceType": kind, "link": resource.get("link")}, entry, line)
                yield from self._value(resource.get("entry"), line, place, depth + 3, deep)
            elif deep and _too_deep(resource, depth):
                yield Fault(place, TOO_DEEP)
            else:
                resource["resourceType"] = kind
                yield Found(resource, entry, line)


_NO_ENTRY: Json = {}
_ENTRY_KEYS = ("resource", "fullUrl", "response", "search", "request")


@lru_cache(maxsize=256)
def _is_plain_type(kind: str) -> bool:
    return kind != "Bundle" and _TYPE.fullmatch(kind) is not None


def _after_space(text: str, position: int) -> int:
    match = _SPACE.match(text, position)
    return match.end() if match else position


def _too_deep(resource: Json, depth: int) -> bool:
    level: list[Any] = [resource]
    for _ in range(depth, MAX_DEPTH):
        children = (child for node in level for child in (node.values() if type(node) is dict else node))
        if not (level := [child for child in children if type(child) in (dict, list)]):
            return False
    return True
