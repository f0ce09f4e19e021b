"""Write a folder so that it appears whole or not at all, and is never open to more users than the one it replaces."""

import ctypes
import errno
import os
import shutil
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from converter.errors import ConfigError
from converter.runtime import scratch
from converter.runtime.stopping import raise_if_stopped, watching_signals

_LINUX_ACLS = ("system.posix_acl_access", "system.posix_acl_default", "system.nfs4_acl")
_DACL_SECURITY_INFORMATION = 4  # from winnt.h
_WINDOWS_PAUSES = (0.1, 0.2, 0.5, 1, 2)  # in seconds


@contextmanager
def replacing(folder: Path, check_replaceable: Callable[[Path], None]) -> Iterator[Path]:
    """Yields a draft folder to write into, which takes the place of `folder` when the block ends well.

    `check_replaceable` raises an error if `folder` holds something that must not be lost. It is called before and
    after the block. Faults of the file system are raised as OSError.
    """
    folder = folder.resolve()
    check_replaceable(folder)
    remove_abandoned_drafts(folder)
    exists = folder.exists()
    with watching_signals(), scratch.folder(folder.parent, _draft_prefix(folder), _first_mode(exists)) as draft:
        if exists:  # Before anything is written, so that files inherit the group and the ACL.
            _copy_access(folder, draft)
        yield draft
        check_replaceable(folder)
        raise_if_stopped()
        if folder.exists():
            shutil.copymode(folder, draft)
            _swap(draft, folder)
        else:
            _rename(draft, folder)


def remove_abandoned_drafts(folder: Path) -> None:
    """Remove the temporary folders that killed runs left while they were writing `folder`."""
    scratch.remove_abandoned(folder.resolve().parent, _draft_prefix(folder.resolve()))


def _draft_prefix(folder: Path) -> str:
    return f".{folder.name[:100]}.partial-"


def _first_mode(replaces_a_folder: bool) -> int:
    """Return a temporary folder's mode: private until it gets that of the folder it replaces, else by the umask."""
    # On Windows, 0o700 would also stop the draft from inheriting its parent's ACL.
    return 0o700 if replaces_a_folder and sys.platform != "win32" else 0o777


def _copy_access(folder: Path, draft: Path) -> None:
    if sys.platform == "win32":
        _copy_windows_acl(folder, draft)
        return
    status = folder.stat()
    try:
        if draft.stat().st_gid != status.st_gid:
            os.chown(draft, -1, status.st_gid)
    except OSError:
        if (status.st_mode & stat.S_IRWXG) >> 3 != status.st_mode & stat.S_IRWXO:  # The group decides who has access.
            raise ConfigError(
                f"{folder} would lose its group, since you are not in it. Join the group, or give another folder."
            ) from None
    for name in _LINUX_ACLS:
        _copy_linux_acl(name, folder, draft)
    draft.chmod(stat.S_IMODE(status.st_mode) | stat.S_IRWXU)


def _copy_linux_acl(name: str, folder: Path, draft: Path) -> None:
    if sys.platform == "linux":
        try:
            if name in os.listxattr(folder):
                os.setxattr(draft, name, os.getxattr(folder, name))
            elif name in os.listxattr(draft):  # inherited from the parent
                os.removexattr(draft, name)
        except OSError as error:
            if error.errno != errno.ENOTSUP:
                raise


def _copy_windows_acl(folder: Path, draft: Path) -> None:
    """Copy the folder's ACL. If the drive has none, or a share forbids setting one, `draft` keeps its parent's."""
    if sys.platform == "win32":
        system, size = ctypes.windll.advapi32, ctypes.c_ulong()
        system.GetFileSecurityW(str(folder), _DACL_SECURITY_INFORMATION, None, 0, ctypes.byref(size))
        acl = ctypes.create_string_buffer(size.value)
        if system.GetFileSecurityW(str(folder), _DACL_SECURITY_INFORMATION, acl, size, ctypes.byref(size)):
            system.SetFileSecurityW(str(draft), _DACL_SECURITY_INFORMATION, acl)


def _swap(draft: Path, folder: Path) -> None:
    """Put `draft` in the place of `folder`. The old folder ends up under the draft's name, for the caller to remove."""
    if sys.platform == "linux":  # One step, so that there is no moment without the folder.
        exchange, at_cwd, flag = getattr(ctypes.CDLL(None), "renameat2", None), -100, 2
        if exchange and exchange(at_cwd, os.fsencode(draft), at_cwd, os.fsencode(folder), flag) == 0:
            return
    previous = draft.with_name(f"{draft.name}-previous")
    try:
        _rename(folder, previous)
        _rename(draft, folder)
    finally:  # Also on Ctrl-C: put the old folder back, or leave it under the draft's name to be removed.
        if previous.exists():
            _rename(previous, draft if folder.exists() else folder)


def _rename(source: Path, target: Path) -> None:
    """Rename a folder. Windows refuses while a file in it is open, as in a virus scanner, so there it retries."""
    for pause in _WINDOWS_PAUSES if sys.platform == "win32" else ():
        try:
            source.rename(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.rename(target)
