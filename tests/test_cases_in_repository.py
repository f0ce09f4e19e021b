"""Each case in tests/cases, as a test of its own."""

import os
import re
import shlex
import subprocess
import sys

import pytest

from tests.support.running import COMMAND, ROOT, needs_shared, require, write

CASES = ROOT / "tests/cases"
RUNNERS = {
    "consistency": "run_cases.py",
    "leaks": "run_cases.py",
    "faults": "run_faults.py",
    "pulls": "run_quirks.py",
}
# The names in run_faults.py through which a case reads ../shared/sponsor-example.
READS_SPONSOR_EXAMPLE = re.compile("SPONSOR_EXAMPLE|sponsor_and_package|both_have_devices")


def cases():
    for path in sorted([*CASES.glob("*/*.json"), *CASES.glob("*/*.py")]):
        marks = [needs_shared] if READS_SPONSOR_EXAMPLE.search(path.read_text("utf-8")) else []
        yield pytest.param(path, id=f"{path.parent.name}/{path.stem}", marks=marks)


def run(runner, path):
    command = [sys.executable, CASES / runner, path]
    return subprocess.run(command, env=os.environ | {"FHIR2SDTM": shlex.join(COMMAND)}, capture_output=True, text=True)


@pytest.mark.parametrize("path", list(cases()))
def test_case(path):
    if path.parent.name == "faults":
        require(sys.platform == "linux", "Linux")
    if path.stem == "out-folder-of-a-group":
        require(os.geteuid() == 0 or set(os.getgroups()) - {os.getgid()}, "Root or a second group")
    done = run(RUNNERS[path.parent.name], path)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_case_with_a_misspelt_key_fails(tmp_path):
    done = run("run_cases.py", write(tmp_path / "case.json", {"resources": [], "nevr": ["Okonkwo"]}))
    assert done.returncode == 1
    assert "would not check them: nevr" in done.stdout
