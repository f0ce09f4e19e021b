"""A text as its words, in the form in which they are compared, and what kind of word each is."""

import re
import unicodedata
from functools import cache
from typing import NamedTuple

from anyascii import anyascii

from converter.tables.catalogue import table
from converter.terminology.lookup import Terms
from converter.text import phrases
from converter.text.names import respelled
from converter.text.vocabulary import cached

ORDINARY, EPONYM, GIVEN_NAME, LOWER_CASE = "ordinary", "eponym", "given name", "lower case"
_WORD = re.compile(r"[^\W\d_]+(?:[\u0300-\u036f]+[^\W\d_]*)*|\d+")
_LETTERS = re.compile(r"[a-z]+")
_NOT_A_LETTER = {code: " " for code in range(128) if not chr(code).isalpha()}
_PUNCTUATION = dict.fromkeys(code for code in range(128) if not chr(code).isalnum() and chr(code) != "\n")
# In letters. With an ending, a shorter name is too often another word, and so is one that no capital marks.
_SHORTEST_WITH_AN_ENDING, _SHORTEST_UNMARKED, _LONGEST_ENDING = 4, 6, 7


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
        forms += [respelled(unicodedata.normalize("NFC", text).lower())]
        forms += [" ".join(map(squeezed, _WORD.findall(text)))]
    return {word for form in forms for word in _as_ascii(form).translate(_NOT_A_LETTER).split()}


def other_forms_in(text: str) -> set[str]:
    return {form for word in _WORD.findall(text) for form in other_forms(word)}


@cached(2**14)
def other_forms(written: str) -> tuple[str, ...]:
    """The names, in ASCII, of which a word may be another form: Kuehnert for Kühnert, and Zaleska for Zaleskiej."""
    word, found = unicodedata.normalize("NFC", written).lower(), list[str]()
    if squeezed(word) in clinical_words():
        return ()
    for length in range(1, min(_LONGEST_ENDING + 1, len(word) - 1)):
        stem, ending = word[:-length], word[-length:]
        for replaced in phrases.meanings("case ending").get(ending, "").split():
            name = stem + replaced.strip("-")
            if written.istitle():
                is_clear = len(name) >= _SHORTEST_WITH_AN_ENDING or not stem.isascii() or ending == "s"
            else:
                is_clear = len(name) >= _SHORTEST_UNMARKED and (written.isupper() or length > 2 or not word.isascii())
            found += [name] if is_clear else []
    forms = [*map(squeezed, found), *(squeezed(respelled(one)) for one in (word, *found))]
    return tuple(form for form in dict.fromkeys(forms) if form != squeezed(word))


def is_uncased(word: str) -> bool:
    """Whether the word's script has no capitals. Chinese and Thai also put no space between words."""
    return not word.isascii() and word.lower() == word.upper()


@cache
def clinical_words() -> dict[str, str]:
    """The kind of each known word: ORDINARY for stone, EPONYM for Parkinson, and GIVEN_NAME for rose.

    LOWER_CASE is for a word such as the French blanc, which has a capital only as a name or at the start of a text.
    """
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
