"""Each acceptance case in tests/cases, as a test of its own."""

import json
import os
import re
import runpy
import sys

import pytest

from tests.cases import run_cases
from tests.support.running import ROOT, needs_shared, require

CASES = ROOT / "tests/cases"
# How a case reads public files: by its key "examples", or by these names of run_faults.py.
READS_SHARED_FILES = re.compile('"examples":|SPONSOR_EXAMPLE|sponsor_and_package|both_have_devices')


def cases(pattern):
    return [
        pytest.param(
            path,
            id=f"{path.parent.name}/{path.stem}",
            marks=[needs_shared] if READS_SHARED_FILES.search(path.read_text("utf-8")) else [],
        )
        for path in sorted(CASES.glob(pattern))
    ]


@pytest.mark.parametrize("path", cases("*/*.json"))
def test_json_case(path, tmp_path):
    problems = run_cases.run(json.loads(path.read_text("utf-8")), tmp_path)
    assert not problems, "\n".join(problems)


@pytest.mark.parametrize("path", cases("*/*.py"))
def test_python_case(path, tmp_path, monkeypatch):
    if path.parent.name == "faults":
        require(sys.platform == "linux", "Linux")
    if path.stem == "out-folder-of-a-group":
        require(os.geteuid() == 0 or set(os.getgroups()) - {os.getgid()}, "Root or a second group")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path))
