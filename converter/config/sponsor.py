"""Read the sponsor's own DM and SV, and the crosswalk from Patients to its subjects."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from converter.audit.findings import Finding
from converter.config import cells
from converter.config.cohort_list import ListedPatient, read_cohort_list
from converter.config.sections import file_and_sheet
from converter.config.spreadsheets import SheetRow, SheetSpec, read_sheet
from converter.config.study import Config
from converter.config.textfiles import LEGACY_ENCODING, read_bytes
from converter.errors import ConfigError
from converter.fhir.dates import is_after
from converter.tables.catalogue import table
from converter.terminology.sdtm_dates import certain_part, is_date
from converter.transport.files import is_dataset, read_table
from converter.transport.table import UnreadableFile

Subject = dict[str, str]  # a row of DM
_NO_START = Finding("sponsor-date-unused", "RFSTDTC does not give one year, so no age or study day counts from it")
_REVERSED = Finding("conflicting-values", "A visit in the sponsor's SV ends before it starts, so no finding has it")


_SV = ("USUBJID", "VISITNUM", "SVSTDTC", "VISIT", "SVENDTC", "SVOCCUR")  # The first three are required.
_NUMBER = re.compile(r"-?(\d{1,15}(\.\d*)?|\.\d+)", re.ASCII)


class Visit(NamedTuple):
    number: str
    name: str
    start: str
    end: str


@dataclass
class SponsorSubjects:
    by_usubjid: dict[str, Subject]
    crosswalk: list[ListedPatient] | None
    study_id: str
    visits: dict[str, list[Visit]] | None  # by USUBJID; None without sponsor.sv


def read_sponsor(config: Config, notes: list[Finding]) -> SponsorSubjects | None:
    if (sponsor := config.sponsor) is None:
        return None
    subjects: dict[str, Subject] = {}
    variables = [row["variable"] for row in table("datasets/dm") if row["core"] != "Supp"]
    for line, row in _rows(sponsor.dm, "DM", variables, ["USUBJID"], notes):
        where = f"{sponsor.dm}, row {line}"
        if not row["USUBJID"] or row["USUBJID"] in subjects:
            raise ConfigError(f"{where}: USUBJID is empty or repeated. DM has one row for each subject.")
        _check_usubjid(row["USUBJID"], config.output.encoding, where)
        subjects[row["USUBJID"]] = {name: _value(name, text.strip(), where) for name, text in row.items()}
        if row["RFSTDTC"].strip() and not subjects[row["USUBJID"]]["RFSTDTC"]:
            notes.append(_NO_START.at(f"{sponsor.dm.name}, row {line}"))
    studies = sorted({row["STUDYID"] for row in subjects.values()} - {""})
    if not subjects or len(studies) > 1:
        raise ConfigError(f"{sponsor.dm} has no subject, or those of several studies. Give one study's DM.")
    crosswalk = read_cohort_list(sponsor.subjects, notes) if sponsor.subjects else None
    if crosswalk and not any(row.usubjid for row in crosswalk):
        raise ConfigError(f"{sponsor.subjects} has no USUBJID column with values. Add it beside the Patient ID.")
    visits = _visits(sponsor.sv, subjects, notes) if sponsor.sv else None
    return SponsorSubjects(subjects, crosswalk, "".join(studies), visits)


def _visits(path: Path, subjects: Collection[str], notes: list[Finding]) -> dict[str, list[Visit]]:
    """Read the visits that took place and have a date. One with only a start or only an end lasts that day."""
    visits: dict[str, list[Visit]] = {}
    rows = _rows(path, "SV", _SV, _SV[:3], notes)
    if not any(row["USUBJID"] in subjects for _, row in rows):
        raise ConfigError(f"sponsor.sv: {path} has no USUBJID of the sponsor's DM. Give the same study's SV.")
    for line, row in rows:
        where, number = f"sponsor.sv: {path}, row {line}", row["VISITNUM"].strip().replace(",", ".")
        start, end = (_value(name, row[name].strip(), where) for name in ("SVSTDTC", "SVENDTC"))
        if row["SVOCCUR"].strip().upper() in ("N", "NO") or not (start or end):
            continue
        if not _NUMBER.fullmatch(number):
            raise ConfigError(f"{where}: VISITNUM is not a number. Correct it.")
        if end and is_after(start, end):
            notes.append(_REVERSED.at(f"{path.name}, row {line}"))
            continue
        visit = Visit(str(float(number)), row["VISIT"].strip(), start or end[:10], end or start[:10])
        visits.setdefault(row["USUBJID"], []).append(visit)
    return visits


def _check_usubjid(usubjid: str, encoding: str, where: str) -> None:
    """Refuse a USUBJID that our datasets could not spell as the sponsor's DM does, since no row would join it."""
    if not usubjid.isprintable() or usubjid != unicodedata.normalize("NFC", " ".join(usubjid.split())):
        raise ConfigError(
            f"{where}: USUBJID {usubjid!a} has a tab, a line break, a stray space or another hidden character. "
            "Correct it in the sponsor's datasets."
        )
    if encoding == "ascii" and not usubjid.isascii():
        raise ConfigError(f'{where}: USUBJID {usubjid} is not ASCII. Correct it, or set output.encoding = "utf-8".')


def _value(name: str, text: str, where: str) -> str:
    if name == "AGE" and text and not text.replace(".", "", 1).isdecimal():
        raise ConfigError(f"{where}: AGE is not a number. Correct it, or leave it empty.")
    if not name.endswith("DTC") or not text:
        return text
    if is_date(text):
        return certain_part(text)
    if (moment := cells.moment(text.removesuffix(".0"))) is None:
        raise ConfigError(f"{where}: {name} is no date, or could mean more than one. Write it as YYYY-MM-DD.")
    return moment


def _rows(
    path: Path, domain: str, names: Sequence[str], required: Sequence[str], notes: list[Finding]
) -> list[SheetRow]:
    data = read_bytes(file_and_sheet(path)[0])
    if not is_dataset(path.name, data):
        raised: list[Finding] = []
        rows = read_sheet(path, SheetSpec(dict.fromkeys(names, ()), required, verbatim=["USUBJID", "SUBJID"]), raised)
        notes += [one for one in raised if one.rule == LEGACY_ENCODING.rule or one.message.startswith("The sheet")]
        return rows
    try:
        columns = {one.name: one.values for one in read_table(str(path), data, dates_as_numbers=False).columns}
    except UnreadableFile as error:
        raise ConfigError(f"{error}. Ask the sponsor for a whole and valid {domain}.") from None
    if missing := [name for name in required if name not in columns]:
        raise ConfigError(f"{path} has no {' or '.join(missing)}. Give the sponsor's {domain}.")
    return [
        (number + 1, {name: _text(columns[name][number]) if name in columns else "" for name in names})
        for number in range(len(columns["USUBJID"]))
    ]


def _text(value: Any) -> str:
    if value is None or value != value:
        return ""
    return f"{value:.15g}" if isinstance(value, float) else str(value).rstrip(" ")
