"""Find the phrases of one kind, such as "denial", in a text. mappings/text/README.md says what each kind is for."""

import re
from functools import cache, lru_cache

from converter.tables.catalogue import table

TABLES = (
    "denials",
    "relatives",
    "family_history",
    "death",
    "ages_and_dates",
    "measurements",
    "microbiology",
    "pregnancy",
    "questions",
    "identifiers",
)
_LETTERS = re.compile(r"[^\W\d]+")


@cache
def _by_kind() -> dict[str, dict[str, str]]:
    """All languages count at once, since one chart can mix them."""
    found: dict[str, dict[str, str]] = {}
    for name in TABLES:
        for row in table(f"text/{name}"):
            found.setdefault(row["kind"], {})[row["phrase"]] = row["meaning"]
    return found


@cache
def meanings(kind: str) -> dict[str, str]:
    """Each phrase of this kind, in lower case, with its meaning if it has one."""
    return _by_kind()[kind]


def any_of(kind: str) -> str:
    """A part of a regular expression that matches one phrase of this kind, the longest first."""
    return f"(?:{'|'.join(map(re.escape, sorted(meanings(kind), key=len, reverse=True)))})"


@cache
def _pattern(kind: str) -> re.Pattern[str]:
    """Whole words, in any letter case. A space also matches a hyphen or a slash."""
    phrases = any_of(kind).replace(r"\ ", r"[ /-]+")
    return re.compile(rf"(?<![^\W\d]){phrases}(?:(?<=:)|(?![^\W\d]))", re.IGNORECASE)


@lru_cache(maxsize=256)
def _words(text: str) -> frozenset[str]:
    return frozenset(_LETTERS.findall(text.lower()))


@cache
def _opening_words(kind: str) -> frozenset[str]:
    return frozenset(_LETTERS.findall(phrase)[0] for phrase in meanings(kind))


def says(kind: str, text: str) -> bool:
    """Whether a phrase of this kind is anywhere in the text."""
    # Nearly no text has even one of the words, and that is quicker to see.
    return not _opening_words(kind).isdisjoint(_words(text)) and _pattern(kind).search(text) is not None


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
    found = (re.sub(r"[ /-]+", " ", phrase.lower()) for phrase in _pattern(kind).findall(text))
    return {meanings(kind)[phrase] for phrase in found if phrase in meanings(kind)}


def without(kind: str, text: str) -> str:
    """The text with every phrase of this kind taken out."""
    return " ".join(_pattern(kind).sub(" ", text).split())


def after(kind: str, text: str) -> str:
    """What follows a phrase of this kind at the start of the text; empty if there is none."""
    match = _pattern(kind).match(text)
    return text[match.end() :].strip(" :-") if match else ""
