"""The language that a resource states, where it is one that the tables of words do not cover."""

import re
from functools import lru_cache

from converter.text.vocabulary import LANGUAGES

# What sources write for those five in the place of their two letters, and the tags that name no language.
_OTHER_NAMES = (
    "eng",
    "english",
    "deu",
    "ger",
    "german",
    "fra",
    "fre",
    "french",
    "spa",
    "spanish",
    "nld",
    "dut",
    "dutch",
)
_NO_LANGUAGE = ("und", "unk", "unknown", "mul", "zxx")
_FIRST_SUBTAG = re.compile(r"[a-z]{2,12}(?![^\W_])")


def other_language(tag: object) -> str:
    """The language of a tag without its region, such as pt for pt-BR. Empty for one that the tables cover."""
    return _other_language(tag) if isinstance(tag, str) else ""


@lru_cache(maxsize=256)
def _other_language(tag: str) -> str:
    found = _FIRST_SUBTAG.match(tag.strip().lower())
    return found[0] if found and found[0] not in (*LANGUAGES, *_OTHER_NAMES, *_NO_LANGUAGE) else ""
