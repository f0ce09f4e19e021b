"""Points, straight strokes, and the gaps that show where two lines cross without meeting."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

_GAP = 4  # on each side of the line that is crossed


class Point(NamedTuple):
    x: float
    y: float


class Stroke(NamedTuple):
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
    """What is left of a stroke that gives way to each flatter one that it crosses."""
    flatter = (other for other in others if other.steepness < stroke.steepness)
    crossings = sorted(share for other in flatter if (share := _crossing(stroke, other)) is not None)
    gap, start, pieces = _GAP / (stroke.length * stroke.steepness or 1), 0.0, []
    for share in crossings:
        pieces.append((start, share - gap))
        start = share + gap
    return [Stroke(stroke.at(first), stroke.at(last)) for first, last in (*pieces, (start, 1.0)) if first < last]


def _crossing(stroke: Stroke, other: Stroke) -> float | None:
    """How far along `stroke` it is, from 0 to 1. One that only ends on the other does not cross it."""
    before, after = (_side(other, point) for point in stroke)
    if before * after >= 0 or _side(stroke, other.start) * _side(stroke, other.end) >= 0:
        return None
    return before / (before - after)


def _side(stroke: Stroke, point: Point) -> float:
    start, end = stroke
    return (end.x - start.x) * (point.y - start.y) - (end.y - start.y) * (point.x - start.x)
