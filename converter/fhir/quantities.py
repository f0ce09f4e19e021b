"""Read Quantity, Range and Ratio. Each can also be written as text, for where no single number can be derived."""

from collections.abc import Callable
from decimal import Decimal

from msgspec import Struct

from converter.fhir.elements import Malformed, number, one, string
from converter.fhir.jsonio import Json


class Quantity(Struct, frozen=True, gc=False):
    value: Decimal
    comparator: str = ""
    code: str = ""
    unit: str = ""

    @property
    def digits(self) -> str:
        return f"{self.comparator}{self.value:f}"

    @property
    def has_unit(self) -> bool:
        return bool(self.code or self.unit)

    @property
    def words(self) -> str:
        return f"{self.digits} {self.unit or self.code}".strip()


def quantity(parent: Json, name: str) -> Quantity | None:
    element = one(parent, name)
    value = number(element, "value") if element else None
    if value is None:
        return None
    comparator = string(element, "comparator")
    if comparator == "=":  # It is not FHIR's, but converters from HL7 v2 write it.
        comparator = ""
    if comparator not in ("", "<", "<=", ">=", ">"):
        raise Malformed(f"{name} has an unknown comparator")
    return Quantity(value, comparator, string(element, "code"), string(element, "unit"))


class Range(Struct, frozen=True, gc=False):
    """A Range with at least one bound."""

    low: Quantity | None
    high: Quantity | None

    @property
    def bounds(self) -> list[Quantity]:
        return [bound for bound in (self.low, self.high) if bound]

    @property
    def with_unit(self) -> Quantity:
        """A bound that has the unit. The other one may leave it out."""
        return max(self.bounds, key=lambda bound: bound.has_unit)

    @property
    def is_inclusive(self) -> bool:
        """Whether the bounds belong to the range, as in FHIR they do unless a comparator says otherwise."""
        return (not self.low or self.low.comparator in ("", ">=")) and (
            not self.high or self.high.comparator in ("", "<=")
        )

    @property
    def is_whole(self) -> bool:
        """Whether `digits` with one unit expresses the range without loss."""
        low, high = self.low, self.high
        if not low or not high:
            return self.is_inclusive
        one_unit = not (low.has_unit and high.has_unit) or (low.code or low.unit) in (high.code, high.unit)
        return self.is_inclusive and one_unit and low.value <= high.value

    @property
    def digits(self) -> str:
        if self.low and self.high:
            return f"{self.low.value:f}-{self.high.value:f}"
        return f"{'>=' if self.low else '<='}{self.bounds[0].value:f}"

    @property
    def words(self) -> str:
        if self.is_whole:
            return f"{self.digits} {self.with_unit.unit or self.with_unit.code}".strip()
        return " to ".join(bound.words for bound in self.bounds)


def bounds_of(element: Json) -> Range | None:
    """The `low` and `high` of a Range, or of an element that has them itself."""
    low, high = quantity(element, "low"), quantity(element, "high")
    return Range(low, high) if low or high else None


def quantity_range(parent: Json, name: str) -> Range | None:
    return bounds_of(one(parent, name)) if name in parent else None


def ratio_words(ratio: Json, between: str, words: Callable[[Quantity], str]) -> str:
    """A Ratio as text, with `between` between its parts. Empty unless it has both."""
    above, below = quantity(ratio, "numerator"), quantity(ratio, "denominator")
    return f"{words(above)}{between}{words(below)}" if above and below else ""
