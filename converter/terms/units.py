"""UCUM and written units as CDISC units, and conversion between them. Letter case matters in units."""

from collections.abc import Iterable
from decimal import Context, Decimal
from fractions import Fraction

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
    (factor, offset), (goal_factor, goal_offset) = _scale(source), _scale(goal)
    if (factor, offset) == (goal_factor, goal_offset):
        return value
    exact = (Fraction(value) + offset) * factor / goal_factor - goal_offset
    return _CONVERTED_DIGITS.divide(Decimal(exact.numerator), Decimal(exact.denominator)).normalize()


def _scale(unit: Entry) -> tuple[Fraction, Fraction]:
    return Fraction(unit["factor"] or 1), Fraction(unit["offset"] or 0)
