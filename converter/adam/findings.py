"""Findings in the basic data structure."""

from collections import Counter
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from converter.adam import imputation, windows
from converter.adam.imputation import Timeline
from converter.adam.layouts import IDENTIFIERS, analysis_layout, carried, derived
from converter.adam.occurrences import anchors_of
from converter.audit.findings import Findings
from converter.config.study import Analysis
from converter.sdtm.dataset import Dataset, fitted, person_of, person_variable
from converter.sdtm.drafts import days, study_days
from converter.tables import columns

_WINDOWED = ("AVISIT", "AVISITN", "AWTARGET", "AWTDIFF", "AWLO", "AWHI", "DTYPE", "ANL01FL")


def basic_data(source: Dataset, timeline: Timeline, settings: Analysis, findings: Findings) -> Dataset:
    frame, prefix, anchor = source.frame.copy(deep=False), source.name[-2:], anchors_of(source, timeline)
    collected = columns.column(frame, f"{prefix}DTC")
    day = columns.choose(columns.filled(collected), columns.combine(imputation.start_day, collected, anchor), "")
    numbers = frame[f"{prefix}STRESN"].to_numpy() if f"{prefix}STRESN" in frame else np.full(len(frame), np.nan)
    frame["PARAMCD"], frame["PARAM"] = _parameters(frame, prefix)
    frame["PARCAT1"] = columns.column(frame, f"{prefix}CAT")
    frame["AVAL"] = numbers
    frame["AVALC"] = columns.choose(np.isnan(numbers), columns.column(frame, f"{prefix}STRESC"), "")
    frame["ADT"] = columns.each(day, imputation.sas_date, float)
    frame["ADTF"] = columns.combine(imputation.date_flag, collected, day)
    frame["ADY"] = study_days(days(day), days(anchor))
    frame["SRCDOM"], frame["SRCSEQ"] = columns.constant(source.name, len(frame)), frame[f"{prefix}SEQ"]
    person = person_of(source.frame)
    order = (
        columns.ranks(collected),
        frame["ADT"].to_numpy(),
        columns.ranks(columns.column(frame, "PARAMCD")),
        person.codes,
    )
    frame = columns.take(frame, np.lexsort(order))
    if settings.windows:
        frame = _windowed(frame, prefix, settings, findings)
    frame["ASEQ"] = columns.sequence(person_of(frame).codes)
    own = [replace(v, core="Exp") if settings.windows and v.name in _WINDOWED else v for v in derived("bds", prefix)]
    variables = [*carried(source, IDENTIFIERS), *own, *carried(source, [f"{prefix}DTC", f"{prefix}STAT"])]
    structure = "One or more records per parameter per time point"
    return fitted(analysis_layout(source, "BASIC DATA STRUCTURE", structure, ["PARAMCD", "ASEQ"], variables), frame)


class _Kind(NamedTuple):
    """The values of a row that decide its parameter."""

    code: str
    test: str
    specimen: str
    unit: str
    not_done: str


class _Parameter(NamedTuple):
    code: str
    name: str


def _parameters(frame: pd.DataFrame, prefix: str) -> tuple[columns.Text, columns.Text]:
    """Glucose in urine is not glucose in blood, and values in two units must never be averaged."""
    names = [prefix + name for name in ("TESTCD", "TEST", "SPEC", "STRESU", "STAT")]
    keys = [columns.column(frame, name) for name in names]
    counts = {_Kind(*row): count for row, count in Counter(columns.rows(frame, *names)).items()}
    taken, named = {kind.code for kind in counts}, dict[tuple[str, ...], _Parameter]()
    usual_first = sorted(counts, key=lambda kind: (kind.code, kind.not_done, -counts[kind], kind))
    for code, group in groupby(usual_first, lambda kind: kind.code):
        variants, known = list(group), dict[tuple[str, str], _Parameter]()
        several_specimens = len({kind.specimen for kind in variants}) > 1
        for key in variants:
            _, test, specimen, unit, not_done = key
            # A test that was not done has no unit, and joins the usual parameter of its specimen.
            variant = next(((s, u) for s, u in known if not_done and s == specimen), (specimen, unit))
            if variant not in known:
                short, number = code, 1
                while known and short in taken:
                    number += 1
                    short = code[: 8 - len(str(number))] + str(number)
                taken.add(short)
                where = f" in {specimen.title()}" if several_specimens and specimen else ""
                known[variant] = _Parameter(short, test + where + (f" ({unit})" if unit else ""))
            named[key] = known[variant]
    return columns.combine(lambda *key: named[key].code, *keys), columns.combine(lambda *key: named[key].name, *keys)


def _windowed(frame: pd.DataFrame, prefix: str, settings: Analysis, findings: Findings) -> pd.DataFrame:
    has_result = frame["AVAL"].notna().to_numpy() | columns.filled(columns.column(frame, "AVALC"))
    cells = (
        range(len(frame)),
        frame["ADY"].tolist(),
        columns.strings(columns.column(frame, f"{prefix}DTC")).tolist(),
        frame["AVAL"].tolist(),
        has_result.tolist(),
    )
    series = columns.rows(frame, person_variable(frame), "PARAMCD")
    placed: list[windows.Placed] = []
    for (_, parameter), group in groupby(zip(series, map(windows.Value, *cells), strict=True), lambda pair: pair[0]):
        direction = settings.worst.get(parameter) or settings.worst.get("default")
        if not direction and (settings.select in ("worst", "best") or settings.missing == "wocf"):
            findings.add("analysis-gap", parameter, f"analysis.worst does not name {parameter}; high is taken as worse")
        rows = windows.place([value for _, value in group], settings, direction != "low")
        placed += sorted(rows, key=lambda row: (row.derivation in ("LOCF", "WOCF"), row.value.row))
    frame = columns.take(frame, np.array([row.value.row for row in placed]))
    index = np.array([row.window for row in placed])
    frame["AVISIT"] = columns.coded(index, [*(window.name for window in settings.windows), ""])
    for name, setting in (("AVISITN", "number"), ("AWTARGET", "target"), ("AWLO", "low"), ("AWHI", "high")):
        frame[name] = np.array([*(getattr(window, setting) for window in settings.windows), None], float)[index]
    frame["AWTDIFF"] = windows.distance(frame["ADY"].to_numpy(), frame["AWTARGET"].to_numpy())  # type: ignore[arg-type]
    frame["AWU"] = columns.choose(index >= 0, "DAYS", "")
    frame["DTYPE"] = columns.text(row.derivation for row in placed)
    frame["ANL01FL"] = columns.text("Y" * row.chosen for row in placed)
    _average(frame, prefix, placed, settings)
    return frame


def _average(frame: pd.DataFrame, prefix: str, placed: list[windows.Placed], settings: Analysis) -> None:
    """An AVERAGE row keeps only what all its values share."""
    is_mean = np.array([bool(row.tied) for row in placed])
    spread = np.array([len({value.day for value in row.tied}) > 1 for row in placed])
    frame["AVAL"] = np.where(is_mean, [row.mean if row.tied else 0 for row in placed], frame["AVAL"])
    for name in ("ADT", "ADY", *([] if settings.select == "closest" else ["AWTDIFF"])):
        frame[name] = np.where(spread, np.nan, frame[name])
    frame["SRCSEQ"] = np.where(is_mean, np.nan, frame["SRCSEQ"])
    frame["ADTF"] = columns.choose(spread, "", columns.column(frame, "ADTF"))
    frame[f"{prefix}DTC"] = columns.choose(is_mean, "", columns.column(frame, f"{prefix}DTC"))
