"""Keep the rows that the study wants, each with its person."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from converter.audit.verdicts import Rulings
from converter.domains import declared
from converter.extract.deferred import Completion
from converter.people.inventory.inventory import Inventory
from converter.people.model import NOBODY, People
from converter.records.model import Person
from converter.records.plan import Plan
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE


@dataclass
class Selection:
    # By position.
    has_rows: columns.Array
    is_used: columns.Array
    rows: dict[str, pd.DataFrame] = field(default_factory=dict)
    rulings: Rulings = field(default_factory=Rulings)


def select(inventory: Inventory, completion: Completion, people: People, plan: Plan) -> Selection:
    selection = Selection(has_rows=np.zeros(inventory.size, bool), is_used=np.zeros(inventory.size, bool))
    selection.has_rows[list(completion.passed_over)] = True
    owners = np.where(inventory.standing.is_open(), np.frombuffer(people.owners, np.int32), NOBODY)
    for domain, frame in completion.tables.items():
        inventory.tables[domain].append(frame)
    for domain in sorted(inventory.tables):
        parts = inventory.tables.pop(domain)
        frame = columns.stack(parts) if len(parts) > 1 else parts[0]
        source = frame[RESOURCE].to_numpy()
        person = owners[source]
        is_subject = person < people.subject_count
        is_asked = np.where(is_subject, domain in plan.subject_domains, domain in plan.associate_domains)
        keep = (person != NOBODY) & is_asked
        keep &= ~_second_hand(domain, source, (person != NOBODY) & is_subject, inventory, selection.rulings)
        for name, positions in inventory.resolver.copies.contested.items() if domain == "DM" else ():
            frame[name] = columns.choose(np.isin(source, list(positions)), "", columns.column(frame, name))
        selection.has_rows[source], selection.is_used[source[keep]] = True, True
        if keep.any():
            frame[PERSON] = person
            selection.rows[domain] = frame if keep.all() else columns.take(frame, keep)
    return selection


def _second_hand(
    domain: str, source: columns.Array, about_subject: columns.Array, inventory: Inventory, rulings: Rulings
) -> columns.Array:
    """The rows that are someone else's account of a subject."""
    notes = {kind: way.second_hand for kind, way in declared()[domain].reads.items() if way.second_hand}
    accounts = []
    for position in np.unique(source[about_subject]).tolist() if notes else ():
        record = inventory.at(position)
        is_entry = isinstance(record.body, Person) and record.body.particulars.entry_key
        if note := notes.get("FamilyMemberHistory" if is_entry else record.type):
            rulings.remark(position, note)
            accounts.append(position)
    return np.isin(source, accounts)
