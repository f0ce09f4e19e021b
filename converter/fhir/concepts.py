"""Read a CodeableConcept, a Coding or a code as a Concept.

The order of the codings does not count, and neither does a placeholder such as UNK beside a real code.
"""

from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from converter.fhir.elements import boolean, extensions, many, one, single, string
from converter.fhir.jsonio import Json
from converter.fhir.systems import system_name
from converter.tables.catalogue import table
from converter.text.placeholders import why_missing
from converter.text.vocabulary import cached
from converter.text.words import plain, says_more

# What a placeholder says of the value that it stands for.
UNKNOWN, NOT_DONE, WITHHELD, NOT_APPLICABLE, UNCODED = "unknown", "not done", "withheld", "not applicable", "uncoded"
_ABSENCE_EXTENSIONS = {"data-absent-reason": "absent-reason", "iso21090-nullFlavor": "null-flavor"}
# Between codings that are equally specific, these systems come first.
_PREFERRED = ("loinc", "snomed", "rxnorm", "meddra")
_MAX_COMPARED = 30
_FULL_STOP = "."


class Coding(Struct, frozen=True, gc=False, order=True):
    system: str = ""
    code: str = ""
    display: str = ""


_NO_CODING = Coding()


class Concept(Struct, frozen=True, gc=False, cache_hash=True):
    """A concept's text and its real codings."""

    text: str = ""
    codings: tuple[Coding, ...] = ()  # the user's choice first, then the most specific
    # Only where nothing else speaks: the placeholder, and what it or the concept's words say of the value.
    placeholder: Coding | None = None
    missing: str = ""

    def __bool__(self) -> bool:
        return bool(self.text or self.codings or self.placeholder)

    @property
    def main(self) -> Coding:
        """The first coding that has a code. A placeholder is none."""
        for coding in self.codings:
            if coding.code:
                return coding
        return _NO_CODING

    def has_code(self, code: str) -> bool:
        return any(coding.code.lower() == code for coding in self.codings)

    @property
    def wordings(self) -> list[str]:
        """The text and the displays."""
        return [words for words in (self.text, *(coding.display for coding in self.codings)) if words]

    @property
    def words(self) -> str:
        """The text, else a display, else the code."""
        if self.text:
            return self.text
        if self.placeholder:
            return self.placeholder.display
        return next((coding.display for coding in self.codings if coding.display), self.main.code)


NO_CONCEPT = Concept()


class _Placeholder(NamedTuple):
    rank: int  # the table lists those that say most first
    meaning: str
    display: str


@cache
def _placeholders() -> dict[tuple[str, str], _Placeholder]:
    return {
        (row["system"], plain(row["code"])): _Placeholder(rank, row["meaning"], row["display"])
        for rank, row in enumerate(table("fhir/placeholders"))
    }


def _placeholder(coding: Coding) -> _Placeholder | None:
    known = _placeholders_of(coding.system)
    return known.get(plain(coding.code)) if known else None


@lru_cache(maxsize=4096)
def _placeholders_of(uri: str) -> dict[str, _Placeholder]:
    """A code system's placeholders, by code. A system that ends in a full stop stands for every OID under it."""
    name = system_name(uri)
    return {
        code: known
        for (system, code), known in _placeholders().items()
        if system == name or (system.endswith(".") and name.startswith(system))
    }


@cached(2**14)
def _concept(text: str, codings: tuple[Coding, ...], chosen: tuple[Coding, ...]) -> Concept:
    """Put the codings in order, and keep a placeholder only if nothing else is given. `chosen` are userSelected."""
    if text == _FULL_STOP or any(coding.display == _FULL_STOP for coding in codings):
        return _without_full_stops(text, codings)
    placeholders = sorted([(known, coding) for coding in codings if (known := _placeholder(coding))])
    real = _in_order(set(codings).difference([coding for _, coding in placeholders]), chosen)
    if placeholders and not real:
        known, coding = placeholders[0]
        usual = Coding(coding.system, coding.code, known.display)
        # Where no code was found, the display may hold the words that lacked one.
        words = text or (coding.display if known.meaning in (UNKNOWN, UNCODED) else "")
        if not words or why_missing(words) or plain(words) == plain(known.display):
            return Concept(text, (), usual, known.meaning)
        return Concept(words, (), None if text else usual)
    displays = [coding.display for coding in real if coding.display]
    if any(not why_missing(display) for display in displays):
        return Concept("" if why_missing(text) else text, real)
    return Concept(text, real, None, why_missing(text or "".join(displays[:1])))


def _without_full_stops(text: str, codings: tuple[Coding, ...]) -> Concept:
    """Sources write a full stop where the words are elsewhere, as in a comment. SAS would read it as missing."""
    coded = tuple(replace(one, display="") if one.display == _FULL_STOP else one for one in codings)
    rest = _concept("" if text == _FULL_STOP else text, tuple(one for one in coded if one.code or one.display), ())
    return rest or Concept("", (), Coding("null-flavor", "NI", "Not stated"), WITHHELD)


def _in_order(codings: set[Coding], chosen: tuple[Coding, ...]) -> tuple[Coding, ...]:
    if len(codings) < 2:
        return tuple(codings)
    displays = [coding.display for coding in codings] if len(codings) <= _MAX_COMPARED else []

    def rank(coding: Coding) -> tuple[bool, bool, bool, int, Coding]:
        system = system_name(coding.system)
        is_general = any(says_more(display, coding.display) for display in displays)
        place = _PREFERRED.index(system) if system in _PREFERRED else len(_PREFERRED) + (not system)
        return bool(why_missing(coding.display)), coding not in chosen, is_general, place, coding

    return tuple(sorted(codings, key=rank))


def worded(text: str) -> Concept:
    """A concept that has only a text."""
    return _concept(text, (), ())


def why_absent(element: Json) -> Concept:
    """The placeholder that an extension puts in the place of an element's value."""
    return _concept("", tuple(_absences(element)), ())


def _absences(element: Json) -> Iterable[Coding]:
    for name, system in _ABSENCE_EXTENSIONS.items():
        for extension in extensions(element, name):
            if _placeholder(coding := Coding(system, string(extension, "valueCode"))):
                yield coding


def as_concept(value: Any, name: str) -> Concept:
    """A CodeableConcept, a Coding or a bare code: an element can be any of them, depending on the version."""
    if type(value) is not dict:
        text = string({name: value}, name)
        return _concept("", (Coding("", text),), ()) if text else NO_CONCEPT
    text, codings, chosen = string(value, "text"), list[Coding](), list[Coding]()
    for item in many(value, "coding") or [value]:
        coding = Coding(string(item, "system"), string(item, "code"), string(item, "display"))
        if coding.code or coding.display:
            codings.append(coding)
            if "userSelected" in item and boolean(item, "userSelected"):
                chosen.append(coding)
    if "extension" in value:
        codings += _absences(value)
        for original in extensions(value, "originalText"):
            text = text or string(original, "valueString")
    return _concept(text, tuple(codings), tuple(chosen))


def concept(parent: Json, name: str) -> Concept:
    value = single(parent, name)
    return NO_CONCEPT if value is None else as_concept(value, name)


def concepts(parent: Json, name: str) -> list[Concept]:
    values = parent.get(name)
    if values is None:
        return []
    return [found for value in (values if type(values) is list else [values]) if (found := as_concept(value, name))]


def first_of(*alternatives: Concept) -> Concept:
    """The first that says something, else the first placeholder."""
    given = [stated for stated in alternatives if stated]
    return next((stated for stated in given if not stated.missing), given[0] if given else NO_CONCEPT)


def extension_concept(extension: Json) -> Concept:
    for name in ("valueCodeableConcept", "valueCoding", "valueCode", "valueString", "valueInteger"):
        if name in extension and (found := concept(extension, name)):
            return found
    return NO_CONCEPT


def extension_concepts(parent: Json, *names: str) -> list[Concept]:
    return [found for extension in extensions(parent, *names) if (found := extension_concept(extension))]


def coding_remarks(parent: Json, name: str, extension: str) -> list[Concept]:
    """The values of an extension on the codings of the concept `name`."""
    codings = many(one(parent, name), "coding") if isinstance(parent.get(name), dict | list) else []
    return [found for coding in codings if "extension" in coding for found in extension_concepts(coding, extension)]


def joined_words(stated: Iterable[Concept]) -> str:
    """The concepts' words, each once. A placeholder counts only if there is nothing else."""
    given = [one for one in stated if one]
    return "; ".join(dict.fromkeys(one.words for one in [one for one in given if not one.missing] or given[:1]))
