"""Build index entries in a worker process.

An index entry is all that is kept of a resource that has not been read in full: its type, id and version, whom it is
about, and where it lies in the input. It is made from the resource's header, the few elements that the scan parses.
"""

import re
import zlib
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import compress, count
from operator import add, attrgetter
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from converter.fhir.elements import Malformed
from converter.fhir.header import NO_META, Header, listed
from converter.fhir.jsonio import Json, loads
from converter.fhir.languages import other_language
from converter.fhir.references import BY_IDENTIFIER, STUDY_EXTENSIONS, Fallback, split
from converter.fhir.types import person_elements, resource_type
from converter.mapping.reading import family_entries, transplants, whose_results
from converter.mapping.reading.whose_headers import of_others_in, targets_in
from converter.records import addressing
from converter.records.model import Scope
from converter.sources.unpack import LANGUAGE
from converter.tables.blocks import Packed, pack
from converter.terminology.lookup import Terms

# The piece of a resource that is a whole document. The items of any other document count from 1.
WHOLE = 0
# A result is filed under the `alias_hash` of its Specimen too, with these bits turned over to tell the two apart.
OF_ITS_RESULTS = 0xFFFFFFFF
# JSON can write any letter as an escape.
_MAY_NAME_A_STUDY = re.compile("|".join((*STUDY_EXTENSIONS, r"\\u00[2-7]")).encode()).search
_IS_MEASURED = re.compile(rb'"(laboratory|vital-signs)"').search
_START_YEAR = re.compile(rb'"start"\s*:\s*"(\d{4})').search


@dataclass
class HeaderColumns:
    """The headers of one type's resources in one task, with where each lies, as parallel lists.

    Nearly all of an export passes through here, and work by column is several times as fast as work by resource.
    """

    headers: list[Header] = field(default_factory=list)
    bundle_entries: list[Json] = field(default_factory=list)  # the Bundle entries around them
    batches: list[int] = field(default_factory=list)
    documents: list[int] = field(default_factory=list)
    pieces: list[int] = field(default_factory=list)
    drugs: list[str] = field(default_factory=list)  # as in GroupKey; the list is empty where none has one
    order_aliases: list[tuple[str, ...]] = field(default_factory=list)  # of doses, likewise: see drugs.py

    def add(self, headers: list[Header], entry: Json, batch: int, documents: list[int], piece: int) -> None:
        self.headers += headers
        self.bundle_entries += [entry] * len(headers)
        self.batches += [batch] * len(headers)
        self.documents += documents
        self.pieces += [piece] * len(headers)

    def only(self, keep: list[bool]) -> "HeaderColumns":
        """A copy with the resources for which `keep` is true."""
        return HeaderColumns(**{name: list(compress(column, keep)) for name, column in vars(self).items()})

    def locations(self) -> Iterator["Location"]:
        return map(Location, self.batches, self.documents, self.pieces)


class Location(NamedTuple):
    """Where a resource lies: which batch, which document (a line or a whole file), and which item of that."""

    batch: int
    document: int
    piece: int


class GroupKey(Struct, frozen=True, gc=False):
    """What an index entry says of its person. Entries with equal keys form a group, and are linked as one."""

    type: str
    about: str
    scope: Scope | None
    base: str
    origin: str
    fallbacks: tuple[Fallback, ...] = ()
    # For an Encounter that is part of another, as a newborn's is of its mother's: the year of its start, or "0000".
    part_of_since: str = ""
    may_be_anothers: bool = False  # Its code, its words or a contained Specimen may make it another person's.
    drug: str = ""  # With `treatments`, what shows whether a dose is of one: see drugs.py.
    may_lead_to_a_donor: bool = False  # as a Procedure that used a product does
    language: str = ""  # of a record that may be about the family, if the tables of words do not cover it


class EntryBlock(Struct):
    """The index entries of one type from one task, as columns. Those of contained resources come last."""

    type: str
    group_keys: list[GroupKey]
    ids: Packed
    versions: Packed  # versionId|lastUpdated
    group_key: "array[int]"
    batch: "array[int]"  # within the task
    document: "array[int]"
    piece: "array[int]"
    holders: "array[int]"  # for the entry of each contained resource: the row of its container
    # Each URL or identifier that a resource can be referred to by: its entry's row, and the `alias_hash`.
    alias_rows: "array[int]"
    alias_hashes: "array[int]"


def alias_hash(name: str) -> int:
    """Hash a URL or an identifier. A collision does no harm: it only causes one more resource to be read."""
    return zlib.crc32(name.encode(errors="replace"))


def entry_block(
    kind: str, columns: HeaderColumns, base: str, inner_types: frozenset[str], terms: Terms
) -> tuple[EntryBlock, list[bool]]:
    """Make the index entries, and say for each resource whether it got one.

    One that is unusual, such as with no id, gets none: the caller reads it in full. A contained resource gets an entry
    if it is of one of `inner_types`.
    """
    headers, longest = columns.headers, addressing.MAX_KEY - len(f"{kind}/")
    ids, bases, urls = [(header.id or "").strip() for header in headers], [base] * len(headers), []
    if any(columns.bundle_entries):
        addresses = list(map(partial(_address, kind), ids, columns.bundle_entries))
        ids, bases = [known.id for known in addresses], [known.base or base for known in addresses]
        urls = [known.urls for known in addresses]
    if any(columns.order_aliases):
        urls = list(map(add, urls, columns.order_aliases)) if urls else columns.order_aliases
    versions, origins = _meta(headers)
    group_keys, codes = _group_keys(kind, headers, bases, origins, terms)
    if any(columns.drugs):
        group_keys, codes = _split_by("drug", columns.drugs, group_keys, codes)
    if kind in family_entries.TYPES and any(languages := _other_languages(columns)):
        group_keys, codes = _split_by("language", languages, group_keys, codes)
    holders = []
    for row, name, inner_type in _contained(headers, inner_types):
        holders.append(row)
        ids.append(f"{ids[row]}#{name}")
        versions.append(versions[row])
        codes.append(len(group_keys))
        group_keys.append(GroupKey(inner_type, "", None, bases[row], origins[row]))
    all_sound = all(ids) and "".join(ids).isprintable() and max(map(len, ids + versions), default=0) <= longest
    if not all_sound or None in group_keys:
        has_entry, rows = [True] * len(headers), [*range(len(headers)), *holders]
        for row, id, version, code in zip(rows, ids, versions, codes, strict=True):
            if not (0 < len(id) <= longest and id.isprintable() and len(version) <= longest and group_keys[code]):
                has_entry[row] = False
        return entry_block(kind, columns.only(has_entry), base, inner_types, terms)[0], has_entry

    def with_holders(column: list[int]) -> "array[int]":
        return array("i", column + [column[row] for row in holders])

    distinct = {group_key: code for code, group_key in enumerate(dict.fromkeys(filter(None, group_keys)))}
    renumbered = [distinct[group_key] for group_key in group_keys if group_key]
    alias_rows, alias_hashes = _aliases(headers, urls)
    if kind in whose_results.TYPES and any(map(attrgetter("specimen"), headers)):
        _add_specimens(headers, alias_rows, alias_hashes)
    block = EntryBlock(
        type=kind,
        group_keys=list(distinct),
        ids=pack(ids),
        versions=pack(versions),
        group_key=array("i", codes if len(distinct) == len(group_keys) else map(renumbered.__getitem__, codes)),
        batch=with_holders(columns.batches),
        document=with_holders(columns.documents),
        piece=with_holders(columns.pieces),
        holders=array("i", holders),
        alias_rows=alias_rows,
        alias_hashes=alias_hashes,
    )
    return block, [True] * len(headers)


def _contained(headers: list[Header], types: frozenset[str]) -> Iterator[tuple[int, str, str]]:
    """For each contained resource of these types: its container's row, its name after the #, and its type."""
    for row, header in enumerate(headers) if any(map(attrgetter("contained"), headers)) else ():
        for place, inner in enumerate(listed(header.contained), 1):
            if inner.resource_type in types:
                yield row, addressing.inner_name((inner.id or "").strip(), place), inner.resource_type


def _address(kind: str, id: str, entry: Json) -> addressing.Address:
    try:
        return addressing.address(kind, id, entry)
    except Malformed:
        return addressing.Address("", "", ())


def _meta(headers: list[Header]) -> tuple[list[str], list[str]]:
    """Each resource's version, and its meta.source."""
    metas, nothing = [header.meta for header in headers], [""] * len(headers)
    if metas.count(NO_META) == len(metas):
        return nothing, nothing
    versions = [f"{meta.version_id or ''}|{meta.last_updated or ''}" for meta in metas]
    return versions, [meta.source.strip().partition("#")[0] if meta.source else "" for meta in metas]


def _group_keys(
    kind: str, headers: list[Header], bases: list[str], origins: list[str], terms: Terms
) -> tuple[list[GroupKey | None], list[int]]:
    """The distinct group keys, and each resource's index into them. Equal JSON text is parsed once."""
    telling = (*person_elements(kind), "focus", *resource_type(kind).study, "extension")
    if kind == addressing.RESPONSE:
        telling = (*addressing.FORM_ELEMENTS, *addressing.RESPONDENTS, *telling)
    names = [name for name in telling if any(map(attrgetter(name), headers))]
    texts = [list(map(bytes, map(attrgetter(name), headers))) for name in names]
    if "extension" in names:  # Others, such as a date, would put each resource in a group of its own.
        texts[-1] = [text if _MAY_NAME_A_STUDY(text) else b"" for text in texts[-1]]
    if kind == "Encounter" and any(map(attrgetter("part_of"), headers)):
        names, texts = [*names, "partOf"], [*texts, list(map(_part_of_since, headers))]
    if of_others := of_others_in(kind, headers, terms):
        names, texts = [*names, "code"], [*texts, [b"Y" if row in of_others else b"" for row in range(len(headers))]]
    if kind in transplants.TYPES_READ and any(leading := transplants.may_lead_to_a_donor(kind, headers, terms)):
        names, texts = [*names, "used"], [*texts, [b"Y" * flag for flag in leading]]
    distinct: defaultdict[tuple[Any, ...], int] = defaultdict(count().__next__)  # Numbers each new value.
    codes = list(map(distinct.__getitem__, zip(bases, origins, *texts, strict=True)))
    return [
        _group_key(kind, base, origin, dict(zip(names, own, strict=True))) for base, origin, *own in distinct
    ], codes


def _other_languages(columns: HeaderColumns) -> list[str]:
    """As in GroupKey, for each resource. The list is empty where none can have one."""
    if not any(map(attrgetter("language"), columns.headers)) and not any(columns.bundle_entries):
        return []
    languages = (
        other_language(header.language or entry.get(LANGUAGE))
        for header, entry in zip(columns.headers, columns.bundle_entries, strict=True)
    )
    return [
        "" if language and _IS_MEASURED(bytes(header.category)) else language
        for language, header in zip(languages, columns.headers, strict=True)
    ]


def _split_by(
    name: str, values: list[str], group_keys: list[GroupKey | None], codes: list[int]
) -> tuple[list[GroupKey | None], list[int]]:
    """Split the groups by each resource's value for the field `name` of GroupKey."""
    distinct: defaultdict[tuple[int, str], int] = defaultdict(count().__next__)
    codes = list(map(distinct.__getitem__, zip(codes, values, strict=True)))
    return [(key := group_keys[code]) and replace(key, **{name: value}) for code, value in distinct], codes


def _add_specimens(results: list[Header], rows: "array[int]", hashes: "array[int]") -> None:
    """File each result under the key, URL or identifier by which it refers to its Specimen."""
    for row, text in enumerate(map(bytes, map(attrgetter("specimen"), results))):
        for reference in targets_in(text, whose_results.SPECIMEN_TYPE):
            _, is_identifier, token = reference.partition(BY_IDENTIFIER)
            for name in [token.split("|", 1)[-1]] if is_identifier else {reference, split(reference)[1]}:
                rows.append(row)
                hashes.append(alias_hash(name) ^ OF_ITS_RESULTS)


def _part_of_since(encounter: Header) -> bytes:
    if not encounter.part_of:
        return b""
    start = _START_YEAR(bytes(encounter.period or encounter.actual_period))
    return start[1] if start else b"0000"


def _group_key(kind: str, base: str, origin: str, texts: dict[str, bytes]) -> GroupKey | None:
    """Parse the JSON texts of a header into a group key. None if they are malformed."""
    since, may_be_anothers = texts.pop("partOf", b"").decode(), bool(texts.pop("code", b""))
    may_lead_to_a_donor = bool(texts.pop("used", b""))
    try:
        elements = {name: loads(text) for name, text in texts.items() if text}
        about, scope = addressing.about(kind, elements), addressing.scope(kind, elements)
        fallbacks = addressing.fallbacks(kind, elements)
        return GroupKey(kind, about, scope, base, origin, fallbacks, since, may_be_anothers, "", may_lead_to_a_donor)
    except (Malformed, ValueError, ArithmeticError, RecursionError):
        return None


def _aliases(headers: list[Header], urls: list[tuple[str, ...]]) -> tuple["array[int]", "array[int]"]:
    """The URLs and identifiers that a reference could use for these resources, as rows and hashes."""
    named = [(row, url) for row, own in enumerate(urls) for url in own]
    if any(map(attrgetter("url"), headers)):
        named += [(row, header.url) for row, header in enumerate(headers) if header.url]
    for row, header in enumerate(headers) if any(map(attrgetter("identifier"), headers)) else ():
        named += [(row, identifier.value) for identifier in listed(header.identifier) if identifier.value]
    return array("i", [row for row, _ in named]), array("I", [alias_hash(name.strip()) for _, name in named])
