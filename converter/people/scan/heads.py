"""A head is what is kept of a resource that is not read: type, id, version, whom it is about, and where it lies."""

import zlib
from array import array

from msgspec import Struct

from converter.domains import canonicals
from converter.fhir.elements import Malformed
from converter.fhir.jsonio import Json, loads
from converter.fhir.outline import Outline
from converter.fhir.types import SCOPED_TYPES
from converter.records import addressing
from converter.records.model import Scope
from converter.tables.packed import Packed, pack

# The piece of a resource that is a whole document. The items of any other document count from 1.
WHOLE = 0


class Heading(Struct, frozen=True, gc=False):
    """What the heads of one chart have in common. Linking decides once for all that share it."""

    type: str
    about: str
    scope: Scope | None
    base: str
    origin: str


class HeadBlock(Struct):
    """The heads of one type in one batch, as columns."""

    type: str
    headings: list[Heading]
    ids: Packed
    versions: Packed  # versionId|lastUpdated
    heading: "array[int]"
    document: "array[int]"
    piece: "array[int]"
    # Each URL or identifier that a head answers to, as the head's row and the `alias_hash`.
    alias_rows: "array[int]"
    alias_hashes: "array[int]"


def alias_hash(name: str) -> int:
    """Two names with one hash only cause one more resource to be read."""
    return zlib.crc32(name.encode(errors="replace"))


class HeadWriter:
    """Collects the heads of one type in one batch. `add` runs for nearly every line of an export, so it is lean."""

    def __init__(self, kind: str, base: str) -> None:
        self._type, self._base = kind, base
        self._longest_id = addressing.MAX_KEY - len(f"{kind}/")
        self._is_scoped, self._has_url = kind in SCOPED_TYPES, kind in canonicals().values()
        self._ids: list[str] = []
        self._versions: list[str] = []
        self._heading, self._document, self._piece = array("i"), array("i"), array("i")
        self._alias_rows, self._alias_hashes = array("i"), array("I")
        self._headings: dict[Heading, int] = {}
        self._by_text: dict[tuple[bytes | str, ...], int] = {}

    def add(self, outline: Outline, entry: Json, document: int, piece: int) -> bool:
        """False if the resource is unusual, and has to be read in full to be named or refused."""
        id, base, version, origin = (outline.id or "").strip(), self._base, "", ""
        urls: tuple[str, ...] = ()
        meta = outline.meta
        if meta and (meta.version_id or meta.last_updated or meta.source):
            version = f"{meta.version_id or ''}|{meta.last_updated or ''}"
            origin = (meta.source or "").strip().partition("#")[0]
        try:
            if entry:
                known = addressing.address(self._type, id, entry)
                id, base, urls = known.id, known.base or base, known.urls
            if not id or len(id) > self._longest_id or len(version) > self._longest_id or not id.isprintable():
                return False
            text: tuple[bytes | str, ...] = (bytes(outline.subject), base, origin)
            if self._is_scoped and (outline.focus or outline.study or outline.extension):
                text += (bytes(outline.focus), bytes(outline.study), bytes(outline.extension))
            heading = self._by_text.get(text)
            if heading is None:
                heading = self._by_text[text] = self._new_heading(outline, base, origin)
        except (Malformed, ValueError, ArithmeticError, RecursionError):
            return False
        if urls or outline.identifier or outline.url:
            self._add_aliases(outline, urls)
        self._ids.append(id)
        self._versions.append(version)
        self._heading.append(heading)
        self._document.append(document)
        self._piece.append(piece)
        return True

    def _new_heading(self, outline: Outline, base: str, origin: str) -> int:
        names = ("subject", "focus", "study", "extension") if self._is_scoped else ("subject",)
        elements = {name: loads(text) for name in names if (text := getattr(outline, name))}
        heading = Heading(self._type, addressing.about(self._type, elements), addressing.scope(elements), base, origin)
        return self._headings.setdefault(heading, len(self._headings))

    def _add_aliases(self, outline: Outline, urls: tuple[str, ...]) -> None:
        stated = outline.identifier or []
        values = [identifier.value for identifier in (stated if isinstance(stated, list) else [stated])]
        for name in (*urls, *values, outline.url if self._has_url else None):
            if name:
                self._alias_rows.append(len(self._ids))
                self._alias_hashes.append(alias_hash(name.strip()))

    @property
    def last_id(self) -> str:
        return self._ids[-1]

    def __len__(self) -> int:
        return len(self._ids)

    def block(self) -> HeadBlock:
        return HeadBlock(
            type=self._type,
            headings=list(self._headings),
            ids=pack(self._ids),
            versions=pack(self._versions),
            heading=self._heading,
            document=self._document,
            piece=self._piece,
            alias_rows=self._alias_rows,
            alias_hashes=self._alias_hashes,
        )
