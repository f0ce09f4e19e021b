"""With [sponsor]: their DM in place of ours. It is never written, but all that counts from a subject counts from it."""

import pandas as pd

from converter.audit.findings import Findings
from converter.config.sponsor import Subject
from converter.fhir.dates import disagree, first_day, is_full
from converter.mapping.metadata import known_layout
from converter.tables import columns
from converter.tables.blocks import PERSON

_SEXES = {"M": "M", "MALE": "M", "F": "F", "FEMALE": "F"}
_YEARS_APART = 2  # Their AGE may be at consent, or rounded.


def dm_rows(theirs: list[Subject], everyone: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Reports a chart that does not fit its subject. `everyone` has the charts' demographics, subjects first."""
    for subject, (sex, born) in zip(theirs, columns.rows(everyone, "SEX", "BRTHDTC"), strict=False):
        for what in _differences(subject, sex, born):
            message = f"{subject['USUBJID']} has another {what} in the sponsor's DM than in the chart that it matches"
            findings.add("sponsor-disagrees", subject["USUBJID"], message)
    names = [variable.name for variable in known_layout("DM").variables]
    rows = [{name: subject[name] for name in names} for subject in theirs]
    return columns.from_rows(rows, **{PERSON: range(len(rows))})


def _differences(subject: Subject, sex: str, born: str) -> list[str]:
    found = ["sex"] if {sex, _SEXES.get(subject["SEX"].upper())} == {"M", "F"} else []
    if subject["BRTHDTC"] and born and disagree(subject["BRTHDTC"][:10], born[:10]):
        found.append("birth date")
    elif subject["AGE"] and subject["AGEU"].upper() == "YEARS" and is_full(subject["RFSTDTC"]) and is_full(born):
        years = (first_day(subject["RFSTDTC"]) - first_day(born)).days / 365.25
        found += ["age"] if abs(years - float(subject["AGE"])) > _YEARS_APART else []
    return found
