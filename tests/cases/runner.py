"""What the three runners share: the command under test, and their own command line."""

import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

CASES = Path(__file__).resolve().parent
COMMAND = shlex.split(os.environ.get("FHIR2SDTM", "")) or [sys.executable, "-m", "converter"]


def run_python_case(path: Path) -> list[str]:
    """Run a case as a program, in an empty folder, where it can import a runner. Return what is wrong."""
    with tempfile.TemporaryDirectory() as scratch:
        command, environment = [sys.executable, "-B", path.resolve()], os.environ | {"PYTHONPATH": str(CASES)}
        done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
    return [done.stderr.strip() or f"exit {done.returncode}"] if done.returncode else []


def main(pattern: str, run: Callable[[Path], list[str]]) -> None:
    """Run the cases that the arguments name, as files or as folders. Exit with 1 if one fails, or if there is none."""
    given = map(Path, sys.argv[1:])
    paths = [case for path in given for case in (sorted(path.glob(pattern)) if path.is_dir() else [path])]
    failed = 0
    for path in paths:
        problems = run(path)
        failed += bool(problems)
        print(f"{'FAIL' if problems else 'ok  '} {path.parent.name}/{path.stem}", *problems, sep="\n    ", flush=True)
    print(f"{len(paths) - failed} passed, {failed} failed")
    sys.exit(1 if failed or not paths else 0)
