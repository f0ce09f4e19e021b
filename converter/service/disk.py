"""Watch the free space in the data folder.

Even deleting a job takes some space, so a reserve file is kept, and is removed when the disk is full.
"""

import errno
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

FULL = "The service's disk is full. Delete jobs, or ask the operator for more space."
_RESERVE, _RESERVE_BYTES = "reserve", 2**19
_MIN_FREE_BYTES = 2**20
_SIGNS = (os.strerror(errno.ENOSPC), os.strerror(errno.EDQUOT), "disk is full")


def has_room(folder: Path) -> bool:
    """Whether the disk has space. A file is written to test it, since a quota or a lack of inodes leaves free bytes."""
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            file.write(b"?")
        return shutil.disk_usage(folder).free >= _MIN_FREE_BYTES
    except OSError:
        return False


def is_lack_of_room(error: BaseException) -> bool:
    return any(sign in str(error) for sign in _SIGNS)


def keep_reserve(folder: Path) -> None:
    with suppress(OSError):
        if not (folder / _RESERVE).exists() and shutil.disk_usage(folder).free >= 2 * _MIN_FREE_BYTES:
            (folder / _RESERVE).write_bytes(os.urandom(_RESERVE_BYTES))  # Zeros might be compressed away.


def give_up_reserve(folder: Path) -> None:
    with suppress(OSError):
        (folder / _RESERVE).unlink()
