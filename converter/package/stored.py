"""Read a written package. Each file is checked against its SHA-256 in manifest.json before it is used."""

import csv
import hashlib
import io
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from converter.errors import ConfigError, ConversionError
from converter.package import csvfiles, loading
from converter.package.folder import FORMAT_VERSION, MANIFEST, read_manifest
from converter.sdtm.dataset import Dataset
from converter.sdtm.previous_cut.model import TraceLine
from converter.transport.files import read_table
from converter.transport.table import UnreadableFile

TRACE, RETIRED = "audit/trace.csv", "audit/retired.csv"
DATASET_FILE = re.compile(r"sdtm/(\w+)\.(?:xpt|json)")


class StoredPackage:
    """A package on disk, whose files are read on demand."""

    def __init__(self, folder: Path, shown_as: Path | None = None) -> None:
        """`shown_as` is the name for error messages, such as the zip that was unpacked into `folder`."""
        self.folder, self._name = folder, shown_as or folder
        manifest = read_manifest(folder)
        if manifest is None and not (folder / MANIFEST).exists():
            raise ConfigError(f"{self._name} is not a package. Give the folder that holds {MANIFEST}.")
        if manifest is None or not isinstance(manifest.get("format_version"), int):
            raise ConfigError(f"{self._name} is not a package, or its {MANIFEST} is damaged. Give a whole copy.")
        if manifest["format_version"] > FORMAT_VERSION:
            raise ConversionError(f"{self._name} was written by a later release. Upgrade fhir2sdtm.")
        self.manifest = manifest
        # The manifest lists them, and not the folder, so that a missing file is noticed.
        self.dataset_files: dict[str, list[str]] = {}  # of sdtm/, by dataset or part; the XPT file is the first
        for file in sorted(manifest["files"], key=lambda file: not file.endswith(".xpt")):
            if found := DATASET_FILE.fullmatch(file):
                self.dataset_files.setdefault(found[1].upper(), []).append(file)

    @contextmanager
    def _checked(self, file: str) -> Iterator[io.BufferedReader]:
        """Open a file that matches the manifest, without holding it in memory."""
        try:
            with (self.folder / file).open("rb") as opened:
                if hashlib.file_digest(opened, "sha256").hexdigest() != self.manifest["files"].get(file):
                    raise self._damaged(f"{file} does not match {MANIFEST}, so it was changed or damaged")
                opened.seek(0)
                yield opened
        except FileNotFoundError:
            raise ConversionError(f"The package {self._name} lacks {file}. Give it whole.") from None
        except OSError as error:
            raise ConversionError(f"Cannot read {file} of {self._name}: {error.strerror}. Check the file.") from None

    def read(self, file: str) -> bytes:
        with self._checked(file) as opened:
            return opened.read()

    def is_as_written(self, file: str, data: bytes) -> bool:
        return bool(hashlib.sha256(data).hexdigest() == self.manifest["files"].get(file))

    def dataset(self, name: str) -> Dataset:
        file = self.dataset_files[name][0]
        try:
            return loading.as_dataset(file, read_table(file, self.read(file)))
        except UnreadableFile as error:
            raise self._damaged(str(error)) from None

    def trace(
        self, people: Collection[str] | None = None, file: str = TRACE, names: Sequence[str] = TraceLine._fields
    ) -> Iterator[TraceLine]:
        """Yield the lines of audit/trace.csv or retired.csv. `people` limits the lines, and `names` the columns."""
        for cells in self.lines(file, names, None if people is None else ("person", people)):
            try:
                yield TraceLine(*cells)
            except TypeError:
                raise self._damaged(f"{file} cannot be read") from None

    def lines(
        self, file: str, names: Sequence[str], only: tuple[str, Collection[str]] | None = None
    ) -> Iterator[list[str]]:
        """Yield the named cells of a CSV file's lines, one at a time. `only` is a column and the values to keep."""
        with self._checked(file) as opened, io.TextIOWrapper(opened, "utf-8-sig", newline="") as text:
            lines = csv.reader(text)
            try:
                header = next(lines)
                places = [header.index(name) for name in names if name in header]
                tested = header.index(only[0]) if only else 0
                for cells in lines:
                    if only is None or csvfiles.unescaped(cells[tested]) in only[1]:
                        yield [csvfiles.unescaped(cells[place]) for place in places]
            except (StopIteration, csv.Error, LookupError, ValueError):
                raise self._damaged(f"{file} cannot be read") from None

    def _damaged(self, cause: str) -> ConversionError:
        return ConversionError(f"In the package {self._name}, {cause}. Give a copy that is as it was written.")
