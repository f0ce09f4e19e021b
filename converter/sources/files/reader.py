"""Files, folders, archives and standard input. What a file is follows from its content, never its name."""

import codecs
import os
import posixpath
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

import msgspec
from msgspec.structs import replace

from converter.audit.findings import Note
from converter.config.textfiles import wide_encoding
from converter.errors import ConversionError
from converter.fhir.dates import local_moment
from converter.fhir.elements import Malformed, many, number, string
from converter.fhir.jsonio import loads
from converter.package.folder import is_package
from converter.sources import saved_extract
from converter.sources.batches import Batch, Fault, Source, as_lines
from converter.sources.files import archives, jsonfiles
from converter.sources.files.streams import Unreadable, metered, narrowed, rejoined
from converter.sources.intake import Intake, Remarks
from converter.sources.limits import MAX_ARCHIVE_DEPTH, MAX_RESOURCE_BYTES

_HEAD = 2**16
_DATA_NAME = re.compile(r"\.(json|ndjson|jsonl)(\.gz)?$", re.IGNORECASE)
_FHIR_XML = re.compile(rb"""xmlns(:\w+)?\s*=\s*["']http://hl7.org/fhir["']""")
_JSON_START = re.compile(rb"\{|\[\s*[\[{\]n]|\[\s*$")


class FileReader:
    def __init__(self, intake: Intake) -> None:
        self._intake = intake

    def standard_input(self) -> Iterator[Batch]:
        budget = archives.Budget("standard input", 0)
        yield from self._guarded(Source("standard input"), metered(sys.stdin.buffer, budget.arrived), budget, False)

    def path(self, path: Path, name: str, one_source: bool = False) -> Iterator[Batch]:
        """With `one_source`, audit files call everything in a folder by the folder's name."""
        try:
            if path.is_dir():
                yield from self._folder(path, name, one_source, set())
            else:
                yield from self._file(Source(name, os.path.abspath(path)))
        except OSError as error:
            raise ConversionError(
                f"Cannot read {error.filename or path}: {error.strerror}. Check the path and its permissions."
            ) from None

    def _folder(self, folder: Path, name: str, one_source: bool, above: set[Path]) -> Iterator[Batch]:
        if folder.resolve() in above or is_package(folder):
            return
        if (folder / saved_extract.STAGING).exists():
            raise ConversionError(f"{folder} is an unfinished extract. Run the same fetch command to finish it.")
        base = ""
        with suppress(FileNotFoundError):
            if b'"fhir2sdtm_extract"' in (data := (folder / saved_extract.MANIFEST).read_bytes()):
                base = saved_extract.read_manifest(name, data).server
        for child in sorted(folder.iterdir()):
            source = Source(name if one_source else f"{name}/{child.name}", os.path.abspath(child), base, named=False)
            if child.is_dir() and not _is_system_file(child.name):
                yield from self._folder(child, source.name, one_source, above | {folder.resolve()})
            elif _is_system_file(child.name) or not stat.S_ISREG(child.stat().st_mode):
                self._intake.strays.append(source)
            else:
                yield from self._file(source)

    def _file(self, source: Source) -> Iterator[Batch]:
        source = replace(source, name=source.name.encode(errors="replace").decode())
        with open(source.path, "rb") as file:
            status = os.fstat(file.fileno())
            budget, regular = archives.Budget(source.name, status.st_size), stat.S_ISREG(status.st_mode)
            # A worker cannot open this process's /dev/stdin or /dev/fd/N.
            shared = regular and not source.path.startswith(("/dev/", "/proc/"))
            yield from self._guarded(source, file if regular else metered(file, budget.arrived), budget, shared)

    def _guarded(self, source: Source, stream: IO[bytes], budget: archives.Budget, on_disk: bool) -> Iterator[Batch]:
        try:
            yield from self._content(source, stream, budget, 0, on_disk)
        except archives.DAMAGED as error:
            raise ConversionError(f"{source.name} is damaged or cut short: {error}. Get a complete copy.") from None

    def _content(
        self, source: Source, stream: IO[bytes], budget: archives.Budget, depth: int, on_disk: bool = False
    ) -> Iterator[Batch]:
        head = stream.read(_HEAD)
        if not archives.is_packed(head):
            if encoding := wide_encoding(head):
                stream, on_disk = narrowed(rejoined(head, stream), encoding), False
                head = stream.read(_HEAD)
            yield from self._text(source, head, stream, on_disk)
            return
        if depth >= MAX_ARCHIVE_DEPTH:
            budget.refuse(f"has archives inside archives past the limit of {MAX_ARCHIVE_DEPTH} levels")
        empty = True
        for name, content in archives.members(head, stream, budget):
            inner = Source(f"{source.name}/{name}", f"{source.path}/{name}", named=False) if name else source
            empty = False
            if any(map(_is_system_file, name.split("/"))):
                self._intake.strays.append(inner)
            elif name.endswith(saved_extract.STAGING):
                budget.refuse("holds an unfinished extract")
            else:
                yield from self._content(inner, content, budget, depth + 1)
        if empty:
            self._not_fhir(source)

    def _text(self, source: Source, head: bytes, stream: IO[bytes], on_disk: bool) -> Iterator[Batch]:
        remarks = Remarks(self._intake, source)
        complete, mark = len(head) < _HEAD, len(codecs.BOM_UTF8) if head.startswith(codecs.BOM_UTF8) else 0
        head = head[mark:]
        start = head.lstrip(b" \t\r\n\x1e" + codecs.BOM_UTF8)
        if not start and complete:
            self._intake.notes.append((source.name, Note("empty-file", "A file is empty")))
            self._intake.strays.append(source)
        elif start.startswith(b"<") and _FHIR_XML.search(head):
            from converter.sources.files import xmlfiles

            try:
                documents = xmlfiles.documents(start, rejoined(start, stream), remarks.legacy_encoding)
                yield from as_lines(replace(source, xml=True), documents, "entry")
            except Unreadable as error:
                remarks.reject(Fault("", str(error)))
        elif re.search(rb'"(transactionTime|fhir2sdtm_extract)"\s*:', head) and b'"resourceType"' not in head:
            self._manifest(source, head + stream.read(MAX_RESOURCE_BYTES))
        elif jsonfiles.is_ndjson(head, complete):
            yield from jsonfiles.lines(source, rejoined(head, stream), mark if on_disk else None, remarks)
        elif (not start or _JSON_START.match(start)) and (
            b'"resourceType"' in head or not complete or _is_data(source)
        ):
            yield from jsonfiles.document(source, rejoined(head, stream), remarks)
        elif not source.named and (_is_data(source) or re.search(rb"(?m)^\{.*\"resourceType\"", head)):
            remarks.reject(Fault("", "it is not JSON or FHIR XML"))
        else:
            self._not_fhir(source)

    def _not_fhir(self, source: Source) -> None:
        if source.named:
            raise ConversionError(
                f"{source.name} is not FHIR JSON, NDJSON or XML, or an archive of them. Leave it out."
            )
        self._intake.strays.append(source)

    def _manifest(self, source: Source, data: bytes) -> None:
        """A bulk export's or a saved extract's manifest says when the data was taken, and how much there is."""
        intake, folder = self._intake, posixpath.dirname(source.path)
        if b'"fhir2sdtm_extract"' in data:
            saved = saved_extract.read_manifest(source.name, data)
            taken, listed = saved.extracted_at, [(kind, count) for kind, count in saved.counts.items() if count]
            intake.notes += [(saved.server, Note(rule, message)) for rule, message in saved.notes]
        else:
            intake.strays.append(source)
            try:
                manifest = loads(data)
                taken = string(manifest, "transactionTime")
                counted = [(string(item, "type"), number(item, "count")) for item in many(manifest, "output")]
                listed = [(kind, int(count or 0)) for kind, count in counted if kind and count != 0]
            except (msgspec.DecodeError, Malformed, AttributeError, ValueError, RecursionError):
                return  # A client's log, which quotes the manifest.
        intake.extraction_dates.add((local_moment(taken) or "")[:10])
        for kind, count in listed:
            intake.promised[folder, kind] = max(1, intake.promised[folder, kind] + count)


def _is_system_file(name: str) -> bool:
    return name in ("__MACOSX", ".git", ".DS_Store", ".venv") or name.startswith(("._", "~$"))


def _is_data(source: Source) -> bool:
    return source.named or bool(_DATA_NAME.search(source.path))
