"""The words of a person's name in their own script, without those that name nobody."""

import re
import unicodedata
from collections.abc import Collection

from anyascii import anyascii

from converter.text import phrases
from converter.text.relatives import stems_of
from converter.text.vocabulary import cached

_ASCII_WORD = re.compile(r"[a-z0-9]+")
_APOSTROPHES = "\u02b9\u02bb\u02bc"  # those that Unicode counts as letters
# Turkish has two i's, which capitals and keyboards confuse. Romanian is typed with a comma or with a cedilla.
_ONE_LETTER = str.maketrans({"\u0131": "i", "ş": "ș", "ţ": "ț", **dict.fromkeys(_APOSTROPHES, " ")})
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})
_WESTERN = re.compile("[a-zß-ÿœ]{2,}")  # Vietnamese Sơn is no son, and a single letter is an initial.
_NO_EVIDENCE = "no evidence in a name"
_PLACEHOLDER = phrases.pattern(lambda: rf"(?<!\S){phrases.any_of(_NO_EVIDENCE)}(?!\S)")


def respelled(word: str) -> str:
    """A word in lower case, with ue for ü and oe for ø."""
    return word.translate(_UMLAUTS)


def words_in(name: str) -> list[str]:
    """The words in lower case, with their accents and other marks."""
    if name.isascii():
        return _ASCII_WORD.findall(name.lower())
    folded = unicodedata.normalize("NFKC", name).casefold().replace("i\N{COMBINING DOT ABOVE}", "i")
    letters = unicodedata.normalize("NFC", folded).translate(_ONE_LETTER)
    return "".join(one if unicodedata.category(one)[0] in "LMN" else " " for one in letters).split()


@cached()
def _opening_a_placeholder() -> frozenset[str]:
    return frozenset(phrase.split()[0] for phrase in phrases.meanings(_NO_EVIDENCE))


@cached(4096)
def _kin_stems(word: str) -> list[str] | None:
    """None for a word that is no part of a relationship, and empty for one such as "older"."""
    return stems if _WESTERN.fullmatch(word) and (stems := stems_of(word)) != [anyascii(word)] else None


def telling_words(name: str, relationships: Collection[str]) -> set[str]:
    """The words that tell one name from another: none of "Ältere Schwester" and "N.N.", and one of "Tante Erika".

    `relationships` are further words that name nobody, wherever they stand.
    """
    words = words_in(name)
    if not _opening_a_placeholder().isdisjoint(words):
        words = _PLACEHOLDER().sub("", " ".join(words)).split()
    if words and (words[0] in relationships or _kin_stems(words[0]) is not None):
        words = _after_a_relative(words, relationships)
    return {word for word in words if word not in relationships}


def _after_a_relative(words: list[str], relationships: Collection[str]) -> list[str]:
    """Only opening words count, since a surname such as Nieto or Vetter is a relative too."""
    also_names, start, has_relative = phrases.meanings("kin word that is a name"), 0, False
    for place, word in enumerate(words):
        stems = _kin_stems(word)
        if stems is None and word not in relationships:
            return words[start:]
        has_relative = has_relative or bool(stems)
        if stems and word not in also_names:
            start = place + 1
    return [] if has_relative and not all(word in also_names for word in words) else words
