"""Build ADSL, which has one row for each subject, with their treatment and how their study and treatment ended."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from converter.adam.exposure import add_exposure_dates
from converter.adam.imputation import sas_date
from converter.adam.layouts import DEMOGRAPHICS, IDENTIFIERS, copied_variables, derived_variables
from converter.adam.timeline import UNDATED, Exposure, Timeline, Timelines
from converter.audit.findings import Findings
from converter.config.study import Analysis, Config
from converter.fhir.dates import first_day, is_after, is_full
from converter.linkage.subjects import SCREEN_FAILURE
from converter.mapping.metadata import Layout
from converter.sdtm.analysis_inputs import StudyPeriod
from converter.sdtm.assembly import Assembled
from converter.sdtm.dataset import Dataset, fitted
from converter.tables import columns
from converter.terminology import subject_states
from converter.terminology.subject_states import WITHDRAWN
from converter.transport import text

COMPLETED, DISCONTINUED, ONGOING = "COMPLETED", "DISCONTINUED", "ONGOING"


class EndOfStudy(NamedTuple):
    status: str = ""
    day: str = ""  # UNDATED where the study has ended on a day that is not known


def _length(first: str, last: str) -> int | None:
    return (first_day(last) - first_day(first)).days + 1 if is_full(first) and is_full(last) else None


def end_of_study(period: StudyPeriod, entered: str, own: Timeline, settings: Analysis) -> EndOfStudy:
    """Derive EOSSTT and its date. FHIR seldom says that a study was completed, so `completion_day` mostly decides."""
    died, extracted = own.bounds.died, own.bounds.extracted
    is_planned = bool(extracted) and not period.ending and is_after(period.end, extracted)
    end = "" if is_planned else period.end
    if period.ending == subject_states.COMPLETED:
        return EndOfStudy(COMPLETED, end or UNDATED)
    died_on_study = bool(died) and not is_after(died, end) if end else own.is_dead and not period.ending
    if died_on_study:
        return EndOfStudy(DISCONTINUED, died if is_full(died) else end or died or UNDATED)
    if period.ending == subject_states.WITHDRAWN:
        return EndOfStudy(DISCONTINUED, end or UNDATED)
    if not end and not period.ending:
        return EndOfStudy(ONGOING if entered else "")
    days = _length(entered, end)
    if settings.completion_day == 1 or (settings.completion_day and days and days >= settings.completion_day):
        return EndOfStudy(COMPLETED, end or UNDATED)
    return EndOfStudy(DISCONTINUED if settings.completion_day and days else "", end or UNDATED)


def end_of_treatment(exposure: Exposure | None, study: EndOfStudy, settings: Analysis) -> str:
    """Derive EOTSTT. Treatment is completed once it has lasted `analysis.treatment_days`."""
    if exposure is None:
        return ""
    if exposure.goes_on:
        return "" if study.day else ONGOING
    if exposure.was_stopped:
        return DISCONTINUED
    days = None if exposure.first_flag or exposure.last_flag else _length(exposure.first, exposure.last)
    if not settings.treatment_days or not days:
        return ""
    # While the subject is in the study, more doses may follow.
    return COMPLETED if days >= settings.treatment_days else DISCONTINUED if study.day else ""


NO_TREATMENT = "No treatment"
_REQUIRED = ("SUBJID", "SITEID", "AGE", "AGEU", "SEX", "RACE", "ARM")
_FROM_DM = (*IDENTIFIERS, *DEMOGRAPHICS, *_REQUIRED, "RFSTDTC", "RFENDTC", "ACTARM")
_LABEL, _KIND = "Subject-Level Analysis Dataset", "SUBJECT LEVEL ANALYSIS DATASET"


class AdslBuilder:
    """Builds ADSL in two steps, since the exposures have to be derived between them."""

    def __init__(self, sdtm: Assembled, timelines: Timelines, config: Config, findings: Findings) -> None:
        """Set each subject's day 1 in `timelines`, from the variable that `analysis.anchor` names."""
        assert sdtm.analysis_inputs and config.analysis
        self._sdtm, self._timelines, self._config, self._findings = sdtm, timelines, config, findings
        self._inputs, self._settings = sdtm.analysis_inputs, config.analysis
        self._frame = frame = sdtm.subjects.frame.copy(deep=False)
        self._ids: list[str] = columns.strings(columns.column(frame, "USUBJID")).tolist()
        self._numbers = [f"{number:02}" for number in range(1, len(self._settings.cohorts) + 1)]
        for number, cohort, entries in zip(self._numbers, self._settings.cohorts, self._inputs.cohorts, strict=True):
            frame[f"COHORT{number}"] = columns.text(cohort.name * (subject in entries) for subject in self._ids)
            frame[f"COH{number}DT"] = columns.text(entries.get(subject, "") for subject in self._ids)
        names = sorted({self._settings.anchor, *self._inputs.anchors.values()})
        for subject, *days in columns.rows(frame, "USUBJID", *names):
            own = timelines[subject]
            own.dates = {name: day for name, day in zip(names, days, strict=True) if is_full(day)}
            own.anchor = own.dates.get(self._settings.anchor, "")
        if lacking := sum(not timelines[subject].anchor for subject in self._ids):
            message = f"{self._settings.anchor} is not a full date, so relative days are empty"
            findings.add("analysis-gap", "ADSL", message, lacking)
        self._is_exposure_read = "EX" in config.output.subject_domains

    def dataset(self, source: Mapping[str, str]) -> Dataset:
        """Return ADSL, and put each subject's treatment and end of study in their timeline. Exposures must be there.

        `source` holds the variables that are the same in every row, such as EXTRDTC.
        """
        frame, names = self._frame, ("USUBJID", "RFSTDTC", "ARM", "ACTARM", "ARMNRS")
        facts = [dict(zip(names, row, strict=True)) for row in columns.rows(frame, *names)]
        rows = [{**self._treatment(dm), **self._participation(dm), **source} for dm in facts]
        for name, values in columns.from_rows(rows).items():
            frame[name] = values.array
        frame["DTHDT"] = columns.column(frame, "DTHDTC")
        own = derived_variables("adsl", COHORT=self._numbers, COH=self._numbers)
        for name in (variable.name for variable in own if variable.format):
            frame[name] = columns.each(columns.column(frame, name), sas_date, float)
        add_exposure_dates(frame, self._timelines)
        if self._is_exposure_read:
            own = [replace(v, core="Exp") if v.name in ("TRTSDT", "TRTEDT", "EOTSTT") else v for v in own]
        variables = (*copied_variables(self._sdtm.subjects, _FROM_DM, _REQUIRED), *own, *derived_variables("source"))
        layout = Layout("ADSL", _LABEL, "", _KIND, "One record per subject", ("STUDYID", "USUBJID"), variables)
        return fitted(layout, frame)

    def _arms_in_sequence(self, arms: tuple[str, ...]) -> str:
        """Join the arms of a subject's several participations. DM lacks these, so they are redacted here."""
        words = self._sdtm.redactor.message(", then ".join(arms), ())
        return text.pieces(text.cleaned(words, self._config.output.encoding == "ascii"))[0]

    def _treatment(self, dm: Mapping[str, str]) -> dict[str, str]:
        subject = dm["USUBJID"]
        own, period = self._timelines[subject], self._inputs.periods[subject]
        arm, actual_arm = (
            dm["ARM"] or self._arms_in_sequence(period.arms),
            dm["ACTARM"] or self._arms_in_sequence(period.actual_arms),
        )
        memberships = zip(self._settings.cohorts, self._inputs.cohorts, strict=True)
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

    def _participation(self, dm: Mapping[str, str]) -> dict[str, str]:
        """Derive the variables of enrolment, end of study and end of treatment for one row of DM."""
        subject = dm["USUBJID"]
        own, period = self._timelines[subject], self._inputs.periods[subject]
        entries = filter(None, (cohort.get(subject) for cohort in self._inputs.cohorts))
        entered = (period.start or min(entries, default="")) if period.registered else ""
        if period.registered:
            end = end_of_study(period, entered, own, self._settings)
        else:
            has_left = dm["ARMNRS"] == SCREEN_FAILURE or period.ending == WITHDRAWN
            end = EndOfStudy(DISCONTINUED if has_left else "", UNDATED)
        own.left = end.day
        cutoff = "" if own.bounds.is_shifted else own.bounds.cutoff
        return {
            "ENRLFL": "Y" if period.registered else "N",
            "ENRLDT": entered,
            "ANCHDT": own.anchor,
            "EOSSTT": end.status,
            "EOSDT": cutoff if end.status == ONGOING else end.day.replace(UNDATED, ""),
            "EOTSTT": end_of_treatment(own.exposure, end, self._settings),
        }
