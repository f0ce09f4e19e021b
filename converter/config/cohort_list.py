"""A list of patients, as a spreadsheet."""

import re
from pathlib import Path
from typing import NamedTuple

from converter.config.spreadsheets import read_sheet
from converter.errors import ConfigError
from converter.fhir.dates import local_moment
from converter.fhir.references import BY_IDENTIFIER, normal

_HEADINGS = ("fhir id", "patient fhir id", "patient", "patient reference", "reference", "id", "ids", "patient ids")
_LATER = ("identifier", "subject", "subject id", "subjid", "patients")
_MANGLED = re.compile(r"\d([.,]\d+)?E\+\d+")


class ListedPatient(NamedTuple):
    line: int
    reference: str  # from an id, Patient/id or system|value
    joined: str  # the entry date, if any


def read_cohort_list(path: Path) -> list[ListedPatient]:
    listed = []
    columns = {"patient id": (*_HEADINGS, *_LATER), "entry date": ()}
    for line, row in read_sheet(path, columns, ["patient id"], headerless=True):
        text, joined = row["patient id"], local_moment(row["entry date"]) if row["entry date"] else ""
        if joined is None:
            raise ConfigError(f"{path}, row {line}: the entry date is not YYYY-MM-DD. Write it that way.")
        if _MANGLED.fullmatch(text):
            raise ConfigError(
                f"{path}, row {line}: Excel turned the id into a number with an exponent. Format the column as text."
            )
        if text:
            reference = f"Patient{BY_IDENTIFIER}{text}" if "|" in text else normal(text, "Patient")
            listed.append(ListedPatient(line, reference, joined))
    if not listed:
        raise ConfigError(f"{path} lists no patients. Put one Patient id in each row.")
    return listed
