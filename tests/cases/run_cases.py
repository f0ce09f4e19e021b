"""Convert the resources of a JSON case, and check the package: run_cases.py CASE_OR_FOLDER...

The study id is always S. A case has these keys:

about      what is right, and why
resources  the input
tables     {name: text}: files that the configuration names
config     the text of study.toml
rows       {dataset: rows}: exactly these rows, in any order, compared on the variables given. [] means no such file
has        like rows, but other rows may be there too
ledger     {resource: outcome}
never      strings that may not occur in the datasets or the report
told       strings that must each occur in a warning or an error: its message, its action or its places
quiet      strings that may not occur in any warning or error
accounted  resources that must each be the source of a row, or be named by a warning or an error

"" matches an empty or absent variable. Every package is also held to `read_datasets` and `broken_rules`.
"""

import csv
import json
import re
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pyreadstat
from runner import COMMAND, main

KEYS = {"about", "resources", "tables", "config", "rows", "has", "ledger", "never", "told", "quiet", "accounted"}
ISO_DATE_TIME = r"\d{4}(-\d\d(-\d\d(T\d\d(:\d\d(:\d\d)?)?)?)?)?"
Datasets = dict[str, list[dict]]


def read_datasets(out: Path) -> tuple[Datasets, list[str]]:
    """The rows of each XPT file of a package, and what is wrong with the files themselves."""
    datasets, problems = {}, []
    for path in sorted(out.glob("*/*.xpt")):
        name = path.stem.upper()
        frame, meta = pyreadstat.read_xport(path, disable_datetime_conversion=True)
        datasets[name] = frame.astype(object).where(frame.notna(), "").to_dict("records")
        if not path.read_bytes().startswith(b"HEADER RECORD*******LIBRARY HEADER"):
            problems.append(f"{name} is not XPT version 5")
        if meta.table_name != name or not meta.file_label or not all(meta.column_labels):
            problems.append(f"{name} lacks its name or a label")
        if max(meta.variable_storage_width.values()) > 200 or frame.empty:
            problems.append(f"{name} is empty or has a variable over 200 bytes")
    return datasets, problems


def read_audit(out: Path, name: str) -> list[dict]:
    """The rows of a file in audit/. One that is not there has none."""
    path = out / "audit" / name
    if not path.exists():
        return []
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def broken_rules(datasets: Datasets) -> Iterator[str]:
    """Check what must hold in any package: keys, references between datasets, and the form of dates."""

    def values(name: str, variable: str) -> list:
        return [row.get(variable, "") for row in datasets.get(name, [])]

    related = {"", "MULTIPLE", *values("DM", "USUBJID"), *values("POOLDEF", "POOLID")}
    people = {*values("APDM", "APID"), *values("POOLDEF", "POOLID")}
    relationships = Counter(values("APRELSUB", "APID"))
    for name, rows in datasets.items():
        if re.fullmatch("AP[A-Z]{2}", name):
            sequence = name[2:] + "SEQ"
            if len({(row["APID"], row.get(sequence)) for row in rows}) != len(rows):
                yield f"{name} repeats a key"
            for row in rows:
                if row["DOMAIN"] != name or "USUBJID" in row or not row["APID"] or not row["SREL"]:
                    yield f"{name} has wrong identifiers"
                if row["RSUBJID"] not in related or row["APID"] not in people:
                    yield f"{name} refers to someone who is not there"
                if row["SREL"] == "MULTIPLE" and relationships[row["APID"]] < 2:
                    yield f"{name} has SREL MULTIPLE without APRELSUB rows"
        if name.startswith("SQAP"):
            parents = {(row["APID"], str(int(row.get(name[4:] + "SEQ", 0)))) for row in datasets.get(name[2:], [])}
            if any((row["APID"], row["IDVARVAL"] or "0") not in parents or not row["QVAL"] for row in rows):
                yield f"{name} has a row with no parent or no value"
        for row in rows:
            for variable, value in row.items():
                if (
                    variable.endswith("DTC")
                    and value
                    and not re.fullmatch(f"{ISO_DATE_TIME}(/{ISO_DATE_TIME})?", value)
                ):
                    yield f"{name}.{variable} is not ISO 8601: {value}"


def has_rows(found: list[dict], expected: list[dict]) -> bool:
    """Whether each expected row matches a row of its own, on the variables that it gives."""
    if not expected:
        return True
    return any(
        all(row.get(variable, "") == value for variable, value in expected[0].items())
        and has_rows(found[:index] + found[index + 1 :], expected[1:])
        for index, row in enumerate(found)
    )


def wrong_rows(case: dict, datasets: Datasets) -> Iterator[str]:
    """Check the case's `rows` and `has`."""
    for key in ("rows", "has"):
        for name, expected in case.get(key, {}).items():
            found = datasets.get(name, [])
            if not has_rows(found, expected) or (key == "rows" and len(found) != len(expected)):
                variables = sorted({variable for row in expected for variable in row})
                shown = [{variable: row.get(variable, "") for variable in variables} for row in found[:15]]
                yield f"{name}: expected {expected}, found {shown}"


def wrong_audit(case: dict, out: Path) -> Iterator[str]:
    """Check the case's `ledger`, `told`, `quiet` and `accounted`."""
    ledger = {(row["resource"], row["outcome"]) for row in read_audit(out, "ledger.csv")}
    yield from (f"the ledger lacks {entry}" for entry in case.get("ledger", {}).items() if entry not in ledger)
    findings = read_audit(out, "findings.csv") + read_audit(out, "finding-places.csv")
    warned = "\n".join(" ".join(row.values()) for row in findings if row["severity"] != "note")
    yield from (f"no warning mentions {word!r}" for word in case.get("told", []) if word not in warned)
    yield from (f"a warning mentions {word!r}" for word in case.get("quiet", []) if word in warned)
    traced = {row["resource"] for row in read_audit(out, "trace.csv")}
    for resource in case.get("accounted", []):
        if resource not in traced and not re.search(re.escape(resource) + r"(?![\w-])", warned):
            yield f"{resource} gives neither a row nor a warning"


def judge(case: dict, out: Path, done: subprocess.CompletedProcess) -> Iterator[str]:
    """Everything that is wrong with a run and its package."""
    if done.returncode or "Traceback" in done.stderr:
        yield f"exit {done.returncode}, expected 0: {done.stderr.strip()[-300:]}"
    datasets, problems = read_datasets(out)
    yield from problems
    yield from broken_rules(datasets)
    yield from wrong_rows(case, datasets)
    report = out / "report.html"
    published = repr(datasets) + (report.read_text("utf-8-sig") if report.exists() else "")
    yield from (f"{word!r} is in the output" for word in case.get("never", []) if word in published)
    yield from wrong_audit(case, out)


def run(path: Path) -> list[str]:
    """Run a case in an empty folder. Return what is wrong."""
    case = json.loads(path.read_text("utf-8"))
    if unknown := case.keys() - KEYS:
        return [f"run_cases.py does not know these keys, and would not check them: {', '.join(sorted(unknown))}"]
    with tempfile.TemporaryDirectory() as scratch:
        resources = "".join(json.dumps(resource) + "\n" for resource in case["resources"])
        files = {"input.ndjson": resources, **case.get("tables", {}), "study.toml": case.get("config", "")}
        for name, text in files.items():
            Path(scratch, name).write_text(text, "utf-8")
        command = [*COMMAND, "convert", "input.ndjson", "--study-id", "S", "--config", "study.toml", "--out", "out"]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, timeout=120)
        try:
            return list(dict.fromkeys(judge(case, Path(scratch, "out"), done)))
        except KeyError as missing:
            return [f"a required column is missing: {missing}"]


if __name__ == "__main__":
    main("*.json", run)
