"""The join step, from the rows that extraction gave to those that assembly takes."""

from dataclasses import dataclass

import pandas as pd

from converter.audit.ledger import Ledger
from converter.audit.outcomes import CONVERTED, Outcome
from converter.index.inventory import Inventory
from converter.joining import demographics, family_identifiers, last_outcomes
from converter.joining.element_counts import ElementCount, count_elements
from converter.joining.ledger_entries import keys_by_position, ledger_of
from converter.joining.waiting_rows import WaitingRowsJoin
from converter.joining.wanted_rows import Selection
from converter.linkage.link import Linked
from converter.linkage.model import People
from converter.records.model import Resource
from converter.records.run import Run


@dataclass
class JoinedRows:
    """What assembly needs. The records themselves are most of the memory, and are not kept."""

    people: People
    demographics: pd.DataFrame  # row n is person n, merged from their rows of DM
    rows: dict[str, pd.DataFrame]  # by domain
    # By a record's position: the positions of the resources that completed it, and of those that it suspects.
    supports: dict[int, list[int]]
    suspects: dict[int, list[int]]
    ledger: Ledger
    elements: list[ElementCount]
    identifying: family_identifiers.FamilyIdentifiers
    devices: dict[str, Resource]  # those that were read, by the id that rows give them


def join(inventory: Inventory, linked: Linked, run: Run) -> JoinedRows:
    people, wanted, resource_outcomes = linked.people, linked.wanted, inventory.resource_outcomes
    completion = WaitingRowsJoin(inventory, linked, run.plan)
    run.validate_sample()
    keys, selection = keys_by_position(inventory), Selection(inventory, people, run.plan)

    # Other records come first, since an adverse event can add a death to its person's demographics.
    completion.join_other_records()
    selection.take("DM")
    everyone = demographics.merged(selection.rows["DM"], people, keys, run.findings)
    completion.join_people(everyone)
    resource_outcomes.update(completion.step_outcomes)
    for domain in sorted(inventory.tables):
        selection.take(domain)
    selection.has_rows[list(completion.passed_over)] = True
    resource_outcomes.update(selection.step_outcomes)
    supports = {position: used for position, used in completion.supports.items() if selection.is_used[position]}

    resource_outcomes.add_batch(last_outcomes.on_plain_records(inventory, selection, people))
    resource_outcomes.update(last_outcomes.on_other_records(inventory, selection, people, run))
    resource_outcomes.update(last_outcomes.on_supports(supports.values()))
    resource_outcomes.update(last_outcomes.on_containers(inventory))
    resource_outcomes.add_batch(last_outcomes.on_unread_entries(inventory, wanted))
    last_outcomes.report_on_supports(supports.values(), inventory, run)
    counted = count_elements(inventory, run)
    resource_outcomes.replace(counted.step_outcomes)
    ledger = ledger_of(inventory, keys, run)
    identifying = family_identifiers.gather(inventory, people)
    rows, suspects = selection.rows, completion.suspects
    return JoinedRows(
        people, everyone, rows, supports, suspects, ledger, counted.elements, identifying, _devices(inventory)
    )


def _devices(inventory: Inventory) -> dict[str, Resource]:
    used = (
        one
        for one in inventory.unordered
        if one.type == "Device" and _is_converted(inventory.resource_outcomes.of(one))
    )
    in_order = sorted(used, key=lambda device: -device.position)
    return {device.referenced_values.values["id"]: device for device in in_order if device.referenced_values}


def _is_converted(outcome: Outcome | None) -> bool:
    return outcome is not None and outcome.status == CONVERTED
