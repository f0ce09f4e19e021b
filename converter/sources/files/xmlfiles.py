"""FHIR XML as the JSON that extraction reads. Entities and DTDs are off, and Bundles are streamed."""

import re
from collections.abc import Callable, Iterator
from typing import IO, Any

from lxml import etree

from converter.fhir.jsonio import Json, dumps
from converter.sources.files.streams import OneResourceAtATime, Unreadable, as_utf8

_FHIR = "{http://hl7.org/fhir}"
_DECLARED = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
# Any other element that holds only extensions is taken for a primitive with no value.
_STRUCTURES = ("extension", "modifierExtension", "relationship")


def documents(head: bytes, stream: IO[bytes], on_legacy: Callable[[], None]) -> Iterator[bytes]:
    """Each Bundle entry, then the root resource, as one line of JSON."""
    declared = _DECLARED.match(head)
    is_unicode = not declared or declared[1].lower().startswith(b"utf")
    reader = OneResourceAtATime(as_utf8(stream, on_legacy) if is_unicode else stream)
    events = etree.iterparse(
        reader,
        events=("start", "end"),
        encoding="utf-8" if is_unicode else None,
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        _, root = next(events)
        if root.getroottree().docinfo.doctype:
            raise Unreadable("it has a DOCTYPE, which FHIR XML forbids")
        for event, element in events:
            if event == "end" and element.tag == f"{_FHIR}entry" and element.getparent() is root:  # noqa: SIM102
                if root.tag == f"{_FHIR}Bundle":
                    reader.next_resource()
                    yield dumps(_object(element))
                    root.remove(element)
        yield dumps(_resource(root))
    except etree.XMLSyntaxError as error:
        raise Unreadable(f"it is not well-formed XML, or is nested too deeply, at line {error.lineno}") from None


def _resource(element: Any) -> Json:
    return {"resourceType": element.tag.removeprefix(_FHIR)} | _object(element) if element.tag.startswith(_FHIR) else {}


def _object(element: Any) -> Json:
    """Without a schema, an element that occurs once is a single value. Extraction reads both forms."""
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
