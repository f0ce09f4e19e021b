"""Read a spreadsheet that lists patients: a cohort, or a sponsor's crosswalk from Patient ids to USUBJID."""

import re
from pathlib import Path
from typing import NamedTuple

from converter.audit.findings import Finding
from converter.config import cells
from converter.config.spreadsheets import SheetSpec, read_sheet
from converter.errors import ConfigError
from converter.fhir.references import BY_IDENTIFIER, normal

_HEADINGS = ("fhir id", "patient fhir id", "patient", "patient reference", "reference", "id", "ids", "patient ids")
_LESS_LIKELY_HEADINGS = ("identifier", "subject", "subject id", "subjid", "patients")
_SPEC = SheetSpec(
    {"patient id": (*_HEADINGS, *_LESS_LIKELY_HEADINGS), "entry date": (), "usubjid": ()},
    ["patient id"],
    headerless=True,
    verbatim=["patient id"],
)
_WITH_EXPONENT = re.compile(r"\d([.,]\d+)?E\+\d+")


class ListedPatient(NamedTuple):
    line: int
    reference: str  # from an id, Patient/id or system|value
    joined: str  # the entry date, if any
    usubjid: str


def read_cohort_list(path: Path, notes: list[Finding] | None = None) -> list[ListedPatient]:
    listed, rows = [], read_sheet(path, _SPEC, notes)
    # An id can hold a full stop, so it takes a whole column of them to show that they were saved as numbers.
    ids = [row["patient id"] for _, row in rows if row["patient id"]]
    were_numbers = all(text.endswith((".0", ",0")) and cells.whole_number(text) != text for text in ids)
    for line, row in rows:
        text = cells.whole_number(row["patient id"]) if were_numbers else row["patient id"]
        joined = cells.moment(row["entry date"]) if row["entry date"] else ""
        if joined is None:
            raise ConfigError(
                f"{path}, row {line}: the entry date is no date, or could mean more than one. Write it as YYYY-MM-DD."
            )
        if _WITH_EXPONENT.fullmatch(text):
            raise ConfigError(
                f"{path}, row {line}: Excel turned the id into a number with an exponent. Format the column as text."
            )
        if text:
            reference = f"Patient{BY_IDENTIFIER}{text}" if "|" in text else normal(text, "Patient")
            listed.append(ListedPatient(line, reference, joined, row["usubjid"]))
    if not listed:
        raise ConfigError(f"{path} lists no patients. Put one Patient id in each row.")
    return listed
