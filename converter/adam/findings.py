"""Turn a findings domain, such as LB or VS, into an analysis dataset in the Basic Data Structure (BDS)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd

from converter.adam import baseline, imputation, scores, windows
from converter.adam.layouts import IDENTIFIERS, analysis_layout, copied_variables, derived_variables
from converter.adam.occurrences import report_unimputed
from converter.adam.parameters import add_parameters
from converter.adam.timeline import UNDATED, Timeline, Timelines
from converter.adam.windows import AnalysisRow, SourceValue
from converter.audit.findings import Findings
from converter.config.study import Analysis, Score, Window
from converter.fhir.dates import first_day, is_after, last_day
from converter.sdtm.assembly import Assembled
from converter.sdtm.dataset import Dataset, fitted, person_of, person_variable
from converter.sdtm.drafts import days, study_days
from converter.tables import columns
from converter.transport.text import MAX_BYTES

_WINDOWED = ("AVISIT", "AVISITN", "AWRANGE", "AWTARGET", "AWTDIFF", "AWLO", "AWHI", "DTYPE", "ANL01FL")
# These results are of different organisms, or of a death, so none is the baseline of another, or stands for a window.
_NO_SERIES = ("MS", "DD")
_VISIT = ("VISITNUM", "VISIT")
_LATEST_DAY = "_latest"  # the last relative day that a row's date can mean


def bds_dataset(
    source: Dataset, sdtm: Assembled, timelines: Timelines, settings: Analysis, findings: Findings
) -> Dataset:
    prefix = source.name[-2:]
    totals = settings.scores if prefix == "QS" else ()
    frame = _with_values(source, timelines, totals, findings)
    if totals:
        resources = sdtm.row_sources.resources_of(source.name, range(len(frame)))
        frame = scores.with_scores(frame, source, resources, totals, findings)
    frame = _in_order_of_time(frame, prefix)
    if prefix in _NO_SERIES:
        settings = settings.model_copy(update={"windows": (), "missing": "none"})
    analysis_rows = list(_analysis_rows(frame, prefix, timelines, settings, findings))
    sources = _sources(frame, analysis_rows)
    frame = columns.take(frame, np.array([row.value.row for row in analysis_rows]))
    frame["DTYPE"], frame["SRCSEQS"] = columns.text(row.derivation for row in analysis_rows), sources
    if settings.windows:
        _add_windows(frame, analysis_rows, settings)
    _average(frame, prefix, analysis_rows, settings)
    baseline.add_changes(frame, analysis_rows, settings)
    frame["ASEQ"] = columns.sequence(person_of(frame).codes)
    frame["TRTP"] = timelines.column(frame, lambda own: own.planned)
    frame["TRTA"] = timelines.column(frame, lambda own: own.actual)
    own = [
        replace(v, core="Exp") if settings.windows and v.name in _WINDOWED else v
        for v in derived_variables("bds", prefix)
    ]
    own = [
        replace(v, source=". ".join([v.source, *map(scores.derivation, totals)])) if v.name == "AVAL" else v
        for v in own
    ]
    visits = [name for name in _VISIT if source.present(name).any()]
    variables = [
        *copied_variables(source, IDENTIFIERS),
        *own,
        *copied_variables(source, [*visits, f"{prefix}DTC", f"{prefix}STAT", "MSGRPID", "MSAGENT", "MSRESCAT"]),
    ]
    structure = "One or more records per parameter per time point"
    return fitted(analysis_layout(source, "BASIC DATA STRUCTURE", structure, ["PARAMCD", "ASEQ"], variables), frame)


def _with_values(source: Dataset, timelines: Timelines, totals: Sequence[Score], findings: Findings) -> pd.DataFrame:
    """Add the parameter, value and date variables to the SDTM rows."""
    frame, prefix, people = source.frame.copy(deep=False), source.name[-2:], person_of(source.frame)
    collected, anchors = columns.column(frame, f"{prefix}DTC"), days(timelines.column(frame, lambda own: own.anchor))

    def imputed(person: str, moment: str) -> str:
        return moment and imputation.start_day(moment, timelines[person].worst_starts, timelines[person].bounds)

    day = columns.combine(imputed, people, collected)
    report_unimputed(source, f"{prefix}DTC", day, findings)
    numbers = frame[f"{prefix}STRESN"].to_numpy() if f"{prefix}STRESN" in frame else np.full(len(frame), np.nan)
    add_parameters(frame, prefix, {score.paramcd: score.param for score in totals})
    frame["AVAL"] = numbers
    frame["AVALC"] = columns.choose(np.isnan(numbers), columns.column(frame, f"{prefix}STRESC"), "")
    frame["ADT"] = columns.each(day, imputation.sas_date, float)
    frame["ADTF"] = columns.combine(imputation.date_flag, collected, day)
    frame["ADY"] = study_days(days(day), anchors)
    latest = columns.each(collected, lambda moment: last_day(moment).toordinal() if moment else np.nan, float)
    frame[_LATEST_DAY] = study_days(latest, anchors)
    frame["SRCDOM"], frame["SRCSEQ"] = columns.constant(source.name, len(frame)), frame[f"{prefix}SEQ"]
    frame["SRCVAR"] = columns.choose(np.isnan(numbers), f"{prefix}STRESC", f"{prefix}STRESN")
    return frame


def _in_order_of_time(frame: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """Sort the rows by person, parameter and time."""
    parameters, collected = (columns.ranks(columns.column(frame, name)) for name in ("PARAMCD", f"{prefix}DTC"))
    return columns.take(frame, np.lexsort((collected, frame["ADT"].to_numpy(), parameters, person_of(frame).codes)))


def _sources(frame: pd.DataFrame, analysis_rows: list[AnalysisRow]) -> columns.Text:
    """SRCSEQS: the --SEQ of the values that each mean or score is computed from."""
    sequences, of_items = frame["SRCSEQ"].tolist(), columns.strings(columns.column(frame, scores.ITEM_SEQUENCES))

    def listed(values: Sequence[SourceValue]) -> str:
        return _listed([int(one) for value in values for one in of_items[value.row].split() or [sequences[value.row]]])

    return columns.text(
        listed(row.averaged or [row.value]) if row.averaged or of_items[row.value.row] else "" for row in analysis_rows
    )


def _analysis_rows(
    frame: pd.DataFrame, prefix: str, timelines: Timelines, settings: Analysis, findings: Findings
) -> Iterator[AnalysisRow]:
    """Yield the analysis rows of each person and parameter, with their windows, baseline and derived rows."""
    first_doses = timelines.column(frame, lambda own: own.exposure.first if own.exposure else "")
    by_worst = bool(settings.windows) and (settings.select in ("worst", "best") or settings.missing == "wocf")
    cells = (
        range(len(frame)),
        frame["ADY"].tolist(),
        frame[_LATEST_DAY].tolist(),
        columns.strings(columns.column(frame, f"{prefix}DTC")).tolist(),
        frame["AVAL"].tolist(),
        columns.strings(columns.column(frame, "AVALC")).tolist(),
        columns.filled(columns.combine(_after_dose, columns.column(frame, f"{prefix}DTC"), first_doses)).tolist(),
    )
    series = columns.rows(frame, person_variable(frame), "PARAMCD")
    for (person, parameter), group in groupby(zip(series, map(SourceValue, *cells), strict=True), lambda pair: pair[0]):
        values = [value for _, value in group]
        direction = settings.worst.get(parameter) or settings.worst.get("default")
        if by_worst and any(value.words.startswith(("<", ">")) for value in values):
            findings.add(
                "analysis-gap", person, f"{parameter} has a result such as <3, which is not ranked as the worst"
            )
        if by_worst and not direction:
            findings.add("analysis-gap", parameter, f"analysis.worst does not name {parameter}; high is taken as worse")
        last = _last_day_followed(timelines[person], values) if settings.missing != "none" else 0
        rows = list(windows.assign_windows(values, settings, direction != "low", last))
        if prefix not in _NO_SERIES:
            rows = baseline.with_baseline(rows, values, prefix != "QS")
        yield from sorted(rows, key=lambda row: (row.is_carried, row.value.row))


def _after_dose(moment: str, first_dose: str) -> str:
    is_timed = first_dose[:10] == moment[:10] and not first_dose.endswith("T00:00:00")  # That is an imputed time.
    return "Y" if is_timed and is_after(moment, first_dose) else ""


def _last_day_followed(own: Timeline, values: list[SourceValue]) -> float:
    """Return the last relative day on which the person was surely alive and in the study."""
    if not own.anchor:
        return 0
    apart = [(first_day(end) - first_day(own.anchor)).days for end in own.ends if end != UNDATED]
    bounds: list[float] = [count + (count >= 0) for count in apart]
    if UNDATED in own.ends:
        bounds.append(max((value.day for value in values if value.day == value.day), default=0))
    return min(bounds, default=np.inf)


def _listed(numbers: list[int]) -> str:
    """Write sequence numbers as ranges, such as "1, 4-9", cut to fit an XPT value."""
    places = enumerate(sorted(numbers))
    runs = ([number for _, number in run] for _, run in groupby(places, lambda pair: pair[1] - pair[0]))
    words = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)
    return words if len(words) <= MAX_BYTES else f"{words[: MAX_BYTES - 5].rpartition(',')[0]}, ..."


def _range(window: Window) -> str:
    low, high = window.low, window.high
    if low is None or high is None:
        return f"<={high} DAYS" if high is not None else f">={low} DAYS" if low is not None else "ALL DAYS"
    return f"{low}-{high} DAYS" if low >= 0 else f"{low} TO {high} DAYS"


def _add_windows(frame: pd.DataFrame, analysis_rows: list[AnalysisRow], settings: Analysis) -> None:
    index = np.array([row.window for row in analysis_rows])
    frame["AVISIT"] = columns.coded(index, [*(window.name for window in settings.windows), ""])
    frame["AWRANGE"] = columns.coded(index, [*map(_range, settings.windows), ""])
    for name, setting in (("AVISITN", "number"), ("AWTARGET", "target"), ("AWLO", "low"), ("AWHI", "high")):
        frame[name] = np.array([*(getattr(window, setting) for window in settings.windows), None], float)[index]
    frame["AWTDIFF"] = windows.distance(frame["ADY"].to_numpy(), frame["AWTARGET"].to_numpy())  # type: ignore[arg-type]
    frame["AWU"] = columns.choose(index >= 0, "DAYS", "")
    frame["ANL01FL"] = columns.text("Y" * row.chosen for row in analysis_rows)


def _average(frame: pd.DataFrame, prefix: str, analysis_rows: list[AnalysisRow], settings: Analysis) -> None:
    """Give each AVERAGE row its mean, and empty its source and any date that the averaged values do not share."""
    is_mean = np.array([bool(row.averaged) for row in analysis_rows])
    spread = np.array([len({value.day for value in row.averaged}) > 1 for row in analysis_rows])
    frame["AVAL"] = np.where(is_mean, [row.mean if row.averaged else 0 for row in analysis_rows], frame["AVAL"])
    for name in ("ADT", "ADY", *(["AWTDIFF"] if settings.windows and settings.select != "closest" else [])):
        frame[name] = np.where(spread, np.nan, frame[name])
    frame["SRCSEQ"] = np.where(is_mean, np.nan, frame["SRCSEQ"])
    if "VISITNUM" in frame:
        frame["VISITNUM"] = np.where(spread, np.nan, frame["VISITNUM"])
        frame["VISIT"] = columns.choose(spread, "", columns.column(frame, "VISIT"))
    frame["ADTF"] = columns.choose(spread, "", columns.column(frame, "ADTF"))
    frame[f"{prefix}DTC"] = columns.choose(is_mean, "", columns.column(frame, f"{prefix}DTC"))
