"""Scan one task's batches. Worker processes run this, so it imports no pandas."""

import re
from collections import defaultdict
from collections.abc import Iterable
from operator import attrgetter

from msgspec import Struct

from converter.audit.findings import NoteAt
from converter.fhir.jsonio import dumps
from converter.fhir.outline import Outline, listed, outline, outlines
from converter.fhir.types import PEOPLE_AND_COHORTS
from converter.people.scan.heads import WHOLE, HeadBlock, Skimmed, head_block
from converter.records.plan import Plan, unpacked
from converter.records.reader import Reader
from converter.records.readout import Readout
from converter.records.sample import Bounds, complaints
from converter.sources.batches import Batch, Fault
from converter.sources.intake import LEGACY_ENCODING, TypeIn
from converter.sources.unpack import NO_ENTRY, Found, Unpacker, Unparsed, is_plain_type

_PERSON_FIRST = re.compile(rf'\{{"resourceType": ?"({"|".join(PEOPLE_AND_COHORTS)})"'.encode())


class ScanTask(Struct):
    batches: list[Batch]
    sample_bounds: Bounds


class ScannedBatch(Struct):
    heads: list[HeadBlock]
    documents: int


class ScanResult(Struct):
    readout: Readout
    batches: list[ScannedBatch]


def scan(packed_plan: bytes, task: ScanTask) -> ScanResult:
    plan = unpacked(packed_plan)
    reader = Reader(plan, task.sample_bounds)
    batches = [_Scanner(batch, plan, reader).run() for batch in task.batches]
    return ScanResult(reader.result(), batches)


class _Scanner:
    def __init__(self, batch: Batch, plan: Plan, reader: Reader) -> None:
        self._batch, self._plan, self._reader, self._unpacker = batch, plan, reader, Unpacker(batch)
        # An OperationOutcome gives no record, but what it reports becomes a finding.
        self._in_full_types = {*plan.scanned_in_full, "OperationOutcome"}
        self._skimmed: defaultdict[str, Skimmed] = defaultdict(Skimmed)
        self._items: dict[tuple[int, int], Unparsed | Found] = {}  # by document and piece

    def run(self) -> ScannedBatch:
        unpacker, documents = self._unpacker, self._unpacker.documents
        if self._batch.by_line and unpacker.can_skip:
            self._scan_lines(documents)
        else:
            for number in range(len(documents)):
                self._scan_items(number)
        blocks = [self._heads(kind, skimmed) for kind, skimmed in self._skimmed.items()]
        if unpacker.legacy_encoding:
            self._reader.notes.append(NoteAt(self._batch.source.name, LEGACY_ENCODING))
        return ScannedBatch([block for block in blocks if block and block.heading], len(documents))

    def _scan_lines(self, lines: list[bytes]) -> None:
        # People are read in full anyway, and an outline of them first would only cost time.
        if all(map(_PERSON_FIRST.match, lines)):
            for number in range(len(lines)):
                self._read(self._unpacker.parsed(number))
            return
        found = outlines(lines)
        for kind, numbers in _by_type(found).items():
            if kind in self._in_full_types:
                for number in numbers:
                    self._read(self._unpacker.parsed(number))
            elif not is_plain_type(kind):
                for number in numbers:
                    self._scan_items(number)
            else:
                own = self._skimmed[kind]
                own.outlines += filter(None, map(found.__getitem__, numbers))
                own.documents += numbers
                own.pieces += [WHOLE] * len(numbers)
                own.entries += [NO_ENTRY] * len(numbers)

    def _scan_items(self, number: int) -> None:
        """A document that is not one plain resource: a Bundle, an array, or text that needs leniency."""
        for piece, item in enumerate(self._unpacker.items(number), 1):
            if isinstance(item, Fault) or not (skimmed := self._outline(item)):
                self._read(self._unpacker.in_full(item))
            else:
                self._items[number, piece] = item
                self._skimmed[skimmed.resource_type].add(skimmed, number, piece, item.entry)

    def _outline(self, item: Unparsed | Found) -> Outline | None:
        if isinstance(item, Unparsed):
            return None if item.outline.resource_type in self._in_full_types else item.outline
        kind = item.resource.get("resourceType")
        return outline(dumps(item.resource)) if kind in self._plan.types and kind not in self._in_full_types else None

    def _heads(self, kind: str, skimmed: Skimmed) -> HeadBlock | None:
        """A type that is not read is only counted."""
        types, source, unread = self._plan.types, self._batch.source, self._reader.unread
        has_contained = any(map(attrgetter("contained"), skimmed.outlines))
        if has_contained:  # One may hold a person, and what it holds needs ledger rows of its own.
            skimmed = self._sift(skimmed, [types.isdisjoint(_inner_types(one)) for one in skimmed.outlines])
        if kind not in types:
            unread.update({TypeIn(source, kind): len(skimmed.outlines)} if skimmed.outlines else {})
            return None
        block, has_head = head_block(kind, skimmed, source.base)
        skimmed = self._sift(skimmed, has_head)
        if has_contained:
            unread.update(TypeIn(source, inner) for one in skimmed.outlines for inner in _inner_types(one))
        if self._plan.validate == "all":
            for id, document, piece in zip(block.ids.texts(), skimmed.documents, skimmed.pieces, strict=True):
                for found in self._in_full(document, piece):
                    self._validate(f"{kind}/{id}", found)
        return block

    def _sift(self, skimmed: Skimmed, keep: list[bool]) -> Skimmed:
        """Those that are not kept are read in full."""
        if all(keep):
            return skimmed
        for document, piece, is_kept in zip(skimmed.documents, skimmed.pieces, keep, strict=True):
            if not is_kept:
                self._read(self._in_full(document, piece))
        return skimmed.only(keep)

    def _in_full(self, document: int, piece: int) -> Iterable[Found | Fault]:
        if piece == WHOLE:
            return self._unpacker.parsed(document)
        return self._unpacker.in_full(self._items[document, piece])

    def _read(self, items: Iterable[Found | Fault]) -> None:
        for found in items:
            record = self._reader.add(found, self._batch.source)
            if record and self._plan.validate == "all" and record.type in self._plan.types:
                self._validate(record.key, found)

    def _validate(self, key: str, found: Found | Fault) -> None:
        if isinstance(found, Found):
            self._reader.notes += complaints(key, found.resource, self._batch.source.xml)


def _by_type(found: list[Outline | None]) -> dict[str, list[int]]:
    kinds = [skimmed.resource_type if skimmed else "" for skimmed in found]
    if kinds.count(kinds[0]) == len(kinds):  # As in any bulk export.
        return {kinds[0]: list(range(len(kinds)))}
    by_type: dict[str, list[int]] = {}
    for number, kind in enumerate(kinds):
        by_type.setdefault(kind, []).append(number)
    return by_type


def _inner_types(skimmed: Outline) -> list[str]:
    return [inner.resource_type for inner in listed(skimmed.contained)]
