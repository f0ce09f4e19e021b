"""What describes the study as a whole: STUDYID, the datasets TS and DI, and the dates that the data covers."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import pandas as pd

from converter.audit.findings import Findings
from converter.config.study import Config, load_config
from converter.errors import ConfigError
from converter.fhir.dates import local_moment
from converter.linkage.model import NOBODY, People
from converter.mapping.metadata import known_layout
from converter.records.model import Resource, Study
from converter.records.run import Run
from converter.sdtm.dataset import Dataset, fitted
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE, SEQUENCE, Row
from converter.terminology.codelists import Terminology
from converter.transport import text

_DEVICE_ELEMENTS = {"DEVTYPE": "type", "MANUF": "manufacturer", "MODEL": "modelNumber"}
_CODED = {"STYPE": "STYPE", "TPHASE": "TPHASE"}  # parameter: codelist


def study_id_of(people: People, run: Run) -> str:
    """Take STUDYID from the configuration, the sponsor's DM or the ResearchStudy. Warn if other ids clash with it."""
    theirs = run.sponsor.study_id if run.sponsor else ""
    stated = run.config.study_id or theirs or (people.study and next(iter(people.study.identifiers), people.study.id))
    if not stated:
        raise ConfigError("The study has no id. Give --study-id, or study_id in the configuration.")
    if theirs not in ("", stated):
        run.findings.add("sponsor-disagrees", "STUDYID", f"STUDYID is {stated}, and {theirs} in the sponsor's DM")
    begins_with_it = re.compile(re.escape(stated) + ("" if len(stated) > 3 else "[-_./ ]"), re.IGNORECASE).match
    if not run.sponsor and any(map(begins_with_it, people.names[: people.subject_count])):
        message = "A subject's identifier begins with the study id, which USUBJID then has twice; see [sponsor]"
        run.findings.add("see-sponsor", "USUBJID", message)
    return load_config(None, study_id=stated).study_id or ""


class TracedDataset(NamedTuple):
    dataset: Dataset
    origins: pd.DataFrame  # of the rows that a resource gave


class _RowOrigin(NamedTuple):
    position: int
    element: str
    sequence: int


def check_summary(config: Config, terminology: Terminology) -> None:
    for parameter, values in config.trial.summary.items():
        if parameter not in terminology.codelists["TSPARMCD"].terms:
            raise ConfigError(f"trial.summary: {parameter} is not a code of CDISC's TSPARMCD. Correct it.")
        if parameter.endswith("DTC") and any(local_moment(value) != value for value in values):
            raise ConfigError(f"trial.summary: write {parameter} as YYYY-MM-DD.")


class StudyDatasets:
    def __init__(self, study_id: str, config: Config, terminology: Terminology, redact: Callable[[str], str]) -> None:
        self._study_id, self._config, self._terminology, self._redact = study_id, config, terminology, redact
        # By dataset: the rows of each text in another script, with its ASCII form.
        self.in_other_scripts: dict[str, dict[tuple[str, str], list[int]]] = {}

    def trial_summary(self, study: Resource | None) -> TracedDataset:
        stated = study.body.summary if study and isinstance(study.body, Study) else {}
        configured = self._configured()
        values = {"SSTDTC": ("",)} | {name: (self._redact(one.value),) for name, one in stated.items()} | configured
        rows, sources = list[Row](), list[_RowOrigin]()
        for parameter in sorted(values):
            for number, value in enumerate(values[parameter], 1):
                written = self._trial_value(parameter, self._clean(value, "TS", len(rows)))
                rows.append(self._parameter_row("TS", parameter, number) | written)
            if study and parameter in stated and parameter not in configured:
                sources.append(_RowOrigin(study.position, stated[parameter].element, 1))
        return self._traced("TS", rows, sources)

    def _configured(self) -> dict[str, tuple[str, ...]]:
        config, trial = self._config, self._config.trial
        own = {"SSTDTC": trial.start_date, "SENDTC": trial.end_date, "TITLE": trial.title, "DCUTDTC": config.cutoff}
        if config.privacy and config.privacy.max_shift_days:  # Beside shifted dates, it would give the shift away.
            del own["DCUTDTC"]
        single = {parameter: (str(value),) for parameter, value in own.items() if value}
        return {"SDTIGVER": (config.output.standard,)} | single | {k: v for k, v in trial.summary.items() if any(v)}

    def _trial_value(self, parameter: str, value: str) -> Row:
        if not value:
            return {"TSVALNF": "NI"}
        terms = self._terminology.codelists[_CODED.get(parameter, "NY")].terms
        if value.upper() in terms and (parameter in _CODED or value in ("Y", "N")):
            coded = {"TSVALCD": terms[value.upper()], "TSVCDREF": "CDISC CT", "TSVCDVER": self._terminology.release}
            return coded | {"TSVAL": value.upper()}
        row = {f"TSVAL{number or ''}": part for number, part in enumerate(text.pieces(value))}
        if parameter == "REGID" and value.startswith("NCT"):
            return row | {"TSVALCD": value, "TSVCDREF": "ClinicalTrials.gov"}
        return row | {"TSVCDREF": "ISO 8601" if parameter.endswith("DTC") else ""}

    def devices(self, named: Iterable[str], known: Mapping[str, Resource], findings: Findings) -> TracedDataset | None:
        """Build DI for the device ids in `named`. `known` has the Devices that were read, by those same ids."""
        rows, sources = list[Row](), list[_RowOrigin]()
        for name in sorted(named):
            device = known.get(name)
            values = device.referenced_values.values if device and device.referenced_values else {}
            if not values.get("DEVTYPE"):
                findings.add("device-type-unknown", device.key if device else "DI", "A device's type is UNKNOWN in DI")
            for number, (parameter, element) in enumerate(_DEVICE_ELEMENTS.items(), 1):
                value = text.pieces(self._clean(self._redact(values.get(parameter, "")), "DI", len(rows)))[0]
                if value or parameter == "DEVTYPE":
                    rows.append(
                        self._parameter_row("DI", parameter, number) | {"SPDEVID": name, "DIVAL": value or "UNKNOWN"}
                    )
                    sources += [_RowOrigin(device.position, element, number)] if device else []
        return self._traced("DI", rows, sources) if rows else None

    def _clean(self, value: str, dataset: str, row: int) -> str:
        written = text.cleaned(value, self._config.output.encoding == "ascii")
        if written.isascii() and text.is_in_another_script(value):
            changes = self.in_other_scripts.setdefault(dataset, {})
            changes.setdefault((text.cleaned(value, False), written), []).append(row)
        return written

    def _parameter_row(self, domain: str, parameter: str, number: int) -> Row:
        codes, names = (self._terminology.codelists[f"{domain}{name}"].terms for name in ("PARMCD", "PARM"))
        name = next(name for name, c_code in names.items() if c_code == codes[parameter])
        own = {f"{domain}SEQ": str(number), f"{domain}PARMCD": parameter, f"{domain}PARM": name}
        return {"STUDYID": self._study_id, "DOMAIN": domain} | own

    def _traced(self, name: str, rows: list[Row], sources: list[_RowOrigin]) -> TracedDataset:
        layout, frame, variables = known_layout(name), columns.from_rows(rows), []
        for variable in layout.variables:
            variables.append(variable)
            further = [n for n in range(1, len(frame.columns)) if variable.name == "TSVAL" and f"TSVAL{n}" in frame]
            variables += [replace(variable, name=f"TSVAL{n}", label=f"Parameter Value {n}") for n in further]
        numbers = {
            PERSON: [NOBODY] * len(sources),
            RESOURCE: [source.position for source in sources],
            SEQUENCE: [source.sequence for source in sources],
        }
        origins = columns.from_rows([{"ELEMENT": source.element} for source in sources], **numbers)
        return TracedDataset(fitted(replace(layout, variables=tuple(variables)), frame), origins)


def extraction_dates(run: Run) -> list[str]:
    stated = run.config.extraction_date
    return [str(stated)] if stated else sorted(run.input_log.extraction_dates - {""})


def data_range(datasets: Iterable[Dataset]) -> list[str]:
    """The first and the last date in any --DTC variable but BRTHDTC. An empty list if there is none."""
    values = (
        columns.distinct(columns.column(dataset.frame, name))
        for dataset in datasets
        for name in map(str, dataset.frame)
        if name.endswith("DTC") and name != "BRTHDTC"
    )
    dates = set("/".join(chain.from_iterable(values)).split("/")) - {""}  # An interval is two dates.
    return [min(dates)[:10], max(dates)[:10]] if dates else []
