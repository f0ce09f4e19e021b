"""Donors in words, such as "Living related kidney donor (sister)", and what a product or a transplant is of."""

import re
from typing import NamedTuple

from converter.text import phrases
from converter.text.phrases import any_of
from converter.text.relatives import without_accents
from converter.text.vocabulary import cached
from converter.text.words import plain

_MAX_LENGTH = 100
_HLA_MATCH = re.compile(r"\b\d\d?/(?:6|8|10|12)\b")  # as in "9/10", but not the "1/2" of a half-sister
_IS_THE_DONORS = phrases.pattern(
    lambda: rf"(?i)\b{any_of('donor')}(?:'s|s'| {any_of('of')}\b)|\b{any_of('of')}\b.*\b{any_of('donor')}\b"
)
_OF_A_GIFT = phrases.pattern(lambda: rf"(?i)\b{any_of('of')}\b ?(?={any_of('gift')}\b)")  # as in "donante de riñón"


class DonorInWords(NamedTuple):
    gifts: frozenset[str]  # the roles for what was given, such as DONOR_KIDNEY
    is_deceased: bool
    is_only_a_candidate: bool
    rest: str  # the other words, which may be a kinship


def gifts_in(text: str) -> frozenset[str]:
    """The donor's role for each organ, tissue or blood product that the text names."""
    return frozenset(phrases.meant("gift", without_accents(text)))


def names_no_organ(text: str) -> bool:
    """Whether the text says "organ", and not which."""
    return phrases.says("any organ", text) and not gifts_in(phrases.without("any organ", text))


def is_a_transplant(text: str) -> bool:
    """Whether a procedure's name says that something is given. "Heart surgery" does not."""
    return phrases.says("transplant", without_accents(text))


def mentions_a_donor(text: str) -> bool:
    return phrases.says("donor", text)


def _spelled_out(text: str) -> str:
    """The text with "matched unrelated donor" for MUD. A word that it has already is not repeated."""
    meanings, said = phrases.meanings("donor in capitals"), plain(text).split()

    def in_full(letters: re.Match[str]) -> str:
        words = meanings.get(letters[0].lower(), "").split()
        return " ".join(word for word in words if word not in said) if words else letters[0]

    return re.sub(r"\b[A-Z]+\b", in_full, text)


@cached(4096)
def donor_in(text: str) -> DonorInWords | None:
    """None if the text names no donor, or only someone else through them, as "donor's mother" does."""
    text = without_accents(text[: _MAX_LENGTH + 1])
    if len(text) > _MAX_LENGTH or not phrases.says("donor", text := _spelled_out(text)):
        return None
    text = _OF_A_GIFT().sub("", text, count=1)
    rest = plain(_HLA_MATCH.sub(" ", text))
    # "Heart" is a gift, but not in "non-heart-beating", so the order counts.
    for kind in ("donor candidate", "deceased donor", "kind of donor", "gift", "transplant", "donor", "and"):
        rest = phrases.without(kind, rest)
    if not phrases.without("of", rest):
        rest = ""
    elif _IS_THE_DONORS().search(text):
        return None
    return DonorInWords(
        gifts_in(phrases.without("kind of donor", phrases.without("deceased donor", text))),
        phrases.says("deceased donor", text),
        phrases.says("donor candidate", text),
        rest,
    )
