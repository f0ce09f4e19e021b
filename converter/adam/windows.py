"""Assign one person's values of one parameter to visit windows, and choose one in each. No value is dropped."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal

from msgspec import Struct

from converter.config.study import Analysis, Window

AVERAGE = "AVERAGE"


class SourceValue(Struct, frozen=True):
    """One SDTM row's result and timing."""

    row: int
    day: float  # NaN without a date or an anchor
    latest: float  # the last day that a partial date can mean
    moment: str
    number: float  # NaN if the result is no number
    words: str  # the result, if it is no number
    is_after_dose: bool  # on the day of the person's first dose

    @property
    def has_result(self) -> bool:
        return bool(self.words) or not math.isnan(self.number)


class AnalysisRow(Struct, frozen=True):
    """A row of the analysis dataset: an SDTM value, or one that is derived from such values."""

    value: SourceValue
    window: int = -1  # its index in `analysis.windows`, or -1 for none
    chosen: bool = False  # ANL01FL
    derivation: str = ""  # DTYPE: AVERAGE, LOCF or WOCF
    averaged: tuple[SourceValue, ...] = ()
    is_baseline: bool = False

    @property
    def is_carried(self) -> bool:
        """Whether the value is carried forward into an empty window, by LOCF or WOCF."""
        return self.derivation not in ("", AVERAGE)

    @property
    def mean(self) -> float:
        return float(sum(Decimal(repr(value.number)) for value in self.averaged) / len(self.averaged))


def distance(day: float, target: int) -> float:
    """Count the days from a relative day to a window's target. There is no day 0 between day -1 and day 1."""
    return abs(day - target) - (day * target < 0)


def assign_windows(
    values: Sequence[SourceValue], settings: Analysis, high_is_worse: bool, last_day: float
) -> Iterator[AnalysisRow]:
    """Yield a row for each value, and derived rows for ties and empty windows. `values` are in order of time.

    No value is carried forward into a window that begins after `last_day`.
    """
    outside = {value.row: value for value in values}
    for index, window in enumerate(settings.windows):
        low, high = window._bounds
        inside = [outside.pop(value.row) for value in values if low <= value.day <= high]
        results = [value for value in inside if value.has_result]
        best = _best(results, window, settings.select, high_is_worse) if results else []
        is_tie = len(best) > 1 and not any(math.isnan(value.number) for value in best)
        yield from (AnalysisRow(value, index, not is_tie and best[-1:] == [value]) for value in inside)
        if is_tie:
            yield AnalysisRow(best[-1], index, True, AVERAGE, tuple(best))
        elif not results and settings.missing != "none" and low <= last_day:
            earlier = [value for value in values if value.has_result and value.day < low]
            if settings.missing == "wocf":
                earlier = _extreme(earlier, high_is_worse)
            if earlier:
                yield AnalysisRow(earlier[-1], index, True, settings.missing.upper())
    yield from map(AnalysisRow, outside.values())


def at_the_same_time(values: Sequence[SourceValue], one: SourceValue) -> list[SourceValue]:
    """Return the values on the day of `one`, or only those at its very time if all of them have a time."""
    same_day = [value for value in values if value.day == one.day]
    timed = all("T" in value.moment for value in same_day)
    return [value for value in same_day if not timed or value.moment == one.moment]


def _extreme(values: list[SourceValue], highest: bool) -> list[SourceValue]:
    numbers = [value.number for value in values if not math.isnan(value.number)]
    extreme = (max if highest else min)(numbers, default=None)
    return [value for value in values if value.number == extreme]


def _best(values: list[SourceValue], window: Window, rule: str, high_is_worse: bool) -> list[SourceValue]:
    if rule in ("worst", "best") and (extreme := _extreme(values, high_is_worse == (rule == "worst"))):
        return extreme
    if rule in ("first", "last"):
        return at_the_same_time(values, values[0 if rule == "first" else -1])
    nearest = min(distance(value.day, window.target) for value in values)
    return [value for value in values if distance(value.day, window.target) == nearest]
