"""Compare names, each given as its sorted words."""

from collections.abc import Sequence


def names_conflict(ones: Sequence[str], others: Sequence[str]) -> bool:
    """Both have names, and none of one's could be any of the other's. "Mary" could be "Mary Smith"."""
    if not ones or not others:
        return False
    pairs = ((set(one.split()), set(other.split())) for one in ones for other in others)
    return not any(one <= other or other <= one for one, other in pairs)


def is_full_name(name: str) -> bool:
    return " " in name
