"""A head is what is kept of a resource that is not read: type, id, version, whom it is about, and where it lies."""

import zlib
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from itertools import compress, count
from operator import attrgetter
from typing import Any

from msgspec import Struct

from converter.domains import canonicals
from converter.fhir.elements import Malformed
from converter.fhir.jsonio import Json, loads
from converter.fhir.outline import NO_META, Outline, listed
from converter.fhir.types import SCOPED_TYPES
from converter.records import addressing
from converter.records.model import Scope
from converter.tables.packed import Packed, pack

# The piece of a resource that is a whole document. The items of any other document count from 1.
WHOLE = 0


@dataclass
class Skimmed:
    """Resources of one type in one batch, as columns. Nearly all of an export passes through here, so the work is
    done a column at a time, which is several times as fast as a resource at a time."""

    outlines: list[Outline] = field(default_factory=list)
    documents: list[int] = field(default_factory=list)
    pieces: list[int] = field(default_factory=list)
    entries: list[Json] = field(default_factory=list)  # the Bundle entries around them

    def add(self, outline: Outline, document: int, piece: int, entry: Json) -> None:
        self.outlines.append(outline)
        self.documents.append(document)
        self.pieces.append(piece)
        self.entries.append(entry)

    def only(self, keep: list[bool]) -> "Skimmed":
        return Skimmed(
            list(compress(self.outlines, keep)),
            list(compress(self.documents, keep)),
            list(compress(self.pieces, keep)),
            list(compress(self.entries, keep)),
        )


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


def head_block(kind: str, skimmed: Skimmed, base: str) -> tuple[HeadBlock, list[bool]]:
    """The heads, and which resources have one. An unusual one has to be read in full, to be named or refused."""
    outlines, longest = skimmed.outlines, addressing.MAX_KEY - len(f"{kind}/")
    ids, bases, urls = [(outline.id or "").strip() for outline in outlines], [base] * len(outlines), []
    if any(skimmed.entries):
        addresses = list(map(partial(_address, kind), ids, skimmed.entries))
        ids, bases = [known.id for known in addresses], [known.base or base for known in addresses]
        urls = [known.urls for known in addresses]
    versions, origins = _meta(outlines)
    headings, codes = _headings(kind, outlines, bases, origins)
    all_sound = all(ids) and "".join(ids).isprintable() and max(map(len, ids + versions), default=0) <= longest
    if not all_sound or None in headings:
        has_head = [
            0 < len(id) <= longest and id.isprintable() and len(version) <= longest and headings[code] is not None
            for id, version, code in zip(ids, versions, codes, strict=True)
        ]
        return head_block(kind, skimmed.only(has_head), base)[0], has_head
    alias_rows, alias_hashes = _aliases(kind, outlines, urls)
    block = HeadBlock(
        type=kind,
        headings=[heading for heading in headings if heading],
        ids=pack(ids),
        versions=pack(versions),
        heading=array("i", codes),
        document=array("i", skimmed.documents),
        piece=array("i", skimmed.pieces),
        alias_rows=alias_rows,
        alias_hashes=alias_hashes,
    )
    return block, [True] * len(outlines)


def _address(kind: str, id: str, entry: Json) -> addressing.Address:
    try:
        return addressing.address(kind, id, entry)
    except Malformed:
        return addressing.Address("", "", ())


def _meta(outlines: list[Outline]) -> tuple[list[str], list[str]]:
    """Each resource's version, and its meta.source."""
    metas, nothing = [outline.meta for outline in outlines], [""] * len(outlines)
    if metas.count(NO_META) == len(metas):
        return nothing, nothing
    versions = [f"{meta.version_id or ''}|{meta.last_updated or ''}" for meta in metas]
    return versions, [meta.source.strip().partition("#")[0] if meta.source else "" for meta in metas]


def _headings(
    kind: str, outlines: list[Outline], bases: list[str], origins: list[str]
) -> tuple[list[Heading | None], list[int]]:
    """The headings, and each resource's index into them. Equal JSON text is parsed once."""
    names = ["subject"]
    if kind in SCOPED_TYPES:
        names += [name for name in ("focus", "study", "extension") if any(map(attrgetter(name), outlines))]
    texts = [list(map(bytes, map(attrgetter(name), outlines))) for name in names]
    distinct: defaultdict[tuple[Any, ...], int] = defaultdict(count().__next__)  # Numbers each new value.
    codes = list(map(distinct.__getitem__, zip(bases, origins, *texts, strict=True)))
    return [_heading(kind, base, origin, dict(zip(names, own, strict=True))) for base, origin, *own in distinct], codes


def _heading(kind: str, base: str, origin: str, texts: dict[str, bytes]) -> Heading | None:
    try:
        elements = {name: loads(text) for name, text in texts.items() if text}
        return Heading(kind, addressing.about(kind, elements), addressing.scope(elements), base, origin)
    except (Malformed, ValueError, ArithmeticError, RecursionError):
        return None


def _aliases(kind: str, outlines: list[Outline], urls: list[tuple[str, ...]]) -> tuple["array[int]", "array[int]"]:
    named = [(row, url) for row, own in enumerate(urls) for url in own]
    if kind in canonicals().values():
        named += [(row, outline.url) for row, outline in enumerate(outlines) if outline.url]
    for row, outline in enumerate(outlines) if any(map(attrgetter("identifier"), outlines)) else ():
        named += [(row, identifier.value) for identifier in listed(outline.identifier) if identifier.value]
    return array("i", [row for row, _ in named]), array("I", [alias_hash(name.strip()) for _, name in named])
