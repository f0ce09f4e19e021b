"""Events and interventions in the occurrence data structure."""

from functools import partial

from converter.adam import imputation
from converter.adam.imputation import Timeline
from converter.adam.layouts import analysis_layout, carried, derived
from converter.sdtm.dataset import Dataset, fitted, person_of
from converter.sdtm.drafts import days, study_days
from converter.tables import columns


def anchors_of(dataset: Dataset, timeline: Timeline) -> columns.Text:
    return columns.recode(person_of(dataset.frame), lambda person: timeline.anchors.get(person, ""))


def occurrences(source: Dataset, timeline: Timeline) -> Dataset:
    frame, prefix, anchor = source.frame.copy(deep=False), source.name[-2:], anchors_of(source, timeline)
    start, end, collected = (columns.column(frame, prefix + name) for name in ("STDTC", "ENDTC", "DTC"))
    limit = columns.recode(person_of(frame), lambda person: timeline.limits.get(person, timeline.cutoff))
    first = columns.combine(imputation.start_day, start, anchor, end, collected, limit)
    if prefix != "AE":  # Only for an adverse event is "it may have begun on study" the cautious reading of no date.
        first = columns.choose(columns.filled(start), first, "")
    for side, original, day in (("AST", start, first), ("AEN", end, columns.combine(imputation.end_day, end, limit))):
        frame[f"{side}DT"] = columns.each(day, imputation.sas_date, float)
        frame[f"{side}DTF"] = columns.combine(imputation.date_flag, original, day)
        frame[f"{side}DY"] = study_days(days(day), days(anchor))
        if any("T" in moment for moment in columns.distinct(original)):
            moment = columns.combine(partial(imputation.with_time, is_end=side == "AEN"), original, day, anchor)
            frame[f"{side}DTM"] = columns.each(moment, imputation.sas_datetime, float)
            frame[f"{side}TMF"] = columns.combine(imputation.time_flag, original, day)
    frame["ONGOFL"] = columns.choose(columns.equals(columns.column(frame, f"{prefix}ENRTPT"), "ONGOING"), "Y", "")
    variables = [*carried(source, set(map(str, source.frame)) - {"DOMAIN"}), *derived("occds", prefix)]
    layout = analysis_layout(
        source, "OCCURRENCE DATA STRUCTURE", "One record per SDTM record", [f"{prefix}SEQ"], variables
    )
    return fitted(layout, frame)
