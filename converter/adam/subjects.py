"""ADSL and APADSL: one row a person."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from converter.adam.imputation import Timeline, sas_date
from converter.adam.layouts import IDENTIFIERS, carried, derived
from converter.audit.findings import Findings, NoteAt
from converter.config.spreadsheets import Form, read_sheet
from converter.config.study import Analysis, Config
from converter.fhir.dates import is_after, is_full
from converter.sdtm.assembly import Assembled
from converter.sdtm.dataset import Dataset, fitted
from converter.sdtm.enrolment import Enrolled
from converter.sdtm.spec import Layout, known_layout
from converter.tables import columns
from converter.terms.multiple import MULTIPLE, one_or_multiple

CONTROL = "MATCHED CONTROL"
_DEMOGRAPHICS = ("AGE", "AGETXT", "AGEU", "SEX", "RACE", "ETHNIC", "DTHFL", "DTHDTC")
_FROM_DM = (*IDENTIFIERS, *_DEMOGRAPHICS, "SUBJID", "SITEID", "RFSTDTC", "RFENDTC", "ARM", "ACTARM")
_PAIR_COLUMNS = {"subject": ("case", "rsubjid", "usubjid", "subjid"), "control": ("matched control", "apid")}


def _rows(dataset: Dataset | None, *names: str) -> Iterator[tuple[str, ...]]:
    if dataset:
        yield from columns.rows(dataset.frame, *names)


def adsl(dm: Dataset, enrolled: Enrolled, config: Config, findings: Findings) -> tuple[Dataset, Timeline]:
    settings, frame = config.analysis, dm.frame.copy(deep=False)
    assert settings
    ids, numbers = columns.column(frame, "USUBJID"), [f"{n:02}" for n in range(1, len(settings.cohorts) + 1)]
    treatment, first_entry = columns.column(frame, "ARM"), columns.constant("", len(frame))
    for number, cohort, entries in zip(numbers, settings.cohorts, enrolled.cohorts, strict=True):
        frame[f"COHORT{number}"] = named = columns.choose(columns.each(ids, entries.__contains__), cohort.name, "")
        frame[f"COH{number}DT"] = entry = columns.text(entries.get(usubjid, "") for usubjid in columns.strings(ids))
        treatment = columns.choose(columns.filled(treatment), treatment, named)
        first_entry = columns.combine(lambda *days: min(filter(None, days), default=""), first_entry, entry)
    start, anchor = columns.column(frame, "RFSTDTC"), columns.column(frame, settings.anchor)
    # A shifted cutoff would give the shift away.
    timeline = Timeline(cutoff="" if config.privacy else str(config.cutoff or ""))
    timeline.anchors = {
        i: day for i, day in zip(columns.strings(ids), columns.strings(anchor), strict=True) if is_full(day)
    }
    timeline.limits = {usubjid: day for usubjid, day in _rows(dm, "USUBJID", "DTHDTC") if is_full(day)}
    if lacking := len(frame) - len(timeline.anchors):
        findings.add(
            "analysis-gap", "ADSL", f"{settings.anchor} is not a full date, so relative days are empty", lacking
        )
    frame["TRT01P"] = columns.choose(columns.filled(treatment), treatment, "No treatment")
    entered = frame["ENRLDT"] = columns.choose(columns.filled(start), start, first_entry)
    facts = zip(_rows(dm, "USUBJID", "RFENDTC", "DTHFL", "DTHDTC", "ARMNRS"), columns.strings(entered), strict=True)
    ends = [_end_of_study(enrolled.endings.get(row[0], ""), entry, timeline.cutoff, *row[1:]) for row, entry in facts]
    frame["EOSSTT"], frame["EOSDT"] = (columns.text(end[part] for end in ends) for part in (0, 1))
    frame["ANCHDT"], frame["DTHDT"] = anchor, columns.column(frame, "DTHDTC")
    own = derived("adsl", COHORT=numbers, COH=numbers)
    for variable in own:
        if variable.format:
            frame[variable.name] = columns.each(columns.column(frame, variable.name), sas_date, float)
    kind, keys = "SUBJECT LEVEL ANALYSIS DATASET", ("STUDYID", "USUBJID")
    variables = (*carried(dm, _FROM_DM), *own)
    return fitted(
        Layout("ADSL", "Subject-Level Analysis Dataset", "", kind, "One record per subject", keys, variables), frame
    ), timeline


def _end_of_study(ending: str, entry: str, cutoff: str, end: str, dead: str, died: str, no_arm: str) -> tuple[str, str]:
    died_on_study = bool(dead) and (not end or (bool(died) and not is_after(died, end)))
    if ending == "withdrawn" or no_arm == "SCREEN FAILURE" or died_on_study:
        return "DISCONTINUED", end or died
    if end or ending:
        return "COMPLETED", end
    return ("ONGOING", cutoff) if entry else ("", "")


def apadsl(sdtm: Assembled, timeline: Timeline, settings: Analysis, findings: Findings) -> Dataset | None:
    """Also enters each associated person's anchor and death in the timeline."""
    datasets = sdtm.datasets
    subjects, terms = dict[str, set[str]](), dict[str, set[str]]()
    for dataset in datasets.values():
        if dataset.name.startswith("AP"):
            for apid, subject, term in set(_rows(dataset, "APID", "RSUBJID", "SREL")):
                subjects.setdefault(apid, set()).add(subject)
                terms.setdefault(apid, set()).add(term)
    controls = _controls(sdtm, settings, subjects, findings)
    frames = [datasets["APDM"].frame] if "APDM" in datasets else []
    frames += [controls] if len(controls) else []
    for apid, related in subjects.items():
        if days := [timeline.anchors[subject] for subject in related if subject in timeline.anchors]:
            timeline.anchors[apid] = min(days)
    timeline.limits |= {apid: day for apid, day in _rows(datasets.get("APDM"), "APID", "DTHDTC") if is_full(day)}
    if not frames:
        return None
    frame = columns.stack(frames)
    frame = columns.take(frame, np.argsort(columns.ranks(columns.column(frame, "APID"))))
    apids = columns.strings(columns.column(frame, "APID")).tolist()
    listed = [sorted(terms.get(apid, {CONTROL}) - {MULTIPLE}) for apid in apids]
    matched = [sorted(subjects[apid]) if apid not in terms and len(subjects[apid]) > 1 else [] for apid in apids]
    numbered = {"SREL": _spread(frame, "SREL", listed), "RSUBJ": _spread(frame, "RSUBJ", matched)}
    frame["ANCHDT"] = [sas_date(timeline.anchors.get(apid, "")) for apid in apids]
    frame["DTHDT"] = columns.each(columns.column(frame, "DTHDTC"), sas_date, float)
    variables = carried(Dataset(known_layout("APDM"), frame), (*IDENTIFIERS, *_DEMOGRAPHICS))
    variables = [replace(v, core="Req") if v.name == "RSUBJID" else v for v in variables] + derived(
        "apadsl", "", **numbered
    )
    label, structure = "Associated Persons Analysis Dataset", "One record per associated person or matched control"
    return fitted(Layout("APADSL", label, "", "ADAM OTHER", structure, ("STUDYID", "APID"), tuple(variables)), frame)


def _spread(frame: pd.DataFrame, stem: str, values: list[list[str]]) -> list[str]:
    numbers = [str(number) for number in range(1, max(map(len, values)) + 1)]
    for place, number in enumerate(numbers):
        frame[stem + number] = columns.text("".join(own[place : place + 1]) for own in values)
    return numbers


def _controls(sdtm: Assembled, settings: Analysis, subjects: dict[str, set[str]], findings: Findings) -> pd.DataFrame:
    """A row for each matched control, with demographics if the control is a subject. Adds them to `subjects`."""
    if not settings.pairs or not sdtm.enrolled:
        return pd.DataFrame()
    dm, naming = sdtm.subjects, sdtm.naming
    places = {usubjid: place for place, (usubjid,) in enumerate(_rows(dm, "USUBJID"))}
    known = {usubjid: usubjid for usubjid in places} | sdtm.enrolled.usubjids
    cases: dict[str, set[str]] = {}
    notes: list[NoteAt] = []
    pairs = read_sheet(settings.pairs, Form(_PAIR_COLUMNS, ("subject", "control")), notes)
    findings.add_each_once(notes)
    for line, row in pairs:
        subject, control = (row[name].removeprefix("Patient/") for name in _PAIR_COLUMNS)
        where = f"{settings.pairs.name}, row {line}"
        if subject not in known or not control or known.get(control) == known[subject]:
            findings.add("missing-subject", where, "A matched pair lacks a subject of the study, or a control")
            continue
        if control not in known:
            findings.add("analysis-gap", where, "A matched control is not a subject, so its demographics are empty")
        cases.setdefault(known.get(control, control), set()).add(known[subject])
    rows, inside = [], sorted(cases.keys() & places.keys())
    for control in [*inside, *sorted(cases.keys() - places.keys())]:
        apid = "AP" + naming.digest(f"control|{control}")
        subjects[apid] = cases[control]
        related = one_or_multiple(cases[control])
        rows.append({"STUDYID": naming.study_id, "APID": apid, "RSUBJID": related, "SREL": CONTROL})
    own = dm.frame[[name for name in ("USUBJID", *_DEMOGRAPHICS) if name in dm.frame]].rename(
        columns={"USUBJID": "CTRLID"}
    )
    blank = pd.DataFrame(index=range(len(rows) - len(inside)))
    frame = columns.stack([columns.take(own, np.array([places[control] for control in inside], np.int32)), blank])
    for name, values in columns.from_rows(rows).items():
        frame[name] = values.array
    return frame
