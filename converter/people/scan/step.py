"""Join what the workers find as they scan."""

from collections.abc import Iterable
from dataclasses import dataclass

from msgspec.structs import replace

from converter.people.scan.collector import HeadCollector
from converter.people.scan.start import ScannedTask
from converter.people.scan.table import Heads
from converter.records.readout import Readout
from converter.records.run import Run
from converter.records.store import Records
from converter.running.progress import BYTES


@dataclass
class Scanned:
    records: Records  # people, cohorts, and the few other resources that a head cannot stand for
    heads: Heads


def scan(tasks: Iterable[ScannedTask], run: Run) -> Scanned:
    records, heads, count, next_line = Records(), HeadCollector(), 0, 1
    for task in tasks:
        readout = task.result.readout
        for batch, found in zip(task.batches, task.result.batches, strict=True):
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
        run.progress.report("Reading", task.bytes_read, run.intake.bytes_total, BYTES, count + heads.count)
    run.validate_sample(leaving=heads.types)
    run.progress.report("Linking people")
    return Scanned(records, heads.sorted())


def _shift_lines(readout: Readout, by: int) -> None:
    for resource in readout.resources:
        resource.line += by
    readout.faults = [
        replace(fault, place=replace(fault.place, line=fault.place.line + by)) for fault in readout.faults
    ]
