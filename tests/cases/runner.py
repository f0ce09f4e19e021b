"""What the three runners share: the command under test, and their own command line."""

import os
import shlex
import sys
from collections.abc import Callable
from pathlib import Path

COMMAND = shlex.split(os.environ.get("FHIR2SDTM", "")) or [sys.executable, "-m", "converter"]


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
