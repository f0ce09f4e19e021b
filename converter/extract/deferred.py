"""Complete the rows that waited for other resources, such as a Medication or a Specimen."""

from collections import defaultdict
from dataclasses import dataclass, field

import pandas as pd

from converter.audit.verdicts import REJECTED, Rulings, SetAside, Verdict
from converter.domains import reading
from converter.domains.routing import DomainRow, completed
from converter.fhir.elements import Malformed
from converter.people.inventory.inventory import Inventory
from converter.people.inventory.lookups import Lookups
from converter.people.link.link import Linked
from converter.people.model import NOBODY
from converter.records.model import Scope
from converter.records.plan import Plan
from converter.records.readout import WaitingRows
from converter.tables.blocks import BlockBuilder
from converter.tables.joining import JoinedBlocks

_AT_A_TIME = 10_000


@dataclass
class Completion:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    supports: dict[int, list[int]] = field(default_factory=dict)
    suspects: dict[int, list[int]] = field(default_factory=dict)
    passed_over: set[int] = field(default_factory=set)  # positions whose person does not get the domain
    rulings: Rulings = field(default_factory=Rulings)


def complete(inventory: Inventory, linked: Linked, plan: Plan) -> Completion:
    completion, people, lookups = Completion(), linked.people, Lookups(inventory, plan.rules)

    def is_asked(held: WaitingRows) -> bool:
        return held.waiting.domain in plan.domains(people.owners[held.resource.position] < people.subject_count)

    due = []
    for held in inventory.take_waiting():
        if inventory.standing.of(held.resource) is None and people.owners[held.resource.position] != NOBODY:
            if is_asked(held) or any(way.tells_of_death for way in reading(held.resource.type).values()):
                due.append(held)
            else:
                completion.passed_over.add(held.resource.position)
    referents = lookups.prepare({reference for held in due for reference in held.waiting.deferred.needs})
    inventory.standing.weigh(linked.attribution.place(referents))
    completion.passed_over.update(held.resource.position for held in inventory.take_waiting())

    tables: defaultdict[str, JoinedBlocks] = defaultdict(JoinedBlocks)
    while due:  # A part at a time, so that rows are soon columns, and are not held twice.
        builders: defaultdict[str, BlockBuilder] = defaultdict(BlockBuilder)
        for held in due[:_AT_A_TIME]:
            for given in _rows(held, is_asked(held), inventory, lookups, completion):
                builders[given.domain].add(held.resource.position, given.row)
        del due[:_AT_A_TIME]
        for domain, builder in builders.items():
            tables[domain].add(builder.build())
    completion.tables = {domain: joined.frame() for domain, joined in tables.items()}
    return completion


def _rows(
    held: WaitingRows, is_asked: bool, inventory: Inventory, lookups: Lookups, completion: Completion
) -> list[DomainRow]:
    resource, context = held.resource, lookups.context(held.resource)
    try:
        rows = list(completed(held.waiting, context))
    except SetAside as aside:
        rows, context.set_aside = [], [aside.verdict]
    except Malformed as error:
        rows, context.set_aside = [], [Verdict(REJECTED, "malformed", str(error))]
    if is_asked:
        completion.rulings.remark(resource.position, *context.take_remarks())
    if lookups.used and rows:
        completion.supports[resource.position] = sorted(
            {*lookups.used, *completion.supports.get(resource.position, ())}
        )
    if isinstance(resource.body, Scope) and resource.body.suspects:
        found = (inventory.resolver.resolve(suspect, resource) for suspect in resource.body.suspects)
        completion.suspects[resource.position] = [suspect.position for suspect in found if suspect]
    return rows
