"""Scan one task's batches. Worker processes run this, so it imports no pandas."""

from collections import Counter
from collections.abc import Iterable

from msgspec import Struct

from converter.audit.findings import NoteAt
from converter.fhir.jsonio import Json, dumps
from converter.fhir.outline import Outline, outline
from converter.fhir.types import PEOPLE_AND_COHORTS
from converter.people.scan.heads import WHOLE, HeadBlock, HeadWriter
from converter.records.plan import Plan, unpacked
from converter.records.reader import Reader, Readout
from converter.records.sample import Bounds, complaints
from converter.sources.batches import Batch, Fault
from converter.sources.intake import LEGACY_ENCODING, TypeIn
from converter.sources.unpack import NO_ENTRY, Found, Unpacker, Unparsed, is_plain_type

# An OperationOutcome gives no record, but what it reports becomes a finding.
_READ_IN_FULL = {*PEOPLE_AND_COHORTS, "OperationOutcome"}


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
        self._writers: dict[str, HeadWriter] = {}
        self._unread = Counter[str]()
        self._validates_all = plan.validate == "all"

    def run(self) -> ScannedBatch:
        unpacker, source = self._unpacker, self._batch.source
        one_a_line = self._batch.by_line and unpacker.can_skip and not self._validates_all
        for number, text in enumerate(unpacker.documents):
            skimmed = outline(text) if one_a_line else None
            if skimmed and self._skim(skimmed, NO_ENTRY, number, WHOLE):
                continue
            if skimmed and skimmed.resource_type != "Bundle":
                self._read(unpacker.parsed(number))
            elif not text.isspace():
                self._scan_items(number)
        self._reader.unread.update({TypeIn(source, kind): count for kind, count in self._unread.items()})
        if unpacker.legacy_encoding:
            self._reader.notes.append(NoteAt(source.name, LEGACY_ENCODING))
        return ScannedBatch([writer.block() for writer in self._writers.values() if writer], len(unpacker.documents))

    def _scan_items(self, number: int) -> None:
        for piece, item in enumerate(self._unpacker.items(number), 1):
            if isinstance(item, Fault):
                self._read([item])
            elif not (skimmed := self._outline(item)) or not self._skim(skimmed, item.entry, number, piece):
                self._read(self._unpacker.in_full(item))
            elif self._validates_all and skimmed.resource_type in self._plan.types:
                key = f"{skimmed.resource_type}/{self._writers[skimmed.resource_type].last_id}"
                for found in self._unpacker.in_full(item):
                    self._validate(key, found)

    def _outline(self, item: Unparsed | Found) -> Outline | None:
        if isinstance(item, Unparsed):
            return item.outline
        kind = item.resource.get("resourceType")
        return outline(dumps(item.resource)) if kind in self._plan.types and kind not in _READ_IN_FULL else None

    def _skim(self, skimmed: Outline, entry: Json, document: int, piece: int) -> bool:
        """Take the resource's head, or count it if its type is not read. False if it has to be read in full."""
        kind, types = skimmed.resource_type, self._plan.types
        inner: list[str] = []
        if skimmed.contained:
            listed = skimmed.contained if isinstance(skimmed.contained, list) else [skimmed.contained]
            inner = [item.resource_type for item in listed]
            if not types.isdisjoint(inner):  # It may hold a person, and what it holds needs ledger rows of its own.
                return False
        writer = self._writers.get(kind)
        if writer is None:
            if kind in _READ_IN_FULL or not is_plain_type(kind):
                return False
            if kind not in types:
                self._unread[kind] += 1
                return True
            writer = self._writers[kind] = HeadWriter(kind, self._batch.source.base)
        if not writer.add(skimmed, entry, document, piece):
            return False
        if inner:
            self._unread.update(inner)
        return True

    def _read(self, items: Iterable[Found | Fault]) -> None:
        for found in items:
            record = self._reader.add(found, self._batch.source)
            if self._validates_all and record and record.type in self._plan.types:
                self._validate(record.key, found)

    def _validate(self, key: str, found: Found | Fault) -> None:
        if isinstance(found, Found):
            self._reader.notes += complaints(key, found.resource, self._batch.source.xml)
