"""Flag the baseline, which is the last value on or before day 1, and compute each later value's change from it."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pandas as pd
from msgspec.structs import replace

from converter.adam.windows import AVERAGE, AnalysisRow, SourceValue, at_the_same_time
from converter.config.study import Analysis
from converter.sdtm.dataset import person_of
from converter.tables import columns


def with_baseline(rows: list[AnalysisRow], values: Sequence[SourceValue], can_be_averaged: bool) -> list[AnalysisRow]:
    """Flag the baseline among one person's rows of one parameter.

    If different numbers share the last time, a row with their mean is added, and is the baseline.
    """
    # A partial date that was put on day 1 may be later, so it is no baseline.
    before = [value for value in values if value.has_result and value.day <= 1 and value.latest <= 1]
    before = [value for value in before if value.day < 1 or not value.is_after_dose]
    if not before:
        return rows
    latest = tuple(at_the_same_time(before, before[-1]))
    results = {value.words or value.number for value in latest}
    if len(results) > 1 and (not can_be_averaged or any(value.words for value in latest)):
        return rows  # Several answers to one question, say: none of them is the baseline.
    own = next(row for row in rows if row.value is latest[-1] and not row.derivation)
    if len(results) > 1:
        mean = AnalysisRow(own.value, own.window, derivation=AVERAGE, averaged=latest)
        own = next((row for row in rows if row.averaged == latest), mean)
        rows = [*rows, mean] if own is mean else rows
    return [replace(row, is_baseline=True) if row is own else row for row in rows]


def add_changes(frame: pd.DataFrame, analysis_rows: list[AnalysisRow], settings: Analysis) -> None:
    """Add ABLFL, BASE, BASEC, CHG and PCHG to the frame."""
    is_baseline = np.array([row.is_baseline for row in analysis_rows])
    series = np.unique(columns.key_of(person_of(frame), columns.column(frame, "PARAMCD")), return_inverse=True)[1]
    baselines = np.full(len(frame), -1)
    baselines[series[is_baseline]] = np.flatnonzero(is_baseline)
    rows, values = baselines[series], frame["AVAL"].to_numpy()
    frame["ABLFL"] = columns.choose(is_baseline, "Y", "")
    frame["BASE"] = base = np.where(rows >= 0, values[rows], np.nan)
    frame["BASEC"] = columns.choose(rows >= 0, columns.column(frame, "AVALC")[rows], "")
    changes, percents = np.full(len(frame), np.nan), np.full(len(frame), np.nan)
    for row in np.flatnonzero(~np.isnan(values + base) & np.array([_is_later(one, settings) for one in analysis_rows])):
        # In decimals, so that 12.1 - 12 is 0.1.
        value, start = (Decimal(repr(float(number))) for number in (values[row], base[row]))
        changes[row] = value - start
        percents[row] = (value - start) / start * 100 if start else np.nan
    frame["CHG"], frame["PCHG"] = changes, percents


def _is_later(row: AnalysisRow, settings: Analysis) -> bool:
    """Whether the row is after baseline, and so gets a change from it."""
    if row.is_carried:
        return settings.windows[row.window].target > 1
    return all(value.day > 1 or (value.day == 1 and value.is_after_dose) for value in row.averaged or (row.value,))
