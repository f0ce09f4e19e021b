"""ADSL: one row a subject."""

from collections.abc import Mapping
from dataclasses import replace

from converter.adam import status
from converter.adam.exposure import add_exposure_dates
from converter.adam.imputation import sas_date
from converter.adam.layouts import DEMOGRAPHICS, IDENTIFIERS, carried, derived
from converter.adam.timeline import UNDATED, Timeline, Timelines
from converter.audit.findings import Findings
from converter.config.study import Config
from converter.fhir.dates import is_full
from converter.sdtm import text
from converter.sdtm.assembly import Assembled
from converter.sdtm.dataset import Dataset, fitted
from converter.sdtm.spec import Layout
from converter.tables import columns
from converter.terms.stages import WITHDRAWN

NO_TREATMENT = "No treatment"
_REQUIRED = ("SUBJID", "SITEID", "AGE", "AGEU", "SEX", "RACE", "ARM")
_FROM_DM = (*IDENTIFIERS, *DEMOGRAPHICS, *_REQUIRED, "RFSTDTC", "RFENDTC", "ACTARM")
_LABEL, _KIND = "Subject-Level Analysis Dataset", "SUBJECT LEVEL ANALYSIS DATASET"


class Subjects:
    def __init__(self, sdtm: Assembled, timelines: Timelines, config: Config, findings: Findings) -> None:
        """Enters each subject's anchor in `timelines`."""
        assert sdtm.enrolled and config.analysis
        self._sdtm, self._timelines, self._config, self._findings = sdtm, timelines, config, findings
        self._enrolled, self._settings = sdtm.enrolled, config.analysis
        self._frame = frame = sdtm.subjects.frame.copy(deep=False)
        self._ids: list[str] = columns.strings(columns.column(frame, "USUBJID")).tolist()
        self._numbers = [f"{number:02}" for number in range(1, len(self._settings.cohorts) + 1)]
        for number, cohort, entries in zip(self._numbers, self._settings.cohorts, self._enrolled.cohorts, strict=True):
            frame[f"COHORT{number}"] = columns.text(cohort.name * (subject in entries) for subject in self._ids)
            frame[f"COH{number}DT"] = columns.text(entries.get(subject, "") for subject in self._ids)
        for subject, day in columns.rows(frame, "USUBJID", self._settings.anchor):
            timelines[subject].anchor = day if is_full(day) else ""
        if lacking := sum(not timelines[subject].anchor for subject in self._ids):
            message = f"{self._settings.anchor} is not a full date, so relative days are empty"
            findings.add("analysis-gap", "ADSL", message, lacking)
        self._is_exposure_read = "EX" in config.output.subject_domains

    def dataset(self, source: Mapping[str, str]) -> Dataset:
        """Needs the exposures. Enters each subject's treatment and end of study in the timelines."""
        frame, names = self._frame, ("USUBJID", "RFSTDTC", "ARM", "ACTARM", "ARMNRS")
        facts = [dict(zip(names, row, strict=True)) for row in columns.rows(frame, *names)]
        rows = [{**self._treatment(dm), **self._course(dm), **source} for dm in facts]
        for name, values in columns.from_rows(rows).items():
            frame[name] = values.array
        frame["DTHDT"] = columns.column(frame, "DTHDTC")
        own = derived("adsl", COHORT=self._numbers, COH=self._numbers)
        for name in (variable.name for variable in own if variable.format):
            frame[name] = columns.each(columns.column(frame, name), sas_date, float)
        add_exposure_dates(frame, self._timelines)
        if self._is_exposure_read:
            own = [replace(v, core="Exp") if v.name in ("TRTSDT", "TRTEDT", "EOTSTT") else v for v in own]
        variables = (*carried(self._sdtm.subjects, _FROM_DM, _REQUIRED), *own, *derived("source"))
        layout = Layout("ADSL", _LABEL, "", _KIND, "One record per subject", ("STUDYID", "USUBJID"), variables)
        return fitted(layout, frame)

    def _in_turn(self, arms: tuple[str, ...]) -> str:
        """Those of several participations, which are not in DM and so have not passed the gate."""
        words = self._sdtm.gate.message(", then ".join(arms), ())
        return text.pieces(text.cleaned(words, self._config.output.encoding == "ascii"))[0]

    def _treatment(self, dm: Mapping[str, str]) -> dict[str, str]:
        subject = dm["USUBJID"]
        own, stay = self._timelines[subject], self._enrolled.stays[subject]
        arm, actual_arm = dm["ARM"] or self._in_turn(stay.arms), dm["ACTARM"] or self._in_turn(stay.actual_arms)
        memberships = zip(self._settings.cohorts, self._enrolled.cohorts, strict=True)
        cohort = next((cohort.name for cohort, entries in memberships if subject in entries), "")
        own.actual = actual_arm or (own.exposure.treatments if own.exposure else "")
        own.planned = arm or cohort or own.actual
        if own.exposure and own.exposure.first:
            own.treated_from = own.exposure.first
        elif (own.exposure or actual_arm or (arm and not self._is_exposure_read)) and is_full(dm["RFSTDTC"]):
            own.treated_from = dm["RFSTDTC"]
        if not own.planned and not own.exposure and dm["ARMNRS"] != "UNPLANNED TREATMENT":
            self._name_the_untreated(subject, own)
        is_exposed = ("Y" if own.exposure else "N") if self._is_exposure_read else ""
        return {"TRT01P": own.planned, "TRT01A": own.actual, "SAFFL": is_exposed}

    def _name_the_untreated(self, subject: str, own: Timeline) -> None:
        if self._config.treatments and not self._is_exposure_read and not self._config.sponsor:
            message = "A subject has no arm, and TRT01P is empty since output.subject_domains lacks EX"
            self._findings.add("analysis-gap", subject, message)
        else:
            own.planned = NO_TREATMENT

    def _course(self, dm: Mapping[str, str]) -> dict[str, str]:
        subject = dm["USUBJID"]
        own, stay = self._timelines[subject], self._enrolled.stays[subject]
        entries = filter(None, (cohort.get(subject) for cohort in self._enrolled.cohorts))
        entered = (stay.start or min(entries, default="")) if stay.registered else ""
        if stay.registered:
            end = status.end_of_study(stay, entered, own, self._settings)
        else:
            has_left = dm["ARMNRS"] == "SCREEN FAILURE" or stay.ending == WITHDRAWN
            end = status.End(status.DISCONTINUED if has_left else "", UNDATED)
        own.left = end.day
        cutoff = "" if own.limits.is_shifted else own.limits.cutoff
        return {
            "ENRLFL": "Y" if stay.registered else "N",
            "ENRLDT": entered,
            "ANCHDT": own.anchor,
            "EOSSTT": end.status,
            "EOSDT": cutoff if end.status == status.ONGOING else end.day.replace(UNDATED, ""),
            "EOTSTT": status.end_of_treatment(own.exposure, end, self._settings),
        }
