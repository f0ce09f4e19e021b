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
from converter.privacy.detection.words import closed_up_surnames, is_uncased, spellings, squeezed
from converter.terminology.lookup import Terms
from converter.text import phrases
from converter.text.names import respelled
from converter.text.placeholders import is_no_identifier, why_missing

_BETWEEN_PARTS = "\x1f"
_BETWEEN_RECORDS = "\n\n"  # in the names of several people
_NAME = ("given", "family", "text")
_ADDRESS = ("line", "city", "district", "text")
_NAMING_EXTENSIONS = ("mothersMaidenName", "birthPlace")
_WITH_EXTENSIONS = ("extension", "_family", "_given", "_text")
# Extensions of a name that hold a particle such as "van", a title, or a remark on the name.
_NO_NAME = re.compile(
    r"prefix|suffix|qualifier|namenszusatz|voorvoegsel|[-/](?:use|order|representation)$", re.IGNORECASE
)
_BETWEEN_NAMES = re.compile(r"[\s,/()=^\u3001\u30fb\uff08\uff09\uff0c]+")
_INITIAL = re.compile(r"\b\w[. ]")
# A Chinese, Korean or Japanese full name. A Japanese given name can be in kana.
_UNSPACED_NAME = re.compile("([\u3005\u3400-\u9fff\uac00-\ud7af]{1,6})([\u3040-\u30ff]*)")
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
            for name in _objects(holder["name"]):
                if not name.keys().isdisjoint(_WITH_EXTENSIONS):
                    names += _in_extensions(name)
                if type(family := name.get("family")) is str and is_uncased(family):  # as it is written: 赵伟
                    given: list[str] = []
                    _collect(name, ("given",), given)
                    names.append("".join([family, *given]))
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


def _in_extensions(name: Json) -> list[str]:
    """The text in the extensions of a HumanName and of its parts, such as a second surname."""
    found, holders = list[str](), [name]
    while holders:
        holder = holders.pop()
        _collect(holder, ("valueString",), found)
        _collect(holder.get("valueHumanName"), _NAME, found)
        inner = (one for part in _WITH_EXTENSIONS for one in _objects(holder.get(part)))
        holders += (one for one in inner if not _NO_NAME.search(str(one.get("url"))))
    return found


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
        values = set(_WITHOUT_DIGITS.findall(self._given.numbers))
        lettered = "\n".join(one for one in values if not _is_a_placeholder(one))
        words = spellings(f"{self._given.names}\n{lettered}")
        if not words.isdisjoint(phrases.meanings("surname particle")):  # Le Goff is also written Legoff.
            lines = set(_INITIAL.sub("", self._given.names).splitlines())
            words.update(*map(closed_up_surnames, lines), *(closed_up_surnames(respelled(one)) for one in lines))
        return _distinctive(words, "no name")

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
        if text.isascii():
            return found
        names = set(_BETWEEN_NAMES.split(self._given.names))
        for word in names.union(self._given.places.split(), *map(_surname_and_given_name, names)):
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


def _is_a_placeholder(value: str) -> bool:
    """Whether an identifier is words such as "SIN DOCUMENTO". Taking that "sin" out of a text would undo a denial."""
    return bool(why_missing(value)) or is_no_identifier(value) or (" " in value and phrases.says("denial", value))


def _surname_and_given_name(name: str) -> list[str]:
    """The parts that a full name with no space may have, since nothing shows where its surname ends."""
    found = _UNSPACED_NAME.fullmatch(name)
    return [part for cut in range(1, len(found[1]) + 1) for part in (name[:cut], name[cut:])] if found else []


def _distinctive(words: set[str], filler: str) -> set[str]:
    """The words that can tell who or where: no single letter, function word or phrase of the kind `filler`."""
    return {word for word in words if len(word) > 1}.difference(
        phrases.meanings(filler), phrases.meanings("function word")
    )
