"""Read the wanted resources of one task in full. Worker processes run this, so it imports no pandas."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby

from msgspec import Struct

from converter.index.entries import WHOLE
from converter.records.plan import Plan, unpacked
from converter.records.read_result import ReadResult
from converter.records.reader import Reader
from converter.records.sample import Bounds
from converter.sources.batches import Batch, Fault, changed
from converter.sources.unpack import ParsedResource, Unpacker


class Picks(Struct):
    """The resources to read from one batch of input, in its order. Each list has one item for each resource."""

    batch: Batch
    documents: list[int]
    pieces: list[int]
    positions: list[int]
    keys: list[str]
    is_subjects: list[bool] | None  # whether its person is a subject; None asks for every domain's rows


class ExtractTask(Struct):
    picks: list[Picks]
    sample_bounds: Bounds
    reports_name_specimens: bool


def extract(packed_plan: bytes, task: ExtractTask) -> ReadResult:
    plan = unpacked(packed_plan)
    reader = Reader(plan, task.sample_bounds, task.reports_name_specimens)
    for picks in task.picks:
        _read(picks, plan, reader)
    return reader.result()


def _read(picks: Picks, plan: Plan, reader: Reader) -> None:
    source = picks.batch.source
    for rows, found in picked(picks):
        domains = None if picks.is_subjects is None else plan.domains(picks.is_subjects[rows[0]])
        for record in reader.add(found, source, domains):
            row = next((row for row in rows if picks.keys[row] == record.key), None)
            if row is None:
                raise changed(source)
            record.position = picks.positions[row]
            rows.remove(row)


def picked(picks: Picks) -> Iterator[tuple[list[int], ParsedResource | Fault]]:
    """Each resource, with the rows of `picks` that are for it and for what it contains."""
    source, unpacker = picks.batch.source, Unpacker(picks.batch)
    items = lru_cache(maxsize=1)(lambda document: list(unpacker.items(document)))
    locations = list(zip(picks.documents, picks.pieces, strict=True))
    # A resource and what it contains have one location, and a row each.
    for (document, piece), same in groupby(range(len(locations)), locations.__getitem__):
        rows = list(same)
        if document >= len(unpacker.documents) or (piece != WHOLE and piece > len(items(document))):
            raise changed(source)
        for found in unpacker.parsed(document) if piece == WHOLE else unpacker.in_full(items(document)[piece - 1]):
            yield rows, found
