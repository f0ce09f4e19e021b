"""The words that free text is read with: those of mappings/text, and a study's own while its run lasts.

They are held for each thread, and not passed as an argument, since nearly every reader of FHIR comes to some text.
"""

import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, lru_cache, wraps
from typing import NamedTuple, ParamSpec, TypeVar

from converter.tables.catalogue import table

P = ParamSpec("P")
R = TypeVar("R")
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
LANGUAGES = ("en", "de", "fr", "es", "nl")  # those that every kind of phrase has
_RESPELLED = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ß": "ss", "œ": "oe", "æ": "ae"})
_SHORTEST_WITHOUT_ACCENTS = 5  # A shorter word is too often another without them, as "mère" and "años" are.


class Phrase(NamedTuple):
    """A row of a table of words. One with no phrase says that its language has no words of that kind."""

    kind: str
    language: str
    phrase: str
    meaning: str = ""


def built_in_phrases() -> Iterator[Phrase]:
    return (Phrase(**row) for name in TABLES for row in table(f"text/{name}"))


def spellings(phrase: str) -> set[str]:
    """The phrase as it is typed without its umlauts, ligatures or accents."""
    found = {phrase.translate(_RESPELLED), phrase.replace("ß", "ss")}
    if len(phrase) >= _SHORTEST_WITHOUT_ACCENTS:
        apart = (unicodedata.normalize("NFD", one) for one in tuple(found))
        found.update(filter(str.isascii, ("".join(c for c in one if not unicodedata.combining(c)) for one in apart)))
    return found


def with_respellings(meanings: dict[str, str], respell: Callable[[str], set[str]]) -> dict[str, str]:
    """The phrases, and their other spellings. One that fits two meanings has neither, as "avo" for "avô" and "avó"."""
    fitting: dict[str, set[str]] = {}
    for phrase, meaning in meanings.items():
        for spelling in () if phrase.isascii() else sorted(respell(phrase) - meanings.keys()):
            fitting.setdefault(spelling, set()).add(meaning)
    return meanings | {spelling: fits.pop() for spelling, fits in fitting.items() if len(fits) == 1}


class Vocabulary:
    def __init__(self, own: tuple[Phrase, ...]) -> None:
        self._own = own

    @cached_property
    def by_kind(self) -> dict[str, dict[str, str]]:
        """Each phrase with its meaning. All languages count at once, since one chart can mix them."""
        found: dict[str, dict[str, str]] = {}
        for kind, _, phrase, meaning in (*built_in_phrases(), *self._own):
            if phrase:
                found.setdefault(kind, {})[phrase] = meaning
        return {kind: with_respellings(meanings, spellings) for kind, meanings in found.items()}


_with_own = lru_cache(maxsize=8)(Vocabulary)
_IN_USE = ContextVar("vocabulary", default=_with_own(()))  # noqa: B039 (It never changes.)
in_use = _IN_USE.get


@contextmanager
def using(own: tuple[Phrase, ...]) -> Iterator[None]:
    """Read text with a study's own words too, in this thread and until the block ends."""
    before = _IN_USE.set(_with_own(own))
    try:
        yield
    finally:
        _IN_USE.reset(before)


def use(own: tuple[Phrase, ...]) -> None:
    """The same in a worker, until its next task."""
    _IN_USE.set(_with_own(own))


def cached(maxsize: int = 1024) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """As `lru_cache`, for a function that reads text. One study never gets a result of another's words."""

    def decorated(function: Callable[P, R]) -> Callable[P, R]:
        remembered: Callable[..., R] = lru_cache(maxsize)(lambda _, *arguments, **named: function(*arguments, **named))

        @wraps(function)
        def call(*arguments: P.args, **named: P.kwargs) -> R:
            return remembered(in_use(), *arguments, **named)

        return call

    return decorated
