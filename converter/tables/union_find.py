"""Find the groups that pairs join, such as the people of one family."""

from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


def group_roots(pairs: Iterable[tuple[T, T]], choose: Callable[[T, T], T]) -> dict[T, T]:
    """For each item of a pair, the root of all that the pairs join it to, by any number of steps.

    With `min` or `max` as `choose`, the root is the group's least or greatest item, whatever the order of the pairs.
    """
    parents: dict[T, T] = {}

    def root(item: T) -> T:
        while (parent := parents.setdefault(item, item)) != item:
            parents[item] = item = parents[parent]
        return item

    for one, other in pairs:
        one, other = root(one), root(other)
        parents[one] = parents[other] = choose(one, other)
    return {item: root(item) for item in list(parents)}
