"""Warn of the study's records that are in a language whose words are not understood."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from converter.index.inventory import Inventory
from converter.linkage.link import Linked
from converter.linkage.model import NOBODY
from converter.records.model import Resource
from converter.records.run import Run
from converter.tables.columns import Array

# What matters most, each with the kind of phrase in mappings/text that finds it.
_LOOKED_FOR = {
    "denial": "denials",
    "family history": "entries about the family",
    "kin word": "relatives",
    "another test": "words that narrow a measurement",
    "not daily": "words that narrow a dose's timing",
    "placeholder": "placeholders",
    "asks for a name": "questions that ask for a name",
    "asks for an address": "questions that ask for an address",
    "asks for a number": "questions that ask for an identifying number",
}


def report(inventory: Inventory, linked: Linked, is_used: Array, run: Run) -> None:
    """Add one warning for each language. `is_used` flags, by position, the records that gave a row."""
    keys = defaultdict[str, set[str]](set)
    for language, key in _records_that_matter(inventory, linked, is_used, run):
        keys[language].add(key)
    for language in sorted(keys):
        # The built-in tables have a few words of further languages, which do not cover them.
        covered = {one.kind for one in run.plan.words if one.language == language}
        if missing := [what for kind, what in _LOOKED_FOR.items() if kind not in covered]:
            message = (
                f"No table of words covers the language {language}, so these were not looked for in it: "
                f"{', '.join(missing)}. tables.words can add them"
            )
            run.findings.add_all("other-language", sorted(keys[language]), message)


def _records_that_matter(inventory: Inventory, linked: Linked, is_used: Array, run: Run) -> Iterator[tuple[str, str]]:
    """The language and key of each record that gave a row, or that may be an entry about a subject's family."""
    plan, entries, groups = run.plan, inventory.entries, inventory.entry_groups
    of_family = plan.may_tell_of_family if plan.mappings.reads_family_entries(plan.associate_domains) else ()

    def may_be_an_entry(record: Resource) -> bool:
        return record.type in of_family and NOBODY < linked.attribution.chart_of(record) < linked.people.subject_count

    for record in (one for one in inventory.unordered if one.language):
        if is_used[record.position] or (not inventory.resource_outcomes.of(record) and may_be_an_entry(record)):
            yield record.language, record.key
    languages = [one.language if one.language and may_be_an_entry(one) else "" for one in groups.stand_ins]
    for language in set(languages) - {""}:
        unread = groups.rows([one == language for one in languages]) & ~inventory.is_read & ~entries.is_copy
        yield from ((language, key) for key in entries.keys(np.flatnonzero(unread)))
