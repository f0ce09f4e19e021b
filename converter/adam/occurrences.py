"""Turn an events or interventions domain into an analysis dataset in the Occurrence Data Structure (OCCDS)."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from converter.adam import imputation
from converter.adam.layouts import analysis_layout, analysis_name, copied_variables, derived_variables
from converter.adam.timeline import Timelines
from converter.audit.findings import Findings
from converter.fhir.dates import is_after, is_full
from converter.sdtm.assembly import Assembled
from converter.sdtm.dataset import Dataset, fitted, person_of, text
from converter.sdtm.drafts import days, study_days
from converter.tables import columns

Suspected = Mapping[tuple[str, str], str]  # by person and AESEQ: when each suspected cause began, latest first


class AnalysisDates(NamedTuple):
    """Each row's analysis start and end, as datetimes, imputed where the SDTM value is partial."""

    start: columns.Text
    end: columns.Text


def analysis_dates(source: Dataset, timelines: Timelines, suspected: Suspected) -> AnalysisDates:
    frame, prefix, people = source.frame, source.name[-2:], person_of(source.frame)
    starts, ends, recorded = (columns.column(frame, prefix + name) for name in ("STDTC", "ENDTC", "DTC"))
    causes = columns.constant("", len(frame))
    if prefix == "AE":
        causes = columns.combine(lambda *key: suspected.get(key, ""), people, text(source, "AESEQ"))

    def begun(person: str, start: str, end: str, when_recorded: str, named: str) -> str:
        if not start and prefix != "AE":  # Only for an adverse event is "it may have begun on study" the cautious view.
            return ""
        worst = (*named.split(), *timelines[person].worst_starts)
        day = imputation.start_day(start, worst, timelines[person].bounds, end, when_recorded)
        return imputation.start_moment(start, day, worst, end)

    def ended(person: str, end: str, start: str) -> str:
        return imputation.end_moment(end, imputation.end_day(end, timelines[person].bounds, start[:10]))

    first = columns.combine(begun, people, starts, ends, recorded, causes)
    return AnalysisDates(first, columns.combine(ended, people, ends, first))


def suspected_starts(datasets: Mapping[str, Dataset], timelines: Timelines) -> Suspected:
    """Find when each adverse event's suspected causes began, through RELREC, whose RELID is "AE" and the AESEQ."""
    links = datasets["RELREC"].frame if "RELREC" in datasets else pd.DataFrame()
    starts: dict[tuple[str, str, str], str] = {}
    for name in set(columns.distinct(columns.column(links, "RDOMAIN"))) - {"AE", "APAE"}:
        source = datasets[name]
        cells = (person_of(source.frame), text(source, f"{name[-2:]}SEQ"), analysis_dates(source, timelines, {}).start)
        starts |= {(name, who, number): start for who, number, start in zip(*map(columns.strings, cells), strict=True)}
    found: dict[tuple[str, str], list[str]] = {}
    for name, subject, apid, number, relid in columns.rows(links, "RDOMAIN", "USUBJID", "APID", "IDVARVAL", "RELID"):
        if start := starts.get((name, subject or apid, number)):
            found.setdefault((subject or apid, relid.removeprefix("AE")), []).append(start)
    return {event: " ".join(sorted(own, reverse=True)) for event, own in found.items()}


def first_diagnosed(sdtm: Assembled) -> Suspected:
    """Find the AEDTC of each event that is a Condition with no onset. Its start is put there, and not on day 1."""
    found: dict[tuple[str, str], str] = {}
    for name in sdtm.datasets.keys() & {"AE", "APAE"}:
        source = sdtm.datasets[name]
        rows = (~source.present("AESTDTC") & source.present("AEDTC")).nonzero()[0]
        cells = (person_of(source.frame), text(source, "AESEQ"), columns.column(source.frame, "AEDTC"))
        listed = zip(sdtm.row_sources.resources_of(name, rows.tolist()), *(one[rows] for one in cells), strict=True)
        found |= {(who, number): day for key, who, number, day in listed if key.startswith("Condition/")}
    return found


def report_unimputed(source: Dataset, name: str, imputed: columns.Text, findings: Findings) -> None:
    """Add a finding for the rows that have a value in the date variable `name`, but got no analysis date."""
    lacking = source.present(name) & ~columns.filled(imputed)
    if lacking.any():
        cause = "lies outside the person's life or the record's other dates"
        message = f"A partial {name} {cause}, so {analysis_name(source)} has no date for it"
        findings.add_rows("analysis-gap", source.name, lacking.nonzero()[0].tolist(), message)


def occurrences(source: Dataset, timelines: Timelines, suspected: Suspected, findings: Findings) -> Dataset:
    frame, prefix = source.frame.copy(deep=False), source.name[-2:]
    anchors, span = days(timelines.column(frame, lambda own: own.anchor)), analysis_dates(source, timelines, suspected)
    for side, name, moment in (("AST", f"{prefix}STDTC", span.start), ("AEN", f"{prefix}ENDTC", span.end)):
        original, day = columns.column(frame, name), columns.recode(moment, lambda value: value[:10])
        report_unimputed(source, name, day, findings)
        frame[f"{side}DT"] = columns.each(day, imputation.sas_date, float)
        frame[f"{side}DTF"] = columns.combine(imputation.date_flag, original, day)
        frame[f"{side}DY"] = study_days(days(day), anchors)
        if any("T" in value and is_full(value) for value in columns.distinct(original)):
            frame[f"{side}DTM"] = columns.each(moment, imputation.sas_datetime, float)
            frame[f"{side}TMF"] = columns.combine(imputation.time_flag, original, day)
    frame["ONGOFL"] = columns.choose(columns.equals(columns.column(frame, f"{prefix}ENTPT"), "DATA CUTOFF"), "Y", "")
    frame["TRTP"] = timelines.column(frame, lambda own: own.planned)
    frame["TRTA"] = timelines.column(frame, lambda own: own.actual)
    variables = [
        *copied_variables(source, set(map(str, source.frame)) - {"DOMAIN"}),
        *derived_variables("occds", prefix),
    ]
    if prefix == "AE":
        frame["TRTEMFL"] = columns.combine(_emergent, span.start, timelines.column(frame, lambda own: own.treated_from))
        variables += derived_variables("adae")
        is_shifted = columns.filled(timelines.column(frame, lambda own: "Y" * own.bounds.is_shifted))
        if (unsure := is_shifted & columns.each(columns.column(frame, "ASTDTF"), {"D", "M"}.__contains__)).any():
            message = "A partial start was shifted by whole months, so TRTEMFL may differ from the unshifted data's"
            findings.add_rows("analysis-gap", source.name, unsure.nonzero()[0].tolist(), message)
    keys = [f"{prefix}SEQ"]
    layout = analysis_layout(source, "OCCURRENCE DATA STRUCTURE", "One record per SDTM record", keys, variables)
    return fitted(layout, frame)


def _emergent(start: str, treated_from: str) -> str:
    return "Y" if start and treated_from and not is_after(treated_from, start) else ""
