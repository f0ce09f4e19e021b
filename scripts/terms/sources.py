"""CDISC's terminology file, and the tables that are rebuilt."""

import csv
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from converter.tables.catalogue import MAPPINGS

Row = dict[str, str]


class Term(NamedTuple):
    c_code: str
    synonyms: list[str]


def codelists(path: Path) -> dict[str, dict[str, Term]]:
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    names = {row["Code"]: row["CDISC Submission Value"] for row in rows if not row["Codelist Code"]}
    found: defaultdict[str, dict[str, Term]] = defaultdict(dict)
    for row in (row for row in rows if row["Codelist Code"]):
        synonyms = [one for one in row["CDISC Synonym(s)"].split("; ") if one]
        found[names[row["Codelist Code"]]][row["CDISC Submission Value"]] = Term(row["Code"], synonyms)
    return found


def read(path: Path) -> list[Row]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        return list(csv.DictReader(file, restval=""))


def rewrite(name: str, rows: Sequence[Row]) -> None:
    with (MAPPINGS / f"terms/{name}.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), restval="", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
