"""Code systems and text in the form in which tables match them."""

import re
from functools import cache, lru_cache

from converter.tables.catalogue import table

TEXT = "text"  # in a table's `system` column: the row matches words, not a code
_TAG = re.compile(r" \((person|finding|situation|qualifier value|disorder|body structure)\)$")
_WORDS = re.compile(r"[^\W_]+|[+<>=%±≤≥↑↓]|-$")


@cache
def _systems() -> dict[str, str]:
    return {_bare_uri(row["uri"]): row["system"] for row in table("terms/systems")}


def _bare_uri(uri: str) -> str:
    return re.sub(r"^(https?://(www\.)?|urn:oid:)", "", uri.lower()).rstrip("/")


@lru_cache(maxsize=4096)
def system_name(uri: str) -> str:
    """The short name of a code system, the same for its current, older and OID URIs."""
    bare = _bare_uri(uri)
    return _systems().get(bare, bare)


def is_known_system(uri: str) -> bool:
    """Whether mappings/terms/systems.csv lists this code system."""
    return _bare_uri(uri) in _systems()


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Letter case, punctuation and SNOMED CT's closing tag do not count."""
    return " ".join(_WORDS.findall(_TAG.sub("", text.casefold())))


def says_more(one: str, other: str) -> bool:
    """Whether `one` has all the words of `other`, and further ones."""
    return bool(other) and set(plain(other).split()) < set(plain(one).split())
