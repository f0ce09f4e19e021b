"""Count the records of the study's people that are in each value set, and warn of a set that has none."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from converter.audit.outcomes import DECIDED
from converter.audit.value_set_counts import CodeCount, SetCount
from converter.fhir.concepts import NO_CONCEPT
from converter.fhir.systems import TEXT
from converter.index.inventory import Inventory
from converter.index.lookups import Lookups
from converter.linkage.model import NOBODY, People
from converter.mapping.reading.products import Named, product_of
from converter.records.model import Resource
from converter.records.run import Run
from converter.records.set_matches import add_matches
from converter.tables import columns

_VOID = ("entered in error", "deleted", "duplicate", DECIDED)
_Key = tuple[str, str, str, str]  # type, system, code and, where a text matched, the record's words


def count(inventory: Inventory, people: People, is_used: columns.Array, run: Run) -> list[SetCount]:
    """Call it once every record has its outcome. `is_used` says by position whether a record gave a row."""
    names = run.plan.rules.value_sets.names
    if not names:
        return []
    records = list(_wanted(inventory, people, is_used, run))
    _add_matches_of_medications(records, inventory, run)
    totals, converted = Counter[str](), Counter[tuple[str, _Key]]()
    displays: dict[str, defaultdict[_Key, Counter[str]]] = {name: defaultdict(Counter) for name in names}
    for record in records:
        totals.update({match.set for match in record.set_matches})
        # A code or a text can match twice in one record, and counts once.
        found = {(name, coding.system, coding.code): coding.display for name, coding in sorted(record.set_matches)}
        for (name, system, code), display in found.items():
            key = record.type, system, code, display if system == TEXT else ""
            displays[name][key][display] += 1
            converted[name, key] += bool(is_used[record.position])
    counts = []
    for name in names:
        codes = [
            CodeCount(*key[:3], _usual(seen), seen.total(), converted[name, key])
            for key, seen in displays[name].items()
        ]
        counts.append(SetCount(name, totals[name], sorted(codes, key=lambda code: (-code.records, code))))
        if not codes:
            message = f"The value set {name} matches no record that is read for the study's people"
            run.findings.add("value-set-unmatched", "tables.value_sets", message)
    return counts


def _wanted(inventory: Inventory, people: People, is_used: columns.Array, run: Run) -> Iterator[Resource]:
    for record in inventory.unordered:
        if (record.set_matches or record.medication) and (owner := people.owners[record.position]) != NOBODY:
            outcome = inventory.resource_outcomes.of(record)
            is_wanted = people.is_wanted(record.type, owner, run.plan)
            if (is_wanted or is_used[record.position]) and not (outcome and outcome.reason in _VOID):
                yield record


def _add_matches_of_medications(records: list[Resource], inventory: Inventory, run: Run) -> None:
    """Add what a record's Medication and its ingredients match, where the mapping has read that Medication."""
    lookups = Lookups(inventory, run.plan.rules)
    referring = [one for one in records if one.medication and inventory.resolver.resolve(one.medication, one)]
    lookups.prepare({record.medication for record in referring})
    for record in referring:
        context = lookups.context(record)
        product = product_of(Named(NO_CONCEPT, record.medication), context)
        add_matches(record, (product.name, *product.also_known_by), context)


def _usual(displays: Counter[str]) -> str:
    """The most frequent display, whatever the order in which the records were read."""
    return min(displays, key=lambda display: (not display, -displays[display], display))
