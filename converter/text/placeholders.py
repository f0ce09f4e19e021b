"""What people type where they have no value, identifier or name to give: "n/a", "99999", "Baby Girl"."""

import re

from anyascii import anyascii

from converter.text import phrases
from converter.text.vocabulary import cached
from converter.text.words import plain

_NO_IDENTIFIER = phrases.pattern(lambda: rf"0*|9{{4,}}|(.)\1{{5,}}|x+|{phrases.any_of('no identifier')}")
_MASKED = re.compile(r"[*#\N{BULLET}]{2}|(?<![a-z])x{3,}(?![a-z])", re.IGNORECASE)


@cached()
def _placeholders() -> dict[str, str]:
    return {plain(phrase): meaning for phrase, meaning in phrases.meanings("placeholder").items()}


def why_missing(text: str) -> str:
    """Why there is no value, if the whole text is a placeholder such as "n/a" or "see comment"."""
    return _placeholders().get(plain(text), "") if text else ""


def is_no_identifier(value: str) -> bool:
    """Whether an identifier's value is a placeholder, or is partly masked."""
    return bool(_NO_IDENTIFIER().fullmatch(re.sub("[^a-z0-9]", "", anyascii(value).lower())) or _MASKED.search(value))


@cached(1024)
def is_no_system(system: str) -> bool:
    """Whether an identifier's system is empty, a bare word such as "MRN", or a URI that ends in "unknown"."""
    known, ending = phrases.meanings("no namespace"), re.split("[/:]", system.rstrip("/"))[-1]
    return not system or plain(system) in known or known.get(plain(ending)) == "anywhere"
