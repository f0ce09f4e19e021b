"""UCUM and written units as CDISC units, and conversion between them. Letter case matters in units."""

import re
from collections.abc import Iterable
from decimal import Context, Decimal
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from msgspec.structs import replace

from converter.fhir.quantities import Quantity
from converter.fhir.systems import TEXT
from converter.terminology.lookup import NO_STUDY, ONLY_FOR_TEXT, Entry, UnmappedKey
from converter.text.measurements import unit_in_symbols

_CONVERTED_DIGITS = Context(prec=7)


class Units:
    """The units table, with the study's rows laid over the built-in ones."""

    def __init__(self, study: Iterable[Entry]) -> None:
        built_in = NO_STUDY.rows("units")
        self._by_term = {row[column]: row for column in ("vs_term", "term") for row in built_in[::-1] if row[column]}
        self._by_code = {row["code"]: row for row in built_in}
        self._own: set[str] = set()
        self._answers: dict[UnmappedKey | None, Entry] = {}
        for entry in study:
            unit = self._by_term.get(entry["term"], {"term": entry["term"], "vs_term": "", "quantity": ""})
            if words := entry.get(ONLY_FOR_TEXT):
                self._answers[UnmappedKey("units", TEXT, entry["code"], words)] = unit
            else:
                self._own.add(entry["code"])
                self._by_code[entry["code"]] = unit

    def named(self, term: str) -> Entry | None:
        """The entry of a CDISC unit."""
        return self._by_term.get(term)

    def of(self, amount: Quantity) -> Entry | None:
        """The entry of an amount's unit. None if the table lacks it, or its code and its words disagree."""
        return None if self.is_contradictory(amount) else self._by_code.get(amount.code) or self.written(amount)

    def written(self, amount: Quantity) -> Entry | None:
        """The entry of the unit as it is written, whatever its code."""
        return self._listed(amount.unit) or (self._answers.get(self._unmapped_key(amount)) if self._answers else None)

    def unmapped(self, amount: Quantity) -> UnmappedKey | None:
        """The unit's row for audit/unmapped.csv. None if the tables have the unit, or the study has answered."""
        asked = self._unmapped_key(amount)
        return None if asked in self._answers else asked

    def _listed(self, written: str) -> Entry | None:
        return self._by_code.get(written) or self._by_code.get(unit_in_symbols(written))

    def _unmapped_key(self, amount: Quantity) -> UnmappedKey | None:
        is_coded = amount.code in self._by_code
        if self._listed(amount.unit) or (is_coded and (not amount.unit or self._is_own(amount))):
            return None
        if is_coded:
            return UnmappedKey("units", TEXT, amount.unit, f"{amount.unit} (coded {amount.code})")
        # A code of digits means nothing outside its own system.
        code = amount.unit if amount.unit and amount.code.isdigit() else amount.code or amount.unit
        return UnmappedKey("units", TEXT, code, amount.unit or code)

    def meant(self, amount: Quantity, standard_unit: str) -> Quantity:
        """Resolve a unit with two meanings by its code or the test's standard unit.

        G/l counts cells or weighs, and bpm counts beats or breaths.
        """
        if amount.unit not in _ambiguous() and amount.code not in _ambiguous():
            return amount
        goal = self._by_code.get(amount.code) or self.named(standard_unit)

        def resolved(spelling: str) -> str:
            terms = [] if spelling in self._own or not goal else _ambiguous().get(spelling, [])
            fitting = [term for term in terms if goal and self._by_term[term]["quantity"] == goal["quantity"]]
            return standard_unit if standard_unit in fitting else next(iter(fitting), spelling)

        return replace(amount, code=resolved(amount.code), unit=resolved(amount.unit))

    def for_test(self, amount: Quantity, test: str, goal: Entry | None) -> Entry | None:
        """The amount's unit, made convertible to `goal` where the test equates two kinds, as mEq and mmol."""
        source = self.of(amount)
        if not source or not goal or source["quantity"] == goal["quantity"]:
            return source
        for row in NO_STUDY.rows("unit_equivalents"):
            factors = {(row["quantity"], row["other"]): 1, (row["other"], row["quantity"]): -1}
            power = factors.get((source["quantity"], goal["quantity"]))
            if power and test in (row["tests"].split() or [test]):
                factor = Fraction(source["factor"]) * Fraction(row["factor"]) ** power
                return source | {"quantity": goal["quantity"], "factor": str(factor)}
        return source

    def _is_own(self, amount: Quantity) -> bool:
        """Whether the study has mapped its code."""
        return amount.code in self._own

    def is_contradictory(self, amount: Quantity) -> bool:
        """Whether the code and the written unit are of different sizes or kinds, such as kg and lb."""
        coded, written = self._by_code.get(amount.code), self.written(amount)
        if not coded or not written or coded["term"] == written["term"] or self._is_own(amount):
            return False
        # What is written may leave out the code's annotation, as ng/mL does of ng{FEU}/mL.
        if (
            coded["quantity"]
            and self._by_code.get(re.sub(r"\{.*?\}", "", amount.code), {}).get("term") == written["term"]
        ):
            return False
        return _size(coded) != _size(written) or not coded["quantity"]


@cache
def _ambiguous() -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for row in NO_STUDY.rows("ambiguous_units"):
        found.setdefault(row["spelling"], []).append(row["term"])
    return found


def _size(unit: Entry) -> tuple[str, Fraction, Fraction]:
    # Laboratories write U and IU for each other.
    kind = unit["quantity"].replace("international-unit", "enzyme").replace("enzyme-unit", "enzyme")
    return kind, Fraction(unit.get("factor") or 1), Fraction(unit.get("offset") or 0)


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
