"""Have the workers read in full the resources that the scan only indexed."""

from collections.abc import Iterator

import numpy as np

from converter.extract import worker
from converter.extract.moved_results import ResultMover
from converter.index.inventory import Inventory, ReadRequest
from converter.linkage.link import Linked
from converter.mapping.reading.reports import REPORT_TYPE
from converter.records.run import Run
from converter.records.store import Records
from converter.sources.batches import BATCH_BYTES
from converter.tables.columns import Array

_TASK_RESOURCES = 1000
_TASK_BATCHES = 16  # Each has to be read whole, however little of it is wanted.


def extract(inventory: Inventory, linked: Linked, run: Run) -> None:
    """Read the records that the link step wants. Their rows go into the inventory, and each record gets its person."""
    people, wanted = linked.people, linked.wanted
    chosen = wanted.rows & ~inventory.is_read
    run.progress.report("Extracting", 0, int(chosen.sum()), "records")
    is_subjects = wanted.owners < people.subject_count

    def read(rows: Array, for_every_domain: bool = False) -> None:
        records = inventory.read(rows, None if for_every_domain else is_subjects)
        positions = np.array([record.position for record in records], np.int32)
        np.frombuffer(people.owners, np.int32)[positions] = wanted.owners[
            np.searchsorted(inventory.entry_positions, positions)
        ]

    # Reports come first, since they show whether a result with no Specimen has to wait for its report's.
    groups = inventory.entry_groups
    read(chosen & groups.rows([one.type == REPORT_TYPE for one in groups.stand_ins]))
    reports = (one.referenced_values for one in inventory.unordered if one.type == REPORT_TYPE)
    run.reports_name_specimens = any(one and one.values["holder"].specimen for one in reports)
    # The members of a panel such as "Maternal tests" must be read before the rest, for every domain.
    read(chosen & wanted.may_be_anothers, for_every_domain=True)
    moving = ResultMover(inventory, linked, run)
    moving.read_by_specimen(wanted.rows)
    moving.read_own_results()
    moving.read_unwritten_charts()
    moving.open_results_of_products()
    moving.read_members()
    read(chosen)
    inventory.resource_outcomes.update(moving.move())


def read_in_full(run: Run, request: ReadRequest, records: Records) -> None:
    for read_result in run.runner.map(worker.extract, run.packed_plan, tasks_of(request, run)):
        records.add(read_result)
        run.collect(read_result)
        run.progress.advance(len(read_result.resources))


def tasks_of(request: ReadRequest, run: Run) -> Iterator[worker.ExtractTask]:
    task: list[worker.Picks] = []
    resources = size = 0
    for picks in _by_batch(request, run):
        task.append(picks)
        resources, size = resources + len(picks.positions), size + picks.batch.size
        if resources >= _TASK_RESOURCES or size >= _TASK_BATCHES * BATCH_BYTES:
            yield worker.ExtractTask(task, run.sample_bounds(), run.reports_name_specimens)
            task, resources, size = [], 0, 0
    if task:
        yield worker.ExtractTask(task, run.sample_bounds(), run.reports_name_specimens)


def _by_batch(request: ReadRequest, run: Run) -> Iterator[worker.Picks]:
    """Group the requested resources by the batch of input that holds them, in the order of the input."""
    entries, rows = request.entries, request.rows
    keys = np.array(entries.keys(rows), object)
    in_input = np.lexsort(
        (entries.piece[rows], entries.document[rows], entries.batch[rows])
    )  # A container sorts first.
    for part in np.split(in_input, np.flatnonzero(np.diff(entries.batch[rows[in_input]])) + 1):
        own = rows[part]
        documents = entries.document[own].tolist()
        yield worker.Picks(
            batch=run.spool.again(int(entries.batch[own[0]]), set(documents)),
            documents=documents,
            pieces=entries.piece[own].tolist(),
            positions=request.positions[part].tolist(),
            keys=keys[part].tolist(),
            is_subjects=None if request.is_subjects is None else request.is_subjects[part].tolist(),
        )
