"""Give a row and a column of the tree to everyone whom a line joins to the subject."""

from collections import deque
from collections.abc import Iterator
from itertools import combinations
from statistics import fmean
from typing import NamedTuple

from converter.report.trees.descent import SUBJECT, Descent, Sibship

# A row is ordered by the path from the subject. Each step is to the left or right, and the larger ones reach past all
# that the smaller ones lead to: so a father's whole side stands left of the subject's siblings.
_CHILD, _PARTNER, _TWIN, _SIBLING, _PARENT = 0.001, 1, 50, 100, 1000
_LONGEST_PATH, _ROUNDS = 100, 200
_LEFT, _RIGHT = -1, 1


class GridPosition(NamedTuple):
    row: int
    column: float


class _PathToPerson(NamedTuple):
    """The steps from the subject to a person, which decide the person's row and their place in it."""

    row: int
    path: tuple[float, ...]
    outward: int  # the side on which their siblings stand

    def step(self, rows: int, by: float, outward: int) -> "_PathToPerson":
        return _PathToPerson(self.row + rows, (*self.path, by), outward)


def grid_positions(family: Descent) -> dict[int, GridPosition]:
    reached, queue = {SUBJECT: _PathToPerson(0, (), _LEFT)}, deque([SUBJECT])
    while queue:
        person = queue.popleft()
        for other, place in _neighbours(person, reached, family):
            if other not in reached:
                reached[other] = place
                queue.append(other)
    rows: dict[int, list[int]] = {}
    for person in sorted(reached, key=lambda one: (*reached[one].path, *[0] * _LONGEST_PATH)):
        rows.setdefault(reached[person].row, []).append(person)
    columns = _columns(untangled(list(rows.values()), family), family)
    left, top = min(columns.values()), min(rows)
    return {
        person: GridPosition(place.row - top, round(columns[person] - left, 2)) for person, place in reached.items()
    }


def _neighbours(person: int, reached: dict[int, _PathToPerson], family: Descent) -> Iterator[tuple[int, _PathToPerson]]:
    """Yield a person's partners, siblings, parents and children, each with the path that leads to them."""
    here = reached[person]
    couples = sorted(family.couples, key=lambda couple: couple.is_former)
    partners = [one.other if one.one == person else one.one for one in couples if person in (one.one, one.other)]
    is_inner_side_taken = any(partner in reached for partner in partners)
    for count, partner in enumerate(partners):
        side = here.outward if count % 2 or is_inner_side_taken else -here.outward
        yield partner, here.step(0, side * _PARTNER * (1 + count), side)
    for sibship in (one for one in family.sibships if person in one.children):
        yield from _siblings(person, here, sibship, family)
        for parent in sibship.parents:
            side = _LEFT if parent == sibship.parents[0] and family.people[parent].sex != "F" else _RIGHT
            yield parent, here.step(-1, side * _PARENT, side)
    for sibship in (one for one in family.sibships if person in one.parents):
        # Under the other parent, so that children of two partners do not mix.
        above = next((reached[one] for one in sibship.parents if one != person and one in reached), here)
        for count, child in enumerate(_by_birth(sibship.children, family)):
            yield child, _PathToPerson(here.row + 1, (*above.path, _CHILD * count), _LEFT)


def _siblings(
    person: int, here: _PathToPerson, sibship: Sibship, family: Descent
) -> Iterator[tuple[int, _PathToPerson]]:
    """Yield a person's siblings with their paths.

    The subject is placed among their siblings by birth. Anyone else is placed at the end that faces their partner.
    """
    twins = next((one.members for one in family.twins if person in one.members), [])
    ordered = _by_birth(sibship.children, family)
    for count, sibling in enumerate(ordered):
        is_younger = count > ordered.index(person) and family.people[sibling].facts.born
        side = _RIGHT if person == SUBJECT and is_younger and sibling not in twins else here.outward
        yield sibling, here.step(0, side * (_TWIN if sibling in twins else _SIBLING) + count, side)


def _by_birth(children: list[int], family: Descent) -> list[int]:
    """Sort children by birth date, with twins side by side."""

    def place(child: int) -> tuple[str, int]:
        same = next((one.members for one in family.twins if child in one.members), [child])
        return min((family.people[one].facts.born, one) for one in same)

    return sorted(children, key=lambda child: (place(child), child))


def _columns(rows: list[list[int]], family: Descent) -> dict[int, float]:
    """Move parents and their children towards each other until they balance, while each row keeps its order."""
    columns = {person: place - len(row) / 2 for row in rows for place, person in enumerate(row)}
    sibships = [one for one in family.sibships if one.parents and one.children[0] in columns]
    couples = [(one.one, one.other) for one in family.couples if one.one in columns]
    for _ in range(_ROUNDS):
        wished = dict(columns)
        for sibship in sibships:
            below = [columns[child] for child in sibship.children]
            apart = (min(below) + max(below)) / 2 - fmean(columns[parent] for parent in sibship.parents)
            for parent in sibship.parents:
                wished[parent] += apart / 4
            for child in sibship.children:
                wished[child] -= apart / 4
        for one, other in couples:
            pull = (columns[other] - columns[one]) / 50
            wished[one], wished[other] = wished[one] + pull, wished[other] - pull
        for row in rows:
            columns |= zip(row, _spread([wished[person] for person in row]), strict=True)
    return columns


def _spread(wished: list[float]) -> list[float]:
    """Return the columns nearest to those wished that are in order and at least one apart.

    Neighbours who collide move as one block.
    """
    blocks: list[list[float]] = []
    for place, column in enumerate(wished):
        blocks.append([column - place])
        while len(blocks) > 1 and fmean(blocks[-2]) > fmean(blocks[-1]):
            blocks[-2:] = [blocks[-2] + blocks[-1]]
    return [start + place for place, start in enumerate(fmean(block) for block in blocks for _ in block)]


Rows = list[list[int]]
# The cost of each person between partners, the subject's parents or twins. A crossing of lines costs 1.
_BETWEEN_PARTNERS, _BETWEEN_PARENTS, _BETWEEN_TWINS = 3, 10, 20
_MOST_TRIES = 3000  # of orders, so that the most tangled family is still drawn at once


def untangled(rows: Rows, family: Descent) -> Rows:
    """Reorder the rows so that partners are side by side and fewer lines of descent cross.

    One person, or two neighbours, are moved at a time for as long as that helps. A clean order stays as it is.
    """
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
    """Score how hard an order is to read: its crossings, and the people between partners or twins. 0 is best."""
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
