"""Make the names of uploaded files safe, and find the upload that a path in a configuration means."""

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
    """Clean an upload's name for the disk. Up to three folders are kept, since they tell sites apart.

    # is replaced because it would name a sheet, and ~ because it starts the folder of a repeated name.
    """
    return "/".join(_parts(name, r"[^\w\u0300-\u036f .,+@()=&'’!$;{}–-]")[-_DEEPEST:] or ["upload"])


def simplified(name: str) -> str:
    """Return the name with less punctuation, as release 0.1.0 stored it. Stored jobs may have it in this form."""
    prefix = "~" * name.startswith("~")
    return prefix + "/".join(_parts(name.removeprefix("~"), r"[^\w .,+@()=-]"))


def _folded(name: str) -> str:
    return simplified(unicodedata.normalize("NFC", name)).casefold()


def find_upload(name: str, uploads: Collection[str]) -> str | None:
    """Return the one upload that a path in a configuration means, or None.

    The names need not be equal: a browser sends no folders, and macOS spells accents in its own way.
    """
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
