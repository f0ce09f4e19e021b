"""A text as its words, in the form in which they are compared, and what kind of word each is."""

import re
import unicodedata
from functools import cache
from typing import NamedTuple

from anyascii import anyascii

from converter.tables.catalogue import table
from converter.terminology.lookup import Terms
from converter.text import phrases
from converter.text.vocabulary import cached

ORDINARY, EPONYM, GIVEN_NAME = "ordinary", "eponym", "given name"
_WORD = re.compile(r"[^\W\d_]+|\d+")
_LETTERS = re.compile(r"[a-z]+")
_NOT_A_LETTER = {code: " " for code in range(128) if not chr(code).isalpha()}
_PUNCTUATION = dict.fromkeys(code for code in range(128) if not chr(code).isalnum() and chr(code) != "\n")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})


class Word(NamedTuple):
    """A run of letters, or of digits."""

    folded: str
    written: str
    start: int
    end: int


def _as_ascii(text: str) -> str:
    return text.lower() if text.isascii() else anyascii(unicodedata.normalize("NFC", text)).lower()


def words_of(text: str) -> list[Word]:
    return [Word(squeezed(found[0]), found[0], *found.span()) for found in _WORD.finditer(text)]


def folded_words(text: str) -> list[str]:
    return _WORD.findall(text.lower()) if text.isascii() else list(map(squeezed, _WORD.findall(text)))


def squeezed(text: str) -> str:
    """The text's letters and digits in lower-case ASCII. Line breaks stay."""
    return _as_ascii(text).translate(_PUNCTUATION)


def spellings(text: str) -> set[str]:
    """Every word of letters. Müller is also Mueller, and O'Neil also ONeil."""
    if text.isascii() and "'" not in text:
        return set(text.lower().translate(_NOT_A_LETTER).split())
    forms = [text, text.replace("'", "")] if "'" in text else [text]
    if not text.isascii():
        forms += [unicodedata.normalize("NFC", text).lower().translate(_UMLAUTS)]
        forms += [" ".join(map(squeezed, _WORD.findall(text)))]
    return {word for form in forms for word in _as_ascii(form).translate(_NOT_A_LETTER).split()}


def is_uncased(word: str) -> bool:
    """Whether the word's script has no capitals. Chinese and Thai also put no space between words."""
    return not word.isascii() and word.lower() == word.upper()


@cache
def clinical_words() -> dict[str, str]:
    """The kind of each known word: ORDINARY for stone, EPONYM for Parkinson, and GIVEN_NAME for rose."""
    return {row["word"]: row["kind"] for row in table("text/clinical_words")}


@cache
def fhir_words() -> frozenset[str]:
    """The names of the resource types and elements in mappings/elements.csv, such as RelatedPerson and birthDate."""
    return frozenset(name for row in table("elements") for name in (row["type"], *row["element"].split(".")))


@cached(8)
def unit_words(terms: Terms) -> frozenset[str]:
    """The first word of each unit's spelling, such as mg."""
    spelt = (found[0] for row in terms.rows("units") if (found := _LETTERS.match(row["code"].lower().lstrip("["))))
    return frozenset(spelt).difference(phrases.meanings("not a unit")).union(phrases.meanings("counted unit"))
