"""Hand the input to the workers, and join what they find."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from msgspec.structs import replace

from converter.people.scan import worker
from converter.records.reader import Readout
from converter.records.run import Run
from converter.running.progress import BYTES
from converter.sources.batches import Batch

if TYPE_CHECKING:
    from converter.people.scan.table import Heads
    from converter.records.store import Records


@dataclass
class Scanned:
    records: "Records"  # people, cohorts, and the few other resources that a head cannot stand for
    heads: "Heads"


@dataclass
class _Sent:
    batches: list[Batch]
    bytes_read: int


def scan(work: Iterable[list[Batch]], run: Run) -> Scanned:
    under_way: deque[_Sent] = deque()

    def tasks() -> Iterator[worker.ScanTask]:
        for batches in work:
            under_way.append(_Sent(batches, run.intake.bytes_read))
            yield worker.ScanTask(batches, run.sample_bounds())

    run.progress.report("Reading", 0, run.intake.bytes_total, BYTES, resources=0)
    results = run.runner.map(worker.scan, run.packed_plan, tasks())
    # These load pandas, which can take its time now that the workers are busy.
    from converter.people.scan.collector import HeadCollector
    from converter.records.store import Records

    records, heads, count, next_line = Records(), HeadCollector(), 0, 1
    for result in results:
        sent, readout = under_way.popleft(), result.readout
        for batch, found in zip(sent.batches, result.batches, strict=True):
            first_line = next_line if batch.continues else batch.first_line
            if batch.continues:
                _shift_lines(readout, first_line - 1)
            next_line = first_line + found.documents
            if found.heads:
                heads.add(found.heads, run.spool.keep(replace(batch, first_line=first_line)), batch.source)
        records.add(readout)
        run.take_in(readout)
        run.intake.unread.update(readout.unread)
        run.findings.add_each_once(readout.notes)
        count += len(readout.resources) + sum(readout.unread.values())
        run.progress.report("Reading", sent.bytes_read, run.intake.bytes_total, BYTES, count + heads.count)
    run.progress.report("Linking people")
    return Scanned(records, heads.sorted())


def _shift_lines(readout: Readout, by: int) -> None:
    for resource in readout.resources:
        resource.line += by
    readout.faults = [
        replace(fault, place=replace(fault.place, line=fault.place.line + by)) for fault in readout.faults
    ]
