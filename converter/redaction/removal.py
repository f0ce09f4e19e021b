"""A text without what identifies the people whose secrets are given."""

from typing import NamedTuple

from converter.redaction import names, numbers
from converter.redaction.secrets import Secrets
from converter.redaction.words import spellings, words_of

REMOVED = "[REMOVED]"
NAME, PLACE, NUMBER = "A name", "Part of an address", "An identifier, a phone number or an e-mail address"


class Cleaned(NamedTuple):
    text: str
    removed: frozenset[str] = frozenset()  # which of NAME, PLACE and NUMBER
    has_namesake: bool = False  # a name stayed, as a clinical term


def without_secrets(text: str, secrets: Secrets, is_term: bool = False) -> Cleaned:
    """More secrets never remove less, so what passes everyone's secrets passes each family's."""
    own = spellings(text)
    own |= {word[:-1] for word in own if word.endswith("s")}
    has_name = own and not (own.isdisjoint(secrets.names) and own.isdisjoint(secrets.places))
    has_number = numbers.may_be_in(text, secrets)
    if not has_name and not has_number and text.isascii():
        return Cleaned(text)
    words = words_of(text)
    found = [*names.Sentence(text, words, secrets, is_term).found()] if has_name else []
    found += [] if text.isascii() else names.unspaced(text, secrets)
    spans = {(one.start, one.end): PLACE if one.is_place else NAME for one in found if not one.is_kept}
    spans |= dict.fromkeys(numbers.spans(text, words, secrets) if has_number else (), NUMBER)
    return Cleaned(cut_out(text, list(spans)), frozenset(spans.values()), any(one.is_kept for one in found))


def cut_out(text: str, spans: list[tuple[int, int]]) -> str:
    """Spans that overlap, or are parts of one name, become one mark."""
    parts, done = list[str](), 0
    for start, end in sorted(spans):
        if not parts or text[done:start].strip(" ,-"):
            parts += [text[done:start], REMOVED]
        done = max(done, end)
    return "".join([*parts, text[done:]])
