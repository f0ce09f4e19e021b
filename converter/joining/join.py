"""The join step, from the rows that extraction gave to those that assembly takes."""

from dataclasses import dataclass

import pandas as pd

from converter.audit.ledger import Ledger
from converter.audit.outcomes import CONVERTED, Outcome
from converter.index.inventory import Inventory
from converter.joining import (
    causes_of_death,
    day_windows,
    demographics,
    diagnoses,
    family_identifiers,
    fulfilled_orders,
    last_outcomes,
    other_languages,
    prespecified,
    value_set_counts,
)
from converter.joining.element_counts import ElementCount, count_elements
from converter.joining.ledger_entries import build_ledger, keys_by_position
from converter.joining.pregnancies.rows import PregnancyRow, pregnancy_rows
from converter.joining.waiting_rows import RowCompleter
from converter.joining.wanted_rows import RowSelection
from converter.linkage.link import Linked
from converter.linkage.model import People
from converter.records.model import Resource
from converter.records.run import Run


@dataclass
class JoinedRows:
    """What assembly needs from the earlier steps. It leaves out the records, which are most of the memory."""

    people: People
    demographics: pd.DataFrame  # row n is person n, merged from their rows of DM
    rows: dict[str, pd.DataFrame]  # by domain
    # By a record's position: the positions of the resources that completed it, and of those that it suspects.
    supports: dict[int, list[int]]
    suspects: dict[int, list[int]]
    ledger: Ledger
    elements: list[ElementCount]
    identifiers: family_identifiers.FamilyIdentifiers
    devices: dict[str, Resource]  # those that were read, by the id that rows give them
    pregnancies: list[PregnancyRow]


def join(inventory: Inventory, linked: Linked, run: Run) -> JoinedRows:
    people, wanted, resource_outcomes = linked.people, linked.wanted, inventory.resource_outcomes
    completer = RowCompleter(inventory, linked, run.plan)
    last_outcomes.report_losses(inventory, linked, run)
    run.validate_sample()
    keys, selection = keys_by_position(inventory), RowSelection(inventory, people, run.plan)

    # Other records come first, since an adverse event can add a death to its person's demographics.
    completer.join_other_records()
    selection.take("DM")
    everyone = demographics.merged(selection.rows["DM"], people, keys, run.findings)
    completer.join_people(everyone)
    resource_outcomes.update(completer.outcomes)
    for domain in sorted(inventory.tables):
        selection.take(domain)
    resource_outcomes.update(fulfilled_orders.exclude(inventory, selection, run.findings))
    day_windows.exclude(selection, everyone, people, run.config)
    causes_of_death.complete(selection, everyone, run)
    prespecified.complete(inventory, selection, people, run)
    diagnoses.choose_events(selection, completer.supports, everyone, people, run)
    selection.has_rows[list(completer.passed_over)] = True
    resource_outcomes.update(selection.outcomes)
    read = len(inventory.unordered)
    pregnancies = pregnancy_rows(inventory, linked, selection, everyone, run)
    if len(inventory.unordered) > read:  # such as an Encounter that dates an outcome
        keys = keys_by_position(inventory)
    supports = {position: used for position, used in completer.supports.items() if selection.is_used[position]}

    other_languages.report(inventory, linked, selection.is_used, run)
    resource_outcomes.add_batch(last_outcomes.for_plain_records(inventory, selection, people))
    resource_outcomes.update(last_outcomes.for_other_records(inventory, selection, people, run))
    resource_outcomes.update(last_outcomes.for_supporting_resources(supports.values()))
    resource_outcomes.update(last_outcomes.for_containers(inventory, run.plan))
    resource_outcomes.add_batch(last_outcomes.for_unread_entries(inventory, wanted))
    last_outcomes.report_on_supporting_resources(supports.values(), inventory, run)
    counted = count_elements(inventory, run)
    resource_outcomes.replace(counted.outcomes)
    ledger = build_ledger(inventory, keys, run)
    identifiers = family_identifiers.collect(inventory, people)
    run.value_set_counts = value_set_counts.count(inventory, people, selection.is_used, run)
    rows, suspects = selection.rows, completer.suspects
    return JoinedRows(
        people,
        everyone,
        rows,
        supports,
        suspects,
        ledger,
        counted.elements,
        identifiers,
        _devices(inventory),
        pregnancies,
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
