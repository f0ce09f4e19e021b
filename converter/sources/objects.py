"""Resources that a Python caller already holds: dicts, fhir.resources models and open files."""

import os
import re
from collections.abc import Iterable, Iterator
from typing import IO, Any

from converter.errors import ConfigError, ConversionError
from converter.fhir.jsonio import dumps
from converter.sources.batches import Batch, Source, as_lines
from converter.sources.files.streams import stream_of

_DECLARATION = re.compile(r"\A\ufeff?<\?xml[^>]*\?>")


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
    """From where it stands, whether it was opened for text or for bytes."""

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
