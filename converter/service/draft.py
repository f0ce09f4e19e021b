"""Collect a new job's files and settings before it is queued, in a folder that no worker looks at."""

import itertools
import os
import shutil
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from converter.service.filenames import safe_name, simplified
from converter.service.job import Job
from converter.service.job_config import INPUT


@dataclass
class JobDraft:
    """A job that is being submitted: its files, its settings and its source."""

    folder: Path
    parent: Job | None = None  # the job that is run again
    config: dict[str, Any] = field(default_factory=dict)
    server: str | None = None
    is_demo: bool = False
    previous: str | None = None
    # Each file's name, with its SHA-256 if this request sent it. All lie in input/ until the tables are moved out.
    files: dict[str, str] = field(default_factory=dict)
    only_tables: set[str] = field(default_factory=set)  # never FHIR input, so dropped unless a setting names them
    configurations: list[str] = field(default_factory=list)  # the files from which settings were taken

    def path(self, name: str) -> Path:
        return self.folder / INPUT / name

    def add_table(self, name: str, content: bytes, in_place_of: str | None = None) -> str:
        """Write a table into the draft, and return its file name, which gets a number if `name` is taken."""
        if in_place_of == name and name in self.files:
            self.remove(name)
        name = self._free_name(name)
        self.path(name).write_bytes(content)
        self.files[name] = ""
        self.only_tables.add(name)
        return name

    def rename(self, name: str, avoided: Collection[str]) -> str:
        """Give a file a name that is neither taken nor in `avoided`, and return that name."""
        free = self._free_name(Path(name).name, avoided)
        self.path(name).rename(self.path(free))
        self.files[free] = self.files.pop(name)
        return free

    def _free_name(self, name: str, avoided: Collection[str] = ()) -> str:
        wanted = Path(safe_name(name))
        taken = {simplified(one).casefold().partition("/")[0] for one in (*self.files, *avoided)}
        names = (f"{wanted.stem}{f'-{count}' * (count > 1)}{wanted.suffix}" for count in itertools.count(1))
        return next(one for one in names if simplified(one).casefold() not in taken)

    def remove(self, name: str) -> None:
        self.path(name).unlink()
        del self.files[name]
        self.only_tables.discard(name)


def link(source: str | Path, target: str | Path) -> None:
    """Hard-link or copy a file into a job's folder, since the job that it comes from may be deleted first."""
    Path(target).parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except (FileExistsError, FileNotFoundError):
        raise
    except OSError:
        shutil.copyfile(source, target)


def link_folder(source: Path, target: Path) -> None:
    shutil.copytree(source, target, copy_function=link)
