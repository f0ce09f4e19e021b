"""The names, places and numbers that a resource gives for its person.

Every person has them, and few are ever needed. So they are one string, with its parts in the order of `Marks`.
"""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from converter.fhir.jsonio import Json
from converter.text import phrases

_BETWEEN_PARTS = "\x1f"
BETWEEN_RECORDS = "\n\n"  # in the names of several people
_NAME = ("given", "family", "text")
_ADDRESS = ("line", "city", "district", "text")
_NAMING_EXTENSIONS = ("mothersMaidenName", "birthPlace")
_MEDICAL_RECORD = re.compile(phrases.any_of("medical record"), re.IGNORECASE)
_MAX_LENGTH = 100_000
_is_text = str.__instancecheck__
_ELEMENTS = frozenset(("name", "telecom", "address", "identifier", "contact", "extension"))


class Marks(NamedTuple):
    """One value a line."""

    names: str = ""
    places: str = ""
    numbers: str = ""  # identifiers and postal codes
    telecoms: str = ""
    record_numbers: str = ""  # those of `numbers` that are typed as medical record numbers

    def packed(self) -> str:
        return _packed(self)


def _packed(parts: Sequence[str]) -> str:
    text = _BETWEEN_PARTS.join(parts)
    if len(text) > _MAX_LENGTH or text.count(_BETWEEN_PARTS) != len(parts) - 1:
        return _BETWEEN_PARTS.join(part.replace(_BETWEEN_PARTS, " ")[:_MAX_LENGTH] for part in parts)
    return text if len(text) >= len(parts) else ""


def has_record_numbers(packed: str) -> bool:
    return bool(packed) and not packed.endswith(_BETWEEN_PARTS)


def unpacked(packed: Iterable[str]) -> Marks:
    """Those of several people, as one."""
    parts, width = _BETWEEN_PARTS.join(filter(None, packed)).split(_BETWEEN_PARTS), len(Marks._fields)
    others = ("\n".join(parts[place::width]) for place in range(1, width))
    return Marks(BETWEEN_RECORDS.join(parts[::width]), *others)


def of_person(resource: Json) -> str:
    """Whatever its shape: the name in a malformed record is still a name."""
    patient = resource.get("patient")
    has_display = type(patient) is dict and "display" in patient
    if not has_display and _ELEMENTS.isdisjoint(resource):
        return ""
    lists: list[list[str]] = [[], [], [], [], []]
    names, places, numbers, telecoms, record_numbers = lists
    for holder in (resource, *_objects(resource["contact"])) if "contact" in resource else (resource,):
        if "name" in holder:
            _collect(holder["name"], _NAME, names)
        if "telecom" in holder:
            _collect(holder["telecom"], ("value",), telecoms)
        if "address" in holder:
            _collect(holder["address"], _ADDRESS, places)
            for address in _objects(holder["address"]):
                if "postalCode" in address:
                    _collect(address, ("postalCode",), numbers)
    # A FamilyMemberHistory's identifier names the record, not the relative.
    if "identifier" in resource and resource["resourceType"] != "FamilyMemberHistory":
        for identifier in _objects(resource["identifier"]):
            _collect(identifier, ("value",), numbers)
            if _is_a_record_number(identifier):
                _collect(identifier, ("value",), record_numbers)
    for extension in _objects(resource["extension"]) if "extension" in resource else ():
        if str(extension.get("url")).endswith(_NAMING_EXTENSIONS):
            _collect(extension, ("valueString",), names)
            _collect(extension.get("valueAddress"), _ADDRESS, places)
    if has_display:
        _collect(patient, ("display",), names)
    return _packed([*map("\n".join, lists)])


def of_record(resource: Json) -> str:
    """A clinical record can give its person's name as the display of its subject."""
    subject = resource.get("subject")
    if (
        type(subject) is not dict
        or type(subject.get("display")) is not str
        or "Group/" in str(subject.get("reference"))
    ):
        return ""
    return Marks(names=subject["display"]).packed()


def _is_a_record_number(identifier: Json) -> bool:
    words: list[str] = []
    for kind in _objects(identifier.get("type")):
        _collect(kind, ("text",), words)
        _collect(kind.get("coding"), ("code", "display"), words)
    if str(identifier.get("system")).lower().rstrip("/").endswith("mrn"):
        return True
    return any(word.lower() in ("mr", "mrn", "mrt") or _MEDICAL_RECORD.search(word) for word in words)


def _objects(value: Any) -> list[Json]:
    return [item for item in (value if type(value) is list else [value]) if type(item) is dict]


def _collect(value: Any, parts: tuple[str, ...], found: list[str]) -> None:
    """Add the text of these parts of an element, or of a list of elements."""
    for item in value if type(value) is list else (value,):
        if type(item) is dict:
            for name in parts:
                if name in item:
                    part = item[name]
                    if type(part) is str:
                        found.append(part)
                    elif type(part) is list:
                        found += filter(_is_text, part)
                    elif type(part) in (int, Decimal):
                        found.append(str(part))
        elif type(item) is str:
            found.append(item)
