"""The names of a job's files."""

import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

NAMED_INPUTS = 20  # in a job's description
_LONGEST_PART = 60
_DEEPEST = 4


def _parts(name: str, unwanted: str) -> list[str]:
    cleaned = (re.sub(unwanted, "_", part).strip()[-_LONGEST_PART:] for part in re.split(r"[/\\]", name))
    return [part for part in cleaned if part.strip(".")]


def safe_name(name: str) -> str:
    """Up to three folders are kept, since they tell sites apart. # would name a sheet, and ~ marks a repeated name."""
    return "/".join(_parts(name, r"[^\w\u0300-\u036f .,+@()=&'’!$;{}–-]")[-_DEEPEST:] or ["upload"])


def simplified(name: str) -> str:
    """With less punctuation, as release 0.1.0 stored a name. Fingerprints and configurations may have this form."""
    prefix = "~" * name.startswith("~")
    return prefix + "/".join(_parts(name.removeprefix("~"), r"[^\w .,+@()=-]"))


def _folded(name: str) -> str:
    return simplified(unicodedata.normalize("NFC", name)).casefold()


def find_upload(name: str, uploads: Collection[str]) -> str | None:
    """The upload that a configuration means. A browser sends no folders, and macOS spells accents in its own way."""
    if name in uploads:
        return name
    if name.startswith(("/", "~")) or ".." in name.split("/"):
        return None
    for form in (_folded, lambda path: _folded(path).rpartition("/")[2]):
        if same := [upload for upload in uploads if form(upload) == form(name)]:
            return same[0] if len(same) == 1 else None
    return None


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
