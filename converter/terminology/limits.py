"""The thresholds past which a value is impossible. They are in mappings/limits.csv."""

from decimal import Decimal
from functools import cache

from converter.tables.catalogue import table

PER_YEAR = {"YEARS": 1, "MONTHS": 12, "WEEKS": 52.18, "DAYS": 365.25, "HOURS": 8766}


@cache
def _limits() -> dict[str, tuple[Decimal, Decimal]]:
    rows = (row for row in table("limits") if row["kind"] == "range")
    return {row["name"]: (Decimal(row["low"] or "-Inf"), Decimal(row["high"] or "Inf")) for row in rows}


def is_possible(name: str, value: Decimal) -> bool:
    """Whether a test's result, in its standard unit, can be real. Any is, for a test code with no limits."""
    limits = _limits().get(name)
    return limits is None or limits[0] <= value <= limits[1]


def oldest_age() -> int:
    return int(_limits()["age"][1])


def youngest_parent() -> int:
    return int(_limits()["age of a parent"][0])


def oldest_mother() -> int:
    return int(_limits()["age of a mother"][1])


def most_days_between_twins() -> int:
    return int(_limits()["time between twins"][1])


def most_days_after_a_donors_death() -> int:
    return int(_limits()["donor's records after death"][1])


@cache
def _placeholder_dates() -> tuple[str, ...]:
    return tuple(row["name"] for row in table("limits") if row["kind"] == "no date")


def is_placeholder_date(moment: str) -> bool:
    """Whether this is what a database writes for no date."""
    return moment.startswith(_placeholder_dates())
