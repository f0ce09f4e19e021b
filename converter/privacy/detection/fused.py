"""Find names that are written with no space beside them, as in MrsOkonkwo and adaezeokonkwo."""

import re

from converter.privacy.detection.identifiers import IdentifierIndex
from converter.privacy.detection.words import (
    ORDINARY,
    Word,
    clinical_words,
    fhir_words,
    spellings,
    unit_words,
    words_of,
)
from converter.text import phrases

_NO_SURNAME_PREFIX = r"(?<!Mc|Di|De|Du|La|Le)(?<!Mac)"  # DiGeorge is not George.
_INNER_CAPITAL = re.compile(_NO_SURNAME_PREFIX + r"(?<=[a-zß-öø-ÿ])(?=[A-ZÀ-ÖØ-Þ])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_HAS_INNER_CAPITAL = re.compile(r"[A-ZÀ-ÖØ-Þ](?:(?<=[a-zß-öø-ÿ].)|[A-Z][a-z]{2})")  # The same, found sooner.
# In letters. A shorter name is too often part of another word: MiraLAX is no Mira.
_SHORTEST, _IN_A_TERM, _BESIDE_ANY_WORD = 3, 5, 6
_LONGEST_WORD = 40


def spellings_of_parts(text: str) -> set[str]:
    """The words that a text has if each capital inside a word starts a new one."""
    return spellings(_INNER_CAPITAL.sub(" ", text)) if _HAS_INNER_CAPITAL.search(text) else set()


def split_at_capitals(words: list[Word], index: IdentifierIndex, is_term: bool) -> list[Word]:
    """Split each word in which a name stands out by its capital, as MrsOkonkwo does."""
    return [part for word in words for part in _parts(word, index, is_term) or [word]]


def _parts(word: Word, index: IdentifierIndex, is_term: bool) -> list[Word]:
    if word.written[1:].islower():  # No capital to split at.
        return []
    is_known = word.folded in clinical_words() or word.written in fhir_words()
    if is_known or word.folded in index.names or word.folded in index.places:
        return []
    parts, start = list[Word](), word.start
    for written in _INNER_CAPITAL.split(word.written):
        parts.append(words_of(written)[0]._replace(start=start, end=start + len(written)))
        start += len(written)
    names = [part.folded for part in parts if part.folded in index.names or part.folded in index.places]
    if not names and word.folded.removesuffix("s") in index.names:  # the deBronkarts
        return []
    titles = [part for part in parts if part.folded in phrases.meanings("title")]
    is_clear = len(names) + len(titles) > 1 or any(len(name) >= _IN_A_TERM for name in names)
    return parts if is_clear or not is_term else []


def is_fused_name(word: str, index: IdentifierIndex) -> bool:
    """Whether a word in lower case is a name joined to a title, an initial, another name or an ordinary word."""
    if not _SHORTEST < len(word) <= _LONGEST_WORD or word in clinical_words():
        return False
    if word not in index.fused:
        cuts = range(1, len(word) - 2) if len(word) > _SHORTEST + 1 else ()
        is_fused = _has_an_initial(word, index) or any(_are_fused(word[:cut], word[cut:], index) for cut in cuts)
        index.fused[word] = is_fused
    return index.fused[word]


def _has_an_initial(word: str, index: IdentifierIndex) -> bool:
    """Whether the word is a name with an initial, as jsmith is.

    A name that is short, or is also a word, needs the person's own initial.
    """
    pairs = [(word[0], word[1:])]
    if not word.endswith("s") or len(word) == _SHORTEST + 1:  # A longer one is read as a possessive: Parkinsons.
        pairs.append((word[-1], word[:-1]))
    is_a_word = word in unit_words(index.terms) or word in phrases.meanings("function word")
    return not is_a_word and any(
        name in index.names and (_is_only_a_name(name) or initial in index.initials.get(name, ()))
        for initial, name in pairs
    )


def _are_fused(first: str, rest: str, index: IdentifierIndex) -> bool:
    names, kind = index.names, clinical_words().get
    if first in phrases.meanings("title"):
        return rest in names or is_fused_name(rest, index)
    if first in names and len(first) >= _SHORTEST:
        if rest in names and len(first + rest) > 2 * _SHORTEST and not kind(first) == kind(rest) == ORDINARY:
            return True
        may_follow = phrases.meanings("surname particle").get(rest, "before") != "before"
        if _is_only_a_name(first) and (_is_ordinary(rest) or may_follow):
            return True
        if rest in phrases.meanings("after a surname") or is_fused_name(rest, index):
            return True
    return rest in names and _is_only_a_name(rest) and _is_ordinary(first)


def _is_only_a_name(name: str) -> bool:
    return len(name) >= _BESIDE_ANY_WORD and name not in clinical_words()


def _is_ordinary(word: str) -> bool:
    return len(word) > _SHORTEST and clinical_words().get(word) == ORDINARY
