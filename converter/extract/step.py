"""Extract: the rows of the wanted records, and every resource's last verdict."""

import numpy as np

from converter.audit.verdicts import CONVERTED, Verdict
from converter.extract import family_marks, outcomes
from converter.extract.deferred import complete
from converter.extract.element_counts import count_elements
from converter.extract.ledger_entries import ledger_of
from converter.extract.model import Extracted
from converter.extract.wanted_rows import select
from converter.people.inventory.inventory import Inventory
from converter.people.link.link import Linked
from converter.records.model import Resource
from converter.records.run import Run


def extract(inventory: Inventory, linked: Linked, run: Run) -> Extracted:
    people, wanted, standing = linked.people, linked.wanted, inventory.standing
    chosen = wanted.rows & ~inventory.is_read
    run.progress.report("Extracting", 0, int(chosen.sum()), "records")
    records = inventory.read(chosen, is_subjects=wanted.owners < people.subject_count)
    positions = np.array([record.position for record in records], np.int32)
    rows = np.searchsorted(inventory.entry_positions, positions)
    np.frombuffer(people.owners, np.int32)[positions] = wanted.owners[rows]

    completion = complete(inventory, linked, run.plan)
    run.validate_sample()
    standing.weigh(completion.rulings)
    selection = select(inventory, completion, people, run.plan)
    standing.weigh(selection.rulings)
    supports = {position: used for position, used in completion.supports.items() if selection.is_used[position]}

    standing.take_in_bulk(outcomes.on_plain_records(inventory, selection, people))
    standing.weigh(outcomes.on_other_records(inventory, selection, people, run))
    standing.weigh(outcomes.on_supports(supports.values()))
    standing.weigh(outcomes.on_containers(inventory))
    standing.take_in_bulk(outcomes.on_heads(inventory, wanted))
    outcomes.report_on_supports(supports.values(), inventory, run)
    counted = count_elements(inventory, run.config.qualifiers, run.findings)
    standing.overrule(counted.rulings)
    ledger = ledger_of(inventory, run)
    marks = family_marks.gather(inventory, people)
    return Extracted(
        people, selection.rows, supports, completion.suspects, ledger, counted.elements, marks, _devices(inventory)
    )


def _devices(inventory: Inventory) -> dict[str, Resource]:
    used = (one for one in inventory.unordered if one.type == "Device" and _is_converted(inventory.standing.of(one)))
    in_order = sorted(used, key=lambda device: -device.position)
    return {device.referent.values["id"]: device for device in in_order if device.referent}


def _is_converted(verdict: Verdict | None) -> bool:
    return verdict is not None and verdict.outcome == CONVERTED
