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
    if not _WESTERN.fullmatch(word):
        return None
    if (stems := stems_of(word)) != [anyascii(word)]:
        return stems
    return [] if any(word in phrases.meanings(kind) for kind in ("of", "the", "whose relative")) else None


def telling_words(name: str, relationships: Collection[str]) -> set[str]:
    """The words that tell one name from another: none of "Ältere Schwester" and "N.N.", and one of "Tante Erika".

    `relationships` are further words that name nobody, wherever they stand.
    """
    words = words_in(name)
    if not _opening_a_placeholder().isdisjoint(words):
        words = _PLACEHOLDER().sub(_if_a_surname, " ".join(words)).split()
    if any(map(_kin_stems, words)) or (words and words[0] in relationships):
        words = _after_a_relative(words, relationships)
    return {word for word in words if word not in relationships}


def _if_a_surname(found: re.Match[str]) -> str:
    """The Herr of "John Herr", but not that of "Herr Weber"."""
    return found[0] if found.start() and phrases.meanings(_NO_EVIDENCE).get(found[0]) == "first" else ""


def _after_a_relative(words: list[str], relationships: Collection[str]) -> list[str]:
    """Only opening words count, since a surname such as Nieto or Vetter is a relative too."""
    also_names, start, has_relative = phrases.meanings("kin word that is a name"), 0, False
    read_together = stems_of(" ".join(words))  # The "mi" of "mi madre" is known only there.
    for place, word in enumerate(words):
        stems = _kin_stems(word)
        is_in_a_phrase = _WESTERN.fullmatch(word) and anyascii(word) not in read_together
        if stems is None and word not in relationships and not is_in_a_phrase:
            return words[start:]
        has_relative = has_relative or bool(stems)
        if stems and word not in also_names:
            start = place + 1
    return [] if has_relative and not all(word in also_names for word in words) else words
