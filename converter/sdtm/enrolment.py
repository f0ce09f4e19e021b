"""Build the subjects' rows of DM and DC: from their participations and arms, or from the sponsor's DM."""

import dataclasses
import hashlib
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from converter.audit.findings import Findings
from converter.config.cohort_list import VARIABLES
from converter.config.sponsor import Subject
from converter.config.study import Config, Trial
from converter.fhir.concepts import Coding, Concept
from converter.fhir.dates import disagree, first_day, is_after, is_full
from converter.index.sites import INFERRED
from converter.linkage.model import People
from converter.linkage.reference_period import period_of, summed_up
from converter.linkage.subjects import SCREEN_FAILURE, Arm, Participation
from converter.mapping.context import Row
from converter.mapping.domain import Domain
from converter.mapping.metadata import Layout, known_layout
from converter.sdtm.identifiers import Naming
from converter.tables import columns
from converter.tables.blocks import PERSON
from converter.terminology.lookup import Terms
from converter.transport.text import cleaned

MAX_CODE = 20
_AS_ASSIGNED = "AS ASSIGNED"
_DIGITS = 4
_SEXES = {"M": "M", "MALE": "M", "F": "F", "FEMALE": "F"}
_YEARS_APART = 2  # Their AGE may be at consent, or rounded.


class Arms:
    """Gives a participation its ARMCD, ARM, ACTARMCD and ACTARM, or ARMNRS where they are empty."""

    def __init__(self, trial: Trial, terms: Terms) -> None:
        self._trial, self._terms, self._codes = trial, terms, {Arm(): ""}

    def of(self, one: Participation) -> Row:
        planned, actual, reason = one.arm, one.actual_arm, one.no_arm or self._trial.no_actual_arm or ""
        if not any(planned) and not any(actual):
            return {"ARMNRS": one.no_arm or self._trial.no_arm}
        if not any(actual) and reason == _AS_ASSIGNED:
            actual = planned
        row = {"ARMCD": self._code(planned), "ARM": planned.name, "ACTARMCD": self._code(actual), "ACTARM": actual.name}
        return row | {"ARMNRS": self._trial.no_arm if not any(planned) else "" if any(actual) else reason}

    def _code(self, arm: Arm) -> str:
        if arm not in self._codes:
            named = (Concept(words, (Coding("", arm.code),)) for words in (arm.name, arm.code))
            own = [entry["term"] for concept in named for entry in self._terms.own("arms", concept)]
            self._codes[arm] = str(own[0]) if own else _short_code(arm.code)
        return self._codes[arm]


def _short_code(stated: str) -> str:
    """Shorten an arm's code to fit ARMCD.

    It keeps whole words, so that redaction still finds a name among them, and ends in a hash that keeps arms apart.
    """
    if len(cleaned(stated, as_ascii=True)) <= MAX_CODE:
        return stated
    start = ""
    for word in re.findall(r"[A-Z0-9]+", cleaned(stated, as_ascii=True).upper()):
        if len(f"{start}{word}_") + _DIGITS > MAX_CODE:
            break
        start += f"{word}_"
    return (start or "ARM_") + hashlib.sha256(stated.encode()).hexdigest()[:_DIGITS].upper()


def _participation_row(one: Participation, naming: Naming, arms: Arms, config: Config) -> Row:
    site = config.site_id or "" if one.site.startswith(INFERRED) else naming.site(one.site)
    row = {"SUBJID": naming.subjid(one.subjid), "SITEID": site, "FOCID": one.focus, "RFICDTC": one.consented}
    if one.screen_failure and not any(one.actual_arm):
        return row | {"ARMNRS": SCREEN_FAILURE}
    start, end = period_of(one, config)
    return row | {"RFSTDTC": start, "RFENDTC": end} | arms.of(one)


def _subject_row(taken: Sequence[Participation], naming: Naming, arms: Arms, config: Config) -> Row:
    """Sum up a subject's participations for DM. SUBJID is the first's; participations.dm_from picks dates and arm."""
    row = _participation_row(summed_up(taken, config), naming, arms, config)
    if len(taken) == 1:
        return row
    first, *others = dict.fromkeys(naming.subjid(one.subjid) for one in taken)
    further = enumerate(others if config.output.standard == "3.4" else (), 1)
    row["RFICDTC"] = min(filter(None, (one.consented for one in taken)), default="")
    return row | {"SUBJID": first} | {f"SUBJID{number}": subjid for number, subjid in further}


def with_listed_origins(layout: Layout, config: Config) -> Layout:
    """Name the cohort list as the origin of the variables of DM or DC that its columns fill."""
    named = config.cohort.columns.model_dump(exclude_none=True)
    words = {VARIABLES[key]: f"The cohort list's column {heading!r}; else: " for key, heading in named.items()}
    variables = (
        dataclasses.replace(one, source=words[one.name] + one.source) if one.name in words else one
        for one in layout.variables
    )
    return dataclasses.replace(layout, variables=tuple(variables))


def _with_demographics(
    demographics: pd.DataFrame, numbers: Sequence[int], rows: Sequence[Row], config: Config
) -> pd.DataFrame:
    frame = columns.take(demographics, np.array(numbers, np.int32))
    for name, values in columns.from_rows(rows).items():
        frame[name] = values.array
    frame["COUNTRY"] = columns.constant(config.country or "", len(frame))
    return frame


def dm_rows(demographics: pd.DataFrame, people: People, naming: Naming, arms: Arms, config: Config) -> pd.DataFrame:
    rows = [_subject_row(taken, naming, arms, config) for taken in people.participations]
    for row, name, taken in zip(rows, people.names, people.participations, strict=False):
        if name != taken[0].subjid:  # SUBJID has to be unique in the study, so it takes the site too.
            row["SUBJID"] = naming.subjid(name)
    return _with_demographics(demographics, range(len(rows)), rows, config)


def dc_rows(
    demographics: pd.DataFrame, people: People, naming: Naming, arms: Arms, config: Config
) -> pd.DataFrame | None:
    """One row for each participation of each subject. None unless it is SDTMIG 4.0 and someone took part twice."""
    if config.output.standard != "4.0" or all(len(taken) == 1 for taken in people.participations):
        return None
    every = [(number, one) for number, taken in enumerate(people.participations) for one in taken]
    frame = _with_demographics(
        demographics,
        [number for number, _ in every],
        [_participation_row(one, naming, arms, config) for _, one in every],
        config,
    )
    frame["DCDTC"] = columns.column(frame, "DMDTC")
    return frame


def add_subject_dates(dm: pd.DataFrame, of: Domain, rows: pd.DataFrame) -> None:
    """Add to DM each subject's first and last date in a domain that asks for it, as EX does for RFXSTDTC."""
    domain, variables = of.code, of.subject_dates
    if variables is None:
        return
    first: dict[int, str] = {}
    last: dict[int, str] = {}
    cells = (columns.strings(columns.column(rows, domain + name)) for name in ("STDTC", "ENDTC"))
    for person, start, end in zip(rows[PERSON].tolist(), *cells, strict=True):
        first[person] = min(filter(None, (first.get(person), start)), default="")
        last[person] = max(last.get(person, ""), end or start)
    for person in rows[PERSON][columns.equals(columns.column(rows, f"{domain}ENRTPT"), "ONGOING")].tolist():
        last[person] = ""
    dm[variables.first] = columns.text(first.get(person, "") for person in range(len(dm)))
    dm[variables.last] = columns.text(last.get(person, "") for person in range(len(dm)))


def subjid_at(
    frame: pd.DataFrame, dates: columns.Text, dm: pd.DataFrame, people: People, naming: Naming
) -> columns.Text:
    """For each row, the SUBJID of the participation that its date falls in; empty if that cannot be told."""
    only = columns.strings(columns.column(dm, "SUBJID"))

    def subjid(person: int, day: str) -> str:
        taken = people.participations[person]
        if len({one.subjid for one in taken}) == 1:
            return str(only[person])
        during = {
            p.subjid
            for p in taken
            if day and p.start and not is_after(p.start, day) and not is_after(day, p.end or "9")
        }
        return naming.subjid(during.pop()) if len(during) == 1 else ""

    return columns.combine(subjid, frame[PERSON].to_numpy(), dates)


def sponsors_dm_rows(theirs: list[Subject], everyone: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Use the sponsor's DM as the source of each subject's reference dates and arm. It is not written out.

    Warns where a subject's sex, birth date or age differs from `everyone`, the FHIR demographics with subjects first.
    """
    for subject, (sex, born) in zip(theirs, columns.rows(everyone, "SEX", "BRTHDTC"), strict=False):
        for what in _chart_differences(subject, sex, born):
            message = f"{subject['USUBJID']} has another {what} in the sponsor's DM than in the chart that it matches"
            findings.add("sponsor-disagrees", subject["USUBJID"], message)
    names = [variable.name for variable in known_layout("DM").variables]
    rows = [{name: subject[name] for name in names} for subject in theirs]
    return columns.from_rows(rows, **{PERSON: range(len(rows))})


def _chart_differences(subject: Subject, sex: str, born: str) -> list[str]:
    found = ["sex"] if {sex, _SEXES.get(subject["SEX"].upper())} == {"M", "F"} else []
    if subject["BRTHDTC"] and born and disagree(subject["BRTHDTC"][:10], born[:10]):
        found.append("birth date")
    elif subject["AGE"] and subject["AGEU"].upper() == "YEARS" and is_full(subject["RFSTDTC"]) and is_full(born):
        years = (first_day(subject["RFSTDTC"]) - first_day(born)).days / 365.25
        found += ["age"] if abs(years - float(subject["AGE"])) > _YEARS_APART else []
    return found
