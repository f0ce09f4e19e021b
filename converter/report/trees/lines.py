"""Route the lines of a family tree. Lines that touched would read as a relationship, so each gets a lane of its own."""

import math
from collections.abc import Iterable
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from converter.report.trees.descent import Couple, Descent, Sibship, Twins

_GAP = 4  # on each side of the line that is crossed


class Point(NamedTuple):
    x: float
    y: float


class Stroke(NamedTuple):
    """A straight piece of a line."""

    start: Point
    end: Point

    @property
    def path(self) -> str:
        return f"M{self.start.x:.1f} {self.start.y:.1f}L{self.end.x:.1f} {self.end.y:.1f}"

    @property
    def length(self) -> float:
        return math.dist(self.start, self.end)

    @property
    def steepness(self) -> float:
        return abs(self.end.y - self.start.y) / (self.length or 1)

    def at(self, share: float) -> Point:
        start, end = self
        return Point(start.x + share * (end.x - start.x), start.y + share * (end.y - start.y))


def through(*points: Point) -> list[Stroke]:
    return [Stroke(start, end) for start, end in pairwise(points) if start != end]


def with_gaps(stroke: Stroke, others: Iterable[Stroke]) -> list[Stroke]:
    """Cut a small gap in the stroke wherever it crosses a flatter one, to show that the two do not meet."""
    flatter = (other for other in others if other.steepness < stroke.steepness)
    crossings = sorted(share for other in flatter if (share := _crossing(stroke, other)) is not None)
    gap, start, pieces = _GAP / (stroke.length * stroke.steepness or 1), 0.0, []
    for share in crossings:
        pieces.append((start, share - gap))
        start = share + gap
    return [Stroke(stroke.at(first), stroke.at(last)) for first, last in (*pieces, (start, 1.0)) if first < last]


def _crossing(stroke: Stroke, other: Stroke) -> float | None:
    """Return how far along `stroke`, from 0 to 1, `other` crosses it. None if they only touch, or do not meet."""
    before, after = (_side(other, point) for point in stroke)
    if before * after >= 0 or _side(stroke, other.start) * _side(stroke, other.end) >= 0:
        return None
    return before / (before - after)


def _side(stroke: Stroke, point: Point) -> float:
    start, end = stroke
    return (end.x - start.x) * (point.y - start.y) - (end.y - start.y) * (point.x - start.x)


RADIUS, UNDER_LABELS, LANE = 14, 78, 7
_BAR, _BESIDE, _SLANT = 40, 44, 18  # from a symbol's centre
_ALIGNED = 9  # A smaller kink in a line of descent is straightened.
_FARTHEST = 200  # that a line moves to find a free lane


class Line(NamedTuple):
    kind: str  # couple, descent, siblings or twins
    strokes: list[Stroke]
    joins: list[str]  # ids, parents first
    glyph: str = ""  # an SVG path: of a former couple, or of twins' zygosity

    @property
    def path(self) -> str:
        return "".join(stroke.path for stroke in self.strokes) + self.glyph


class _Segment(NamedTuple):
    """A horizontal line at the height `at`, or a vertical line at the column `at`."""

    at: float
    start: float
    end: float

    def is_near(self, other: "_Segment") -> bool:
        return abs(self.at - other.at) < LANE and self.start <= other.end + LANE and other.start <= self.end + LANE


class _CoupleLine(NamedTuple):
    """The part of a couple's line from which the line to their children may start."""

    best: Point
    left: float
    right: float


class LineRouter:
    """Finds the lines between people who have been placed, and remembers which lanes are taken."""

    def __init__(self, family: Descent, at: dict[int, Point]) -> None:
        self._family, self._at = family, at
        self._sibships = [one for one in family.sibships if one.children[0] in at]
        self._bars: list[_Segment] = []
        self._uprights: list[_Segment] = []
        self._unions: dict[frozenset[int], _CoupleLine] = {}
        self._under: dict[float, float] = {}  # by a row's height: that of the lowest couple's line under it
        self.is_crowded = False  # The rows stand too close for the lanes between them.

    def all(self) -> list[Line]:
        couples = [self._couple(one) for one in self._family.couples if one.one in self._at]
        lines = [*couples, *(line for one in self._sibships for line in self._sibship(one))]
        return [self._with_crossing_gaps(line, lines) for line in lines]

    def _with_crossing_gaps(self, line: Line, lines: list[Line]) -> Line:
        others = [stroke for other in lines if other is not line for stroke in other.strokes]
        return line._replace(strokes=[piece for stroke in line.strokes for piece in with_gaps(stroke, others)])

    def _ids(self, *people: int) -> list[str]:
        return [self._family.people[person].id for person in people]

    def _free_height(self, y: float, left: float, right: float, step: float) -> float:
        while any(_Segment(y, left, right).is_near(other) for other in self._bars):
            y += step
        self._bars.append(_Segment(y, left, right))
        return y

    def _free_column(self, wanted: _Segment, left: float, right: float, avoided: list[_Segment]) -> float:
        """Take the free lane between `left` and `right` that is nearest to `wanted`, or `wanted` if none is free."""
        nearby = (wanted.at + side * far for far in range(_FARTHEST) for side in (1, -1))
        spans = (wanted._replace(at=x) for x in nearby if left <= x <= right)
        free = next((span for span in spans if not any(map(span.is_near, (*self._uprights, *avoided)))), wanted)
        self._uprights.append(free)
        return free.at

    def _couple(self, couple: Couple) -> Line:
        left, right = sorted((self._at[couple.one], self._at[couple.other]))
        if left.y == right.y and not any(one.y == left.y and left.x < one.x < right.x for one in self._at.values()):
            strokes = through(left, right)
            union = _CoupleLine(Point((left.x + right.x) / 2, left.y), left.x + RADIUS + LANE, right.x - RADIUS - LANE)
        else:
            strokes, union = self._passing_under(left, right)
        self._unions[frozenset((couple.one, couple.other))] = union
        x, y = union.best
        glyph = f"M{x - 22} {y + 7}l7 -14M{x - 16} {y + 7}l7 -14" if couple.is_former else ""
        return Line("couple", strokes, self._ids(couple.one, couple.other), glyph)

    def _passing_under(self, left: Point, right: Point) -> tuple[list[Stroke], _CoupleLine]:
        """Route the line between two partners under the people who are between them."""
        row = max(left.y, right.y)
        y = self._free_height(row + UNDER_LABELS, left.x, right.x, LANE)
        self._under[row] = max(y, self._under.get(row, y))

        def bend(person: Point, side: int) -> Point:
            nearest, farthest = person.x + side * (RADIUS + LANE), person.x + side * _FARTHEST
            wanted = _Segment(person.x + side * _BESIDE, person.y, y)
            x = self._free_column(wanted, min(nearest, farthest), max(nearest, farthest), [])
            # A line that bends farther out leaves the symbol at a flatter angle, so that it clears the others.
            return Point(x, person.y + max(LANE, _SLANT + _BESIDE - abs(x - person.x)))

        start, end = bend(left, 1), bend(right, -1)
        strokes = through(left, start, Point(start.x, y), Point(end.x, y), end, right)
        return strokes, _CoupleLine(Point((start.x + end.x) / 2, y), start.x + LANE, end.x - LANE)

    def _branch_points(self, sibship: Sibship) -> dict[int, float]:
        """Return where each child's line leaves the siblings' bar. Twins fork from one point."""
        branches = {child: self._at[child].x for child in sibship.children}
        for twins in self._births(sibship):
            branches |= dict.fromkeys(twins.members, fmean(self._at[one].x for one in twins.members))
        return branches

    def _births(self, sibship: Sibship) -> list[Twins]:
        return [one for one in self._family.twins if one.members[0] in sibship.children]

    def _origin(self, sibship: Sibship, bar: float) -> Point:
        """Return where the line of descent leaves the couple's line, or the single parent."""
        if len(sibship.parents) == 2:
            union = self._unions[frozenset(sibship.parents)]
        else:
            parent = self._at[sibship.parents[0]]
            union = _CoupleLine(parent, parent.x - RADIUS, parent.x + RADIUS)
        own = (x for x in self._branch_points(sibship).values() if union.left <= x <= union.right)
        wanted = next((x for x in own if abs(x - union.best.x) < _ALIGNED), union.best.x)
        others = [
            _Segment(x, self._at[child].y - _BAR, self._at[child].y - _BAR)
            for other in self._sibships
            if other is not sibship
            for child, x in self._branch_points(other).items()
        ]
        x = self._free_column(_Segment(wanted, union.best.y, bar), union.left, union.right, others)
        return Point(x, union.best.y)

    def _sibship(self, sibship: Sibship) -> list[Line]:
        at, branches = self._at, self._branch_points(sibship)
        row = min(at[child].y for child in branches)
        origin = self._origin(sibship, row - _BAR) if sibship.parents else None
        reach = [*branches.values(), *([origin.x] if origin else [])]
        bar = self._free_height(row - _BAR, min(reach), max(reach), -LANE)
        if above := [point.y for point in at.values() if point.y < row]:
            self.is_crowded |= bar < self._under.get(max(above), max(above) + UNDER_LABELS - LANE) + 2 * LANE
        strokes = through(Point(min(reach), bar), Point(max(reach), bar))
        strokes += through(origin, Point(origin.x, bar)) if origin else []
        strokes += [Stroke(Point(x, bar), Point(at[child].x, at[child].y - RADIUS)) for child, x in branches.items()]
        line = Line("descent" if origin else "siblings", strokes, self._ids(*sibship.parents, *sibship.children))
        return [line, *(self._twins(one, Point(branches[one.members[0]], bar)) for one in self._births(sibship))]

    def _twins(self, twins: Twins, fork: Point) -> Line:
        ends = sorted(self._at[one] for one in twins.members)
        y = (fork.y + ends[0].y - RADIUS) / 2
        across = f"M{(fork.x + ends[0].x) / 2:g} {y:g}H{(fork.x + ends[-1].x) / 2:g}"
        question_mark = f"M{fork.x - 3:g} {y + 2:g}a3 3 0 1 1 3 3v3m0 2v2"
        return Line(
            "twins", [], self._ids(*twins.members), {"ITWIN": across, "": question_mark}.get(twins.zygosity, "")
        )
