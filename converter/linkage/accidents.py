"""Find those with no other tie who were given a subject's dose, or were hurt by a subject's dose or device.

Each is that subject's ACCIDENTAL ASSOCIATE, and only the doses and events of the accident are written.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import NamedTuple

from converter.audit.findings import Finding
from converter.audit.messages import Reference, parts_of
from converter.audit.outcomes import DECIDED, EXCLUDED, Outcome, StepOutcomes
from converter.audit.trace import AND, TIED
from converter.fhir.concepts import NO_CONCEPT
from converter.fhir.dates import is_after
from converter.fhir.types import PERSON_TYPES
from converter.index.drugs import MAY_BE_A_TREATMENT, order_alias
from converter.index.inventory import Inventory
from converter.index.lookups import VOID, Lookups
from converter.linkage.attribution import ABOUT_A_SUBJECT, Attribution
from converter.linkage.cohort import OUTSIDE
from converter.linkage.directory import PersonDirectory
from converter.linkage.model import NOBODY, InfantLink
from converter.linkage.relationships import ACCIDENTAL, RelationshipClaim
from converter.linkage.relatives import Relatives
from converter.mapping.binding import AFTER_CUTOFF
from converter.mapping.reading.doses import DOSE_TYPES, ORDER_TYPE, DoseFacts, types_of_exposure
from converter.mapping.reading.products import Named, is_treatment, product_of
from converter.records.accident_facts import ASSOCIATION, DeviceAssociation, SuspectedCauses, is_described
from converter.records.model import Resource
from converter.records.run import Run

_DESCRIBED = Finding(
    "described-person", "An event's subject has no record, and is written as an ACCIDENTAL ASSOCIATE of their own"
)
_ANOTHER_DRUG = (
    "Someone outside the study had a dose on a subject's order of one of treatments, but the dose's own drug is "
    "not known to be one. It is not written"
)
_TIES_A_DEVICE = Outcome(EXCLUDED, ABOUT_A_SUBJECT.reason, "it only shows that a suspect device is the subject's")


class _Accident(NamedTuple):
    person: Resource
    record: Resource  # their dose or their event
    subject: int
    how: str
    subjects_record: Resource  # the order, dose, Device or DeviceAssociation


class Accidents:
    """Call `find` once the relatives are known, and `add_people` once all other ties are."""

    def __init__(self, attribution: Attribution, directory: PersonDirectory, inventory: Inventory, run: Run) -> None:
        self._attribution, self._directory, self._inventory, self._run = attribution, directory, inventory, run
        self._resolver, self._lookups = inventory.resolver, Lookups(inventory, run.plan.rules)
        self._exposure_types = types_of_exposure(run.config.exposure_from)
        self._accidents: list[_Accident] = []
        self._given: defaultdict[int, list[Resource]] = defaultdict(list)  # doses of a treatment, by a person's root
        # The DeviceAssociations of subjects, by their Device's position, or by the reference if it is not in the input.
        self._associations: defaultdict[int | str, list[Resource]] = defaultdict(list)

    def find(self) -> StepOutcomes:
        """Look at the doses and events of everyone outside the study, and tell `attribution` which are accidents."""
        events = list(self._of_outsiders(one for one in self._inventory.unordered if _causes(one)))
        self._read_suspects([event for _, event in events])
        for person, dose in self._doses_given() if self._run.config.treatments else ():
            self._note_dose(person, dose)
        for person, event in events:
            for subject, how, record in self._subjects_suspected(event):
                self._accidents.append(_Accident(person, event, subject, how, record))
        kept = self._attribution.of_accidents
        kept.update(accident.record.position for accident in self._accidents)
        kept.update([event.position for person, event in events if self._blames_the_drug(person, event)])
        return self._of_the_described()

    def add_people(self, related: Relatives) -> None:
        """Give each their relationship, and warn of the others who were given a treatment."""
        directory, outcomes = self._directory, self._inventory.resource_outcomes
        for person, record, subject, _, subjects_record in self._accidents:
            if self._is_excluded(person):
                related.excluded.add(person.position)
                continue
            if outcomes.of(person) == OUTSIDE:
                outcomes.reopen(person)
                related.everyone.append(person)
            if (number := directory.number_of(person)) == NOBODY:
                self._attribution.only_by_accident.add(self._attribution.root(person.position))
            if number == NOBODY or all(claim.relation == ACCIDENTAL for claim in directory.claims_of(number)):
                directory.claim(person, RelationshipClaim(subject, "", ACCIDENTAL, False, record.position))
                if subjects_record.type == ASSOCIATION:
                    outcomes.update(StepOutcomes({subjects_record.position: _TIES_A_DEVICE}))
        still_outside = self._of_outsiders(doses[0] for doses in self._given.values())
        if count := sum(not self._is_excluded(person) for person, _ in still_outside):
            who = "1 person outside the study was" if count == 1 else f"{count} people outside the study were"
            message = f"{who} given one of treatments, on no subject's order. They are not written"
            self._run.findings.add("treatment-outside-study", "treatments", message, count)

    def record_evidence(self) -> None:
        """Say in the trace what ties each to the subject. Call it once people have their last numbers."""
        evidence, told = self._directory.people.trace_evidence, set[tuple[int, int]]()
        for person, record, subject, how, subjects_record in self._accidents:
            number = self._directory.number_of(person)
            if number != NOBODY and (number, subject) not in told:
                told.add((number, subject))
                earlier = evidence.get((number, person.position)) or self._directory.people.evidence.get(
                    person.position
                )
                words = (TIED, Reference(record.key), f" {how} ", Reference(subjects_record.key))
                evidence[number, person.position] = (*parts_of(earlier), AND, *words) if earlier else words

    def without_their_births(self, links: list[InfantLink]) -> list[InfantLink]:
        """Drop the births that are known only from such a person's chart, which is not written."""
        roots = self._attribution.only_by_accident
        theirs = {NOBODY, *(self._directory.number_of(self._inventory.at(root)) for root in roots)}
        return [link for link in links if not {link.mother, link.infant} <= theirs] if roots else links

    def _is_excluded(self, person: Resource) -> bool:
        outcome = self._inventory.resource_outcomes.of(person)
        return outcome is not None and outcome.reason == DECIDED

    def _outsider(self, record: Resource) -> Resource | None:
        """The record's person, if they are not in the study."""
        person = self._attribution.person_of(record)
        if person is None and (named := self._resolver.resolve(record.about, record)):
            # Someone else's visitor is set aside by now, but can be hurt like anyone.
            is_a_visitor = named.type == "RelatedPerson" and self._inventory.resource_outcomes.of(named) == OUTSIDE
            person = named if is_a_visitor or self._is_excluded(named) else None
        is_outside = person and person.type in PERSON_TYPES and self._directory.number_of(person) == NOBODY
        return person if is_outside else None

    def _of_outsiders(self, records: Iterable[Resource]) -> Iterator[tuple[Resource, Resource]]:
        """The usable ones of these records whose person is not in the study, each after that person."""
        for record in sorted(records, key=attrgetter("position")):
            if self._is_usable(record) and (person := self._outsider(record)):
                yield person, record

    def _is_usable(self, record: Resource) -> bool:
        return not self._inventory.resource_outcomes.of(record) and not self._attribution.is_of_another_study(record)

    def _is_a_subjects(self, record: Resource) -> bool:
        return NOBODY < self._attribution.chart_of(record) < self._directory.people.subject_count

    def _subject_of(self, record: Resource) -> int:
        """The subject whose order, dose or device this is. NOBODY if it is anyone else's, or is withdrawn."""
        outcome, number = self._inventory.resource_outcomes.of(record), self._attribution.chart_of(record)
        is_withdrawn = (outcome and outcome.reason in VOID) or self._attribution.is_of_another_study(record)
        return NOBODY if is_withdrawn or number >= self._directory.people.subject_count else number

    def _read_suspects(self, events: list[Resource]) -> None:
        """Read what these events suspect, and whose it is. Without `treatments`, only a Device can tie anyone."""
        inventory, groups = self._inventory, self._inventory.entry_groups
        pointers = {cause.pointer for event in events for cause in _causes(event) if cause.pointer}
        if not pointers:
            return
        if self._run.config.treatments:
            self._lookups.prepare(pointers)
            found = (self._resolver.resolve(cause.pointer, event) for event in events for cause in _causes(event))
            self._read_drugs_and_orders(filter(None, found))
        else:
            devices = groups.rows([one.type == "Device" for one in groups.stand_ins])
            inventory.read(inventory.entries.referred_to_by(pointers) & devices)
        inventory.read(groups.rows([one.type == ASSOCIATION and self._is_a_subjects(one) for one in groups.stand_ins]))
        for record in (one for one in inventory.resources if isinstance(one.accident_facts, DeviceAssociation)):
            assert isinstance(record.accident_facts, DeviceAssociation)
            self._associations[self._device_key(record.accident_facts.device, record)].append(record)

    def _read_drugs_and_orders(self, records: Iterable[Resource]) -> None:
        doses = (one.accident_facts for one in records if isinstance(one.accident_facts, DoseFacts))
        self._lookups.prepare({pointer for dose in doses for pointer in (dose.medication.pointer, *dose.orders)} - {""})

    def _doses_given(self) -> list[tuple[Resource, Resource]]:
        """Read the doses of people outside the study that may be of a treatment, or follow a subject's order of one."""
        inventory, groups = self._inventory, self._inventory.entry_groups
        is_outsiders = [one.type in self._exposure_types and bool(self._outsider(one)) for one in groups.stand_ins]
        drugs = [
            drug if is_wanted or (one.type == ORDER_TYPE and self._is_a_subjects(one)) else ""
            for one, drug, is_wanted in zip(groups.stand_ins, groups.drugs, is_outsiders, strict=True)
        ]
        self._lookups.prepare(set(drugs) - {"", MAY_BE_A_TREATMENT})
        inventory.read(groups.rows(list(map(self._may_be_a_treatment, drugs, groups.stand_ins))))
        orders = [one for one in inventory.unordered if one.type == ORDER_TYPE and self._is_a_subjects(one)]
        names = {order_alias(name) for order in orders for name in (order.key, *order.urls, *order.tokens)}
        inventory.read(inventory.entries.referred_to_by(names) & groups.rows(is_outsiders))
        read = (one for one in inventory.unordered if one.accident_facts and one.type in self._exposure_types)
        doses = list(self._of_outsiders(read))
        self._read_drugs_and_orders([*orders, *(dose for _, dose in doses)])
        return doses

    def _note_dose(self, person: Resource, dose: Resource) -> None:
        orders = list(self._subjects_orders(dose))
        if self._is_of_a_treatment(dose):
            self._given[self._attribution.root(person.position)].append(dose)
            how = "was given on the subject's"
            self._accidents += (_Accident(person, dose, subject, how, order) for subject, order in orders)
        elif not self._is_excluded(person) and any(self._is_of_a_treatment(order) for _, order in orders):
            self._run.findings.add("dose-on-subjects-order", dose.key, _ANOTHER_DRUG)

    def _may_be_a_treatment(self, drug: str, stand_in: Resource) -> bool:
        if drug in ("", MAY_BE_A_TREATMENT):
            return bool(drug)
        # Which of several Medications a reference means depends on the file that it is in.
        return self._is_treatment(Named(NO_CONCEPT, drug), stand_in) or self._resolver.is_ambiguous(drug, stand_in)

    def _is_treatment(self, drug: Named, near: Resource) -> bool:
        context = self._lookups.context(near)
        return is_treatment(product_of(drug, context), context)

    def _is_of_a_treatment(self, record: Resource) -> bool:
        dose = record.accident_facts
        return isinstance(dose, DoseFacts) and self._is_usable(record) and self._is_treatment(dose.medication, record)

    def _subjects_orders(self, dose: Resource) -> Iterator[tuple[int, Resource]]:
        assert isinstance(dose.accident_facts, DoseFacts)
        for order in (self._resolver.resolve(pointer, dose) for pointer in dose.accident_facts.orders):
            if order and order.type == ORDER_TYPE and (subject := self._subject_of(order)) != NOBODY:
                yield subject, order

    def _subjects_suspected(self, event: Resource) -> Iterator[tuple[int, str, Resource]]:
        """Each subject whose dose or device an event suspects, with the evidence."""
        for pointer in (cause.pointer for cause in _causes(event) if cause.pointer):
            found = self._resolver.resolve(pointer, event)
            if found and found.type != "Device":
                if not self._is_of_a_treatment(found):
                    continue
                if (subject := self._subject_of(found)) != NOBODY:
                    yield subject, "suspects the subject's", found
                    continue
                for subject, order in self._subjects_orders(found):
                    yield subject, "suspects a dose on the subject's", order
            elif found and (subject := self._subject_of(found)) != NOBODY:
                yield subject, "suspects the subject's", found
            elif not found or self._is_usable(found):
                for association in self._associations.get(self._device_key(pointer, event), ()):
                    if (subject := self._subject_of(association)) != NOBODY and _may_be_during(event, association):
                        yield subject, "suspects the device of the subject's", association

    def _device_key(self, pointer: str, near: Resource) -> int | str:
        device = self._resolver.resolve(pointer, near)
        return device.position if device else pointer

    def _blames_the_drug(self, person: Resource, event: Resource) -> bool:
        """Whether an event suspects a treatment as such, where its person had it only by accident, and not later."""
        doses = self._given.get(self._attribution.root(person.position), ())
        if not doses or any(dose.position not in self._attribution.of_accidents for dose in doses):
            return False
        if all(_is_later(_start(dose), _start(event)) for dose in doses):
            return False
        for cause in _causes(event):
            found = self._resolver.resolve(cause.pointer, event) if cause.pointer else None
            if not (found and found.type in DOSE_TYPES) and self._is_treatment(cause, event):
                return True
        return False

    def _of_the_described(self) -> StepOutcomes:
        """Warn of each event whose subject is only described. One after the cutoff must bring nobody in."""
        outcomes = StepOutcomes()
        for event in (one for one in self._inventory.unordered if is_described(one.about)):
            facts = event.accident_facts
            if isinstance(facts, SuspectedCauses):
                outcomes.add_remarks(event.position, _DESCRIBED)
            else:
                reasons = (remark for remark in event.remarks if isinstance(remark, Outcome))
                outcomes.by_position[event.position] = event.own_outcome or next(reasons, AFTER_CUTOFF)
        return outcomes


def _causes(record: Resource) -> tuple[Named, ...]:
    return record.accident_facts.causes if isinstance(record.accident_facts, SuspectedCauses) else ()


def _start(record: Resource) -> str:
    return record.accident_facts.start if isinstance(record.accident_facts, DoseFacts | SuspectedCauses) else ""


def _is_later(moment: str, other: str) -> bool:
    """Whether a moment is certainly on a later day than another."""
    return bool(moment and other) and is_after(moment[:10], other[:10])


def _may_be_during(event: Resource, association: Resource) -> bool:
    """A pump goes from one patient to the next, and is a subject's only for the association's period."""
    assert isinstance(association.accident_facts, DeviceAssociation)
    start, end = association.accident_facts.period
    return not (_is_later(start, _start(event)) or _is_later(_start(event), end))
