"""A text as its words, in the form in which they are compared, and what kind of word each is."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache, lru_cache, partial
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
_MOST_PARTICLES = 3


class Word(NamedTuple):
    """A run of letters, or of digits."""

    folded: str
    written: str
    start: int
    end: int


def _as_ascii(text: str) -> str:
    return text.lower() if text.isascii() else anyascii(unicodedata.normalize("NFC", text)).lower()


def words_of(text: str) -> list[Word]:
    return [Word(_folded(found[0]), found[0], *found.span()) for found in _WORD.finditer(text)]


def folded_words(text: str) -> list[str]:
    return _WORD.findall(text.lower()) if text.isascii() else list(map(_folded, _WORD.findall(text)))


def squeezed(text: str) -> str:
    """The text's letters and digits in lower-case ASCII. Line breaks stay."""
    return _as_ascii(text).translate(_PUNCTUATION)


_folded = lru_cache(2**15)(squeezed)  # for single words, which recur


def spellings(text: str) -> set[str]:
    """Every word of letters. Müller is also Mueller, and O'Neil also ONeil."""
    if text.isascii() and "'" not in text:
        return set(text.lower().translate(_NOT_A_LETTER).split())
    forms = [text, text.replace("'", "")] if "'" in text else [text]
    if not text.isascii():
        forms += [respelled(unicodedata.normalize("NFC", text).lower())]
        forms += [" ".join(map(_folded, _WORD.findall(text)))]
    return {word for form in forms for word in _as_ascii(form).translate(_NOT_A_LETTER).split()}


def with_particles(words: list[str], place: int) -> list[str]:
    """A folded word with the particles before it written onto it: denberg and vandenberg for van den Berg."""
    found, particles = [words[place]], phrases.meanings("surname particle")
    for before in reversed(words[max(place - _MOST_PARTICLES, 0) : place]):
        if before not in particles:
            break
        found.append(before + found[-1])
    return found[1:]


def closed_up_surnames(text: str) -> set[str]:
    """`with_particles` of each word in a text."""
    words, particles = folded_words(text), phrases.meanings("surname particle")
    after = (place for place, word in enumerate(words[:-1], 1) if word in particles)
    return {form for place in after for form in with_particles(words, place)}


def other_forms_in(text: str) -> set[str]:
    return set().union(*map(_other_forms_by_word(), _WORD.findall(text)))


def other_forms(written: str) -> tuple[str, ...]:
    """The names, in ASCII, of which a word may be another form: Kuehnert for Kühnert, and Zaleska for Zaleskiej."""
    return _other_forms_by_word()(written)


@cached(8)
def _other_forms_by_word() -> Callable[[str], tuple[str, ...]]:
    """A cache that a text fetches once. Going through `cached` for each of its words is slower."""
    return lru_cache(2**15)(partial(_other_forms, phrases.meanings("case ending")))


def _other_forms(endings: dict[str, str], written: str) -> tuple[str, ...]:
    word, found = unicodedata.normalize("NFC", written).lower(), list[str]()
    if (folded := squeezed(word)) in clinical_words():
        return ()
    for length in range(1, min(_LONGEST_ENDING + 1, len(word) - 1)):
        if (ending := word[-length:]) not in endings:
            continue
        stem = word[:-length]
        if ending.startswith("sch") and stem.endswith("i"):  # A German adjective: "tonische" is not Toni's.
            continue
        for replaced in endings[ending].split():
            name = stem + replaced.strip("-")
            if written.istitle():
                is_clear = len(name) >= _SHORTEST_WITH_AN_ENDING or not stem.isascii() or ending == "s"
            else:
                is_clear = len(name) >= _SHORTEST_UNMARKED and (written.isupper() or length > 2 or not word.isascii())
            found += [name] if is_clear else []
    if not all(map(str.isascii, (word, *found))):
        found = [*map(squeezed, found), *(squeezed(respelled(one)) for one in (word, *found))]
    return tuple(form for form in dict.fromkeys(found) if form != folded)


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
