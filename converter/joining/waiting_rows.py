"""Finish the rows that waited for other records, such as a Medication, or for their person's sex and birth date."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from converter.audit.outcomes import REJECTED, LeftOut, Outcome, StepOutcomes
from converter.fhir.concepts import NO_CONCEPT
from converter.fhir.elements import Malformed
from converter.index.inventory import Inventory
from converter.index.lookups import Lookups
from converter.joining.related_results import RelatedResults
from converter.linkage.link import Linked
from converter.linkage.model import NOBODY
from converter.mapping.binding import DomainRow
from converter.mapping.context import ReferencedValues
from converter.mapping.reading.encounters import BY_DIAGNOSIS
from converter.mapping.table import THE_PERSON
from converter.records.model import Resource, Scope
from converter.records.plan import Plan
from converter.records.read_result import WaitingRows
from converter.tables import columns
from converter.tables.blocks import BlockBuilder
from converter.tables.unpacking import BlockStack

_AT_A_TIME = 10_000


class RowCompleter:
    """Finishes the waiting rows, and adds them to the inventory's tables beside those that did not have to wait."""

    def __init__(self, inventory: Inventory, linked: Linked, plan: Plan) -> None:
        """Read, in one batch, every resource that the wanted rows refer to."""
        self._inventory, self._people, self._plan = inventory, linked.people, plan
        self._lookups = Lookups(inventory, plan.rules)
        # By a record's position: the positions of the resources that completed it, and of those that it suspects.
        self.supports: dict[int, list[int]] = {}
        self.suspects: dict[int, list[int]] = {}
        self.passed_over: set[int] = set()  # positions whose person does not get the domain
        self.outcomes = StepOutcomes()
        self._for_records: list[WaitingRows] = []
        self._for_people: list[WaitingRows] = []
        needed: set[str] = set()
        undated: list[Resource] = []  # and naming no Encounter
        for held in (*inventory.take_waiting(), *self._map_related_results()):
            resource = held.resource
            if inventory.resource_outcomes.of(resource) is not None or self._people.owners[resource.position] == NOBODY:
                continue
            if self._is_asked(held) or resource.type in plan.mappings.types_that_tell_of_death:
                needed.update(references := held.waiting.references)
                (self._for_people if THE_PERSON in references else self._for_records).append(held)
                if BY_DIAGNOSIS in references:
                    undated.append(resource)
            else:
                self.passed_over.add(resource.position)
        new = self._lookups.prepare(needed - {THE_PERSON, BY_DIAGNOSIS})
        new += self._lookups.prepare_by_diagnosis(undated, linked.attribution.root)
        inventory.resource_outcomes.update(linked.attribution.place(new))
        self.passed_over.update(held.resource.position for held in inventory.take_waiting())

    def _map_related_results(self) -> list[WaitingRows]:
        """Map the Observations that waited whole. Returns those of their rows that wait in turn, as for a Specimen."""
        results, waiting = RelatedResults(self._inventory, self._people, self._plan), list[WaitingRows]()

        def finished() -> Iterator[tuple[int, DomainRow]]:
            for record, rows, used in results.mapped():
                waiting.extend(WaitingRows(record, one) for one in rows.waiting)
                if used:
                    self.supports[record.position] = used
                if rows.passed_over:
                    self.passed_over.add(record.position)
                yield from ((record.position, row) for row in rows.finished)

        self._add(finished())
        self.outcomes = results.outcomes
        return waiting

    def join_other_records(self) -> None:
        self._finish(self._for_records, {})

    def join_people(self, demographics: pd.DataFrame) -> None:
        """Finish the rows that need their person's sex or birth date. Row n of `demographics` is person n."""
        numbers = sorted(set(map(self._owner, self._for_people)))
        facts = columns.rows(columns.take(demographics, np.array(numbers)), "SEX", "BRTHDTC") if numbers else ()
        people = (ReferencedValues("Person", NO_CONCEPT, {"SEX": sex, "BRTHDTC": born}) for sex, born in facts)
        self._finish(self._for_people, dict(zip(numbers, people, strict=True)))

    def _owner(self, held: WaitingRows) -> int:
        return self._people.owner_of(held.resource.position, held.waiting.path)

    def _is_asked(self, held: WaitingRows) -> bool:
        owner = self._owner(held)
        return owner != NOBODY and held.waiting.domain in self._plan.domains(owner < self._people.subject_count)

    def _finish(self, due: list[WaitingRows], people: dict[int, ReferencedValues]) -> None:
        def finished() -> Iterator[tuple[int, DomainRow]]:
            due.reverse()
            while due:
                held = due.pop()
                rows = self._rows(held, people.get(self._owner(held)))
                yield from ((held.resource.position, row) for row in rows)

        self._add(finished())

    def _add(self, rows: Iterator[tuple[int, DomainRow]]) -> None:
        """Add rows, each with its record's position, a part at a time: so they are soon columns, and not held twice."""
        tables: defaultdict[str, BlockStack] = defaultdict(BlockStack)
        while part := list(islice(rows, _AT_A_TIME)):
            builders: defaultdict[str, BlockBuilder] = defaultdict(BlockBuilder)
            for position, given in part:
                builders[given.domain].add(position, given.row)
            for domain, builder in builders.items():
                tables[domain].add(builder.build())
        for domain, blocks in tables.items():
            self._inventory.tables[domain].append(blocks.frame())

    def _rows(self, held: WaitingRows, person: ReferencedValues | None) -> list[DomainRow]:
        resource, waiting, context = held.resource, held.waiting, self._lookups.context(held.resource, person)
        try:
            rows = self._plan.mappings.domains[waiting.domain].tables[waiting.table].complete(waiting, context)
        except LeftOut as reason:
            rows, context.left_out = [], [reason.outcome]
        except Malformed as error:
            rows, context.left_out = [], [Outcome(REJECTED, "malformed", str(error))]
        if self._is_asked(held):
            self.outcomes.add_remarks(resource.position, *context.take_remarks())
        if self._lookups.used and rows:
            self.supports[resource.position] = sorted({*self._lookups.used, *self.supports.get(resource.position, ())})
        if isinstance(resource.body, Scope) and resource.body.suspects:
            found = (self._inventory.resolver.resolve(suspect, resource) for suspect in resource.body.suspects)
            self.suspects[resource.position] = [suspect.position for suspect in found if suspect]
        return rows
