"""A package on disk: how to recognise one, and how one appears whole or not at all."""

import ctypes
import hashlib
import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from converter.errors import ConfigError, ConversionError
from converter.running import scratch

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
REVIEW = "audit/review.csv"
TOOL = "fhir2sdtm"
_DESKTOP_FILES = (".DS_Store", "Thumbs.db", "desktop.ini")


def read_manifest(folder: Path) -> dict[str, Any] | None:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    ours = isinstance(manifest, dict) and manifest.get("tool") == TOOL and isinstance(manifest.get("files"), dict)
    return manifest if ours else None


def is_package(folder: Path) -> bool:
    return read_manifest(folder) is not None


def check_replaceable(folder: Path) -> None:
    """Only nothing, an empty folder, or a package that holds no one else's files may be replaced."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise ConfigError(f"{folder} is a file. Give a new folder for the package.")
    if Path.cwd().is_relative_to(folder.resolve()):
        raise ConfigError(f"{folder} is the working folder and cannot be replaced. Give a new folder inside it.")
    manifest = read_manifest(folder)
    if manifest is None and any(child.name not in _DESKTOP_FILES for child in folder.iterdir()):
        raise ConfigError(f"{folder} is not a {TOOL} package, so it is not replaced. Give a new or empty folder.")
    own = {MANIFEST, *(manifest["files"] if manifest else ())}
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        if not path.is_dir() and name not in own and path.name not in _DESKTOP_FILES:
            raise ConfigError(f"{folder} holds {name}, which {TOOL} did not write. Move it, or give another folder.")
    review = folder / REVIEW
    if manifest and review.is_file() and hashlib.sha256(review.read_bytes()).hexdigest() != manifest["files"][REVIEW]:
        raise ConfigError(f"{review} has been filled in, and would be lost. Move it out of {folder}.")


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A folder to write into. It takes the place of `folder` when the block ends well."""
    folder = folder.resolve()
    check_replaceable(folder)
    remove_abandoned_drafts(folder)
    try:
        with scratch.folder(folder.parent, _draft_prefix(folder)) as draft:
            yield draft
            check_replaceable(folder)
            if folder.exists():
                shutil.copymode(folder, draft)
                _swap(draft, folder)
            else:
                draft.rename(folder)
    except OSError as error:
        raise ConversionError(f"Cannot write {folder}: {error.strerror}. Check the space and permissions.") from None


def remove_abandoned_drafts(folder: Path) -> None:
    """What a killed run had written of this package."""
    scratch.remove_abandoned(folder.resolve().parent, _draft_prefix(folder.resolve()))


def _draft_prefix(folder: Path) -> str:
    return f".{folder.name[:100]}.partial-"


def _swap(draft: Path, folder: Path) -> None:
    if sys.platform == "linux":  # One step, so that there is no moment without a package.
        exchange, at_cwd, flag = getattr(ctypes.CDLL(None), "renameat2", None), -100, 2
        if exchange and exchange(at_cwd, os.fsencode(draft), at_cwd, os.fsencode(folder), flag) == 0:
            return
    previous = folder.rename(draft.with_name(f"{draft.name}-previous"))
    try:
        draft.rename(folder)
    except OSError:
        previous.rename(folder)
        raise
    previous.rename(draft)
