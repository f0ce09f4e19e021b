"""A head is what is kept of a resource that is not read: type, id, version, whom it is about, and where it lies."""

import re
import zlib
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import compress, count
from operator import attrgetter
from typing import Any, NamedTuple

from msgspec import Struct

from converter.domains import canonicals
from converter.fhir.elements import Malformed
from converter.fhir.jsonio import Json, loads
from converter.fhir.outline import NO_META, Outline, listed
from converter.fhir.references import STUDY_EXTENSIONS, Fallback
from converter.fhir.types import person_elements, resource_type
from converter.records import addressing
from converter.records.model import Scope
from converter.tables.packed import Packed, pack

# The piece of a resource that is a whole document. The items of any other document count from 1.
WHOLE = 0
# JSON can write any letter as an escape.
_MAY_NAME_A_STUDY = re.compile("|".join((*STUDY_EXTENSIONS, r"\\u00[2-7]")).encode()).search


@dataclass
class Skimmed:
    """Resources of one type in one task, as columns.

    Nearly all of an export passes through here, and work by column is several times as fast as work by resource.
    """

    outlines: list[Outline] = field(default_factory=list)
    entries: list[Json] = field(default_factory=list)  # the Bundle entries around them
    batches: list[int] = field(default_factory=list)
    documents: list[int] = field(default_factory=list)
    pieces: list[int] = field(default_factory=list)

    def add(self, outlines: list[Outline], entry: Json, batch: int, documents: list[int], piece: int) -> None:
        self.outlines += outlines
        self.entries += [entry] * len(outlines)
        self.batches += [batch] * len(outlines)
        self.documents += documents
        self.pieces += [piece] * len(outlines)

    def only(self, keep: list[bool]) -> "Skimmed":
        return Skimmed(**{name: list(compress(column, keep)) for name, column in vars(self).items()})

    def locations(self) -> Iterator["Location"]:
        return map(Location, self.batches, self.documents, self.pieces)


class Location(NamedTuple):
    batch: int
    document: int
    piece: int


class Heading(Struct, frozen=True, gc=False):
    """What the heads of one chart have in common. Linking decides once for all that share it."""

    type: str
    about: str
    scope: Scope | None
    base: str
    origin: str
    fallbacks: tuple[Fallback, ...] = ()


class HeadBlock(Struct):
    """The heads of one type in one task, as columns. After them come the heads of what they contain."""

    type: str
    headings: list[Heading]
    ids: Packed
    versions: Packed  # versionId|lastUpdated
    heading: "array[int]"
    batch: "array[int]"  # within the task
    document: "array[int]"
    piece: "array[int]"
    holders: "array[int]"  # for each head of something contained: the row of its container
    # Each URL or identifier that a head answers to, as the head's row and the `alias_hash`.
    alias_rows: "array[int]"
    alias_hashes: "array[int]"


def alias_hash(name: str) -> int:
    """Two names with one hash only cause one more resource to be read."""
    return zlib.crc32(name.encode(errors="replace"))


def head_block(kind: str, skimmed: Skimmed, base: str, inner_types: frozenset[str]) -> tuple[HeadBlock, list[bool]]:
    """The heads, and which resources have one. An unusual one has to be read in full, to be named or refused.

    What they contain gets a head too, if it is of one of `inner_types`.
    """
    outlines, longest = skimmed.outlines, addressing.MAX_KEY - len(f"{kind}/")
    ids, bases, urls = [(outline.id or "").strip() for outline in outlines], [base] * len(outlines), []
    if any(skimmed.entries):
        addresses = list(map(partial(_address, kind), ids, skimmed.entries))
        ids, bases = [known.id for known in addresses], [known.base or base for known in addresses]
        urls = [known.urls for known in addresses]
    versions, origins = _meta(outlines)
    headings, codes = _headings(kind, outlines, bases, origins)
    holders = []
    for row, name, inner_type in _contained(outlines, inner_types):
        holders.append(row)
        ids.append(f"{ids[row]}#{name}")
        versions.append(versions[row])
        codes.append(len(headings))
        headings.append(Heading(inner_type, "", None, bases[row], origins[row]))
    all_sound = all(ids) and "".join(ids).isprintable() and max(map(len, ids + versions), default=0) <= longest
    if not all_sound or None in headings:
        has_head, rows = [True] * len(outlines), [*range(len(outlines)), *holders]
        for row, id, version, code in zip(rows, ids, versions, codes, strict=True):
            if not (0 < len(id) <= longest and id.isprintable() and len(version) <= longest and headings[code]):
                has_head[row] = False
        return head_block(kind, skimmed.only(has_head), base, inner_types)[0], has_head

    def with_holders(column: list[int]) -> "array[int]":
        return array("i", column + [column[row] for row in holders])

    distinct = {heading: code for code, heading in enumerate(dict.fromkeys(filter(None, headings)))}
    renumbered = [distinct[heading] for heading in headings if heading]
    alias_rows, alias_hashes = _aliases(kind, outlines, urls)
    block = HeadBlock(
        type=kind,
        headings=list(distinct),
        ids=pack(ids),
        versions=pack(versions),
        heading=array("i", codes if len(distinct) == len(headings) else map(renumbered.__getitem__, codes)),
        batch=with_holders(skimmed.batches),
        document=with_holders(skimmed.documents),
        piece=with_holders(skimmed.pieces),
        holders=array("i", holders),
        alias_rows=alias_rows,
        alias_hashes=alias_hashes,
    )
    return block, [True] * len(outlines)


def _contained(outlines: list[Outline], types: frozenset[str]) -> Iterator[tuple[int, str, str]]:
    """The container's row, and the name and type of what it contains."""
    for row, outline in enumerate(outlines) if any(map(attrgetter("contained"), outlines)) else ():
        for place, inner in enumerate(listed(outline.contained), 1):
            if inner.resource_type in types:
                yield row, addressing.inner_name((inner.id or "").strip(), place), inner.resource_type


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
    telling = (*person_elements(kind), "focus", *resource_type(kind).study, "extension")
    names = [name for name in telling if any(map(attrgetter(name), outlines))]
    texts = [list(map(bytes, map(attrgetter(name), outlines))) for name in names]
    if "extension" in names:  # Others, such as a date, would give each resource a heading of its own.
        texts[-1] = [text if _MAY_NAME_A_STUDY(text) else b"" for text in texts[-1]]
    distinct: defaultdict[tuple[Any, ...], int] = defaultdict(count().__next__)  # Numbers each new value.
    codes = list(map(distinct.__getitem__, zip(bases, origins, *texts, strict=True)))
    return [_heading(kind, base, origin, dict(zip(names, own, strict=True))) for base, origin, *own in distinct], codes


def _heading(kind: str, base: str, origin: str, texts: dict[str, bytes]) -> Heading | None:
    try:
        elements = {name: loads(text) for name, text in texts.items() if text}
        about, scope = addressing.about(kind, elements), addressing.scope(kind, elements)
        return Heading(kind, about, scope, base, origin, addressing.fallbacks(kind, elements))
    except (Malformed, ValueError, ArithmeticError, RecursionError):
        return None


def _aliases(kind: str, outlines: list[Outline], urls: list[tuple[str, ...]]) -> tuple["array[int]", "array[int]"]:
    named = [(row, url) for row, own in enumerate(urls) for url in own]
    if kind in canonicals().values():
        named += [(row, outline.url) for row, outline in enumerate(outlines) if outline.url]
    for row, outline in enumerate(outlines) if any(map(attrgetter("identifier"), outlines)) else ():
        named += [(row, identifier.value) for identifier in listed(outline.identifier) if identifier.value]
    return array("i", [row for row, _ in named]), array("I", [alias_hash(name.strip()) for _, name in named])
