"""Pair the rows of two versions of a dataset, by rules that the caller gives."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

T = TypeVar("T")


def match_rows(
    old: Sequence[T], new: Sequence[T], rules: Iterable[Callable[[T], Iterable[Hashable]]]
) -> dict[int, int]:
    """Return the index in `old` of each row of `new` that has a match, in the order that the matches were found.

    A rule gives a row's keys, the best first, and two rows match if they share a key. Each rule is tried on the rows
    that the rules before it left unmatched. No row is matched twice: rows with the same key pair up in their order.
    """
    matches: dict[int, int] = {}
    unmatched_old = dict(enumerate(old))
    for keys_of in rules:
        candidates: defaultdict[Hashable, deque[int]] = defaultdict(deque)
        for index, row in unmatched_old.items():
            for key in keys_of(row):
                candidates[key].append(index)
        for index, row in enumerate(new):
            for key in () if index in matches else keys_of(row):
                queue = candidates.get(key)
                while queue and queue[0] not in unmatched_old:  # It was matched by another of its keys.
                    queue.popleft()
                if queue:
                    matches[index] = queue.popleft()
                    del unmatched_old[matches[index]]
                    break
    return matches
