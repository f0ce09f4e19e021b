"""Tell a value that was read from free text from one that a code gave, so that the trace can say so."""

from collections.abc import Collection

# A column that rows carry on their way to the trace: the names of their variables that were read from words.
FROM_WORDS = "_from_words"


class FromWords(str):
    """A term, a flag, a date or an age that was read from words. Words that are only copied, as MHTERM's are, are not.

    It equals the plain string, so it passes through any rule unchanged. A rule that makes a new string of it uses
    `derived`. The values are found, and become plain again, where rows are turned into columns.
    """

    __slots__ = ()


def derived(value: str, *sources: str) -> str:
    """Return `value`, as FromWords if any of the values that it was made from is."""
    return FromWords(value) if value and FromWords in map(type, sources) else value


def joined(values: Collection[str], separator: str = "") -> str:
    return derived(separator.join(values), *values)
