"""Run the product as users do, and read what it wrote."""

import csv
import io
import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from unittest import mock

import pytest

import converter
import converter.cli
from converter.runtime.stopping import SIGNALS
from converter.tables import columns

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "converter"]
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is not there")


def convert(sources, validate="none", **config):
    return converter.convert(sources, {"study_id": "S"} | config, validate=validate)


def unchecked():
    """Skip the conformance checks, for a conversion whose datasets must equal those of one that was checked."""
    return mock.patch("converter.checks.check_own")


def cli(*arguments, cwd=".", env=None, input=b""):
    """Run the command line in this process, which saves the start of a new one. The options are subprocess.run's."""
    arguments, status = [str(argument) for argument in arguments], 0
    with _as_a_new_process(arguments, cwd, env, input):
        try:
            converter.cli.main()
        except SystemExit as stop:
            status = stop.code or 0
        if isinstance(status, str):  # Python prints it, and exits with 1.
            print(status, file=sys.stderr)
            status = 1
        output = [stream.buffer.getvalue() for stream in (sys.stdout, sys.stderr)]
    return _without_traceback(subprocess.CompletedProcess(arguments, status, *output))


def cli_process(*arguments, **options):
    """Run the command line in a new process, for a test of start-up, pipes, limits or workers."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, timeout=300, **options)
    return _without_traceback(done)


def _without_traceback(done):
    done.said = (done.stdout + done.stderr).decode()
    assert "Traceback" not in done.said
    assert "a fault in fhir2sdtm" not in done.said
    return done


@contextmanager
def _as_a_new_process(arguments, folder, environment, stdin):
    """Give the block what a new process starts with, and afterwards undo what the command line sets."""
    with ExitStack() as undo:
        undo.enter_context(chdir(folder))
        undo.enter_context(mock.patch.dict(os.environ, dict(os.environ if environment is None else environment), True))
        undo.callback(sys.setswitchinterval, sys.getswitchinterval())
        for number in SIGNALS:
            undo.callback(signal.signal, number, signal.getsignal(number))
        patch = undo.enter_context(pytest.MonkeyPatch.context())
        patch.setattr(sys, "argv", ["fhir2sdtm", *arguments])
        patch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(stdin)), "utf-8"))
        for name in ("stdout", "stderr"):
            patch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True))
        patch.setattr(tempfile, "tempdir", None)  # so that TMPDIR is read again
        # pytest would collect these, but users see them on standard error.
        undo.enter_context(warnings.catch_warnings(action="ignore", category=DeprecationWarning))
        patch.setattr(warnings, "showwarning", lambda *found: sys.stderr.write(warnings.formatwarning(*found[:4])))
        patch.setattr(logging.root, "handlers", [])
        patch.setattr(threading, "excepthook", threading.__excepthook__)
        patch.setattr(sys, "unraisablehook", sys.__unraisablehook__)
        yield


def rows(result, dataset, *names):
    """The values of these variables, sorted. Missing numbers and absent variables are ""."""
    frame = (result.datasets | result.analysis).get(dataset)
    if frame is None:
        return []
    cells = [tuple("" if (v := row.get(name, "")) != v else v for name in names) for row in frame.to_dict("records")]
    return sorted((row if len(names) > 1 else row[0] for row in cells), key=repr)


def tables(result):
    """Each SDTM dataset's variables and values as one text, for comparing. `result.datasets` takes longer to make."""

    def listed(values):
        return (columns.strings(values) if isinstance(values, columns.Text) else values).tolist()

    return {
        name: "\n".join(f"{variable} {listed(dataset.values(variable))}" for variable in dataset.frame)
        for name, dataset in result._conversion.sdtm.items()
    }


def qualifiers(result, dataset):
    return dict(rows(result, dataset, "QNAM", "QVAL"))


def outcome(result, resource):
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


def eventually(condition, seconds=120, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return value


def require(found, what):
    """A missing program skips a test on a developer's machine, and fails it in CI."""
    if not found:
        (pytest.fail if os.environ.get("FHIR2SDTM_SKIP_NOTHING") else pytest.skip)(f"{what} is not available")
    return found


def questions(result):
    """The pairs of audit/review.csv."""
    return sorted(map(tuple, result._conversion.review[["resource", "other"]].to_numpy().tolist()))
