"""Find the phrases of one kind, such as "denial", in a text. mappings/text/README.md says what each kind is for."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache

from converter.text.vocabulary import cached, in_use

_LETTERS = re.compile(r"[^\W\d]+")
# Scripts that put no space between words: Thai, Lao, Burmese, Khmer, Japanese and Chinese. Korean joins its endings.
_UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]")
_APOSTROPHE = "\N{RIGHT SINGLE QUOTATION MARK}"


def meanings(kind: str) -> dict[str, str]:
    """Each phrase of this kind, in lower case, with its meaning if it has one."""
    return in_use().by_kind[kind]


def is_unspaced(text: str) -> bool:
    """Whether the text opens in a script that puts no space between words."""
    return _UNSPACED.match(text) is not None


def _one_of(phrases: Iterable[str]) -> str:
    longest_first = "|".join(map(re.escape, sorted(phrases, key=len, reverse=True)))
    return "(?:" + longest_first.replace("'", f"['{_APOSTROPHE}]") + ")"


def any_of(kind: str) -> str:
    """A part of a regular expression that matches one phrase of this kind, the longest first."""
    return _one_of(meanings(kind))


def pattern(source: Callable[[], str], flags: int = 0) -> Callable[[], re.Pattern[str]]:
    """A function that gives a regular expression with `any_of` in it, compiled for the words that are in use."""
    return cached(8)(lambda: re.compile(source(), flags))


@cached()
def _pattern(kind: str) -> re.Pattern[str]:
    """Whole words, in any letter case. A space also matches a hyphen or a slash."""
    phrases = any_of(kind).replace(r"\ ", r"[ /-]+")
    whole = rf"(?<![^\W\d]){phrases}(?:(?<=[:'{_APOSTROPHE}])|(?![^\W\d]))"
    unspaced = list(filter(_UNSPACED.search, meanings(kind)))
    return re.compile(f"{_one_of(unspaced)}|{whole}" if unspaced else whole, re.IGNORECASE)


@lru_cache(maxsize=256)
def _words(text: str) -> frozenset[str]:
    return frozenset(_LETTERS.findall(text.lower()))


@cached()
def _opening_words(kind: str) -> frozenset[str]:
    """Empty if a phrase can lie within a word."""
    phrases = meanings(kind)
    return frozenset(() if any(map(_UNSPACED.search, phrases)) else (_LETTERS.findall(one)[0] for one in phrases))


def says(kind: str, text: str) -> bool:
    """Whether a phrase of this kind is anywhere in the text."""
    # Nearly no text has even one of the words, and that is quicker to see.
    opening = _opening_words(kind)
    return not (opening and opening.isdisjoint(_words(text))) and _pattern(kind).search(text) is not None


def opens(kind: str, text: str) -> bool:
    """Whether the text starts with a phrase of this kind."""
    return _pattern(kind).match(text) is not None


def closes(kind: str, text: str) -> bool:
    """Whether the text ends with a phrase of this kind."""
    return any(found.end() == len(text) for found in _pattern(kind).finditer(text))


def meant(kind: str, text: str) -> set[str]:
    """The meanings of the phrases of this kind that are in the text."""
    if not says(kind, text):
        return set()
    found = (re.sub(r"[ /-]+", " ", one.lower()).replace(_APOSTROPHE, "'") for one in _pattern(kind).findall(text))
    return {meanings(kind)[phrase] for phrase in found if phrase in meanings(kind)}


def without(kind: str, text: str) -> str:
    """The text with every phrase of this kind taken out."""
    return " ".join(_pattern(kind).sub(" ", text).split())


def after(kind: str, text: str) -> str:
    """What follows a phrase of this kind at the start of the text; empty if there is none."""
    match = _pattern(kind).match(text)
    return text[match.end() :].strip(" :-") if match else ""
