"""Folders that last as long as one run. What a killed run leaves is removed by the next.

A run holds a lock on its folder, which the system drops however the run ends. Without such locks nothing is removed.
"""

import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


@contextmanager
def folder(parent: Path, prefix: str, mode: int = 0o777) -> Iterator[Path]:
    """Yield a new, locked folder under `parent`, and remove it when the block ends."""
    with ExitStack() as held:
        while True:
            path = parent / f"{prefix}{uuid.uuid4().hex[:8]}"
            path.mkdir(mode, parents=True)
            held.callback(shutil.rmtree, path, ignore_errors=True)
            with suppress(OSError):
                held.enter_context(_locked(path, waits=True))
            if path.exists():  # Another run may have come upon it before it was locked.
                break
        yield path


def remove_abandoned(parent: Path, prefix: str) -> None:
    """Remove the folders with this prefix that no running process has locked."""
    with suppress(OSError):
        for name in os.listdir(parent):
            if name.startswith(prefix) and re.fullmatch("[0-9a-f]{8}", name.removeprefix(prefix)):
                with suppress(OSError), _locked(parent / name, waits=False):
                    shutil.rmtree(parent / name)


@contextmanager
def _locked(path: Path, waits: bool) -> Iterator[None]:
    if sys.platform == "win32":
        raise OSError("Windows cannot lock a folder")
    import fcntl

    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX if waits else fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
