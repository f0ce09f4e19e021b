"""The people around each subject, for family trees. The report draws a few, so only a review needs them all."""

import heapq
from collections import Counter
from collections.abc import Iterator

from converter.people.model import NOBODY, People, Tie

_DRAWN = 9


def _ties(people: People) -> Iterator[tuple[int, Tie]]:
    for person, ties in enumerate(people.ties):
        for tie in (ties,) if isinstance(ties, Tie) else ties or ():
            yield person, tie


def find(people: People, of_everyone: bool) -> None:
    sizes = Counter(tie.subject for _, tie in _ties(people))
    del sizes[NOBODY]
    people.largest = heapq.nsmallest(_DRAWN, sizes, key=lambda subject: (-sizes[subject], subject))
    people.circles = {subject: {} for subject in (range(people.subject_count) if of_everyone else people.largest)}
    for person, tie in _ties(people):
        if tie.subject in people.circles:
            people.circles[tie.subject].setdefault(person, []).append(tie.term)
