"""Choose the index entries to read in full: those whose person gets a domain that their resource type gives rows to."""

from dataclasses import dataclass

import numpy as np

from converter.audit.outcomes import EXCLUDED, Outcome
from converter.index.inventory import Inventory
from converter.linkage.attribution import ABOUT_A_SUBJECT, Attribution
from converter.linkage.model import NOBODY, People
from converter.records.plan import Plan
from converter.tables.columns import Array

NOT_CHOSEN = Outcome(EXCLUDED, "domain not chosen")
NOT_NEEDED = Outcome(EXCLUDED, "not needed", "no converted record refers to it")


@dataclass
class WantedEntries:
    owners: Array  # by index entry: the number of its person, or NOBODY if it is not wanted
    outcomes: list[Outcome]  # by entry group: the outcome of its entries that are never read

    @property
    def rows(self) -> Array:
        return self.owners != NOBODY  # type: ignore[no-any-return]


def unwanted(is_subject: bool) -> Outcome:
    """The outcome for a record whose person is in the study, but does not get the record's domain."""
    return ABOUT_A_SUBJECT if is_subject else NOT_CHOSEN


def choose(
    inventory: Inventory, attribution: Attribution, is_read: list[bool], people: People, plan: Plan
) -> WantedEntries:
    """Decide for each group of index entries. `is_read` flags the groups that have been read in full already."""
    types = {is_subject: plan.mappings.record_types(plan.domains(is_subject)) for is_subject in (True, False)}
    owners, outcomes = [], []
    for stand_in, read in zip(inventory.entry_groups.stand_ins, is_read, strict=True):
        owner = NOT_NEEDED if read or stand_in.type not in attribution.clinical_types else attribution.whose(stand_in)
        if isinstance(owner, Outcome):
            owners.append(NOBODY)
            outcomes.append(owner)
        else:
            is_subject = owner < people.subject_count
            owners.append(owner if stand_in.type in types[is_subject] else NOBODY)
            outcomes.append(unwanted(is_subject))
    return WantedEntries(np.array(owners, np.int32)[inventory.entry_groups.of_row], outcomes)
