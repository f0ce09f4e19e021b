"""Read a user's text file, whether it is in UTF-8, UTF-16, UTF-32 or Windows-1252."""

import codecs
from pathlib import Path

from converter.audit.findings import Finding
from converter.characters import LEGACY, OtherCodePage
from converter.errors import ConfigError, as_a_path

LEGACY_ENCODING = Finding("legacy-encoding", "Text that is not UTF-8 is read as Windows-1252")
MAX_TABLE_BYTES = 256 * 2**20
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def wide_encoding(start: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 by a byte-order mark, or by the zero bytes of the first characters. Else None."""
    for bom, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(bom):
            return encoding
    zeros = "".join("x" if byte else "0" for byte in start[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}.get(zeros)


def read_bytes(path: Path) -> bytes:
    """Read a file that the configuration names. One that is missing or too large is a ConfigError."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TABLE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ConfigError(
            f"Cannot read {as_a_path(path)}: {getattr(error, 'strerror', error)}. Check the path."
        ) from None
    if len(data) > MAX_TABLE_BYTES:
        raise ConfigError(f"{path} is over the limit of {MAX_TABLE_BYTES // 2**20} MiB. Keep the rows the study needs.")
    return data


def decode(data: bytes, name: object) -> str:
    """Decode a text file, and give it plain line ends. `name` is what an error calls the file."""
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding, "replace") if encoding else data.decode("utf-8", LEGACY)
    except OtherCodePage as error:
        raise ConfigError(f"Cannot read {name}: {error}.") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def is_legacy(data: bytes) -> bool:
    """Whether the file is not Unicode, so that `decode` has to take it for Windows-1252."""
    return not wide_encoding(data) and data.decode(errors="ignore").encode() != data


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)
