"""Turn FHIR XML into FHIR JSON. Entities and DTDs are off, and Bundles are streamed."""

import re
from collections.abc import Iterator
from typing import IO, Any

from lxml import etree

from converter.fhir.jsonio import Json, dumps
from converter.sources.batches import Place
from converter.sources.files.streams import Unreadable, as_utf8
from converter.sources.input_log import SourceLog
from converter.sources.limits import MAX_RESOURCE_BYTES, TOO_LARGE
from converter.sources.saved_searches import envelope, match_in

_FHIR = "{http://hl7.org/fhir}"
_MAX_DEPTH = 256
_MOST_PASSED_OVER = 512 * 2**20  # The parser holds a value whole, even to pass over it.
_DECLARED = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
# Any other element that holds only extensions is taken for a primitive with no value.
_STRUCTURES = ("extension", "modifierExtension", "relationship", "seriousness", "used", "usedReference")


def documents(head: bytes, stream: IO[bytes], log: SourceLog) -> Iterator[bytes]:
    """Each Bundle entry, then the root resource, as one line of JSON."""
    declared = _DECLARED.match(head)
    is_unicode = not declared or declared[1].lower().startswith(b"utf")
    reader = _Measured(as_utf8(stream, log.legacy_encoding) if is_unicode else stream)
    events = etree.iterparse(
        reader,
        events=("start", "end"),
        encoding="utf-8" if is_unicode else None,
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
        huge_tree=True,  # Otherwise a value over 10 MB is a syntax error. Size and depth are limited here.
    )
    try:
        _, root = next(events)
        if root.getroottree().docinfo.doctype:
            raise Unreadable("it has a DOCTYPE, which FHIR XML forbids")
        yield from _lines(root, events, reader, log)
    except etree.XMLSyntaxError as error:
        raise Unreadable(f"it is not well-formed XML at line {error.lineno}") from None


class _Measured:
    """Counts the bytes of the resource that is being read."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self.size = stream, 0

    def read(self, size: int) -> bytes:
        data = self._stream.read(size)
        self.size += len(data)
        if self.size > _MOST_PASSED_OVER:
            raise Unreadable(f"{TOO_LARGE}; the rest of the document is not read")
        return data


def _lines(root: Any, events: Iterator[tuple[str, Any]], reader: _Measured, log: SourceLog) -> Iterator[bytes]:
    is_bundle, depth, held = root.tag == f"{_FHIR}Bundle", 0, list[str]()
    for event, element in events:
        depth += 1 if event == "start" else -1
        is_too_large = reader.size > MAX_RESOURCE_BYTES
        if depth > _MAX_DEPTH:
            raise Unreadable(f"it is nested past the limit of {_MAX_DEPTH} levels")
        if is_too_large and not is_bundle:
            raise Unreadable(TOO_LARGE)
        if event == "end" and not depth and is_bundle and element.tag == f"{_FHIR}entry":
            entry = None if is_too_large else _object(element)
            held.append(match_in(entry))
            if is_too_large:
                log.reject(TOO_LARGE, Place().entry(len(held)))
            yield dumps(entry)
            root.remove(element)
            reader.size = 0
        elif event == "end" and is_too_large and depth > 0:
            element.getparent().remove(element)
    yield dumps(envelope(_resource(root), held) if is_bundle else _resource(root))


def _resource(element: Any) -> Json:
    return {"resourceType": element.tag.removeprefix(_FHIR)} | _object(element) if element.tag.startswith(_FHIR) else {}


def _object(element: Any) -> Json:
    """An element as a JSON object. With no schema at hand, a child that occurs once is a single value, never a list."""
    found: dict[str, list[Any]] = {name: [element.get(name)] for name in ("id", "url") if name in element.attrib}
    for child in element:
        if not child.tag.startswith(_FHIR):  # The narrative's XHTML.
            continue
        name, value = child.tag.removeprefix(_FHIR), child.get("value")
        if name in ("resource", "contained") and len(child) and child[0].tag.removeprefix(_FHIR)[0].isupper():
            value = _resource(child[0])
        elif value is None:
            value = _object(child)
            if name not in _STRUCTURES and value.keys() <= {"id", "extension"}:
                name = f"_{name}"
        else:
            value = {"true": True, "false": False}.get(value, value) if name.endswith("Boolean") else value
            if len(child):  # A primitive with extensions.
                found.setdefault(f"_{name}", []).append(_object(child))
        if name != "text" or not isinstance(value, dict):
            found.setdefault(name, []).append(value)
    return {name: values[0] if len(values) == 1 else values for name, values in found.items()}
