"""Read files, folders, archives and standard input as batches. Formats are told by content, not by name."""

import codecs
import io
import os
import re
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import IO

import msgspec
from msgspec.structs import replace

from converter.audit.findings import Finding
from converter.characters import writable
from converter.config.recognition import is_configuration
from converter.config.textfiles import wide_encoding
from converter.errors import ConversionError
from converter.fhir.dates import local_moment
from converter.fhir.elements import Malformed, many, number, string
from converter.fhir.jsonio import loads
from converter.sources import saved_extract
from converter.sources.batches import Batch, Source, as_lines, stamp_of
from converter.sources.completeness import findings_of
from converter.sources.files import archives, jsonfiles
from converter.sources.files.streams import CountedFile, Unreadable, metered, narrowed, rejoined
from converter.sources.input_log import InputLog, SourceLog
from converter.sources.limits import MAX_ARCHIVE_DEPTH, MAX_RESOURCE_BYTES

_HEAD = 2**16
_DATA_NAME = re.compile(r"\.(json|ndjson|jsonl)(\.gz)?$", re.IGNORECASE)
_FHIR_XML = re.compile(rb"""xmlns(:\w+)?\s*=\s*["']http://hl7.org/fhir["']""")
_BARE_XML = re.compile(rb"\A((?:<\?xml[^>]*>)?\s*<[A-Z][A-Za-z]+)(>\s*<(?:(?:id|type|total) value=|meta>|entry>))")
_JSON_START = re.compile(rb"\{|\[\s*[\[{\]n]|\[\s*$")


class FileReader:
    def __init__(self, input_log: InputLog, is_output: Callable[[Path], bool]) -> None:
        """`is_output` tells the folders that this tool wrote, which are passed over."""
        self._input_log, self._is_output = input_log, is_output

    def expect(self, paths: Iterable[Path]) -> None:
        """Measure all that will be read, to give progress its total."""
        self._input_log.bytes_total = sum(self._size(path, frozenset()) for path in paths)

    def _size(self, path: Path, above: frozenset[Path]) -> int:
        with suppress(OSError):  # Reading reports it.
            status = path.stat()
            if not stat.S_ISDIR(status.st_mode):
                return status.st_size
            if path.resolve() not in above and not self._is_output(path):
                children = (child for child in path.iterdir() if not is_system_file(child.name))
                inside = above | {path.resolve()}
                return sum(self._size(child, inside) for child in children)
        return 0

    def stream(self, stream: IO[bytes], name: str) -> Iterator[Batch]:
        """Read standard input, or a file that the caller has open."""
        budget = archives.Budget(name, 0)
        yield from self._guarded(Source(name), metered(stream, budget.arrived), budget, False)

    def path(self, path: Path, name: str, one_source: bool = False) -> Iterator[Batch]:
        """Read a file or a folder. With `one_source`, audit files call everything in a folder by the folder's name."""
        try:
            if ".." in path.parts:  # After a link it means the parent of the target, which abspath does not know.
                after = len(path.parts) - path.parts[::-1].index("..")
                path = Path(os.path.realpath(Path(*path.parts[:after])), *path.parts[after:])
            if path.is_dir():
                yield from self._folder(path, name, one_source, set())
            else:
                yield from self._file(Source(name, os.path.abspath(path)))
        except OSError as error:
            raise ConversionError(
                f"Cannot read {error.filename or path}: {error.strerror}. Check the path and its permissions."
            ) from None

    def _folder(self, folder: Path, name: str, one_source: bool, above: set[Path]) -> Iterator[Batch]:
        if folder.resolve() in above or self._is_output(folder):
            return
        if (folder / saved_extract.STAGING).exists():
            raise ConversionError(f"{folder} is an unfinished extract. Run the same fetch command to finish it.")
        base = ""
        with suppress(FileNotFoundError):
            if b'"fhir2sdtm_extract"' in (data := (folder / saved_extract.MANIFEST).read_bytes()):
                base = saved_extract.read_manifest(name, data).server
        for child in sorted(folder.iterdir(), key=attrgetter("name")):
            source = Source(name if one_source else f"{name}/{child.name}", os.path.abspath(child), base, named=False)
            mode = 0 if is_system_file(child.name) else child.stat().st_mode
            if stat.S_ISDIR(mode):
                yield from self._folder(child, source.name, one_source, above | {folder.resolve()})
            elif not stat.S_ISREG(mode):
                self._input_log.strays.append(source)
            else:
                yield from self._file(source)

    def _file(self, source: Source) -> Iterator[Batch]:
        source = replace(source, name=_on_one_line(source.name), stamp=stamp_of(source.path))
        with io.BufferedReader(counted := CountedFile(source.path)) as file:
            status, before = os.fstat(file.fileno()), self._input_log.bytes_read
            budget, regular = archives.Budget(source.name, status.st_size), stat.S_ISREG(status.st_mode)
            # A worker cannot open this process's /dev/stdin or /dev/fd/N.
            shared = regular and not source.path.startswith(("/dev/", "/proc/"))
            for batch in self._guarded(source, file if regular else metered(file, budget.arrived), budget, shared):
                reached = batch.span.offset + batch.span.length if batch.span else counted.bytes_read
                self._input_log.bytes_read = max(self._input_log.bytes_read, before + min(reached, status.st_size))
                if shared:
                    self._input_log.files.add(source)
                yield batch
            self._input_log.bytes_read = before + status.st_size

    def _guarded(self, source: Source, stream: IO[bytes], budget: archives.Budget, on_disk: bool) -> Iterator[Batch]:
        try:
            yield from self._content(source, stream, budget, 0, on_disk)
        except archives.DAMAGED as error:
            raise ConversionError(f"{source.name} is damaged or cut short: {error}. Get a complete copy.") from None

    def _content(
        self, source: Source, stream: IO[bytes], budget: archives.Budget, depth: int, on_disk: bool = False
    ) -> Iterator[Batch]:
        """Read a stream, unpacking it if it is compressed or an archive. `on_disk`: workers can open its file."""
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
            path = os.sep.join([source.path, *name.split("/")])
            inner = Source(_on_one_line(f"{source.name}/{name}"), path, named=False) if name else source
            empty = False
            if any(map(is_system_file, name.split("/"))):
                self._input_log.strays.append(inner)
            elif name.endswith(saved_extract.STAGING):
                budget.refuse("holds an unfinished extract")
            else:
                yield from self._content(inner, content, budget, depth + 1)
        if empty:
            self._not_fhir(source)

    def _text(self, source: Source, head: bytes, stream: IO[bytes], on_disk: bool) -> Iterator[Batch]:
        """Read a stream as XML, a manifest, NDJSON or JSON, by `head`, the bytes that it starts with."""
        log = SourceLog(self._input_log, source)
        complete, bom_size = len(head) < _HEAD, len(codecs.BOM_UTF8) if head.startswith(codecs.BOM_UTF8) else 0
        head = head[bom_size:]
        start = head.lstrip(b" \t\r\n\x1e" + codecs.BOM_UTF8)
        if start.startswith(b"<") and not _FHIR_XML.search(head):  # R's fhircrackr saves it without its namespace.
            head = start = _BARE_XML.sub(rb'\1 xmlns="http://hl7.org/fhir"\2', start)
        if b'"resourceType"' not in head and is_configuration(source.name, head):
            self._input_log.configurations.append(source.name)
        if not start and complete:
            self._input_log.notes.append(Finding("empty-file", "A file is empty", where=source.name))
            self._input_log.strays.append(source)
        elif start.startswith(b"<") and _FHIR_XML.search(head):
            from converter.sources.files import xmlfiles

            try:
                documents = xmlfiles.documents(start, rejoined(start, stream), log)
                yield from as_lines(replace(source, xml=True), documents, "entry")
            except Unreadable as error:
                log.reject(str(error))
        elif re.search(rb'"(transactionTime|fhir2sdtm_extract)"\s*:', head) and b'"resourceType"' not in head:
            self._manifest(source, head + stream.read(MAX_RESOURCE_BYTES))
        elif jsonfiles.is_ndjson(head, complete):
            if on_disk:
                yield from jsonfiles.spans(source, stream, bom_size, log)
            else:
                yield from jsonfiles.lines(source, rejoined(head, stream), log)
        elif (not start or _JSON_START.match(start)) and (
            b'"resourceType"' in head or not complete or _is_data(source)
        ):
            # Reading on past the end would cost more than all the rest, in a folder of one resource a file.
            whole = io.BytesIO(head) if complete else rejoined(head, stream)
            yield from jsonfiles.document(source, whole, log, offset=bom_size if on_disk else None)
        elif not source.named and (_is_data(source) or re.search(rb"(?m)^\{.*\"resourceType\"", head)):
            log.reject("it is not JSON or FHIR XML")
        else:
            self._not_fhir(source)

    def _not_fhir(self, source: Source) -> None:
        if source.named:
            raise ConversionError(
                f"{source.name} is not FHIR JSON, NDJSON or XML, or an archive of them. Leave it out."
            )
        self._input_log.strays.append(source)

    def _manifest(self, source: Source, data: bytes) -> None:
        """Note from an export's or a saved extract's manifest when the data was taken, and how much there is."""
        input_log, folder = self._input_log, os.path.dirname(source.path)
        if b'"fhir2sdtm_extract"' in data:
            saved = saved_extract.read_manifest(source.name, data)
            taken, listed = saved.extracted_at, [(kind, count) for kind, count in saved.counts.items() if count]
            input_log.notes += [Finding(rule, message, where=saved.server) for rule, message in saved.notes]
            input_log.notes += findings_of(saved.server, saved.by_type())
            input_log.extracts.append(saved)
            input_log.completeness[folder] = saved.by_type()
        else:
            input_log.strays.append(source)
            try:
                manifest = loads(data)
                taken = string(manifest, "transactionTime")
                counted = [(string(item, "type"), number(item, "count")) for item in many(manifest, "output")]
                listed = [(kind, int(count or 0)) for kind, count in counted if kind and count != 0]
            except (msgspec.DecodeError, Malformed, AttributeError, ValueError, RecursionError):
                return  # A client's log, which quotes the manifest.
        input_log.extraction_dates.add((local_moment(taken) or "")[:10])
        for kind, count in listed:
            input_log.promised[folder, kind] = max(1, input_log.promised[folder, kind] + count)


def _on_one_line(name: str) -> str:
    return re.sub("[\t\n\r]", "?", writable(name))


def is_system_file(name: str) -> bool:
    return name in ("__MACOSX", ".git", ".DS_Store", ".venv") or name.startswith(("._", "~$"))


def _is_data(source: Source) -> bool:
    return source.named or bool(_DATA_NAME.search(source.path))
