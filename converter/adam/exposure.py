"""Find each person's first and last exposure to a study treatment, from EX and APEX or the sponsor's DM."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from converter.adam import imputation
from converter.adam.occurrences import analysis_dates
from converter.adam.timeline import Exposure, Timelines
from converter.audit.findings import Findings
from converter.fhir.dates import is_full
from converter.sdtm.assembly import Assembled
from converter.sdtm.dataset import Dataset, person_variable, text
from converter.tables import columns
from converter.transport.text import pieces

_GOING_ON = ("ACTIVE", "IN-PROGRESS")


class _Dose(NamedTuple):
    start: str  # the analysis dates
    end: str
    treatment: str
    stated_start: str
    stated_end: str
    goes_on: bool
    was_stopped: bool


def add_exposures(sdtm: Assembled, timelines: Timelines, findings: Findings) -> None:
    """Put each exposed person's Exposure in their timeline."""
    for subject, first, last in columns.rows(sdtm.subjects.frame, "USUBJID", "RFXSTDTC", "RFXENDTC"):
        if first and "DM" not in sdtm.datasets:  # The dates of the sponsor's DM go before EX.
            own = timelines[subject]
            own.exposure = Exposure(first=imputation.start_day(first, own.worst_starts, own.bounds), last=last[:10])
            own.exposure = own.exposure._replace(first=first) if is_full(first) else own.exposure
    for source in (sdtm.datasets[name] for name in ("EX", "APEX") if name in sdtm.datasets):
        for person, doses in _doses(source, sdtm.datasets, timelines).items():
            timelines[person].exposure = timelines[person].exposure or _exposure(doses)
            if not all(dose.start for dose in doses):
                findings.add("analysis-gap", person, "An exposure has no start, so TRTSDT and TRTEMFL may be too late")


def add_exposure_dates(frame: pd.DataFrame, timelines: Timelines) -> None:
    """Add TRTSDT, TRTEDT and their imputation flags to ADSL or APADSL."""

    def column(part: str) -> columns.Text:
        return timelines.column(frame, lambda own: getattr(own.exposure or Exposure(), part))

    for name, part in (("TRTSDT", "first"), ("TRTEDT", "last")):
        frame[name], frame[f"{name}F"] = columns.each(column(part), imputation.sas_date, float), column(f"{part}_flag")


def _doses(source: Dataset, datasets: Mapping[str, Dataset], timelines: Timelines) -> dict[str, list[_Dose]]:
    span, statuses = analysis_dates(source, timelines, {}), _statuses(source.name, datasets)
    names = (person_variable(source.frame), "EXSEQ", "EXTRT", "EXDOSE", "EXSTDTC", "EXENDTC", "EXENRTPT")
    cells = (columns.strings(values).tolist() for values in (*(text(source, name) for name in names), *span))
    found: dict[str, list[_Dose]] = {}
    for person, number, treatment, amount, stated_start, stated_end, ongoing, start, end in zip(*cells, strict=True):
        if amount != "0" or "PLACEBO" in treatment.upper():
            status = statuses.get((person, number), "")
            goes_on = bool(ongoing) or (status in _GOING_ON and not stated_end)
            dose = _Dose(start, end, treatment, stated_start, stated_end, goes_on, status.startswith("STOPPED"))
            found.setdefault(person, []).append(dose)
    return found


def _statuses(name: str, datasets: Mapping[str, Dataset]) -> dict[tuple[str, str], str]:
    """Return each dose's supplemental qualifier MEDSTAT, keyed by person and EXSEQ."""
    found = next((datasets[front + name] for front in ("SUPP", "SQ", "NS") if front + name in datasets), None)
    if found is None:
        return {}
    if "QNAM" in found.frame:
        rows = columns.rows(found.frame, person_variable(found.frame), "IDVARVAL", "QNAM", "QVAL")
        return {(person, number): value for person, number, qualifier, value in rows if qualifier == "MEDSTAT"}
    cells = (columns.strings(text(found, one)) for one in (person_variable(found.frame), "IDVARVLN", "MEDSTAT"))
    return {(person, number): value for person, number, value in zip(*cells, strict=True)}


def _exposure(doses: list[_Dose]) -> Exposure:
    treatments = pieces(" + ".join(sorted({dose.treatment for dose in doses})))[0]
    first = min(doses, key=lambda dose: (not dose.start, dose.start, not is_full(dose.stated_start)))
    flag = imputation.date_flag(first.stated_start, first.start)
    if any(dose.goes_on for dose in doses):
        return Exposure(treatments, first.start, flag, goes_on=True)
    last = max(doses, key=lambda dose: (dose.end or dose.start, dose.was_stopped))
    day, stated = last.end[:10], last.stated_end
    return Exposure(treatments, first.start, flag, day, imputation.date_flag(stated, day), was_stopped=last.was_stopped)
