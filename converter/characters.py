"""Characters that no output may hold: XML cannot, and a terminal would obey them."""

import re

# Controls but for tab and line ends, halves of surrogate pairs, and noncharacters.
_ENDS_OF_PLANES = "".join(chr(plane * 0x10000 + end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
_UNWRITABLE = re.compile(f"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_ENDS_OF_PLANES}]")
_ASCII_CONTROLS = bytes(code for code in range(128) if _UNWRITABLE.match(chr(code)))
_MARKED = bytes.maketrans(_ASCII_CONTROLS, b"?" * len(_ASCII_CONTROLS))


def writable(text: str, instead: str = "?") -> str:
    """The mark shows where one stood, and keeps what follows it from starting a spreadsheet's formula."""
    return _UNWRITABLE.sub(instead, text)


def writable_bytes(text: str) -> bytes:
    """As UTF-8."""
    return text.encode().translate(_MARKED) if text.isascii() else writable(text).encode()
