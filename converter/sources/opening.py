"""Turn the sources that a caller names into batches: paths, servers, open files, dicts and fhir.resources models."""

import os
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from converter.config.sections import from_home
from converter.config.server import Server
from converter.config.study import Config
from converter.errors import ConfigError, ConversionError, as_a_path
from converter.fhir.jsonio import dumps
from converter.mapping.mapping_set import MappingSet
from converter.runtime import scratch
from converter.runtime.progress import ProgressReporter
from converter.sources.batches import Batch, Source, as_lines
from converter.sources.files.reader import FileReader
from converter.sources.files.streams import stream_of
from converter.sources.saved_extract import ExtractManifest

TOKEN_VARIABLE = "FHIR2SDTM_TOKEN"
_PULL_PREFIX = "fhir2sdtm-pull-"
_DECLARATION = re.compile(r"\A\ufeff?<\?xml[^>]*\?>")


def open_sources(
    sources: Any,
    config: Config,
    mappings: MappingSet,
    files: FileReader,
    cleanup: ExitStack,
    progress: ProgressReporter,
) -> Iterator[Batch]:
    """Yield the batches of all sources. A server is pulled into a temporary folder, which `cleanup` removes."""
    single = isinstance(sources, str | os.PathLike) or is_resource(sources) or is_open_file(sources)
    if not single and (isinstance(sources, bytes) or not isinstance(sources, Iterable)):
        raise ConfigError(
            "A source is a path, a URL, an open file, a dict or a fhir.resources model, or a list of those."
        )
    places: list[str] = []
    opened: list[Any] = []
    with suppress(OSError):  # There may be no temporary folder, and no need of one.
        scratch.remove_abandoned(Path(tempfile.gettempdir()), _PULL_PREFIX)

    def held() -> Iterator[Any]:
        for source in [sources] if single else sources:
            if isinstance(source, str | os.PathLike):
                places.append(from_home(os.fspath(source)))
            elif is_open_file(source):
                opened.append(source)
            elif is_resource(source):
                yield source
            else:
                raise ConfigError(
                    f"Type {type(source).__name__} is not a source. Give a path, URL, file, dict or model."
                )

    yield from (batch for batch in in_memory(held()) if batch.size)
    servers = {place: server for place in places if (server := server_for(place, config))}
    paths = [place for place in places if place != "-" and place not in servers]
    for path in paths:
        if not os.path.exists(path):
            advice = "Give a file, a folder, a server's URL or its name"
            parsed = (
                "" if as_a_path(path) == path else ". From Python, give JSON as the dict that json.loads makes of it"
            )
            raise ConversionError(f"{as_a_path(path)} does not exist. {advice}{parsed}.")
    pulled = {}
    for server in servers.values():
        folder = cleanup.enter_context(_for_a_pull())
        pulled[folder] = fetch(server, config, mappings, folder, progress).server
    if "-" not in places and not opened and all(os.path.isfile(path) or os.path.isdir(path) for path in paths):
        files.expect([*pulled, *map(Path, paths)])
    for folder, name in pulled.items():
        yield from files.path(folder, name, one_source=True)
    names = _short_names(paths)
    for path in paths:
        yield from files.path(Path(path), names[path])
    if "-" in places:
        yield from files.stream(sys.stdin.buffer, "standard input")
    for file in opened:
        yield from files.stream(bytes_of(file), name_of(file))


@contextmanager
def _for_a_pull() -> Iterator[Path]:
    with ExitStack() as held:
        try:
            folder = held.enter_context(scratch.folder(Path(tempfile.gettempdir()), _PULL_PREFIX, mode=0o700))
        except OSError as error:
            raise ConversionError(f"Cannot make a temporary folder: {error.strerror}. Set TMPDIR.") from None
        yield folder


def _short_names(paths: list[str]) -> dict[str, str]:
    """Name each path for the audit files by its last part, or by as many parts as tell it from the others."""
    parts = {path: Path(os.path.abspath(path)).parts[1:] for path in paths}
    names: dict[str, str] = {}
    for length in range(1, max(map(len, parts.values()), default=0) + 1):
        counts = Counter(whole[-length:] for whole in set(parts.values()))
        names = {
            path: "/".join(whole[-length:]) for path, whole in parts.items() if counts[whole[-length:]] == 1
        } | names
    return {path: names.get(path, path) for path in paths}


def server_for(source: str, config: Config) -> Server | None:
    """The server that a source means, by its name in [servers] or as a URL. None if it is no server."""
    if source in config.servers:
        if not config.servers[source].url:
            raise ConfigError(f"servers.{source} has no url. Add it.")
        return config.servers[source]
    if not source.lower().startswith(("http://", "https://")):
        return None
    given = {key: getattr(config.server, key) for key in config.server.model_fields_set}
    if os.environ.get(TOKEN_VARIABLE) and not given.keys() & {"token_env", "token_file", "username", "client_id"}:
        given["token_env"] = TOKEN_VARIABLE
    return Server._parse(given | {"url": source}, name="the server")


def fetch(
    server: Server, config: Config, mappings: MappingSet, folder: Path, progress: ProgressReporter
) -> ExtractManifest:
    from converter.sources.server.pull import pull
    from converter.sources.server.wanted import wanted_by

    return pull(server, wanted_by(config, mappings), folder, progress)


def is_resource(given: object) -> bool:
    return isinstance(given, dict) or hasattr(given, "model_dump_json")


def in_memory(resources: Iterable[Any]) -> Iterator[Batch]:
    return as_lines(Source("memory"), (_json(place, item) for place, item in enumerate(resources, 1)), "item")


def _json(place: int, resource: Any) -> bytes:
    try:
        return dumps(resource) if isinstance(resource, dict) else resource.model_dump_json().encode()
    except (TypeError, ValueError, RecursionError, OverflowError) as error:
        raise ConfigError(
            f"Resource {place} cannot be written as JSON ({type(error).__name__}). Give plain dicts or models."
        ) from None


def is_open_file(given: object) -> bool:
    return callable(getattr(given, "read", None))


def name_of(file: Any) -> str:
    name = getattr(file, "name", None)
    return os.path.basename(name) if isinstance(name, str) and name else "open file"


def bytes_of(file: Any) -> IO[bytes]:
    """The rest of an open file as bytes, whether it was opened for text or for bytes."""

    def chunks() -> Iterator[bytes]:
        try:
            while chunk := file.read(2**16):
                # Text is decoded already, whatever its XML declaration says.
                yield _DECLARATION.sub("", chunk).encode(errors="replace") if isinstance(chunk, str) else chunk
        except UnicodeDecodeError:
            raise ConversionError(f'{name_of(file)} is not text in its encoding. Open it with "rb".') from None
        except (ValueError, OSError):
            raise ConversionError(f'{name_of(file)} is closed or cannot be read. Open it with "rb".') from None

    return stream_of(chunks())
