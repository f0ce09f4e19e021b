"""Reorder the rows of a tree in which partners stand apart, or lines of descent cross."""

from collections.abc import Iterator
from itertools import combinations
from statistics import fmean

from converter.report.trees.descent import SUBJECT, Descent

Rows = list[list[int]]
# How much worse than a crossing each person in between is. The parents are the subject's.
_BETWEEN_PARTNERS, _BETWEEN_PARENTS, _BETWEEN_TWINS = 3, 10, 20
_MOST_TRIES = 3000  # of orders, so that the most tangled family is still drawn at once


def untangled(rows: Rows, family: Descent) -> Rows:
    """Moves one person, or two neighbours, at a time, for as long as that helps. A clean order stays as it is."""
    tangle, tries = _tangle(rows, family), 0
    while tangle and tries < _MOST_TRIES:
        for moved in _moves(rows):
            tries += 1
            if (less := _tangle(moved, family)) < tangle:
                rows, tangle = moved, less
                break
            if tries >= _MOST_TRIES:
                break
        else:
            break
    return rows


def _moves(rows: Rows) -> Iterator[Rows]:
    for number, row in enumerate(rows):
        for size in (1, 2):
            for start in range(len(row) - size + 1):
                block, rest = row[start : start + size], row[:start] + row[start + size :]
                for place in sorted(range(len(rest) + 1), key=lambda place: abs(place - start))[1:]:
                    yield [*rows[:number], rest[:place] + block + rest[place:], *rows[number + 1 :]]


def _tangle(rows: Rows, family: Descent) -> int:
    row_of = {person: number for number, row in enumerate(rows) for person in row}
    place = {person: place for row in rows for place, person in enumerate(row)}

    def between(people: list[int]) -> int:
        places = [place[one] for one in people if one in place and row_of[one] == row_of.get(people[0])]
        return max(places) - min(places) + 1 - len(places) if places else 0

    total = _BETWEEN_PARTNERS * sum(between([couple.one, couple.other]) for couple in family.couples)
    total += _BETWEEN_PARENTS * sum(between(one.parents) for one in family.sibships if SUBJECT in one.children)
    total += _BETWEEN_TWINS * sum(between(twins.members) for twins in family.twins)
    drawn = (one for one in family.sibships if one.parents and one.children[0] in place)
    lines = [(fmean(map(place.__getitem__, one.parents)), one.children) for one in drawn]
    for (origin, children), (other_origin, others) in combinations(lines, 2):
        if row_of[children[0]] == row_of[others[0]]:
            total += sum((origin - other_origin) * (place[a] - place[b]) < 0 for a in children for b in others)
    return total
