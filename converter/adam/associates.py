"""Build APADSL, which has one row for each associated person and each matched control."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from converter.adam.exposure import add_exposure_dates
from converter.adam.imputation import sas_date
from converter.adam.layouts import DEMOGRAPHICS, IDENTIFIERS, copied_variables, derived_variables
from converter.adam.subjects import NO_TREATMENT
from converter.adam.timeline import UNDATED, Timelines
from converter.audit.findings import Finding, Findings
from converter.config.spreadsheets import SheetSpec, read_sheet
from converter.config.study import OWN_BIRTH, Analysis
from converter.fhir.dates import is_full
from converter.mapping.metadata import Layout, known_layout
from converter.sdtm.analysis_inputs import Degree
from converter.sdtm.assembly import Assembled
from converter.sdtm.dataset import Dataset, fitted
from converter.tables import columns
from converter.terminology.codelists import MULTIPLE, one_or_multiple

CONTROL = "MATCHED CONTROL"
_PAIR_COLUMNS = {"subject": ("case", "rsubjid", "usubjid", "subjid"), "control": ("matched control", "apid")}
_LABEL, _STRUCTURE = "Associated Persons Analysis Dataset", "One record per associated person or matched control"


class ApadslBuilder:
    """Builds APADSL in two steps, since the exposures and ADSL have to be derived between them."""

    def __init__(self, sdtm: Assembled, timelines: Timelines, settings: Analysis, findings: Findings) -> None:
        """Collect each associated person's subjects, and set their day 1 in `timelines`."""
        self._timelines, datasets = timelines, sdtm.datasets
        self._degrees = sdtm.analysis_inputs.degrees if sdtm.analysis_inputs else {}
        self._subjects, self._terms = dict[str, set[str]](), dict[str, set[str]]()
        known = set(columns.distinct(columns.column(sdtm.subjects.frame, "USUBJID")))
        for dataset in (dataset for name, dataset in datasets.items() if name.startswith("AP")):
            for apid, subject, term in set(columns.rows(dataset.frame, "APID", "RSUBJID", "SREL")):
                self._subjects.setdefault(apid, set()).update({subject} & known)
                self._terms.setdefault(apid, set()).add(term)
        controls = _controls(sdtm, settings, self._subjects, findings)
        self._frames = [datasets["APDM"].frame] if "APDM" in datasets else []
        self._frames += [controls] if len(controls) else []
        self._set_anchors(sdtm, settings.anchor, findings)

    def _set_anchors(self, sdtm: Assembled, usual: str, findings: Findings) -> None:
        """Set each person's day 1: their own birth, or else the earliest of their subjects' dates."""
        assert sdtm.analysis_inputs
        named, hides_births = sdtm.analysis_inputs.anchors, sdtm.analysis_inputs.hides_births
        for apid, related in self._subjects.items():
            own, name = self._timelines[apid], named.get(apid, usual)
            days = (
                [own.bounds.born]
                if name == OWN_BIRTH
                else [self._timelines[one].dates.get(name, "") for one in related]
            )
            own.anchor = min(filter(is_full, days), default="")
            if not own.anchor and name != usual:  # ADSL has reported the usual one.
                message = f"{name}, an entry's anchor, is not a full date, so relative days are empty"
                hint = ". [privacy] keeps a whole one with birth_year_only = false" * (
                    name == OWN_BIRTH and hides_births
                )
                findings.add("analysis-gap", apid, message + hint)

    def _follow_their_subjects(self) -> None:
        """Give each associated person their subjects' treatment and end of study. Their own exposure goes first."""
        for apid, subjects in self._subjects.items():
            own, theirs = self._timelines[apid], [self._timelines[subject] for subject in subjects]
            own.treated_from = min(filter(None, (one.treated_from for one in theirs)), default="")
            own.planned = one_or_multiple({one.planned for one in theirs}) if theirs else ""
            ends = [one.left for one in theirs]
            own.left = "" if not all(ends) else max(set(ends) - {UNDATED}, default=UNDATED if ends else "")
            if own.exposure:
                own.treated_from, own.actual = own.exposure.first or own.treated_from, own.exposure.treatments
                own.planned = own.actual if own.planned in ("", NO_TREATMENT) else own.planned

    def dataset(self, source: Mapping[str, str]) -> Dataset | None:
        """Return APADSL, and put each person's treatment and end of study in their timeline. Call it after ADSL's.

        `source` holds the variables that are the same in every row, such as EXTRDTC.
        """
        self._follow_their_subjects()
        if not self._frames:
            return None
        frame = columns.stack(self._frames)
        frame = columns.take(frame, np.argsort(columns.ranks(columns.column(frame, "APID"))))
        apids, subjects = columns.strings(columns.column(frame, "APID")).tolist(), self._subjects
        listed = [sorted(self._terms.get(apid, {CONTROL}) - {MULTIPLE}) for apid in apids]
        matched = [sorted(subjects[a]) if a not in self._terms and len(subjects[a]) > 1 else [] for a in apids]
        numbered = {"SREL": _spread(frame, "SREL", listed), "RSUBJ": _spread(frame, "RSUBJ", matched)}
        degrees = [self._degrees.get(apid) or Degree() for apid in apids]
        frame["RELDEG"] = columns.text(one.degree for one in degrees)
        frame["RELSIDE"] = columns.text(one.side for one in degrees)
        frame["ANCHDT"] = columns.each(self._timelines.column(frame, lambda own: own.anchor), sas_date, float)
        frame["DTHDT"] = columns.each(columns.column(frame, "DTHDTC"), sas_date, float)
        frame["TRT01P"] = self._timelines.column(frame, lambda own: own.planned)
        frame["TRT01A"] = self._timelines.column(frame, lambda own: own.actual)
        add_exposure_dates(frame, self._timelines)
        for name, value in source.items():
            frame[name] = columns.constant(value, len(frame))
        from_apdm = copied_variables(Dataset(known_layout("APDM"), frame), (*IDENTIFIERS, *DEMOGRAPHICS), ["RSUBJID"])
        variables = (*from_apdm, *derived_variables("apadsl", "", **numbered), *derived_variables("source"))
        return fitted(Layout("APADSL", _LABEL, "", "ADAM OTHER", _STRUCTURE, ("STUDYID", "APID"), variables), frame)


def _spread(frame: pd.DataFrame, stem: str, values: list[list[str]]) -> list[str]:
    """Write each row's list of values into numbered variables, such as SREL1 and SREL2, and return the numbers."""
    numbers = [str(number) for number in range(1, max(map(len, values)) + 1)]
    for place, number in enumerate(numbers):
        frame[stem + number] = columns.text("".join(own[place : place + 1]) for own in values)
    return numbers


def _controls(sdtm: Assembled, settings: Analysis, subjects: dict[str, set[str]], findings: Findings) -> pd.DataFrame:
    """Return a row for each control in `analysis.pairs`, with demographics if the control is a subject.

    The subjects that each control is matched to are added to `subjects`, under the control's APID.
    """
    if not settings.pairs or not sdtm.analysis_inputs:
        return pd.DataFrame()
    dm, naming = sdtm.subjects, sdtm.naming
    places = {usubjid: place for place, (usubjid,) in enumerate(columns.rows(dm.frame, "USUBJID"))}
    known = {usubjid: usubjid for usubjid in places} | sdtm.analysis_inputs.usubjids
    cases: dict[str, set[str]] = {}
    notes: list[Finding] = []
    pairs = read_sheet(settings.pairs, SheetSpec(_PAIR_COLUMNS, ("subject", "control")), notes)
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
    own = dm.frame[[name for name in ("USUBJID", *DEMOGRAPHICS) if name in dm.frame]].rename(
        columns={"USUBJID": "CTRLID"}
    )
    blank = pd.DataFrame(index=range(len(rows) - len(inside)))
    frame = columns.stack([columns.take(own, np.array([places[control] for control in inside], np.int32)), blank])
    for name, values in columns.from_rows(rows).items():
        frame[name] = values.array
    return frame
