"""Open, for a moment, the chart of a mother or an infant who is not written, since it can hold the other's results."""

from collections.abc import Container, Iterable

from converter.audit.outcomes import Outcome, StepOutcomes
from converter.index.inventory import Inventory
from converter.linkage.cohort import OUTSIDE
from converter.linkage.consents import consents_of
from converter.linkage.link import Linked
from converter.linkage.model import NOBODY, InfantLink
from converter.linkage.selection import BORN_BEFORE, NOT_COVERED
from converter.records.model import Resource, Scope

# Any other reason, such as a decision, keeps a chart closed.
_ONLY_UNWANTED = {OUTSIDE.reason, NOT_COVERED.reason, BORN_BEFORE.reason}


class UnwrittenCharts:
    """Each such person has a number below NOBODY, which owns their records until `close`."""

    def __init__(self, inventory: Inventory, linked: Linked, needs_consent: bool) -> None:
        self._inventory, self._people, self._attribution = inventory, linked.people, linked.attribution
        self._numbers: dict[int, int] = {}  # by the position of a person's own record
        self._outcomes: dict[int, Outcome | None] = {}  # by position: what an opened record had before
        for link in self._people.infants:
            positions = link.records if link.infant == NOBODY else link.mothers_records
            records = list(map(inventory.at, positions))
            if any(one.type == "Patient" for one in records) and all(map(self._is_only_unwanted, records)):
                self._numbers |= dict.fromkeys(positions, NOBODY - 1 - positions[0])
        if self._numbers:
            consents = consents_of(lambda one: self._numbers.get(one.position, NOBODY), 0, inventory)
            self._numbers = {
                position: number
                for position, number in self._numbers.items()
                if number not in consents.refusals and (number in consents.permits or not needs_consent)
            }
        self.links = list(map(self._numbered, self._people.infants))

    def __bool__(self) -> bool:
        return bool(self._numbers)

    def _is_only_unwanted(self, record: Resource) -> bool:
        outcome = self._inventory.resource_outcomes.of(record)
        return record.type != "Patient" or outcome is None or outcome.reason in _ONLY_UNWANTED

    def _numbered(self, link: InfantLink) -> InfantLink:
        if link.infant == NOBODY:
            return link._replace(infant=self._numbers.get(link.records[0], NOBODY))
        if link.mothers_records:
            return link._replace(mother=self._numbers.get(link.mothers_records[0], NOBODY))
        return link

    def chart_of(self, record: Resource) -> int:
        """The number of the record's subject if that is one of these people, else NOBODY."""
        patient = self._inventory.resolver.resolve(record.about, record) if self._numbers and record.about else None
        return self._numbers.get(patient.position, NOBODY) if patient else NOBODY

    def open(self, records: Iterable[Resource]) -> None:
        """Give these people those of the records that are their own, and that nothing else leaves out."""
        outcomes, owners, attribution = self._inventory.resource_outcomes, self._people.owners, self._attribution
        for record in records if self._numbers else ():
            if record.position in self._outcomes or owners[record.position] != NOBODY:
                continue
            number, outcome = self._numbers.get(record.position, NOBODY), outcomes.of(record)
            if record.type in attribution.clinical_types and outcome and outcome.reason in _ONLY_UNWANTED:
                has_focus = isinstance(record.body, Scope) and record.body.focus
                if not (record.own_outcome or has_focus or attribution.is_of_another_study(record)):
                    number = self.chart_of(record)
            if number != NOBODY:
                self._outcomes[record.position], owners[record.position] = outcome, number
                outcomes.reopen(record)

    def close(self, decided: StepOutcomes, in_doubt: Container[int]) -> None:
        """Leave out again each record that has not moved. `decided` keeps only the outcomes of those in doubt."""
        for position, outcome in self._outcomes.items():
            if position not in self._people.moves:
                self._people.owners[position] = NOBODY
                decided.remarks.pop(position, None)
                if outcome and position not in in_doubt:
                    decided.by_position[position] = outcome
