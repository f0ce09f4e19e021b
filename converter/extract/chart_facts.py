"""What the records of a few people say of their sex, age, mother, infants, pregnancies and donors."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from datetime import date
from functools import cache

from converter.fhir.dates import first_day, is_full, last_day
from converter.index.inventory import Inventory
from converter.linkage.births import BirthRange, birth_of
from converter.linkage.candidate_mothers import shows_a_pregnancy
from converter.linkage.comparison import as_person
from converter.linkage.model import NOBODY, InfantLink, People
from converter.mapping.reading.pregnancy import PregnancyEvidence
from converter.records.birth_details import birth_details
from converter.records.model import Person, Resource
from converter.terminology.limits import youngest_parent

_SAME_DELIVERY = 14  # days
_AROUND_A_DONATION = 365  # days in which a donor is tested for it
_AFTER_A_DONATION = 30  # days in which a donor's last results reach the recipient's chart
_RECIPIENT = "RECIPIENT"  # as SREL


def _donors_and_recipients(people: People) -> Iterator[tuple[int, int]]:
    """Each subject's donors, and each subject who gave to an associated person."""
    yield from ((one.donor, one.subject) for one in people.donations)
    for person in range(people.subject_count, len(people.names)):
        yield from {(one.subject, person) for one in people.relationships_of(person) if one.term == _RECIPIENT}


class ChartFacts:
    def __init__(
        self,
        persons: Collection[int],
        infants: list[InfantLink],
        inventory: Inventory,
        people: People,
        latest: date | None,
        days_of_giving: Callable[[], dict[int, list[str]]],
        receivers: Callable[[], set[int]],
    ) -> None:
        """`latest` is the day after which no record can be, if the study says.

        `days_of_giving` has to read every product, so it is called only when a rule needs it, as `receivers` is.
        """
        self._latest, self._days_of_giving = latest, cache(days_of_giving)
        self._receivers = cache(receivers)
        self._days_of_receiving = {one.subject: one.date for one in people.donations}
        self._mothers = {link.infant: link for link in infants if link.infant in persons}
        self._infants = defaultdict[int, list[InfantLink]](list)
        for link in (one for one in infants if one.mother in persons):
            self._infants[link.mother].append(link)
        self._donors, self._recipients = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
        for donor, recipient in _donors_and_recipients(people):
            self._donors[recipient].append(donor)
            self._recipients[donor].append(recipient)
        self._subject_count = people.subject_count
        everyone = {*persons, *(link.infant for links in self._infants.values() for link in links)}
        self._own = defaultdict[int, list[Resource]](list)
        self._evidence = defaultdict[int, list[PregnancyEvidence]](list)
        for record in (one for one in inventory.unordered if people.owners[one.position] in everyone):
            person = people.owners[record.position]
            if isinstance(record.body, Person):
                self._own[person].append(record)
            elif record.pregnancy and not inventory.resource_outcomes.of(record):
                self._evidence[person] += record.pregnancy

    def mother_of(self, person: int) -> InfantLink | None:
        return self._mothers.get(person)

    def infants_of(self, person: int) -> list[InfantLink]:
        return self._infants.get(person, [])

    def is_a_subject(self, person: int) -> bool:
        return NOBODY < person < self._subject_count

    def donors_of(self, person: int) -> list[int]:
        """Each one whom the study does not write is NOBODY."""
        return self._donors.get(person, [])

    def recipients_of(self, person: int) -> list[int]:
        return self._recipients.get(person, []) if person > NOBODY else []

    def gave_a_product_near(self, person: int, moment: str) -> bool:
        """Whether they are a product's source, unless both dates are known and far apart."""
        return any(
            not (day and moment) or abs((first_day(day) - first_day(moment)).days) <= _AROUND_A_DONATION
            for day in self._days_of_giving().get(person, ())
        )

    def was_given_a_product(self, person: int) -> bool:
        return person in self._receivers()

    def is_long_after_the_donation(self, recipient: int, moment: str) -> bool:
        """Whether both dates show that. The recipient has one donor."""
        day = self._days_of_receiving.get(recipient)
        return bool(day and moment and (first_day(moment) - last_day(day)).days > _AFTER_A_DONATION)

    def _sexes(self, person: int) -> set[str]:
        return {as_person(one).sex for one in self._own[person]} & {"F", "M"}

    def is_female(self, person: int) -> bool:
        """Whoever gave birth counts, whatever their recorded gender."""
        return "F" in self._sexes(person) or bool(self.infants_of(person))

    def is_male(self, person: int) -> bool:
        return "M" in self._sexes(person) and not self.is_female(person)

    def is_a_fetus(self, person: int) -> bool:
        return any(
            as_person(one).particulars.is_unborn or birth_details(one).is_fetal_death for one in self._own[person]
        )

    def was_too_young_for_a_parent(self, person: int, moment: str) -> bool | None:
        return self.was_under(youngest_parent(), person, moment)

    def was_under(self, years: int, person: int, moment: str) -> bool | None:
        """Whether the person may have been under this age on a date, which may be empty. None if it is not known."""
        birth = birth_of(self._own[person])
        if birth == BirthRange() or not (day := first_day(moment) if moment else self._latest):
            return None
        born = birth.latest
        return (day.year - years, day.month, day.day) < (born.year, born.month, born.day)

    def shows_a_pregnancy(self, person: int) -> bool:
        return bool(self.infants_of(person)) or any(map(shows_a_pregnancy, self._evidence[person]))

    def shows_a_multiple_birth(self, link: InfantLink) -> bool:
        """Whether the infant's records or the mother's say so, though the other infant may not be linked."""
        near = [
            one
            for one in self._evidence[link.mother]
            if one.outcome
            and one.is_delivery
            and is_full(one.date)
            and abs((last_day(one.date) - last_day(link.birth)).days) <= _SAME_DELIVERY
        ]
        details = (as_person(one).particulars for one in self._own[link.infant])
        is_twin = any(one.is_of_multiple_birth or one.birth_order not in ("", "1") for one in details)
        return is_twin or any(one.infants > 1 for one in near) or len({one.outcome for one in near}) > 1
