"""CDISC's LOINC to LB map, as a user downloads it. It is not shipped, since CDISC reserves all rights."""

import re
from pathlib import Path

from converter.audit.findings import Finding
from converter.config.spreadsheets import SheetSpec, read_sheet
from converter.errors import ConfigError
from converter.terminology.codelists import built_in_terminology
from converter.terminology.lookup import NO_STUDY, Entry

Row = dict[str, str]
_IMPLIED = ("METHOD", "FAST", "LOC")
_HEADINGS = ("LOINC Code", "CDISC LBTESTCD", "CDISC LBTEST", "CDISC LBSPEC", *(f"CDISC LB{name}" for name in _IMPLIED))
_FORM = SheetSpec({heading: (heading.lower(),) for heading in _HEADINGS}, _HEADINGS[:2], verbatim=_HEADINGS)


def read_loinc_map(path: Path, notes: list[Finding]) -> list[Entry] | None:
    """The map's rows as entries of the tests table. None for a file of another form.

    A built-in row with the same test code stays, since it has a standard unit.
    """
    try:
        rows = [{name: _value(cell) for name, cell in row.items()} for _, row in read_sheet(path, _FORM)]
    except ConfigError:
        return None
    known = {row["code"]: row for row in NO_STUDY.rows("tests") if row["term"]}
    by_code: dict[str, list[Row]] = {}
    for row in (row for row in rows if row["LOINC Code"]):
        by_code.setdefault(row["LOINC Code"], []).append(row)
    new = [same for code, same in by_code.items() if not _stays(known.get(code), same)]
    usable = [_entry(same) for same in new if _is_one_test(same)]
    message = (
        f"CDISC's LOINC to LB map adds or changes {len(usable)} codes; "
        f"{len(new) - len(usable)} more have no test code, several, or one that is not their test's"
    )
    notes.append(Finding("table-read-as", message, where=path.name))
    return usable


def _stays(built_in: Entry | None, same: list[Row]) -> bool:
    """Whether the built-in row is kept. The map is older than SDTMIG 3.4, which moved IS and MB tests out of LB."""
    return bool(built_in and (built_in["domain"] in ("IS", "MB") or built_in["term"] == same[0]["CDISC LBTESTCD"]))


def _is_one_test(same: list[Row]) -> bool:
    code, name = _agreed(same, "CDISC LBTESTCD"), same[0]["CDISC LBTEST"]
    names = built_in_terminology().test_names("LB")
    is_anothers_name = names.get(code, name) != name and name in names.values()
    return bool(re.fullmatch(r"[A-Z]\w{0,7}", code)) and not is_anothers_name


def _agreed(same: list[Row], heading: str) -> str:
    """The one value that all of a code's rows have in a column, or empty.

    A code has a row for each specimen or method that it allows. SERUM OR PLASMA covers both of its parts.
    """
    values = {row[heading] for row in same}
    return next((one for one in values if values <= {one, *one.split(" OR ")}), "")


def _value(cell: str) -> str:
    """A cell, or empty where the map has an instruction such as (Must be null) in place of a value."""
    return "" if cell.startswith(("(", "*")) or cell == "MULTIPLE" else cell


def _entry(same: list[Row]) -> Entry:
    implied = {name: _agreed(same, f"CDISC LB{name}") for name in _IMPLIED}
    return {
        "system": "loinc",
        "code": same[0]["LOINC Code"],
        "domain": "LB",
        "term": same[0]["CDISC LBTESTCD"],
        "name": same[0]["CDISC LBTEST"],
        "specimen": _agreed(same, "CDISC LBSPEC"),
        "implies": "; ".join(f"{name}={value}" for name, value in implied.items() if value),
    }
