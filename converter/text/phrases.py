"""Words that change what a text means, such as a denial or a doubt. They are in mappings/text/phrases.csv."""

import re
from functools import cache, lru_cache

from converter.tables.catalogue import table

_LETTERS = re.compile(r"[^\W\d]+")


@cache
def meanings(kind: str) -> dict[str, str]:
    """Each phrase of this kind, with its meaning if it has one."""
    return {row["phrase"]: row["meaning"] for row in table("text/phrases") if row["kind"] == kind}


@cache
def _pattern(kind: str) -> re.Pattern[str]:
    """Whole words, the longest phrase first. A space also matches a hyphen or a slash."""
    phrases = (re.escape(phrase).replace(r"\ ", r"[ /-]+") for phrase in sorted(meanings(kind), key=len, reverse=True))
    return re.compile(rf"(?<![^\W\d])(?:{'|'.join(phrases)})(?:(?<=:)|(?![^\W\d]))", re.IGNORECASE)


@lru_cache(maxsize=256)
def _words(text: str) -> frozenset[str]:
    return frozenset(_LETTERS.findall(text.lower()))


@cache
def _opening_words(kind: str) -> frozenset[str]:
    return frozenset(_LETTERS.findall(phrase)[0] for phrase in meanings(kind))


def says(kind: str, text: str) -> bool:
    # Nearly no text has even one of the words, and that is quicker to see.
    return not _opening_words(kind).isdisjoint(_words(text)) and _pattern(kind).search(text) is not None


def opens(kind: str, text: str) -> bool:
    return _pattern(kind).match(text) is not None


def closes(kind: str, text: str) -> bool:
    return any(found.end() == len(text) for found in _pattern(kind).finditer(text))


def meant(kind: str, text: str) -> set[str]:
    """The meanings of the phrases of this kind that are in the text."""
    if not says(kind, text):
        return set()
    found = (re.sub(r"[ /-]+", " ", phrase.lower()) for phrase in _pattern(kind).findall(text))
    return {meanings(kind)[phrase] for phrase in found if phrase in meanings(kind)}


def without(kind: str, text: str) -> str:
    return " ".join(_pattern(kind).sub(" ", text).split())


def after(kind: str, text: str) -> str:
    """What follows a phrase of this kind at the start of the text; empty if there is none."""
    match = _pattern(kind).match(text)
    return text[match.end() :].strip(" :-") if match else ""


def is_doubted(text: str) -> bool:
    return "?" in text or says("doubt", text)
