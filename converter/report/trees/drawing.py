"""A family as symbols and lines, by the conventions of clinical genetics. templates/tree.html makes SVG of it."""

import textwrap
from collections import Counter
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from converter.report.trees.descent import SUBJECT, Couple, Descent, Person, Sibship, descent
from converter.report.trees.layout import spots
from converter.sdtm.families import Families

_STEP_X, _STEP_Y, _TOP, _RADIUS = 104, 140, 50, 14
_BAR, _LANE, _BESIDE, _UNDER_LABELS = 40, 7, 46, 78  # from a symbol's centre
_ALIGNED = 9  # A smaller kink in a line of descent is straightened.
_PER_ROW, _LABEL_WIDTH = 6, 15


class Point(NamedTuple):
    x: float
    y: float


class Line(NamedTuple):
    kind: str  # couple, descent, siblings or twins
    path: str
    joins: list[str]  # ids, parents first


@dataclass
class Symbol:
    person: Person
    at: Point
    label: list[str]
    is_proband: bool
    is_shaded: bool
    is_open: bool  # the subject, where their own history was not converted


@dataclass
class Tree:
    subject: str
    symbols: list[Symbol]
    lines: list[Line]
    captions: list[tuple[str, Point]]  # above those who stand apart
    condition: str  # the one that is shaded
    conditions: list[str]  # the family's, the most frequent first
    left_out: int
    size: Point


def draw(subject: str, families: Families, condition: str = "", only_coded: bool = False) -> Tree:
    """Without `condition`, the one that most blood relatives have is shaded."""
    family = descent(subject, families)
    at = {
        person: Point(round((spot.column + 0.5) * _STEP_X), _TOP + spot.row * _STEP_Y)
        for person, spot in spots(family).items()
    }
    lines = _Lines(family, at).all()
    captions = _stand_apart(family, at)
    conditions = _conditions(family, families, only_coded)
    asked = (one for one, name in conditions.items() if name.casefold() == condition.casefold())
    shaded = next(asked, next(iter(conditions), ""))
    symbols = [
        Symbol(
            person,
            at[number],
            _label(number, person),
            is_proband=number == SUBJECT,
            is_shaded=shaded in _conditions_of(person, families),
            is_open=bool(shaded)
            and number == SUBJECT
            and not (families.has_subjects_history or person.facts.conditions),
        )
        for number, person in family.people.items()
        if number in at
    ]
    width = max(max(point.x for point in at.values()) + _STEP_X / 2, 2.5 * _STEP_X if captions else 0)
    size = Point(width, max(point.y for point in at.values()) + _UNDER_LABELS + _LANE)
    return Tree(
        subject, symbols, lines, captions, conditions.get(shaded, ""), list(conditions.values()), family.left_out, size
    )


def _sameness(condition: str, families: Families) -> str:
    """Two conditions are one if they have the same words, or the same code."""
    code = families.codes.get(condition.casefold())
    return f"code {code}" if code else f"words {condition.casefold()}"


def _conditions_of(person: Person, families: Families) -> set[str]:
    return {_sameness(own, families) for own in person.facts.conditions}


def _conditions(family: Descent, families: Families, only_coded: bool) -> dict[str, str]:
    """Each one's name has all its words, since a broad code may stand for "Breast cancer" and for "Lung cancer"."""
    words: dict[str, dict[str, str]] = {}
    for name in sorted({name for person in family.people.values() for name in person.facts.conditions}):
        if not only_coded or name in families.coded:
            words.setdefault(_sameness(name, families), {}).setdefault(name.casefold(), name)
    names = {one: " or ".join(own.values()) for one, own in words.items()}
    by_blood = (person for number, person in family.people.items() if person.is_by_blood or number == SUBJECT)
    counts = Counter(one for person in by_blood for one in _conditions_of(person, families))
    return {one: names[one] for one in sorted(names, key=lambda one: (-counts[one], names[one].casefold()))}


def _label(number: int, person: Person) -> list[str]:
    words = "subject" if number == SUBJECT else "; ".join(person.terms).lower() or "not recorded"
    facts = person.facts
    dates = (("b.", facts.born), ("d.", facts.died))
    years = " ".join(f"{event} {date[:4]}" for event, date in dates if date and "/" not in date)
    age = f"d. {facts.age}" if facts.is_dead and facts.age else facts.age or years
    return [*textwrap.wrap(words, _LABEL_WIDTH, max_lines=3, placeholder="…"), *filter(None, [age])]


def _stand_apart(family: Descent, at: dict[int, Point]) -> list[tuple[str, Point]]:
    """Gives a place to those whom no line joins to the subject."""
    captions = []
    for is_kin, caption in ((True, "Family that the data does not place"), (False, "Not known to be kin")):
        apart = [n for n, person in family.people.items() if n not in at and person.id and person.is_kin == is_kin]
        top = max(point.y for point in at.values()) + _STEP_Y
        for place, person in enumerate(apart):
            row, column = divmod(place, _PER_ROW)
            at[person] = Point((column + 0.5) * _STEP_X, top + row * (_UNDER_LABELS + 2 * _RADIUS))
        captions += [(caption, Point(0, top - 2 * _RADIUS))] if apart else []
    return captions


class _Lines:
    def __init__(self, family: Descent, at: dict[int, Point]) -> None:
        self._family, self._at = family, at
        self._taken: dict[float, list[tuple[float, float]]] = {}  # by height: the spans of the bars there
        self._middles: dict[frozenset[int], Point] = {}  # of couples' lines

    def all(self) -> list[Line]:
        couples = [self._couple(one) for one in self._family.couples if one.one in self._at]
        sibships = (one for one in self._family.sibships if one.children[0] in self._at)
        return [*couples, *(line for one in sibships for line in self._sibship(one))]

    def _line(self, kind: str, path: str, *people: int) -> Line:
        return Line(kind, path, [self._family.people[person].id for person in people])

    def _free_height(self, y: float, left: float, right: float, step: float) -> float:
        """Two bars that touched would read as one."""
        while any(left <= end + _LANE and start <= right + _LANE for start, end in self._taken.get(y, ())):
            y += step
        self._taken.setdefault(y, []).append((left, right))
        return y

    def _couple(self, couple: Couple) -> Line:
        left, right = sorted((self._at[couple.one], self._at[couple.other]))
        if left.y == right.y and not any(one.y == left.y and left.x < one.x < right.x for one in self._at.values()):
            middle, path = Point((left.x + right.x) / 2, left.y), f"M{left.x} {left.y}H{right.x}"
        else:  # It passes under those in between.
            y = self._free_height(max(left.y, right.y) + _UNDER_LABELS, left.x, right.x, _LANE)
            middle = Point((left.x + right.x) / 2 + _STEP_X / 4, y)
            path = f"M{left.x} {left.y}l{_BESIDE} 18V{y}H{right.x - _BESIDE}V{right.y + 18}L{right.x} {right.y}"
        self._middles[frozenset((couple.one, couple.other))] = middle
        if couple.is_former:
            path += f"M{middle.x - 22} {middle.y + 7}l7 -14M{middle.x - 16} {middle.y + 7}l7 -14"
        return self._line("couple", path, couple.one, couple.other)

    def _sibship(self, sibship: Sibship) -> list[Line]:
        at, parents, children = self._at, sibship.parents, sibship.children
        births = [one for one in self._family.twins if one.members[0] in children]
        hangs = {child: at[child].x for child in children}
        for twins in births:
            hangs |= dict.fromkeys(twins.members, fmean(at[one].x for one in twins.members))
        origin = (self._middles[frozenset(parents)] if len(parents) == 2 else at[parents[0]]) if parents else None
        reach = list(hangs.values())
        if origin:
            origin = Point(next((x for x in reach if abs(x - origin.x) < _ALIGNED), origin.x), origin.y)
            reach.append(origin.x)
        bar = self._free_height(min(at[child].y for child in children) - _BAR, min(reach), max(reach), -_LANE)
        path = f"M{min(reach):g} {bar}H{max(reach):g}" + (f"M{origin.x:g} {origin.y}V{bar}" if origin else "")
        path += "".join(f"M{x:g} {bar}L{at[child].x} {at[child].y - _RADIUS}" for child, x in hangs.items())
        lines = [self._line("descent" if parents else "siblings", path, *parents, *children)]
        for twins in births:
            fork, ends = hangs[twins.members[0]], sorted(at[one] for one in twins.members)
            y = (bar + ends[0].y - _RADIUS) / 2
            across = f"M{(fork + ends[0].x) / 2:g} {y:g}H{(fork + ends[-1].x) / 2:g}"
            question_mark = f"M{fork - 3:g} {y + 2:g}a3 3 0 1 1 3 3v3m0 2v2"
            lines.append(
                self._line("twins", {"ITWIN": across, "": question_mark}.get(twins.zygosity, ""), *twins.members)
            )
        return lines
