"""How long work tells its caller where it is."""

from collections.abc import Callable

# The stage in words, and the number of resources read so far.
Progress = Callable[[str, int], None]


def silent(stage: str, resources: int) -> None:
    """The default: nobody is watching."""
