"""Convert the input of a JSON case with the command line, and check the package. README.md gives the format."""

import gzip
import json
import re
import subprocess
from collections import Counter
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import pyreadstat

from tests.support.running import SHARED, cli, read_csv, write

KEYS = {
    *("about", "resources", "files", "examples", "tables", "config", "subjects"),
    *("exit", "says", "valid", "rows", "has", "lacks", "never", "ledger", "audit", "told", "quiet", "accounted"),
}
ISO_DATE_TIME = r"\d{4}(-\d\d(-\d\d(T\d\d(:\d\d(:\d\d)?)?)?)?)?"
SAS_DAY_ZERO = date(1960, 1, 1)
Datasets = dict[str, list[dict]]


def write_inputs(case: dict, folder: Path) -> list[str]:
    """Write the case's files, and return those that are sources of FHIR."""
    files = dict(case.get("files", {}))
    if "resources" in case:
        files["input.ndjson"] = "".join(json.dumps(resource) + "\n" for resource in case["resources"])
    for name, content in files.items():
        file = content if isinstance(content, dict) else {"text": content}
        data = file["text"].encode(file.get("encoding", "utf-8"))
        write(folder / name, gzip.compress(data) if file.get("gzip") else data)
    for name, content in case.get("tables", {}).items():
        write(folder / name, content if isinstance(content, str) else json.dumps(content))
    write(folder / "study.toml", case.get("config", ""))
    examples = [str(SHARED / "fhir-examples" / name) for name in case.get("examples", [])]
    return [name for name in files if not name.endswith(".csv")] + examples


def convert(case: dict, folder: Path) -> subprocess.CompletedProcess:
    """Convert the case's input into out/ in this folder."""
    sources = write_inputs(case, folder)
    return cli("convert", *sources, "--study-id", "S", "--config", "study.toml", "--out", "out", cwd=folder)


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
    return read_csv(path) if path.exists() else []


def read_text(path: Path) -> str:
    return path.read_text("utf-8-sig") if path.exists() else ""


def broken_rules(datasets: Datasets, sponsors_subjects: list[str]) -> Iterator[str]:
    """Check what must hold in any package: keys, references between datasets, and the form of dates."""

    def values(name: str, variable: str) -> list:
        return [row.get(variable, "") for row in datasets.get(name, [])]

    related = {"", "MULTIPLE", *sponsors_subjects, *values("DM", "USUBJID"), *values("POOLDEF", "POOLID")}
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


def match_row(row: dict, expected: dict, placeholders: dict) -> dict | None:
    """If the row has the expected values, return the placeholders with any that it adds. Otherwise return None."""
    placeholders = dict(placeholders)
    for variable, value in expected.items():
        found = row.get(variable, "")
        if variable.endswith("DT") and re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
            value = (date.fromisoformat(value) - SAS_DAY_ZERO).days
        if str(value).startswith("$") and found != "" and found not in placeholders.values():
            placeholders.setdefault(value, found)
        if found != placeholders.get(value, value):
            return None
    return placeholders


def has_rows(datasets: Datasets, *expected: tuple[str, list[dict]]) -> bool:
    """Whether each expected row matches a row of its own, with one value for each placeholder throughout."""

    def search(wanted: list[tuple[str, dict]], used: set[tuple[str, int]], placeholders: dict) -> bool:
        if not wanted:
            return True
        (name, first), *rest = wanted
        for index, row in enumerate(datasets.get(name, [])):
            matched = None if (name, index) in used else match_row(row, first, placeholders)
            if matched is not None and search(rest, used | {(name, index)}, matched):
                return True
        return False

    return search([(name, row) for name, rows in expected for row in rows], set(), {})


def wrong_rows(case: dict, datasets: Datasets) -> Iterator[str]:
    """Check the case's `rows`, `has` and `lacks`."""
    expected = [*case.get("rows", {}).items(), *case.get("has", {}).items()]
    wrong = [(name, rows) for name, rows in expected if not has_rows(datasets, (name, rows))]
    wrong += [(name, rows) for name, rows in case.get("rows", {}).items() if len(rows) != len(datasets.get(name, []))]
    for name, rows in wrong:
        variables = sorted({variable for row in rows for variable in row})
        shown = [{variable: row.get(variable, "") for variable in variables} for row in datasets.get(name, [])[:15]]
        yield f"{name}: expected {rows}, found {shown}"
    if not wrong and not has_rows(datasets, *expected):
        yield "the rows are there, but their identifiers do not link as expected"
    for name, rows in case.get("lacks", {}).items():
        yield from (f"{name} must not have {row}" for row in rows if has_rows(datasets, (name, [row])))


def wrong_audit(case: dict, out: Path) -> Iterator[str]:
    """Check the case's `ledger`, `told`, `quiet`, `accounted` and `audit`."""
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
    for name, rows in case.get("audit", {}).items():
        if not has_rows({name: read_audit(out, name)}, (name, rows)):
            yield f"audit/{name} lacks some of {rows}"


def judge(case: dict, out: Path, done: subprocess.CompletedProcess) -> Iterator[str]:
    """Everything that is wrong with a run and its package."""
    if unknown := case.keys() - KEYS:
        yield f"these keys are unknown, and would not be checked: {', '.join(sorted(unknown))}"
    if done.returncode != case.get("exit", 0):
        yield f"exit {done.returncode}, expected {case.get('exit', 0)}: {done.said.strip()[-300:]}"
    said = done.said + read_text(out / "audit/findings.csv")
    yield from (f"nothing mentions {word!r}" for word in case.get("says", []) if word not in said)
    datasets, problems = read_datasets(out)
    yield from problems
    yield from broken_rules(datasets, case.get("subjects", []))
    yield from wrong_rows(case, datasets)
    published = repr(datasets) + read_text(out / "report.html")
    yield from (f"{word!r} is in the output" for word in case.get("never", []) if word in published)
    yield from wrong_audit(case, out)
    if case.get("valid") and (checked := cli("validate", out / "sdtm")).returncode:
        yield f"validate exits with {checked.returncode}: {checked.said.strip()[-300:]}"


def run(case: dict, folder: Path) -> list[str]:
    """Run a case in an empty folder. Return what is wrong, each problem once."""
    return list(dict.fromkeys(judge(case, folder / "out", convert(case, folder))))
