"""Text as XPT version 5 can hold it: one line, ASCII on request, 200 bytes a value."""

import re
import unicodedata

from anyascii import anyascii

from converter.characters import writable
from converter.transport.greek import has_a_greek_word, symbols_spelled

MAX_BYTES = 200
MAX_TEST_NAME = 40
_SUPERSCRIPTS = re.compile(r"(?<=\d)[⁰¹²³⁴-⁹⁻⁺]+")
_FRACTIONS = re.compile(r"(?<=\d)(?=[¼-¾⅐-⅞])")

# Chinese characters, which Japanese and Korean share. Each language reads them with other sounds.
_HAN = re.compile("[\u2e80-\u2fdf\u3005-\u3007\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U0003ffff]")
# How Unicode's names start for the letters of Latin text. A Greek one is a symbol there, and a modifier an apostrophe.
_IN_LATIN_TEXT = ("LATIN", "GREEK", "MODIFIER", "CARON")


def is_clean(values: list[str]) -> bool:
    """Most columns need no work, and one look at all their values shows it."""
    joined = f"|{'|'.join(values)}|"
    return joined.isascii() and joined.isprintable() and not any(gap in joined for gap in ("  ", " |", "| ", "|.|"))


def cleaned(value: str, as_ascii: bool) -> str:
    line = _as_a_line(value, as_ascii)
    return "" if line == "." else line  # SAS reads a full stop as a missing value.


def _as_a_line(value: str, as_ascii: bool) -> str:
    spaced = " ".join(value.split())
    if not spaced.isprintable():
        spaced = " ".join("".join(c for c in writable(spaced, "") if unicodedata.category(c) != "Cf").split())
    if spaced.isascii():
        return spaced
    spaced = unicodedata.normalize("NFC", spaced)
    if not as_ascii:
        return spaced
    # Without the marks, 10³ would become 103 and 1½ would become 11/2.
    marked = _FRACTIONS.sub(" ", _SUPERSCRIPTS.sub(lambda power: f"^{power[0]}", spaced))
    marked = _HAN.sub(lambda character: f"<U+{ord(character[0]):04X}>", symbols_spelled(marked))
    return " ".join(anyascii(marked).split()) or "?"


def is_in_another_script(value: str) -> bool:
    """Whether it has words that are not in Latin letters, so that ASCII loses more of it than accents."""
    spelled = unicodedata.normalize("NFKC", symbols_spelled(value))
    letters = (unicodedata.name(one, "") for one in set(spelled) if one.isalpha())
    return has_a_greek_word(spelled) or not all(name.startswith(_IN_LATIN_TEXT) for name in letters)


def pieces(value: str, limit: int = MAX_BYTES) -> list[str]:
    """Split between words. A word that is longer than the limit is split between characters."""
    parts, rest = [], value.encode()
    while len(rest) > limit:
        cut = rest.rfind(b" ", 0, limit + 1)
        head = rest[:cut].decode() if cut > 0 else rest[:limit].decode(errors="ignore")
        parts.append(head)
        rest = rest[len(head.encode()) :].lstrip(b" ")
    return [*parts, rest.decode()]


def continuation(name: str, number: int, taken: set[str]) -> str:
    """MHTERM1, MHTERM2. In a name of eight characters the digits replace the last ones."""
    digits = str(number)
    while (candidate := name[: 8 - len(digits)] + digits) in taken:
        digits = f"_{digits}" if len(digits) < 7 else str(int(digits.strip("_")) + 1)
    return candidate
