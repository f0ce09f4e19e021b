"""The names, places and numbers that the input gives for its people, and an index for finding them in text.

Every person has them, and few are ever needed. So a resource keeps its own packed into one string.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from converter.fhir.jsonio import Json
from converter.privacy.detection.words import is_uncased, spellings, squeezed
from converter.terminology.lookup import Terms
from converter.text import phrases

_BETWEEN_PARTS = "\x1f"
_BETWEEN_RECORDS = "\n\n"  # in the names of several people
_NAME = ("given", "family", "text")
_ADDRESS = ("line", "city", "district", "text")
_NAMING_EXTENSIONS = ("mothersMaidenName", "birthPlace")
_MEDICAL_RECORD = phrases.pattern(lambda: phrases.any_of("medical record"), re.IGNORECASE)
_MAX_LENGTH = 100_000
_is_text = str.__instancecheck__
_ELEMENTS = frozenset(("name", "telecom", "address", "identifier", "contact", "extension"))
PHONE_TAIL = 7  # The digits of a number that stay the same with or without its prefixes.
_NOT_A_DIGIT = dict.fromkeys(code for code in range(128) if not chr(code).isdigit() and chr(code) != "\n")
_WITHOUT_DIGITS = re.compile(r"^[^\d\n:/@]+$", re.MULTILINE)
_AFTER_A_PREFIX = re.compile(r"^[A-Za-z :#-]+(\d{5,})$", re.MULTILINE)  # MRN778899 is also written 778899.
_AFTER_ZEROS = re.compile(r"^[A-Za-z :#-]*0+([1-9]\d{4,})$", re.MULTILINE)
_ZIP_CODE = re.compile(r"^(\d{5})-\d{4}$", re.MULTILINE)
_EXTENSION = phrases.pattern(
    lambda: rf" ?{phrases.any_of('phone extension')} ?\d{{1,5}}$", re.IGNORECASE | re.MULTILINE
)


class Identifiers(NamedTuple):
    """What identifies one or more people. Each field has one value a line."""

    names: str = ""
    places: str = ""
    numbers: str = ""  # identifiers and postal codes
    telecoms: str = ""
    record_numbers: str = ""  # those of `numbers` that are typed as medical record numbers

    def packed(self) -> str:
        """All fields as one string, which `unpacked` reads."""
        return _packed(self)


def _packed(parts: Sequence[str]) -> str:
    text = _BETWEEN_PARTS.join(parts)
    if len(text) > _MAX_LENGTH or text.count(_BETWEEN_PARTS) != len(parts) - 1:
        return _BETWEEN_PARTS.join(part.replace(_BETWEEN_PARTS, " ")[:_MAX_LENGTH] for part in parts)
    return text if len(text) >= len(parts) else ""


def has_record_numbers(packed: str) -> bool:
    return bool(packed) and not packed.endswith(_BETWEEN_PARTS)


def unpacked(packed: Iterable[str]) -> Identifiers:
    """Read the packed identifiers of several people as one."""
    parts, width = _BETWEEN_PARTS.join(filter(None, packed)).split(_BETWEEN_PARTS), len(Identifiers._fields)
    others = ("\n".join(parts[place::width]) for place in range(1, width))
    return Identifiers(_BETWEEN_RECORDS.join(parts[::width]), *others)


def of_person(resource: Json) -> str:
    """The packed identifiers of a Patient, a RelatedPerson or the like.

    It takes any shape, since the name in a malformed record is still a name.
    """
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
    """The packed name that a clinical record may give as the display of its subject."""
    subject = resource.get("subject")
    if (
        type(subject) is not dict
        or type(subject.get("display")) is not str
        or "Group/" in str(subject.get("reference"))
    ):
        return ""
    return Identifiers(names=subject["display"]).packed()


def _is_a_record_number(identifier: Json) -> bool:
    words: list[str] = []
    for kind in _objects(identifier.get("type")):
        _collect(kind, ("text",), words)
        _collect(kind.get("coding"), ("code", "display"), words)
    if str(identifier.get("system")).lower().rstrip("/").endswith("mrn"):
        return True
    return any(word.lower() in ("mr", "mrn", "mrt") or _MEDICAL_RECORD().search(word) for word in words)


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


class IdentifierIndex:
    """Identifiers as sets to look words up in. Each set is built only once a text could hold one of its kind."""

    def __init__(self, given: Identifiers, terms: Terms) -> None:
        self._given = given
        self.terms = terms  # for the study's own words for relatives and units
        self.fused: dict[str, bool] = {}  # by word: the answers of `fused.is_fused_name` so far

    @cached_property
    def names(self) -> set[str]:
        """Each word of a name. An identifier with no digit is looked for as a name is."""
        lettered = "\n".join(_WITHOUT_DIGITS.findall(self._given.numbers))
        return _distinctive(spellings(f"{self._given.names}\n{lettered}"), "no name")

    @cached_property
    def initials(self) -> dict[str, set[str]]:
        """By name: the initials of the other names in a record that has it, such as d for the Seo of Demeiza Seo."""
        found = defaultdict[str, set[str]](set)
        for record in set(self._given.names.split(_BETWEEN_RECORDS)):
            own = spellings(record) & self.names
            initials = "".join([name[0] for name in own])
            for name in own:
                found[name].update(initials.replace(name[0], "", 1))
        return dict(found)

    @cached_property
    def places(self) -> set[str]:
        """Each word of an address."""
        return _distinctive(spellings(self._given.places), "street word")

    @cached_property
    def unspaced(self) -> dict[str, set[str]]:
        """The names and places in scripts without capitals, by their first two characters."""
        text, found = f"{self._given.names} {self._given.places}", dict[str, set[str]]()
        for word in set(text.split()) if not text.isascii() else ():
            if len(word) > 1 and is_uncased(word):
                found.setdefault(word[:2], set()).add(word)
        return found

    @cached_property
    def numbers(self) -> set[str]:
        """Identifiers, postal codes, address lines and telecoms, as their letters and digits."""
        given = self._given
        whole = squeezed(f"{given.numbers}\n{given.telecoms}\n{given.places}".replace("mailto:", "")).split("\n")
        return set(whole).union(*(part.findall(given.numbers) for part in (_AFTER_A_PREFIX, _AFTER_ZEROS, _ZIP_CODE)))

    @cached_property
    def phones(self) -> dict[str, str]:
        """The digits of each phone number, by its last seven."""
        lines = _EXTENSION().sub("", self._given.telecoms).translate(_NOT_A_DIGIT).split("\n")
        return {digits[-PHONE_TAIL:]: digits for digits in lines if len(digits) >= PHONE_TAIL}


def _distinctive(words: set[str], filler: str) -> set[str]:
    """The words that can tell who or where: no single letter, function word or phrase of the kind `filler`."""
    return {word for word in words if len(word) > 1}.difference(
        phrases.meanings(filler), phrases.meanings("function word")
    )
