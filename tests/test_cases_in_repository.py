"""Each case in tests/cases, as a test of its own."""

import os
import shlex
import subprocess
import sys

import pytest

from tests.support.running import COMMAND, ROOT, write

CASES = ROOT / "tests/cases"
RUNNERS = {
    "consistency": "run_cases.py",
    "leaks": "run_cases.py",
}


def cases():
    for path in sorted([*CASES.glob("*/*.json"), *CASES.glob("*/*.py")]):
        yield pytest.param(path, id=f"{path.parent.name}/{path.stem}")


def run(runner, path):
    command = [sys.executable, CASES / runner, path]
    return subprocess.run(command, env=os.environ | {"FHIR2SDTM": shlex.join(COMMAND)}, capture_output=True, text=True)


@pytest.mark.parametrize("path", list(cases()))
def test_case(path):
    done = run(RUNNERS[path.parent.name], path)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_case_with_a_misspelt_key_fails(tmp_path):
    done = run("run_cases.py", write(tmp_path / "case.json", {"resources": [], "nevr": ["Okonkwo"]}))
    assert done.returncode == 1
    assert "would not check them: nevr" in done.stdout
