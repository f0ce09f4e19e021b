"""The scan step: collect what the workers find into records of people and a table of index entries."""

from collections.abc import Iterable
from dataclasses import dataclass

from msgspec.structs import replace

from converter.errors import ConversionError
from converter.index.entry_table import EntryCollector, IndexEntries
from converter.index.scan_start import ScannedTask
from converter.index.scanned_forms import ScannedForms
from converter.mapping.reading.listings import SectionEntries
from converter.records.read_result import ReadResult
from converter.records.run import Run
from converter.records.store import Records
from converter.runtime.progress import BYTES
from converter.sources import saved_searches
from converter.sources.limits import MAX_RESOURCES


@dataclass
class Scanned:
    records: Records  # people, cohorts, and the few other resources that the scan has to read in full
    entries: IndexEntries
    forms: ScannedForms
    listings: list[SectionEntries]  # of Compositions and Lists


def scan(tasks: Iterable[ScannedTask], run: Run) -> Scanned:
    """Take in each finished task, in input order, and report progress."""
    records, entries, count, next_line = Records(), EntryCollector(), 0, 1
    pages: list[saved_searches.Page] = []
    forms, listings = ScannedForms(), list[SectionEntries]()
    for task in tasks:
        read_result = task.result.read_result
        with_entries, kept = {batch for block in task.result.entries for batch in set(block.batch)}, []
        for place, (batch, documents) in enumerate(zip(task.batches, task.result.documents, strict=True)):
            first_line = next_line if batch.continues else batch.first_line
            if batch.continues:
                _shift_lines(read_result, first_line - 1)
            next_line = first_line + documents
            kept.append(run.spool.keep(replace(batch, first_line=first_line)) if place in with_entries else -1)
        entries.add(task.result.entries, kept)
        records.add(read_result)
        run.collect(read_result)
        forms.add(task.result.forms)
        listings += task.result.listings
        pages += read_result.pages
        run.input_log.unread.update(read_result.unread)
        run.findings.add_each_once(read_result.notes)
        count += len(read_result.resources) + sum(read_result.unread.values())
        if len(records.resources) + entries.count > MAX_RESOURCES:
            raise ConversionError(
                f"The input is past the limit of {MAX_RESOURCES:,} resources. Convert a site at a time."
            )
        run.progress.report("Reading", task.bytes_read, run.input_log.bytes_total, BYTES, count + entries.count)
    run.input_log.check_unchanged()
    run.input_log.notes += saved_searches.findings_of(pages, run.plan.types | run.plan.may_tell_of_family)
    run.validate_sample(leaving=run.plan.types - run.plan.scanned_in_full)
    run.progress.report("Linking people")
    return Scanned(records, entries.sorted(run.spool.sources()), forms, listings)


def _shift_lines(read_result: ReadResult, by: int) -> None:
    """Correct the line numbers of a batch that began in the middle of a file, and so counted from 1."""
    for resource in read_result.resources:
        resource.line += by
    read_result.faults = [
        replace(fault, place=replace(fault.place, line=fault.place.line + by)) for fault in read_result.faults
    ]
