"""Read `tables.words`: a study's own words for reading free text, in the columns of the tables in mappings/text."""

import re
import unicodedata
from difflib import get_close_matches
from pathlib import Path

from converter.audit.findings import Finding
from converter.config.spreadsheets import SheetSpec, read_sheet
from converter.errors import ConfigError
from converter.text.vocabulary import Phrase, built_in_phrases

_COLUMNS = {"kind": (), "language": ("lang",), "phrase": ("words", "word", "text"), "meaning": ()}
_SPEC = SheetSpec(_COLUMNS, ("kind", "language", "phrase"), not_read=("comment", "note"), verbatim=("phrase",))
_MAX_ROWS, _MAX_LENGTH = 20_000, 100
_MEANINGS_SHOWN = 12
_OF_SEVERAL_PARTS = ("kin ", "not by birth", "half")  # how the kinds start whose meaning is a list of stems or roles


def read_words(path: Path | None, notes: list[Finding] | None = None) -> tuple[Phrase, ...]:
    if path is None:
        return ()
    rows, meanings = read_sheet(path, _SPEC, notes), dict[str, set[str]]()
    if len(rows) > _MAX_ROWS:
        raise ConfigError(
            f"{path} has over {_MAX_ROWS:,} rows, which is the limit. Keep the words that the charts use."
        )
    for one in built_in_phrases():
        if one.phrase:
            meanings.setdefault(one.kind, set()).add(one.meaning)
    found = set()
    for line, row in rows:
        try:
            found.add(_checked(row, meanings))
        except ValueError as error:
            raise ConfigError(f"{path}, row {line}: {error}. Correct the row and run again.") from None
    return tuple(sorted(found))


def _checked(row: dict[str, str], meanings: dict[str, set[str]]) -> Phrase:
    """`meanings` has those of each built-in kind."""
    kind, language = " ".join(row["kind"].lower().split()), re.split("[-_]", row["language"].lower())[0]
    phrase = " ".join(unicodedata.normalize("NFC", row["phrase"]).lower().split())
    phrase = phrase.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    if kind not in meanings:
        raise ValueError(f"there is no kind {kind!r}; the nearest is {get_close_matches(kind, meanings, 1, 0)[0]!r}")
    if not re.fullmatch("[a-z]{2,3}", language):
        raise ValueError(f"{row['language']!r} is no language code, such as pt")
    if phrase and not (any(map(str.isalpha, phrase)) and len(phrase) <= _MAX_LENGTH):
        raise ValueError(f"a phrase has at least one letter, and at most {_MAX_LENGTH} characters")
    return Phrase(kind, language, phrase, _meaning(kind, row["meaning"], meanings) if phrase else "")


def _meaning(kind: str, written: str, meanings: dict[str, set[str]]) -> str:
    """The meaning as the built-in rows spell it. The readers of text act on no other."""
    known, parts = meanings[kind], [written]
    if kind.startswith(_OF_SEVERAL_PARTS):
        known, parts = {part for one in known for part in one.split() or [""]}, written.split() or [""]
    spelled = {one.lower(): one for one in sorted(known)}
    for part in (part for part in parts if part.lower() not in spelled):
        nearest = get_close_matches(part.lower(), spelled, _MEANINGS_SHOWN, 0)
        choices = ", ".join(sorted(spelled[one] or "none" for one in nearest))
        raise ValueError(f"{part!r} is no meaning of the kind {kind!r}, which has {choices}")
    return " ".join(spelled[part.lower()] for part in parts)
