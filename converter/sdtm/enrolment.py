"""The variables of DM and DC that come from a subject's participations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from msgspec.structs import replace

from converter.config.study import Config
from converter.fhir.dates import is_after
from converter.index.sites import INFERRED
from converter.linkage.model import People
from converter.linkage.subjects import Arm, Participation
from converter.mapping.context import Row
from converter.mapping.domain import Domain
from converter.sdtm.arms import Arms
from converter.sdtm.identifiers import Naming
from converter.tables import columns
from converter.tables.blocks import PERSON

SEVERAL_TREATED = "MULTIPLE PARTICIPATIONS WITH TREATMENT ASSIGNMENT"


def _row(one: Participation, naming: Naming, arms: Arms, config: Config) -> Row:
    ongoing = bool(config.cutoff and one.end) and is_after(one.end, str(config.cutoff))
    site = config.site_id or "" if one.site.startswith(INFERRED) else naming.site(one.site)
    row = {"SUBJID": naming.subjid(one.subjid), "SITEID": site, "FOCID": one.focus, "RFICDTC": one.consented}
    if one.screen_failure and not any(one.actual_arm):  # The reference period never began.
        return row | {"ARMNRS": "SCREEN FAILURE"}
    return row | {"RFSTDTC": one.start, "RFENDTC": "" if ongoing else one.end} | arms.of(one)


def _summary(taken: Sequence[Participation], naming: Naming, arms: Arms, config: Config) -> Row:
    """SUBJID is the first participation's. Dates and arm follow participations.dm_from."""
    if len(taken) == 1:
        return _row(taken[0], naming, arms, config)
    entered = [one for one in taken if not one.screen_failure] or list(taken)
    treated = [one for one in entered if any(one.arm) or any(one.actual_arm)]
    rule = config.participations.dm_from
    chosen = taken[0] if rule == "first" else taken[-1] if rule == "last" else (treated or entered)[0]
    if rule == "treated" and len(treated) > 1:
        ends = [one.end for one in treated]
        start = min(filter(None, (one.start for one in treated)), default="")
        whole = replace(chosen, start=start, end=max(ends) if all(ends) else "", arm=Arm(), actual_arm=Arm())
        row = _row(whole, naming, arms, config) | {"ARMNRS": SEVERAL_TREATED}
    else:
        row = _row(chosen, naming, arms, config)
    first, *others = dict.fromkeys(naming.subjid(one.subjid) for one in taken)
    further = enumerate(others if config.output.standard == "3.4" else (), 1)
    row["RFICDTC"] = min(filter(None, (one.consented for one in taken)), default="")
    return row | {"SUBJID": first} | {f"SUBJID{number}": subjid for number, subjid in further}


def _joined(demographics: pd.DataFrame, numbers: Sequence[int], rows: Sequence[Row], config: Config) -> pd.DataFrame:
    frame = columns.take(demographics, np.array(numbers, np.int32))
    for name, values in columns.from_rows(rows).items():
        frame[name] = values.array
    frame["COUNTRY"] = columns.constant(config.country or "", len(frame))
    return frame


def dm_rows(demographics: pd.DataFrame, people: People, naming: Naming, arms: Arms, config: Config) -> pd.DataFrame:
    rows = [_summary(taken, naming, arms, config) for taken in people.participations]
    for row, name, taken in zip(rows, people.names, people.participations, strict=False):
        if name != taken[0].subjid:  # SUBJID has to be unique in the study, so it takes the site too.
            row["SUBJID"] = naming.subjid(name)
    return _joined(demographics, range(len(rows)), rows, config)


def dc_rows(
    demographics: pd.DataFrame, people: People, naming: Naming, arms: Arms, config: Config
) -> pd.DataFrame | None:
    """Every participation of every subject, if anyone took part more than once."""
    if config.output.standard != "4.0" or all(len(taken) == 1 for taken in people.participations):
        return None
    every = [(number, one) for number, taken in enumerate(people.participations) for one in taken]
    frame = _joined(
        demographics, [number for number, _ in every], [_row(one, naming, arms, config) for _, one in every], config
    )
    frame["DCDTC"] = columns.column(frame, "DMDTC")
    return frame


def add_subject_dates(dm: pd.DataFrame, of: Domain, rows: pd.DataFrame) -> None:
    """Where the domain declares them: each subject's first and last date in it."""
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
    """The SUBJID of the one participation that a record falls in; empty if that cannot be told."""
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
