"""UCUM and written units as CDISC units, and conversion between them. Letter case matters in units."""

from collections.abc import Iterable
from decimal import Context, Decimal
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from converter.fhir.elements import Quantity
from converter.tables.catalogue import table
from converter.terms.maps import Entry

_CONVERTED_DIGITS = Context(prec=7)


class Units:
    def __init__(self, study: Iterable[Entry]) -> None:
        built_in = table("terms/units")
        self._by_term = {row[column]: row for column in ("vs_term", "term") for row in built_in[::-1] if row[column]}
        self._by_code = {row["code"]: row for row in built_in}
        for entry in study:
            plain = {"term": entry["term"], "vs_term": "", "quantity": ""}
            self._by_code[entry["code"]] = self._by_term.get(entry["term"], plain)

    def named(self, term: str) -> Entry | None:
        return self._by_term.get(term)

    def of(self, amount: Quantity) -> Entry | None:
        return self._by_code.get(amount.code) or self._by_code.get(amount.unit)


def convert(value: Decimal, source: Entry | None, goal: Entry | None) -> Decimal | None:
    """The value in the goal's unit, or None where the two measure different things."""
    if not source or not goal:
        return None
    if source["term"] == goal["term"]:
        return value
    if not source["quantity"] or source["quantity"] != goal["quantity"]:
        return None
    scale = _scale(source["factor"], source["offset"], goal["factor"], goal["offset"])
    if scale is None:
        return value
    # Whole numbers keep it exact, and are several times as fast as Fraction.
    above, below = value.as_integer_ratio()
    exact = above * scale.times + below * scale.plus
    return _CONVERTED_DIGITS.divide(Decimal(exact), Decimal(below * scale.over)).normalize()


class _Scale(NamedTuple):
    """The converted value is (value * times + plus) / over."""

    times: int
    plus: int
    over: int


@cache
def _scale(factor: str, offset: str, goal_factor: str, goal_offset: str) -> _Scale | None:
    """None where the two units are the same size."""
    times = Fraction(factor or 1) / Fraction(goal_factor or 1)
    plus = Fraction(offset or 0) * times - Fraction(goal_offset or 0)
    over = times.denominator * plus.denominator
    return None if times == 1 and not plus else _Scale(int(times * over), int(plus * over), over)
