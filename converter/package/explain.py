"""Where one person of a package came from."""

import csv
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from converter.audit.trace import AND, DECIDED, TIED
from converter.errors import ConfigError, ConversionError
from converter.package import loading
from converter.package.folder import FORMAT_VERSION, read_manifest
from converter.sdtm.dataset import Dataset, person_variable, text
from converter.tables import columns
from converter.transport.files import dataset_files
from converter.transport.table import UnreadableFile

_SHOWN = ("TERM", "TRT", "TEST", "ORRES", "ORRESU")


def explain(folder: Path, person: str) -> Iterator[str]:
    manifest = read_manifest(folder)
    if manifest is None:
        raise ConfigError(f"{folder} is not a package. Give the folder that holds manifest.json.")
    if manifest.get("format_version") != FORMAT_VERSION:
        raise ConversionError(f"{folder} was written by a later release. Upgrade fhir2sdtm.")
    try:
        with (folder / "audit" / "trace.csv").open(encoding="utf-8-sig", newline="") as file:
            header = next(file)
            rows = [
                row
                for row in csv.DictReader([header, *(line for line in file if person in line)])
                if row["person"] == person
            ]
        names = {row["dataset"] for row in rows}
        files = [path for path in dataset_files(folder / "sdtm") if path.stem.upper().rstrip("0123456789") in names]
        datasets = loading.joined([loading.load(path) for path in {path.stem: path for path in files}.values()])
        relatives = [] if rows else _related_to(person, folder)
    except (OSError, StopIteration, KeyError, csv.Error, UnicodeDecodeError, UnreadableFile):
        raise ConversionError(f"{folder} lacks a readable audit/trace.csv or sdtm/. Give the whole package.") from None
    if relatives:
        yield f"{person} is a subject of the sponsor's DM, and has no row here. These are its associated persons."
        for relative in relatives:
            yield from ("", *explain(folder, relative))
        return
    if not rows:
        raise ConversionError(f"{folder} has no person {person}. Give an APID or a USUBJID from its datasets.")
    own = [row for row in rows if row["dataset"] in ("APDM", "DM")]
    yield f"{person}{_describe(datasets.get('APDM'), person, '', ('SREL', 'RSUBJID', 'RDEVID'))}"
    yield "\nSource resources"
    for row in {row["resource"]: row for row in own}.values():
        yield f"  {row['resource']}  in {row['source']}" + (f" at {row['institution']}" if row["institution"] else "")
        yield from (f"      {part}" if _is_ground(part) else f"      merged by {part}" for part in _parts(row))
    if all(_is_ground(part) for row in own for part in _parts(row)):
        yield "  No records were merged."
    yield "\nRows"
    for (name, number), same in groupby(rows, lambda row: (row["dataset"], row["sequence"])):
        shown = (
            _describe(datasets.get(name), person, number, tuple(name[-2:] + part for part in _SHOWN)) if number else ""
        )
        yield f"  {name} {number}".rstrip() + shown
        yield from dict.fromkeys(f"      from {row['resource']} {row['element']}".rstrip() for row in same)


def _related_to(subject: str, folder: Path) -> list[str]:
    files = (path for path in dataset_files(folder / "sdtm") if path.stem.startswith(("apdm", "aprelsu")))
    pairs = (pair for path in files for pair in columns.rows(loading.load(path).frame, "APID", "RSUBJID"))
    return sorted({apid for apid, related in pairs if related == subject and apid != subject})


def _parts(row: dict[str, str]) -> list[str]:
    return re.split(f"{re.escape(AND)}(?={DECIDED})", row["evidence"]) if row["evidence"] else []


def _is_ground(part: str) -> bool:
    return part.startswith((TIED, DECIDED))


def _describe(dataset: Dataset | None, person: str, number: str, names: tuple[str, ...]) -> str:
    if dataset is None:
        return ""
    rows = columns.equals(text(dataset, person_variable(dataset.frame)), person)
    own = Dataset(dataset.layout, columns.take(dataset.frame, rows))
    chosen = columns.equals(text(own, f"{dataset.name[-2:]}SEQ"), number)
    values = [(name, value) for name in names for value in columns.strings(text(own, name))[chosen] if value]
    return "".join(f"  {name}={value}" for name, value in values)
