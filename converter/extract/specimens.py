"""Whose a result is by its Specimen, or by the product in its focus, where that is not the result's subject."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from converter.audit.outcomes import NOT_A_PERSON, REJECTED, Outcome
from converter.extract.whose_rules import NotKnown, Theirs
from converter.fhir.types import PERSON_TYPES
from converter.index.entries import OF_ITS_RESULTS, alias_hash
from converter.index.inventory import Inventory
from converter.index.lookups import VOID
from converter.linkage.cohort import OUTSIDE
from converter.linkage.link import Linked
from converter.linkage.model import NOBODY
from converter.linkage.wanted_entries import may_be_anothers
from converter.mapping.reading import whose_results
from converter.mapping.reading.person_marks import marked_in
from converter.mapping.reading.reports import REPORT_TYPE
from converter.mapping.reading.transplants import PRODUCT
from converter.mapping.reading.whose_results import SPECIMEN_TYPE
from converter.records.model import Resource, Scope
from converter.tables.columns import Array

_OF_A_STRANGER = NotKnown(
    "A result gives no row, since its Specimen's subject is not its own, and is missing from the input or has no tie "
    "to the study. A decision can tie that person, or say that the two are one"
)
_NAMED_BY_ITS_TYPE = np.iinfo(np.int32).min  # in place of the person of a Specimen such as "Donor serum"


class Specimens:
    def __init__(self, inventory: Inventory, linked: Linked, chart_of: Callable[[Resource], int]) -> None:
        """`chart_of` gives the number of a record's subject."""
        self._inventory, self._resolver, self._chart_of = inventory, inventory.resolver, chart_of
        self._people, self._attribution = linked.people, linked.attribution

    def results_of_others(self, wanted: Array) -> Array:
        """A mask of the index entries whose Specimen is another's, where they are wanted or that person is known.

        Nothing is read for it. It may have a few too many, since it compares hashes.
        """
        entries, groups = self._inventory.entries, self._inventory.entry_groups
        found = entries.nothing()
        read = [one for one in self._inventory.unordered if one.type == SPECIMEN_TYPE and (one.about or _marked(one))]
        if not read and SPECIMEN_TYPE not in entries.by_type:
            return found
        types = (SPECIMEN_TYPE, *whose_results.TYPES)
        persons = np.array(
            [self._person_of(one) if one.type in types else NOBODY for one in groups.stand_ins], np.int32
        )
        sites = np.array([one.site for one in groups.stand_ins], object)

        is_marked = groups.rows([one.type == SPECIMEN_TYPE for one in groups.stand_ins]) & may_be_anothers(
            self._inventory
        )

        def table(rows: Array, hashes: Array) -> pd.DataFrame:
            group = groups.of_row[rows]
            person = np.where(is_marked[rows], _NAMED_BY_ITS_TYPE, persons[group])
            return pd.DataFrame({"hash": hashes, "person": person, "site": sites[group], "row": rows})

        # Each Specimen under every name that a result can use for it.
        is_specimen = groups.rows([one.type == SPECIMEN_TYPE and bool(one.about) for one in groups.stand_ins])
        is_specimen = is_specimen | is_marked
        rows, has_alias = np.flatnonzero(is_specimen), is_specimen[entries.alias_rows]
        tables = [
            table(rows, np.array(list(map(alias_hash, entries.keys(rows))), np.uint32)),
            table(entries.alias_rows[has_alias], entries.alias_hashes[has_alias]),
        ]
        if read:
            named = ((one, name) for one in read for name in (one.key, *one.urls, *one.identifiers))
            facts = [(alias_hash(name), self._person_of(one), one.site, 0) for one, name in named]
            tables.append(pd.DataFrame(facts, columns=tables[0].columns))
        specimens = pd.concat(tables).drop_duplicates(["hash", "person", "site"])

        in_a_chart = (~is_specimen & (persons != NOBODY)[groups.of_row])[entries.alias_rows]
        results = table(entries.alias_rows[in_a_chart], entries.alias_hashes[in_a_chart] ^ np.uint32(OF_ITS_RESULTS))
        pairs = results.merge(specimens, on="hash", suffixes=("", "_of_specimen"))
        pairs = pairs[pairs["person"] != pairs["person_of_specimen"]]
        site, other_site = pairs["site"], pairs["site_of_specimen"]
        is_at_one_site = (site == other_site) | (site == "") | (other_site == "")
        matters = (pairs["person_of_specimen"] != NOBODY) | wanted[pairs["row"].to_numpy()]
        found[pairs["row"][is_at_one_site & matters].to_numpy()] = True
        return found

    def _person_of(self, record: Resource) -> int:
        if _marked(record):
            return _NAMED_BY_ITS_TYPE
        subject = self._resolver.resolve(record.about, record) if record.about else None
        source = self._source_of(subject) if subject and subject.type == PRODUCT else None
        return source.person if source else self._chart_of(record)

    def days_of_giving(self) -> dict[int, list[str]]:
        """Read all products, whoever got them. Returns by person when each of theirs was collected, or ""."""
        inventory, groups, days = self._inventory, self._inventory.entry_groups, dict[int, list[str]]()
        inventory.read(groups.rows([one.type == PRODUCT for one in groups.stand_ins]))
        for product in (one for one in inventory.unordered if one.type == PRODUCT and not self._is_void(one)):
            if product.transplant and (source := self._source_of(product)):
                days.setdefault(source.person, []).append(product.transplant.date)
        return days

    def receivers(self) -> set[int]:
        """Everyone in the study whose records say that they were given a product, which may be their own."""
        given = (one for one in self._inventory.unordered if one.transplant and one.transplant.leads)
        return {self._chart_of(one) for one in given if one.type != PRODUCT and not self._is_void(one)}

    def marked(self, record: Resource) -> str:
        """Whom the types of all the record's Specimens name, as "Donor serum" does. They must have been read."""
        specimens = (self._resolver.resolve(one, record) for one in self.named_by(record))
        found = {_marked(one) if one and not self._is_void(one) else "" for one in specimens}
        return found.pop() if len(found) == 1 else ""

    def named_by(self, record: Resource) -> tuple[str, ...]:
        """The references to the Specimens of a result or a report, or else to the product that takes their place."""
        if record.type == REPORT_TYPE and record.referenced_values:
            return record.referenced_values.values["specimens"]  # type: ignore[no-any-return]
        return self.product_in_focus(record) or (record.whose.specimens if record.whose else ())

    def product_in_focus(self, result: Resource) -> tuple[str, ...]:
        """The result's focus, if that is one product."""
        focus = result.body.focus if isinstance(result.body, Scope) else ()
        found = self._resolver.resolve(focus[0], result) if len(focus) == 1 else None
        return focus if found and found.type == PRODUCT else ()

    def whose(self, record: Resource) -> Theirs | NotKnown | None:
        """None unless all the record's Specimens, which must have been read, are of one other than its subject."""
        found = {self._taken_from(one, record) for one in self.named_by(record)}
        return found.pop() if len(found) == 1 else None

    def _taken_from(self, reference: str, record: Resource) -> Theirs | NotKnown | None:
        specimen = self._resolver.resolve(reference, record)
        if not specimen or self._is_void(specimen):
            return None
        if specimen.type == PRODUCT:
            return self._source_of(specimen)
        if not specimen.about or self._chart_of(specimen) == self._chart_of(record):
            return None
        subject = self._resolver.resolve(specimen.about, specimen)
        if subject and subject.type == PRODUCT:
            return self._source_of(subject) or _OF_A_STRANGER
        whose = self._attribution.whose(specimen) if not subject or subject.type in PERSON_TYPES else None
        if isinstance(whose, int):
            return Theirs(whose, "its Specimen is this person's")
        if not isinstance(whose, Outcome) or whose.reason == NOT_A_PERSON:
            return None  # A pool or a catheter says nothing of whose the result is.
        return _OF_A_STRANGER if whose.status == REJECTED or whose.reason == OUTSIDE.reason else Theirs(NOBODY, "")

    def _is_void(self, record: Resource) -> bool:
        outcome = self._inventory.resource_outcomes.of(record)
        return outcome is not None and outcome.reason in VOID

    def _source_of(self, product: Resource) -> Theirs | None:
        """The one person from whom a product, or those that it was made from, was collected."""
        reached, waiting = {product.position: product}, [product]
        while waiting:
            holder = waiting.pop()
            for lead in holder.transplant.leads if holder.transplant else ():
                if (found := self._resolver.resolve(lead.reference, holder)) and found.position not in reached:
                    reached[found.position] = found
                    waiting += [found] * (found.type == PRODUCT)
        persons = {self._people.owners[at] for at, one in reached.items() if one.type in PERSON_TYPES}
        return Theirs(persons.pop(), "it is of a product whose source is this person") if len(persons) == 1 else None


def _marked(specimen: Resource) -> str:
    values = specimen.referenced_values if specimen.type == SPECIMEN_TYPE else None
    return marked_in([values.concept]) if values else ""
