"""Recognise a package's folder by its manifest, and replace one whole or not at all."""

import hashlib
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from converter.errors import ConfigError, ConversionError
from converter.runtime.output_folder import replacing

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
REVIEW = "audit/review.csv"
TOOL = "fhir2sdtm"
_DESKTOP_FILES = (".DS_Store", "Thumbs.db", "desktop.ini")


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """Return the folder's manifest.json, or None if it is missing, damaged or another tool's."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    ours = isinstance(manifest, dict) and manifest.get("tool") == TOOL and isinstance(manifest.get("files"), dict)
    return manifest if ours else None


def is_package(folder: Path) -> bool:
    return read_manifest(folder) is not None


def check_replaceable(folder: Path) -> None:
    """Raise an error unless the folder is absent, empty, or a package that holds none of the user's own work."""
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
    """Yield a temporary folder to write into, which replaces `folder` if the block ends without an error."""
    try:
        with replacing(folder, check_replaceable) as draft:
            yield draft
    except OSError as error:
        advice = "Check the space and permissions"
        if sys.platform == "win32":
            advice += ", and close any program that has one of its files open"
        raise ConversionError(f"Cannot write {folder.resolve()}: {error.strerror}. {advice}.") from None
