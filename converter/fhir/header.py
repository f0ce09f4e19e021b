"""Read a resource's header: the few elements that say what it is and whom it is about. The rest is not parsed."""

from typing import TypeVar

import msgspec
from msgspec import Raw, Struct

from converter.fhir.types import person_elements

# Left as JSON text. Most resources repeat their neighbours', so it is parsed once for each distinct text.
_ABSENT = Raw()
T = TypeVar("T")


class Meta(Struct, frozen=True, gc=False, rename="camel"):
    version_id: str | None = None
    last_updated: str | None = None
    source: str | None = None


NO_META = Meta()


class Identifier(Struct, gc=False):
    value: str | None = None


class Contained(Struct, gc=False, rename="camel"):
    resource_type: str
    id: str | None = None
    subject: Raw = _ABSENT
    type: Raw = _ABSENT


class Component(Struct, gc=False):
    code: Raw = _ABSENT


class Header(Struct, gc=False, rename="camel"):
    resource_type: str
    id: str | None = None
    meta: Meta = NO_META
    status: Raw = _ABSENT
    subject: Raw = _ABSENT
    patient: Raw = _ABSENT
    code: Raw = _ABSENT
    category: Raw = _ABSENT
    type: Raw = _ABSENT
    focus: Raw = _ABSENT
    specimen: Raw = _ABSENT
    study: Raw = _ABSENT
    extension: Raw = _ABSENT
    part_of: Raw = _ABSENT
    used: Raw = _ABSENT
    used_reference: Raw = _ABSENT
    request: Raw = _ABSENT
    period: Raw = _ABSENT
    actual_period: Raw = _ABSENT
    questionnaire: Raw = _ABSENT
    _questionnaire: Raw = msgspec.field(default=_ABSENT, name="_questionnaire")  # its extensions
    source: Raw = _ABSENT
    author: Raw = _ABSENT
    url: str | None = None
    language: str | None = None
    # XML cannot mark a list of one.
    identifier: list[Identifier] | Identifier | None = None
    component: list[Component] | Component | None = None
    contained: list[Contained] | Contained | None = None


def shows_person(kind: str) -> bool:
    """Whether a type's person is in one of the elements that are read here. That of a Task or a Coverage is not."""
    return set(person_elements(kind)) <= {"subject", "patient"}


_UNUSUAL = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)
_decode = msgspec.json.Decoder(Header).decode


def read_header(text: bytes | Raw) -> Header | None:
    """The header of a resource's JSON. None if its shape is unusual: the caller then parses it in full."""
    try:
        return _decode(text)
    except _UNUSUAL:
        return None


def read_headers(texts: list[bytes]) -> list[Header | None]:
    try:
        return list(map(_decode, texts))
    except _UNUSUAL:
        return list(map(read_header, texts))


def listed(value: list[T] | T | None) -> list[T]:
    """A list for an element that may be absent, one value, or a list."""
    return value if isinstance(value, list) else [value] if value else []
