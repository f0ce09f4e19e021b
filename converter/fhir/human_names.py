"""Compare people's names. Each name is given as its words, sorted and joined by spaces."""

from collections.abc import Collection


def names_conflict(ones: Collection[str], others: Collection[str]) -> bool:
    """Whether both have names, and none of one's could be any of the other's. "Mary" could be "Mary Smith"."""
    if not ones or not others:
        return False
    pairs = ((set(one.split()), set(other.split())) for one in ones for other in others)
    return not any(one <= other or other <= one for one, other in pairs)


def could_match(ones: Collection[str], others: Collection[str]) -> bool:
    """Whether both have names, and one could be another, also by its initials."""
    return any(_is_within(one, other) or _is_within(other, one) for one in ones for other in others)


def _is_within(short: str, long: str) -> bool:
    own, words = set(short.split()), set(long.split())
    return own - words <= {word[0] for word in words - own}


def is_full_name(name: str) -> bool:
    return " " in name


def share_a_full_name(ones: Collection[str], others: Collection[str]) -> bool:
    return any(is_full_name(name) and name in others for name in ones)
