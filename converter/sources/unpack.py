"""Get the resources out of a batch's bytes, through lines, arrays, Bundles and nested Bundles."""

import json
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import lru_cache
from typing import Any, Literal, TypedDict

import msgspec
from msgspec import Raw, Struct

from converter.characters import LEGACY, OtherCodePage
from converter.fhir.header import Header, read_header
from converter.fhir.jsonio import Json, loads
from converter.sources.batches import Batch, Fault, Place, lines_of
from converter.sources.input_log import NOT_FHIR
from converter.sources.limits import MAX_DEPTH, TOO_DEEP
from converter.sources.saved_searches import envelope

NO_ENTRY: Json = {}
# A key that is added to each entry of a document Bundle. Its value tells that Bundle from the others of its source.
DOCUMENT = "_document"
# Likewise, where a Bundle or its Composition states a language. It holds for a resource that states none.
LANGUAGE = "_language"
_ENTRY_KEYS = ("resource", "fullUrl", "response", "search", "request")
_ENTRY_DEPTH = 4  # of a resource in a Bundle
_TYPE = re.compile(r"[A-Z][A-Za-z]{1,63}")
_NOT_PARSED = (msgspec.DecodeError, UnicodeDecodeError, RecursionError, ArithmeticError)
_SPACE = re.compile(r"[\s\ufeff\x1e]*")


class ParsedResource(Struct, gc=False):
    """A resource with the Bundle entry around it. A deletion has an entry and an empty resource."""

    resource: Json
    entry: Json
    line: int  # 0 where the file is not read by line
    text: bytes = b""  # the resource's own JSON, where that is at hand


class Unparsed(Struct, gc=False):
    """A resource in a Bundle, of which only the header (its type, id and whom it is about) has been parsed."""

    header: Header
    entry: Json  # its resource is JSON text
    place: Place


class _BundleEntry(TypedDict, total=False):
    resource: Raw
    fullUrl: Any
    response: Any
    search: Any
    request: Any
    resourceType: None  # An entry that is itself a resource takes the slow way.


class _Bundle(Struct, rename="camel"):
    resource_type: Literal["Bundle"]
    link: Any = None
    type: Any = None
    total: Any = None
    meta: Any = None
    language: Any = None
    entry: list[_BundleEntry] = []


_decode_bundle = msgspec.json.Decoder(_Bundle, float_hook=Decimal).decode


class Unpacker:
    """Unpacks one batch. Its documents are its lines, or else all of it, and each gives the same items every time."""

    def __init__(self, batch: Batch) -> None:
        self._batch, data = batch, batch.read()
        self.documents = lines_of(data) if batch.by_line else [data]
        # Skipped text is not decoded, so a batch in another encoding is parsed in full.
        self.can_skip = _is_utf8(data)
        self.legacy_encoding, self._counts_lines = False, batch.by_line and batch.unit == "line"

    def parsed(self, number: int) -> Iterable[ParsedResource | Fault]:
        """The resources and faults of one document, parsed in full."""
        text, batch = self.documents[number], self._batch
        try:
            values = [value := loads(text)]
        except _NOT_PARSED:
            values, value = self._leniently(text, self._place(number)), None
        deep, kind = _may_be_deep(text), value.get("resourceType") if type(value) is dict else None
        if type(kind) is str and is_plain_type(kind) and not deep:  # The usual case: one resource on a line.
            return [ParsedResource(value, NO_ENTRY, batch.first_line + number if self._counts_lines else 0, text)]
        return (found for value in values for found in self._value(value, self._place(number), 0, deep))

    def items(self, number: int) -> Iterator[Unparsed | ParsedResource | Fault]:
        """The resources and faults of one document, with a Bundle's resources left unparsed where that is possible."""
        if self.documents[number].isspace():
            return
        bundle = _bundle(self.documents[number]) if self.can_skip else None
        if bundle is None or not bundle.entry:
            yield from self.parsed(number)
            return
        whole = self._place(number)
        yield ParsedResource(envelope(msgspec.structs.asdict(bundle)), NO_ENTRY, whole.line)
        _mark_document(bundle.type, bundle.entry, whole)
        _mark_language(bundle.language, bundle.type, bundle.entry)
        for count, entry in enumerate(bundle.entry, 1):
            header = read_header(entry["resource"]) if "resource" in entry else None
            if header and is_plain_type(header.resource_type):
                yield Unparsed(header, entry, whole.entry(count))  # type: ignore[arg-type]
            else:
                yield from self._entry(entry, whole.entry(count))  # type: ignore[arg-type]

    def in_full(self, item: Unparsed | ParsedResource | Fault) -> Iterable[ParsedResource | Fault]:
        return self._entry(item.entry, item.place) if isinstance(item, Unparsed) else [item]

    def _entry(self, entry: Json, place: Place) -> Iterator[ParsedResource | Fault]:
        text = bytes(entry.get("resource", b"null"))
        try:
            resource = loads(text)
        except _NOT_PARSED:
            resource = self._leniently(text, place)[0]
        if isinstance(resource, Fault):
            yield resource
        else:
            parsed = entry | {"resource": resource} if "resource" in entry else entry
            yield from self._value(parsed, place, _ENTRY_DEPTH, _may_be_deep(text))

    def _place(self, number: int) -> Place:
        batch = self._batch
        if self._counts_lines:
            return Place(batch.first_line + number)
        return Place(within=f"{batch.unit} {batch.first_line + number}") if batch.by_line else Place()

    def _fault(self, place: Place, problem: str) -> Fault:
        return Fault(self._batch.source, place, problem)

    def _leniently(self, data: bytes, place: Place) -> list[Any]:
        """Parse what strict JSON refuses: another encoding, a byte-order mark, raw line breaks, joined documents."""
        try:
            text = data.decode()
        except UnicodeDecodeError:
            try:
                text, self.legacy_encoding = data.decode("utf-8", LEGACY), True
            except OtherCodePage as error:
                return [self._fault(place, str(error))]
        decoder, values = json.JSONDecoder(parse_float=Decimal, parse_constant=str, strict=False), []
        text = (text.removesuffix("\n") if self._batch.by_line else text).rstrip("\x1a\x00")
        # Half a surrogate pair is no character, and no encoding can write it.
        text = re.sub(r"\\u(?i:d[89ab]\w\w(?!\\ud[c-f])|(?<!\\ud[89ab]\w\w\\u)d[c-f]\w\w)", r"\\ufffd", text)
        position = _after_space(text, 0)
        try:
            while position < len(text):
                value, position = decoder.raw_decode(text, position)
                values.append(value)
                position = _after_space(text, position)
        except json.JSONDecodeError as error:
            problem = f"it is not valid JSON ({error.msg.removesuffix(' at')} at column {error.colno})"
            values.append(self._fault(place if str(place) else Place(within=f"line {error.lineno}"), problem))
        except RecursionError:
            values.append(self._fault(place, TOO_DEEP))
        except (ValueError, ArithmeticError):
            values.append(self._fault(place, "it holds a number that is out of range"))
        return values

    def _value(self, value: Any, place: Place, depth: int, deep: bool) -> Iterator[ParsedResource | Fault]:
        if value is None or isinstance(value, Fault):
            yield from filter(None, [value])
        elif depth > MAX_DEPTH:
            yield self._fault(place, TOO_DEEP)
        elif type(value) is list:
            for number, item in enumerate(value, 1):
                yield from self._value(item, place.entry(number), depth + 1, deep)
        elif type(value) is not dict:
            yield self._fault(place, NOT_FHIR)
        else:
            is_entry = "resourceType" not in value and not value.keys().isdisjoint(_ENTRY_KEYS)
            entry = value if is_entry else NO_ENTRY
            resource: Any = value.get("resource") if is_entry else value
            kind = resource.get("resourceType") if type(resource) is dict else None
            if is_entry and resource is None:
                yield ParsedResource({}, entry, place.line)
            elif type(kind) is not str or not _TYPE.fullmatch(kind := kind.strip()):
                yield self._fault(place, NOT_FHIR)
            elif kind == "Bundle":
                yield ParsedResource(envelope(resource), entry, place.line)
                _mark_document(resource.get("type"), resource.get("entry"), place)
                language = resource.get("language") or entry.get(LANGUAGE)
                _mark_language(language, resource.get("type"), resource.get("entry"))
                yield from self._value(resource.get("entry"), place, depth + 3, deep)
            elif deep and _too_deep(resource, depth):
                yield self._fault(place, TOO_DEEP)
            else:
                resource["resourceType"] = kind
                yield ParsedResource(resource, entry, place.line)


@lru_cache(maxsize=256)
def is_plain_type(kind: str) -> bool:
    """Whether the text could name a resource type other than Bundle."""
    return kind != "Bundle" and _TYPE.fullmatch(kind) is not None


def _mark_document(bundle_type: object, entries: object, place: Place) -> None:
    if bundle_type == "document" and type(entries) is list:
        mark = f"at {place}"
        for entry in entries:
            if type(entry) is dict and "resource" in entry:
                entry[DOCUMENT] = mark


def _mark_language(language: object, bundle_type: object, entries: object) -> None:
    if type(entries) is not list or not (language or bundle_type == "document"):
        return
    filled = [entry for entry in entries if type(entry) is dict and "resource" in entry]
    if bundle_type == "document" and filled:
        first = filled[0]["resource"]  # the Composition
        header = read_header(first) if isinstance(first, Raw) else None
        stated = header.language if header else first.get("language") if type(first) is dict else None
        language = stated or language
    for entry in filled if language else ():
        entry[LANGUAGE] = language


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _bundle(text: bytes) -> _Bundle | None:
    try:
        return _decode_bundle(text)
    except _NOT_PARSED:
        return None


def _after_space(text: str, position: int) -> int:
    match = _SPACE.match(text, position)
    return match.end() if match else position


def _may_be_deep(text: bytes) -> bool:
    return text.count(b"{") + text.count(b"[") > MAX_DEPTH - _ENTRY_DEPTH


def _too_deep(resource: Json, depth: int) -> bool:
    level: list[Any] = [resource]
    for _ in range(depth, MAX_DEPTH):
        children = (child for node in level for child in (node.values() if type(node) is dict else node))
        if not (level := [child for child in children if type(child) in (dict, list)]):
            return False
    return True
