"""Read a spreadsheet that lists patients: a cohort, or a sponsor's crosswalk from Patient ids to USUBJID."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from converter.audit.findings import Finding
from converter.config import cells
from converter.config.spreadsheets import SheetRow, SheetSpec, read_sheet
from converter.config.study import Config
from converter.errors import ConfigError
from converter.fhir.dates import is_after
from converter.fhir.references import BY_IDENTIFIER, normal

_HEADINGS = ("fhir id", "patient fhir id", "patient", "patient reference", "reference", "id", "ids", "patient ids")
_LESS_LIKELY_HEADINGS = ("identifier", "subject", "subject id", "subjid", "patients")
_ENTRY_DATE, _USUBJID = "Entry date", "usubjid"
# By the key of cohort.columns: the variable that it fills, and headings that suggest it.
VARIABLES = {"subjid": "SUBJID", "arm": "ARM", "start": "RFSTDTC", "end": "RFENDTC", "site": "SITEID"}
_USUAL_HEADINGS = {
    "subjid": "SUBJID, Subject, Subject ID, Subject no, Subject number, Study no, Study number, Participant ID",
    "arm": "Arm, Study arm, Treatment arm, Group, Study group, Treatment group, Exposure group, Cohort",
    "start": f"RFSTDTC, Index date, {_ENTRY_DATE}, Start, Start date, Enrolled, Enrolment date, Enrollment date",
    "end": "RFENDTC, End, End date, Exit date, End of follow-up, End of study, Last contact, Censor date",
    "site": "Site, Site ID, Site no, Site number, Study site, Centre, Center",
}
_WITH_EXPONENT = re.compile(r"\d([.,]\d+)?E\+\d+")


class ListedValues(NamedTuple):
    """A patient's cells in the columns that cohort.columns names."""

    subjid: str = ""
    arm: str = ""
    start: str = ""
    end: str = ""
    site: str = ""


class ListedPatient(NamedTuple):
    line: int
    reference: str  # from an id, Patient/id or system|value
    joined: str  # the entry date, if any
    usubjid: str
    values: ListedValues


def read_cohort_list(
    path: Path, notes: list[Finding] | None = None, config: Config | None = None
) -> list[ListedPatient]:
    """Read a list. If it is the one in cohort.patients of `config`, its named columns are read too."""
    named: dict[str, str] = {}
    usual: dict[str, list[str]] = {}
    if config and path == config.cohort.patients:
        named = config.cohort.columns.model_dump(exclude_none=True)
        if named and config.sponsor:
            raise ConfigError("cohort.columns: with [sponsor], the sponsor's DM gives these variables. Remove columns.")
        unnamed = [key for key in VARIABLES if key not in named and not config.sponsor]
        usual = {key: _not_among(_USUAL_HEADINGS[key].split(", "), named.values()) for key in unnamed}
    spec = _spec(named, usual)
    rows, id_column = _rows(path, spec, named, notes), spec.required[0]
    if notes is not None:
        notes += _suggestion(rows, id_column, named, usual, path)
    ids = _numbers_as_text(rows, id_column, "the id", path)
    values = {
        key: (_dates if key in ("start", "end") else _numbers_as_text)(rows, heading, f"{heading!r}", path)
        for key, heading in named.items()
    }
    # A named column has no other meaning. But where the list is an analysis cohort too, the start is its entry date.
    has = _not_among((_ENTRY_DATE, _USUBJID), named.values())
    joined = [""] * len(rows)
    if _ENTRY_DATE in has:
        joined = _dates(rows, _ENTRY_DATE, "the entry date", path)
    elif _letters(named.get("start", "")) == _letters(_ENTRY_DATE):
        joined = values["start"]
    listed = [
        ListedPatient(
            line,
            f"Patient{BY_IDENTIFIER}{text}" if "|" in text else normal(text, "Patient"),
            joined[place],
            row[_USUBJID] if _USUBJID in has else "",
            ListedValues(**{key: column[place] for key, column in values.items()}),
        )
        for place, (text, (line, row)) in enumerate(zip(ids, rows, strict=True))
        if text
    ]
    if not listed:
        raise ConfigError(f"{path} lists no patients. Put one Patient id in each row.")
    same: dict[str, list[ListedPatient]] = {}
    for patient in listed if named else ():
        same.setdefault(patient.reference, []).append(patient)
    for own in same.values():
        values_of_one_person(own, path)
    return listed


def values_of_one_person(rows: list[ListedPatient], path: Path | None) -> ListedValues:
    """Combine a person's rows of the cohort's list. Raises if they contradict each other, or end before they start."""
    where = f"{path}, row {' and '.join(str(row.line) for row in rows)}"
    stated = {key: {getattr(row.values, key) for row in rows} - {""} for key in VARIABLES}
    for key in (key for key, found in stated.items() if len(found) > 1):
        raise ConfigError(f"{where}: one person has two values for cohort.columns.{key}. Keep one row.")
    values = ListedValues(**{key: "".join(found) for key, found in stated.items()})
    if values.end and is_after(values.start, values.end):
        raise ConfigError(f"{where}: cohort.columns.end is before cohort.columns.start. Correct one of the dates.")
    return values


def _not_among(headings: Iterable[str], others: Iterable[str]) -> list[str]:
    """The headings that are none of the others, whatever their case, spaces and punctuation."""
    taken = set(map(_letters, others))
    return [heading for heading in headings if _letters(heading) not in taken]


def _letters(heading: str) -> str:
    return "".join(filter(str.isalnum, heading.lower()))


def _spec(named: Mapping[str, str], usual: Mapping[str, list[str]]) -> SheetSpec:
    id_column, *others = _not_among(("patient id", *_HEADINGS, *_LESS_LIKELY_HEADINGS), named.values())
    suggesting = [heading for headings in usual.values() for heading in headings]
    optional = [*suggesting, *_not_among((_ENTRY_DATE, _USUBJID), named.values())]
    return SheetSpec(
        {**dict.fromkeys([*optional, *named.values()], ()), id_column: others},
        [id_column, *named.values()],
        headerless=not named,
        verbatim=[id_column, *_not_among(suggesting, [_ENTRY_DATE])],
    )


def _rows(path: Path, spec: SheetSpec, named: Mapping[str, str], notes: list[Finding] | None) -> list[SheetRow]:
    """Read the list. If its header is not found, the error says which of the named columns is to blame."""
    try:
        return read_sheet(path, spec, notes)
    except ConfigError as error:
        if not named or "no header row" not in str(error):
            raise
    for key, heading in named.items():
        try:
            read_sheet(path, SheetSpec({heading: ()}, [heading]))
        except ConfigError:
            raise ConfigError(f"cohort.columns.{key}: {path} has no column {heading!r}. Give its heading.") from None
    raise ConfigError(f"{path} has no column of Patient ids beside those of cohort.columns. Head one 'FHIR ID'.")


def _suggestion(
    rows: list[SheetRow], id_column: str, named: Mapping[str, str], usual: Mapping[str, list[str]], path: Path
) -> list[Finding]:
    """Warn of the columns that look like ones for cohort.columns, and show the line that would name them."""
    found = {
        key: [heading for heading in headings if any(row[heading] not in ("", row[id_column]) for _, row in rows)]
        for key, headings in usual.items()
    }
    best = {key: headings[0] for key, headings in found.items() if headings}
    if not best:
        return []
    unused = ", ".join(repr(heading) for headings in found.values() for heading in headings)
    line = ", ".join(f'{key} = "{heading}"' for key, heading in {**named, **best}.items())
    filled = ", ".join(VARIABLES[key] for key in best)
    message = f"DM takes nothing from {unused}. To fill {filled}, write under [cohort]: columns = {{ {line} }}"
    return [Finding("table-part-unread", message, where=path.name)]


def _numbers_as_text(rows: list[SheetRow], column: str, what: str, path: Path) -> list[str]:
    """A column of ids or names, without the decimals that a program may have added to whole numbers."""
    # An id can hold a full stop, so it takes a whole column of them to show that they were saved as numbers.
    texts = [row[column] for _, row in rows]
    if all(text.endswith((".0", ",0")) and cells.whole_number(text) != text for text in filter(None, texts)):
        texts = list(map(cells.whole_number, texts))
    for (line, _), text in zip(rows, texts, strict=True):
        if _WITH_EXPONENT.fullmatch(text):
            raise ConfigError(
                f"{path}, row {line}: Excel turned {what} into a number with an exponent. Format the column as text."
            )
    return texts


def _dates(rows: list[SheetRow], column: str, what: str, path: Path) -> list[str]:
    dates = []
    for line, row in rows:
        if (moment := cells.moment(row[column]) if row[column] else "") is None:
            raise ConfigError(
                f"{path}, row {line}: {what} is no date, or could mean more than one. Write it as YYYY-MM-DD."
            )
        dates.append(moment)
    return dates
