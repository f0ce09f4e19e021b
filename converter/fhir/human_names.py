"""Compare people's names. Each name is given as its words in their own script, sorted and joined by spaces.

Two words are the same if they are equal, or one is the other's plain spelling. So Müller is Mueller and Muller, while
Hương is not Hưởng, and 伟 is not 威, although Latin letters spell them alike.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache

from anyascii import anyascii

from converter.text.names import respelled

_ACCENTS = re.compile("[\u0300-\u036f\u05b0-\u05c7\u064b-\u0652]")  # with the vowel points of Hebrew and Arabic
_ACUTE = "\N{COMBINING ACUTE ACCENT}"
_NOT_A_LETTER = re.compile("[^a-z0-9]")
_FOR_AN_UMLAUT = re.compile("(?<=a)[ae]+|(?<=[ou])e+")


def _in_ascii(word: str) -> str:
    return word if word.isascii() else _NOT_A_LETTER.sub("", anyascii(word).lower())


@lru_cache(maxsize=4096)
def _plain_spellings(word: str) -> frozenset[str]:
    """The word in ASCII, and without accents in its own script, as Greek capitals are. Núñez is also Nuñez."""
    if word.isascii():
        return frozenset()
    apart = unicodedata.normalize("NFD", word)
    bare = [_ACCENTS.sub("", apart), *([apart.replace(_ACUTE, "")] if "ñ" in word else [])]
    found = {_in_ascii(word), _in_ascii(respelled(word)), *(unicodedata.normalize("NFC", one) for one in bare)}
    return frozenset(found - {word})


def _lacking(ones: set[str], others: set[str]) -> set[str]:
    """The words of `ones` that `others` has in no spelling."""
    plain = {spelling for word in others - ones for spelling in _plain_spellings(word)}
    return {word for word in ones - others - plain if _plain_spellings(word).isdisjoint(others - ones)}


def is_same_name(one: str, other: str) -> bool:
    if one == other or (one.isascii() and other.isascii()):
        return one == other
    own, others = set(one.split()), set(other.split())
    return not _lacking(own, others) and not _lacking(others, own)


def search_key(name: str) -> str:
    """What all spellings of a name share, to look it up by. Other names can have the same key."""
    return " ".join(sorted({_FOR_AN_UMLAUT.sub("", _in_ascii(word)) for word in name.split()}))


def fullest_spellings(names: Iterable[str]) -> dict[str, str]:
    """For each name, the one spelling that stands for it among these: Müller for Mueller, Muller and Müller.

    A plain spelling that fits two names, as Huong does beside Hương and Hưởng, stands for itself.
    """
    found = {name: name for name in names}
    alike: dict[str, list[str]] = {}
    for name in () if all(map(str.isascii, found)) else found:
        alike.setdefault(search_key(name), []).append(name)
    for same in alike.values():
        words = {word for name in same for word in name.split()}
        fuller: dict[str, list[str]] = {}
        for word in words.difference(*map(_plain_spellings, words)):
            for spelling in _plain_spellings(word):
                fuller.setdefault(spelling, []).append(word)
        only = {spelling: full[0] for spelling, full in fuller.items() if len(full) == 1}
        found |= {name: " ".join(sorted(only.get(word, word) for word in name.split())) for name in same}
    return found


def names_conflict(ones: Collection[str], others: Collection[str]) -> bool:
    """Whether both have names, and none of one's could be any of the other's. "Mary" could be "Mary Smith"."""
    if not ones or not others:
        return False
    pairs = ((set(one.split()), set(other.split())) for one in ones for other in others)
    return all(_lacking(one, other) and _lacking(other, one) for one, other in pairs)


def could_match(ones: Collection[str], others: Collection[str]) -> bool:
    """Whether both have names, and one could be another, also by its initials."""
    return any(_is_within(one, other) or _is_within(other, one) for one in ones for other in others)


def _is_within(short: str, long: str) -> bool:
    own, words = set(short.split()), set(long.split())
    further = _lacking(words, own)
    # A script without capitals has no initials: 伟 is a name, and not short for 伟明.
    initials = {word[0] for word in further if word[0].isascii() or word[0].islower()}
    return not _lacking(_lacking(own, words), initials | {_in_ascii(word)[:1] for word in further})


def is_full_name(name: str) -> bool:
    return " " in name


def unspaced_full_names(names: Collection[str]) -> list[tuple[str, str]]:
    """Those of one person's names that are a full name of theirs with no space, each with that name: 赵伟 and 伟 赵."""
    unspaced = (name for name in names if not name.isascii() and not is_full_name(name))
    return [
        (name, full)
        for name in unspaced
        for full in filter(is_full_name, names)
        if sorted(name) == sorted(full.replace(" ", ""))
    ]


def share_a_name(ones: Iterable[str], others: Collection[str]) -> bool:
    return any(is_same_name(one, other) for one in ones for other in others)


def share_a_full_name(ones: Collection[str], others: Collection[str]) -> bool:
    return share_a_name(filter(is_full_name, ones), others)


def share_a_word(ones: Collection[str], others: Collection[str]) -> bool:
    own = set(" ".join(ones).split())
    return _lacking(own, set(" ".join(others).split())) != own
