"""Read the wanted resources of one task in full. Worker processes run this, so it imports no pandas."""

from collections.abc import Iterable, Iterator

from msgspec import Struct

from converter.people.scan.heads import WHOLE
from converter.records.plan import unpacked
from converter.records.reader import Reader
from converter.records.readout import Readout
from converter.records.sample import Bounds
from converter.sources.batches import Batch, Fault, changed
from converter.sources.unpack import Found, Unpacker


class Picks(Struct):
    """The wanted resources of one batch, as columns, in the batch's order."""

    batch: Batch
    documents: list[int]
    pieces: list[int]
    positions: list[int]
    keys: list[str]
    is_subjects: list[bool] | None  # None: for every domain


class ExtractTask(Struct):
    picks: list[Picks]
    sample_bounds: Bounds


def extract(packed_plan: bytes, task: ExtractTask) -> Readout:
    plan = unpacked(packed_plan)
    reader = Reader(plan, task.sample_bounds)
    for picks in task.picks:
        source = picks.batch.source
        for row, items in enumerate(_found(picks)):
            domains = None if picks.is_subjects is None else plan.domains(picks.is_subjects[row])
            for found in items:
                if record := reader.add(found, source, domains):
                    record.position = picks.positions[row]
                    if record.key != picks.keys[row]:
                        raise changed(source)
    return reader.result()


def _found(picks: Picks) -> Iterator[Iterable[Found | Fault]]:
    unpacker = Unpacker(picks.batch)
    unpacked_document, items = -1, []
    try:
        for document, piece in zip(picks.documents, picks.pieces, strict=True):
            if piece == WHOLE:
                yield unpacker.parsed(document)
                continue
            if document != unpacked_document:
                unpacked_document, items = document, list(unpacker.items(document))
            yield unpacker.in_full(items[piece - 1])
    except IndexError:
        raise changed(picks.batch.source) from None
