from decimal import Context, Decimal
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from converter.tables.catalogue import table
from converter.terminology.units import convert

UNITS = [row for row in table("terms/units") if row["quantity"]]
alike = st.sampled_from(sorted({row["quantity"] for row in UNITS})).map(
    lambda quantity: st.sampled_from([row for row in UNITS if row["quantity"] == quantity])
)


@given(alike.flatmap(lambda units: st.tuples(units, units)), st.decimals(-999, 999, places=3))
def test_a_conversion_is_the_exact_one_to_seven_digits(pair, value):
    (factor, offset), (goal_factor, goal_offset) = (
        (Fraction(unit["factor"] or 1), Fraction(unit["offset"] or 0)) for unit in pair
    )
    exact = (Fraction(value) + offset) * factor / goal_factor - goal_offset
    assert convert(value, *pair) == Context(prec=7).divide(Decimal(exact.numerator), Decimal(exact.denominator))


def test_fahrenheit():
    celsius, fahrenheit = (next(row for row in UNITS if row["code"] == code) for code in ("Cel", "[degF]"))
    assert convert(Decimal("98.6"), fahrenheit, celsius) == 37
