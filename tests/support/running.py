"""Run the product as users do, and read what it wrote."""

import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import converter

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "converter"]
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is not there")


def convert(sources, validate="none", **config):
    return converter.convert(sources, {"study_id": "S"} | config, validate=validate)


def cli(*arguments, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, timeout=300, **options)
    done.said = (done.stdout + done.stderr).decode()
    assert "Traceback" not in done.said
    assert "a fault in fhir2sdtm" not in done.said
    return done


def rows(result, dataset, *names):
    """The values of these variables, sorted. Missing numbers and absent variables are ""."""
    frame = (result.datasets | result.analysis).get(dataset)
    if frame is None:
        return []
    cells = [tuple("" if (v := row.get(name, "")) != v else v for name in names) for row in frame.to_dict("records")]
    return sorted((row if len(names) > 1 else row[0] for row in cells), key=repr)


def tables(result):
    return {name: frame.to_csv() for name, frame in result.datasets.items()}


def qualifiers(result, dataset):
    return dict(rows(result, dataset, "QNAM", "QVAL"))


def verdict(result, resource):
    (found,) = result.ledger.query("resource == @resource")[["outcome", "reason"]].itertuples(index=False)
    return tuple(found)


def said(result, rule):
    return " ".join(result.findings.query("rule == @rule")["message"])


def ndjson(resources):
    return "".join(json.dumps(resource, ensure_ascii=False) + "\n" for resource in resources)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    text = (
        content
        if isinstance(content, str | bytes)
        else ndjson(content)
        if isinstance(content, list)
        else json.dumps(content)
    )
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder, pattern="**/*"):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.glob(pattern) if path.is_file()}


def sdtm_bytes(result, folder):
    return contents(result.write(folder) / "sdtm")


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


def require(found, what):
    """A missing program skips a test on a developer's machine, and fails it in CI."""
    if not found:
        (pytest.fail if os.environ.get("FHIR2SDTM_SKIP_NOTHING") else pytest.skip)(f"{what} is not available")
    return found


def questions(result):
    """The pairs of audit/review.csv."""
    return sorted(map(tuple, result._conversion.review[["resource", "other"]].to_numpy().tolist()))
