"""Scan one task's batches: read people and cohorts in full, and make index entries of the other resources.

Worker processes run this, so it imports no pandas.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace

from converter.config.textfiles import LEGACY_ENCODING
from converter.fhir.elements import Malformed, string
from converter.fhir.header import Header, listed, read_header, read_headers
from converter.fhir.jsonio import dumps
from converter.fhir.types import ENTERED_IN_ERROR, PEOPLE_AND_COHORTS
from converter.index.drugs import drugs_of, order_aliases_of
from converter.index.entries import WHOLE, EntryBlock, HeaderColumns, Location, entry_block
from converter.index.scanned_forms import ScannedForms, form_of
from converter.mapping.reading import always_read, answer_lists, listings
from converter.mapping.reading.doses import ORDER_TYPE, types_of_exposure
from converter.mapping.reading.form_items import QUESTIONNAIRE, RESPONSE, has_a_portrait_code
from converter.mapping.reading.listings import SectionEntries
from converter.records.addressing import address
from converter.records.plan import Plan, unpacked
from converter.records.read_result import ReadResult
from converter.records.reader import Reader
from converter.records.sample import Bounds, complaints
from converter.sources.batches import Batch, Fault
from converter.sources.input_log import TypeInSource
from converter.sources.unpack import NO_ENTRY, ParsedResource, Unpacker, Unparsed, is_plain_type

_PERSON_FIRST = re.compile(rf'\{{"resourceType": ?"({"|".join(PEOPLE_AND_COHORTS)})"'.encode())
_VOID = ENTERED_IN_ERROR.encode()


class ScanTask(Struct):
    batches: list[Batch]
    sample_bounds: Bounds


class ScanResult(Struct):
    read_result: ReadResult
    entries: list[EntryBlock]
    documents: list[int]  # how many each batch has
    forms: ScannedForms
    listings: list[SectionEntries]


def scan(packed_plan: bytes, task: ScanTask) -> ScanResult:
    return _Scanner(task, unpacked(packed_plan)).run()


class _Scanner:
    def __init__(self, task: ScanTask, plan: Plan) -> None:
        self._batches, self._plan, self._reader = (
            task.batches,
            plan,
            Reader(plan, task.sample_bounds, questionnaires={}),
        )
        self._unpackers = list(map(Unpacker, task.batches))
        # An OperationOutcome gives no record, but what it reports becomes a finding.
        # Nor does a Composition or a List, but what it lists may be family history.
        self._in_full_types = {*plan.scanned_in_full, "OperationOutcome", *listings.TYPES}
        self._columns: defaultdict[tuple[str, str], HeaderColumns] = defaultdict(HeaderColumns)  # by type and base URL
        self._forms = ScannedForms(seen=self._reader.forms_seen)
        self._listings: list[SectionEntries] = []
        self._items: dict[Location, Unparsed | ParsedResource] = {}

    def run(self) -> ScanResult:
        for batch, unpacker in enumerate(self._unpackers):
            if self._batches[batch].by_line and unpacker.can_skip:
                self._scan_lines(batch)
            else:
                for number in range(len(unpacker.documents)):
                    self._scan_items(batch, number)
        blocks = [self._entries(kind, base, columns) for (kind, base), columns in self._columns.items()]
        for unpacker, read in zip(self._unpackers, self._batches, strict=True):
            if unpacker.legacy_encoding:
                self._reader.notes.append(LEGACY_ENCODING.at(read.source.name))
        counts = [len(unpacker.documents) for unpacker in self._unpackers]
        filled = [block for block in blocks if block and block.group_key]
        return ScanResult(self._reader.result(), filled, counts, self._forms, self._listings)

    def _scan_lines(self, batch: int) -> None:
        """Scan a batch of NDJSON. This is the fast path, which nearly all of an export takes."""
        unpacker = self._unpackers[batch]
        # People are read in full anyway, and reading their headers first would only cost time.
        if all(map(_PERSON_FIRST.match, unpacker.documents)):
            for number in range(len(unpacker.documents)):
                self._read(batch, unpacker.parsed(number))
            return
        found = read_headers(unpacker.documents)
        for kind, numbers in _by_type(found).items():
            if kind in self._in_full_types:
                for number in numbers:
                    self._read(batch, unpacker.parsed(number))
            elif not is_plain_type(kind):
                for number in numbers:
                    self._scan_items(batch, number)
            else:
                own = list(filter(None, map(found.__getitem__, numbers)))
                self._columns[kind, self._batches[batch].source.base].add(own, NO_ENTRY, batch, numbers, WHOLE)

    def _scan_items(self, batch: int, number: int) -> None:
        """Scan a document that is not one plain resource on a line: a Bundle, an array, or faulty JSON."""
        unpacker, base = self._unpackers[batch], self._batches[batch].source.base
        for piece, item in enumerate(unpacker.items(number), 1):
            if isinstance(item, Fault) or not (header := self._header(item)):
                self._read(batch, unpacker.in_full(item))
            else:
                self._items[Location(batch, number, piece)] = item
                self._columns[header.resource_type, base].add([header], item.entry, batch, [number], piece)

    def _header(self, item: Unparsed | ParsedResource) -> Header | None:
        """The item's header, or None if the item goes to the reader in full."""
        if isinstance(item, Unparsed):
            return None if item.header.resource_type in self._in_full_types else item.header
        kind = item.resource.get("resourceType")
        is_of_use = kind in self._plan.types or kind in self._plan.may_tell_of_family or kind in self._plan.never_read
        return read_header(dumps(item.resource)) if is_of_use and kind not in self._in_full_types else None

    def _entries(self, kind: str, base: str, columns: HeaderColumns) -> EntryBlock | None:
        """Make the index entries of one type. Those of a type that the study has no use for are only counted."""
        plan = self._plan
        if kind in plan.may_tell_of_family:
            columns = self._read_family_records(columns)
        elif kind == RESPONSE and kind in plan.types:
            columns = self._read_family_forms(columns)
        has_contained = any(map(attrgetter("contained"), columns.headers))
        if has_contained:  # A person or a clinical record inside another resource counts on its own.
            telling = (plan.types - plan.supporting if kind in plan.types else plan.types) | plan.may_tell_of_family
            columns = self._read_the_rest(columns, [telling.isdisjoint(_inner_types(one)) for one in columns.headers])
        if kind in plan.never_read:  # One that was withdrawn is no loss, and the reader gives it that reason.
            columns = self._read_the_rest(columns, [_VOID not in bytes(one.status) for one in columns.headers])
        elif kind not in plan.types:
            for batch, count in Counter(columns.batches).items():
                self._count_unread(batch, kind, count)
            return None
        if plan.rules.treatments and kind in (ORDER_TYPE, *types_of_exposure(plan.rules.exposure_from)):
            texts = list(map(self._text, columns.locations()))
            columns.drugs, columns.order_aliases = drugs_of(kind, texts, plan), order_aliases_of(kind, texts)
        block, has_entry = entry_block(kind, columns, base, plan.supporting, plan.rules.terms)
        columns = self._read_the_rest(columns, has_entry)
        for batch, one in zip(columns.batches, columns.headers, strict=True) if has_contained else ():
            for inner in _inner_types(one):
                if inner not in plan.types:
                    self._count_unread(batch, inner, 1)
        for location in columns.locations() if kind == QUESTIONNAIRE else ():
            for found in self._in_full(location):
                self._note_questionnaire(location.batch, found)
        if plan.validate == "all" and kind in plan.types - answer_lists.TYPES:
            for location, id in zip(columns.locations(), block.ids.texts(), strict=False):
                for found in self._in_full(location):
                    self._validate(f"{kind}/{id}", location.batch, found)
        return block

    def _count_unread(self, batch: int, kind: str, count: int) -> None:
        self._reader.unread[TypeInSource(self._batches[batch].source, kind)] += count

    def _read_family_records(self, columns: HeaderColumns) -> HeaderColumns:
        """Read in full those whose code or category may tell of a family or a death, and return the others."""
        for name in always_read.ELEMENTS:
            texts = list(map(bytes, map(attrgetter(name), columns.headers)))
            if telling := {text for text in set(texts) if always_read.by_element(name, text, self._plan.rules.terms)}:
                columns = self._read_the_rest(columns, [text not in telling for text in texts])
        return columns

    def _read_family_forms(self, columns: HeaderColumns) -> HeaderColumns:
        """Read in full the responses that may be about relatives and need no other resource. Return the others."""
        keep = []
        for location, header in zip(columns.locations(), columns.headers, strict=True):
            is_portrait = bool(has_a_portrait_code(self._text(location)))
            is_telling = is_portrait or bool(header.contained and any(self._plan.forms.values()))
            form = form_of(header) if is_telling else ""
            keep.append(not (form.startswith("#") or (is_portrait and not form)))
            if is_portrait:
                self._forms.portraits.add(form)
        return self._read_the_rest(columns, keep)

    def _text(self, location: Location) -> bytes:
        if location.piece == WHOLE:
            return self._unpackers[location.batch].documents[location.document]
        item = self._items[location]
        return bytes(item.entry["resource"]) if isinstance(item, Unparsed) else dumps(item.resource)

    def _note_questionnaire(self, batch: int, found: ParsedResource | Fault) -> None:
        if isinstance(found, ParsedResource) and found.resource.get("resourceType") == QUESTIONNAIRE:
            self._forms.add_questionnaire(found, self._batches[batch].source.path)

    def _note_listing(self, batch: int, found: ParsedResource) -> None:
        listing = listings.listing_in(found.resource, self._plan.rules.terms)
        with suppress(Malformed):
            if found.resource["resourceType"] == "List":
                known = address("List", string(found.resource, "id"), found.entry)
                listing = replace(listing, names=(f"List/{known.id}", *known.urls))
            if listing.of_family or listing.others:
                self._listings.append(replace(listing, path=self._batches[batch].source.path))

    def _read_the_rest(self, columns: HeaderColumns, keep: list[bool]) -> HeaderColumns:
        """Read in full the resources for which `keep` is false, and return the others."""
        if all(keep):
            return columns
        for location, is_kept in zip(columns.locations(), keep, strict=True):
            if not is_kept:
                self._read(location.batch, self._in_full(location))
        return columns.only(keep)

    def _in_full(self, location: Location) -> Iterable[ParsedResource | Fault]:
        unpacker = self._unpackers[location.batch]
        return (
            unpacker.parsed(location.document) if location.piece == WHOLE else unpacker.in_full(self._items[location])
        )

    def _read(self, batch: int, items: Iterable[ParsedResource | Fault]) -> None:
        for found in items:
            records = self._reader.add(found, self._batches[batch].source)
            if isinstance(found, ParsedResource) and found.resource.get("resourceType") in listings.TYPES:
                self._note_listing(batch, found)
            if records and records[0].type == QUESTIONNAIRE:
                self._note_questionnaire(batch, found)
            if self._plan.validate == "all" and records and records[0].type in self._plan.types - answer_lists.TYPES:
                self._validate(records[0].key, batch, found)

    def _validate(self, key: str, batch: int, found: ParsedResource | Fault) -> None:
        if isinstance(found, ParsedResource) and found.resource:
            self._reader.notes += complaints(key, found.resource, self._batches[batch].source.xml)


def _by_type(found: list[Header | None]) -> dict[str, list[int]]:
    """The numbers of the documents, by resource type. Those with no header are under ""."""
    kinds = [header.resource_type if header else "" for header in found]
    if kinds.count(kinds[0]) == len(kinds):  # As in any bulk export.
        return {kinds[0]: list(range(len(kinds)))}
    by_type: dict[str, list[int]] = {}
    for number, kind in enumerate(kinds):
        by_type.setdefault(kind, []).append(number)
    return by_type


def _inner_types(header: Header) -> list[str]:
    return [inner.resource_type for inner in listed(header.contained)]
