"""Text in the form in which it is compared."""

import re
from functools import lru_cache

_TAG = re.compile(r" \((person|finding|situation|qualifier value|disorder|body structure)\)$")
_WORDS = re.compile(r"[^\W_]+|[+<>=%±≤≥↑↓]|-$")


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Letter case, punctuation and SNOMED CT's closing tag do not count."""
    return " ".join(_WORDS.findall(_TAG.sub("", text.casefold())))


def says_more(one: str, other: str) -> bool:
    """Whether `one` has all the words of `other`, and further ones."""
    return bool(other) and set(plain(other).split()) < set(plain(one).split())
