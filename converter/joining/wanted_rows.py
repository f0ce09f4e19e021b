"""Keep the rows whose person is in the study and gets that domain, and add the person's number to each."""

import numpy as np
import pandas as pd

from converter.audit.outcomes import Outcome, StepOutcomes
from converter.index.inventory import Inventory
from converter.linkage.model import NOBODY, People
from converter.records.model import Person
from converter.records.plan import NO_ENTRY, Plan
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE


class RowSelection:
    def __init__(self, inventory: Inventory, people: People, plan: Plan) -> None:
        self._inventory, self._people, self._plan = inventory, people, plan
        self._owners = np.where(inventory.resource_outcomes.is_open(), np.frombuffer(people.owners, np.int32), NOBODY)
        # By a resource's position: whether it gave rows, and whether any of them is kept.
        self.has_rows, self.is_used = np.zeros(inventory.size, bool), np.zeros(inventory.size, bool)
        self.rows: dict[str, pd.DataFrame] = {}
        self.outcomes = StepOutcomes()
        self._with_moved_components = [position for position, move in people.moves.items() if any(move.parts)]
        entries = people.entries or [NO_ENTRY] * len(people.names)
        self._entries = np.array([*entries, NO_ENTRY])  # The last is NOBODY's.

    def gets(self, domain: str, persons: columns.Array) -> columns.Array:
        """Mask the people who get a domain."""
        plan = self._plan
        by_entry = np.array([domain in own for own in (*plan.entry_domains, plan.associate_domains)])
        is_subject = persons < self._people.subject_count
        return np.where(is_subject, domain in plan.subject_domains, by_entry[self._entries[persons]])

    def take(self, domain: str) -> None:
        """Move a domain's wanted rows from the inventory to `rows`."""
        inventory = self._inventory
        parts = inventory.tables.pop(domain)
        frame = columns.stack(parts) if len(parts) > 1 else parts[0]
        source = frame[RESOURCE].to_numpy()
        person = self._owners[source]
        if self._with_moved_components:
            rows = np.flatnonzero(np.isin(source, self._with_moved_components) & (person != NOBODY))
            paths = columns.strings(columns.column(frame, "ELEMENT")[rows])
            person[rows] = list(map(self._people.owner_of, source[rows].tolist(), paths))
        is_subject = person < self._people.subject_count
        keep = (person != NOBODY) & self.gets(domain, person)
        keep &= ~self._second_hand(domain, source, (person != NOBODY) & is_subject)
        if domain == "DM":
            keep[self._deaths_not_asked_for(frame, person)] = False
        for name, positions in inventory.resolver.copies.contested.items() if domain == "DM" else ():
            frame[name] = columns.choose(np.isin(source, list(positions)), "", columns.column(frame, name))
        self.has_rows[source], self.is_used[source[keep]] = True, True
        if keep.any():
            frame[PERSON] = person
            self.rows[domain] = frame if keep.all() else columns.take(frame, keep)

    def keep_only(self, domain: str, keep: columns.Array) -> None:
        """Drop the other rows of a domain. A record stays used while it has a row in any."""
        frame = self.rows.pop(domain)
        self.is_used[frame[RESOURCE].to_numpy()[~keep]] = False
        if keep.any():
            self.rows[domain] = columns.take(frame, keep)
        for other in self.rows.values():
            self.is_used[other[RESOURCE].to_numpy()] = True

    def leave_out(self, domain: str, unwanted: columns.Array, outcome: Outcome) -> None:
        """Drop these rows of a domain. A record gets the outcome, or is converted in part if it has other rows."""
        positions = np.unique(self.rows[domain][RESOURCE].to_numpy()[unwanted])
        self.keep_only(domain, ~unwanted)
        for position in positions.tolist():
            if self.is_used[position]:
                self.outcomes.add_remarks(position, outcome)
            else:
                self.outcomes.by_position[position] = outcome

    def _deaths_not_asked_for(self, frame: pd.DataFrame, person: columns.Array) -> list[int]:
        """The rows of DM from an Encounter of someone who does not get HO. It was read only for another record."""
        rows = np.flatnonzero(columns.filled(columns.column(frame, "DTHFL")) & ~self.gets("HO", person))
        positions = frame[RESOURCE].to_numpy()
        return [row for row in rows.tolist() if self._inventory.at(positions[row]).type == "Encounter"]

    def _second_hand(self, domain: str, source: columns.Array, about_subject: columns.Array) -> columns.Array:
        """Mask the rows that come from what someone else's family history says of a subject, and add a finding."""
        mappings = self._plan.mappings.domains[domain].mappings
        notes = {mapping.resource_type: mapping.second_hand for mapping in mappings if mapping.second_hand}
        second_hand = []
        for position in np.unique(source[about_subject]).tolist() if notes else ():
            record = self._inventory.at(position)
            is_entry = isinstance(record.body, Person) and record.body.particulars.entry_key
            if note := notes.get("FamilyMemberHistory" if is_entry else record.type):
                self.outcomes.add_remarks(position, note)
                second_hand.append(position)
        return np.isin(source, second_hand)
