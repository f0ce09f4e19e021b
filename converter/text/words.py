"""Text in the form in which it is compared, or written as a term."""

import re
from functools import lru_cache

_TAG = re.compile(r" \((person|finding|situation|qualifier value|disorder|body structure)\)$")
_WORDS = re.compile(r"[^\W_]+|[+<>=%±≤≥↑↓]|-$")
_OPENS_WITH_A_SYMBOL = re.compile("[\u03b1-\u03c9\u03d0-\u03f5µß]+[ -~]")


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """The text in lower case, without punctuation and without SNOMED CT's closing tag."""
    return " ".join(_WORDS.findall(_TAG.sub("", text.casefold())))


def says_more(one: str, other: str) -> bool:
    """Whether `one` has all the words of `other`, and further ones."""
    return bool(other) and set(plain(other).split()) < set(plain(one).split())


def capitalised(words: str) -> str:
    """With a capital first letter, but for words such as "mRNA" and for Greek symbols: a capital beta reads as B."""
    return words if words[1:2].isupper() or _OPENS_WITH_A_SYMBOL.match(words) else words[:1].upper() + words[1:]


def answer_key(text: str) -> str:
    """What two wordings of one answer share. Without letters, punctuation counts: -1 is not 1."""
    return plain(text) if any(map(str.isalpha, text)) else text
