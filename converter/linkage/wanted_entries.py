"""Choose the index entries to read in full: those whose person gets a domain that their resource type gives rows to."""

from dataclasses import dataclass

import numpy as np

from converter.audit.outcomes import EXCLUDED, TYPE_NOT_READ, Outcome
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
    lost: Array  # a mask of the entries that are wanted, but of a type that no domain reads
    may_be_anothers: Array  # a mask of the wanted results whose code may make them someone else's

    @property
    def rows(self) -> Array:
        return self.owners != NOBODY  # type: ignore[no-any-return]


def unwanted(is_subject: bool) -> Outcome:
    """The outcome for a record whose person is in the study, but does not get the record's domain."""
    return ABOUT_A_SUBJECT if is_subject else NOT_CHOSEN


def may_be_anothers(inventory: Inventory) -> Array:
    """A mask of the results whose code may make them someone else's than their subject's, as a birth weight's does."""
    entries = inventory.entries
    mask: Array = np.array([key.may_be_anothers for key in entries.group_keys], bool)[entries.group_key]
    return mask


def choose(
    inventory: Inventory, attribution: Attribution, is_read: list[bool], people: People, plan: Plan
) -> WantedEntries:
    """Decide for each group of index entries. `is_read` flags the groups that have been read in full already."""
    owners, outcomes, lost, in_study = [], [], [], []
    for stand_in, read in zip(inventory.entry_groups.stand_ins, is_read, strict=True):
        owner = NOT_NEEDED if read or stand_in.type not in attribution.clinical_types else attribution.whose(stand_in)
        if isinstance(owner, Outcome):
            number, outcome = NOBODY, owner
        else:
            number = owner if people.is_wanted(stand_in.type, owner, plan) else NOBODY
            outcome = unwanted(owner < people.subject_count)
        is_lost = number != NOBODY and stand_in.type in plan.never_read
        in_study.append(NOBODY if isinstance(owner, Outcome) else owner)
        owners.append(NOBODY if is_lost else number)
        outcomes.append(TYPE_NOT_READ if is_lost else outcome)
        lost.append(is_lost)
    groups = inventory.entry_groups
    by_entry = np.array(owners, np.int32)[groups.of_row]
    # These are read whatever their chart's domains are, since the person whom they are about may get others.
    anothers = may_be_anothers(inventory)
    by_entry[anothers] = np.array(in_study, np.int32)[groups.of_row[anothers]]
    return WantedEntries(by_entry, outcomes, groups.rows(lost), anothers & (by_entry != NOBODY))
