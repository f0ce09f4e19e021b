"""The sponsor's own DM, and the crosswalk from Patients to its subjects."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from converter.audit.findings import NoteAt
from converter.config import cells
from converter.config.cohort_list import ListedPatient, read_cohort_list
from converter.config.sections import file_and_sheet
from converter.config.spreadsheets import Form, SheetRow, read_sheet
from converter.config.study import Sponsor
from converter.config.textfiles import LEGACY_ENCODING, decode, read_bytes
from converter.errors import ConfigError
from converter.tables.catalogue import table

Subject = dict[str, str]  # a row of DM


@dataclass
class SponsorSubjects:
    by_usubjid: dict[str, Subject]
    crosswalk: list[ListedPatient] | None
    study_id: str


def read_sponsor(sponsor: Sponsor | None, notes: list[NoteAt]) -> SponsorSubjects | None:
    if sponsor is None:
        return None
    subjects: dict[str, Subject] = {}
    for line, row in _rows(sponsor.dm, notes):
        where = f"{sponsor.dm}, row {line}"
        if not row["USUBJID"] or row["USUBJID"] in subjects:
            raise ConfigError(f"{where}: USUBJID is empty or repeated. DM has one row for each subject.")
        subjects[row["USUBJID"]] = {name: _value(name, text, where) for name, text in row.items()}
    studies = sorted({row["STUDYID"] for row in subjects.values()} - {""})
    if not subjects or len(studies) > 1:
        raise ConfigError(f"{sponsor.dm} has no subject, or those of several studies. Give one study's DM.")
    crosswalk = read_cohort_list(sponsor.subjects, notes) if sponsor.subjects else None
    if crosswalk and not any(row.usubjid for row in crosswalk):
        raise ConfigError(f"{sponsor.subjects} has no USUBJID column with values. Add it beside the Patient ID.")
    return SponsorSubjects(subjects, crosswalk, "".join(studies))


def _value(name: str, text: str, where: str) -> str:
    if name == "AGE" and text and not text.replace(".", "", 1).isdecimal():
        raise ConfigError(f"{where}: AGE is not a number. Correct it, or leave it empty.")
    if not name.endswith("DTC") or not text:
        return text
    # SDTM writes a day with no month as 2003---15.
    if (moment := cells.moment(text.partition("--")[0].partition("T-")[0].removesuffix(".0"))) is None:
        raise ConfigError(f"{where}: {name} is no date, or could mean more than one. Write it as YYYY-MM-DD.")
    return moment


def _rows(path: Path, notes: list[NoteAt]) -> list[SheetRow]:
    names = [row["variable"] for row in table("datasets/dm") if row["core"] != "Supp"]
    data = read_bytes(file_and_sheet(path)[0])
    is_json = data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    if not is_json and not data.startswith(b"HEADER RECORD"):
        said: list[NoteAt] = []
        rows = read_sheet(path, Form(dict.fromkeys(names, ()), ["USUBJID"], verbatim=["USUBJID", "SUBJID"]), said)
        notes += [one for one in said if one.note == LEGACY_ENCODING or one.note.message.startswith("The sheet")]
        return rows
    try:
        columns = _from_json(decode(data, path)) if is_json else _from_xpt(path, len(data))
        count = len(columns["USUBJID"])
    except Exception:  # pyreadstat and a foreign JSON shape can raise nearly anything.
        raise ConfigError(
            f"{path} is not a whole XPT or Dataset-JSON file with USUBJID. Give the sponsor's DM."
        ) from None
    return [
        (number + 1, {name: _text(columns[name][number]) if name in columns else "" for name in names})
        for number in range(count)
    ]


def _from_xpt(path: Path, size: int) -> dict[str, list[Any]]:
    import pyreadstat

    if size % 80:
        raise EOFError
    try:
        columns, _ = pyreadstat.read_xport(path, output_format="dict")
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        columns, _ = pyreadstat.read_xport(path, output_format="dict", encoding="WINDOWS-1252")
    return {name.upper(): list(values) for name, values in columns.items()}


def _from_json(text: str) -> dict[str, list[Any]]:
    document, *lines = msgspec.json.Decoder().decode_lines(text)
    if lines:  # Its NDJSON form has a row on each further line.
        document["rows"] = lines
    if "clinicalData" in document:  # Dataset-JSON 1.0
        (group,) = document["clinicalData"]["itemGroupData"].values()
        document = {"columns": group["items"], "rows": group["itemData"]}
    return {item["name"].upper(): [row[n] for row in document["rows"]] for n, item in enumerate(document["columns"])}


def _text(value: Any) -> str:
    if value is None or value != value:
        return ""
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip()
