"""Characters in and out: read text that is not UTF-8, and replace characters that no output may hold."""

import codecs
import re

# Controls but for tab and line ends, halves of surrogate pairs, and noncharacters.
_ENDS_OF_PLANES = "".join(chr(plane * 0x10000 + end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
_UNWRITABLE = re.compile(f"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_ENDS_OF_PLANES}]")
_ASCII_CONTROLS = bytes(code for code in range(128) if _UNWRITABLE.match(chr(code)))
_MARKED = bytes.maketrans(_ASCII_CONTROLS, b"?" * len(_ASCII_CONTROLS))


def writable(text: str, instead: str = "?") -> str:
    """Replace control characters and noncharacters, which XML cannot hold and a terminal would obey.

    The "?" shows where one stood, and keeps what follows it from starting a spreadsheet's formula.
    """
    return _UNWRITABLE.sub(instead, text)


def writable_bytes(text: str) -> bytes:
    """Encode the text as UTF-8, with "?" for each control character and noncharacter."""
    return text.encode().translate(_MARKED) if text.isascii() else writable(text).encode()


class OtherCodePage(Exception):
    """The text is not UTF-8, and read as Windows-1252 it would be nonsense."""


_SAVE_AS_UTF_8 = "it is neither UTF-8 nor Windows-1252, and must be saved as UTF-8"
# Four accented letters in a row, as in Cyrillic, Greek, Chinese and Korean; or Shift JIS's pairs.
_NOT_WESTERN = re.compile(rb"[\xb0-\xff][\xa1-\xff][\xb0-\xff][\xa1-\xff]|(?:[\x81-\x83\x88-\x90][\x40-\xfc]){2}")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    if _NOT_WESTERN.search(error.object[max(0, error.start - 3) : error.start + 4]):
        raise OtherCodePage(_SAVE_AS_UTF_8)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# An error handler for `bytes.decode`: bytes that cannot be decoded are read as Windows-1252, or raise OtherCodePage.
LEGACY = "fhir2sdtm.windows-1252"
codecs.register_error(LEGACY, _as_windows_1252)


def decode_windows_1252(data: bytes) -> str:
    """Decode a whole file so that encoding it again gives the same bytes. Raises OtherCodePage if it is not Western."""
    text = data.decode("ascii", LEGACY)
    if "\N{REPLACEMENT CHARACTER}" in text:
        raise OtherCodePage(_SAVE_AS_UTF_8)
    return text
