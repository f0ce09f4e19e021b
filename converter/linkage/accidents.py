"""Find those with no other tie who were given a subject's dose, or were hurt by a subject's dose or device.

Each is that subject's ACCIDENTAL ASSOCIATE, and only the doses and events of the accident are written.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from operator import attrgetter, or_
from typing import NamedTuple

from converter.audit.findings import Finding
from converter.audit.messages import Reference, parts_of
from converter.audit.outcomes import DECIDED, EXCLUDED, Outcome, StepOutcomes
from converter.audit.trace import AND, TIED
from converter.fhir.concepts import NO_CONCEPT
from converter.fhir.dates import is_after
from converter.fhir.references import BY_IDENTIFIER, split
from converter.fhir.types import PERSON_TYPES
from converter.index.drugs import MAY_BE_A_TREATMENT, order_alias
from converter.index.inventory import Inventory
from converter.index.lookups import VOID, Lookups
from converter.linkage.attribution import ABOUT_A_SUBJECT, NOT_OF_THE_ACCIDENT, Attribution
from converter.linkage.cohort import OUTSIDE
from converter.linkage.directory import PersonDirectory
from converter.linkage.model import NOBODY, InfantLink
from converter.linkage.relationships import ACCIDENTAL, RelationshipClaim
from converter.linkage.relatives import Relatives
from converter.mapping.binding import AFTER_CUTOFF
from converter.mapping.context import Period
from converter.mapping.reading.doses import DOSE_TYPES, ORDER_TYPE, DoseFacts, types_of_exposure
from converter.mapping.reading.encounters import start_of
from converter.mapping.reading.products import Named, is_treatment, product_of
from converter.records.accident_facts import DEVICE_USE_TYPES, DeviceUse, SuspectedCauses, is_described, stated_subject
from converter.records.model import Resource
from converter.records.run import Run

_DESCRIBED = Finding(
    "described-person", "An event's subject has no record, and is written as an ACCIDENTAL ASSOCIATE of their own"
)
_ANOTHER_DRUG = (
    "Someone outside the study had a dose on a subject's order of one of treatments, but the dose's own drug is "
    "not known to be one. It is not written"
)
# For so many days after a dose, or after a subject's use of a device, an event gets a warning that it may come of it.
_DAYS_AFTER_A_DOSE, _DAYS_AFTER_A_DEVICE = 30, 7
_OTHER_DOSE = "An accidental associate had a dose of one of treatments that nothing ties to the accident"
_SOON_AFTER = (
    f"An accidental associate's event has no date or began within {_DAYS_AFTER_A_DOSE} days of the accident, but does "
    "not suspect its dose"
)
_DEVICE_USED_EARLIER = f"An event suspects a device that a subject had used up to {_DAYS_AFTER_A_DEVICE} days before"
_WHOSE_DOSE = "An event of a member of staff or a visitor suspects one of treatments, but no subject's dose of it"
_SUSPECT_MISSING = "An event of a member of staff or a visitor suspects a dose or a device that is not in the input"
_TIES_A_DEVICE = Outcome(EXCLUDED, ABOUT_A_SUBJECT.reason, "it only shows that a suspect device is the subject's")


class _Accident(NamedTuple):
    person: Resource
    record: Resource  # their dose or their event
    subject: int
    how: str
    subjects_record: Resource  # the order, dose, Device or record of the Device's use


class Accidents:
    """Call `find` once the relatives are known, and `add_people` once all other ties are."""

    def __init__(self, attribution: Attribution, directory: PersonDirectory, inventory: Inventory, run: Run) -> None:
        self._attribution, self._directory, self._inventory, self._run = attribution, directory, inventory, run
        self._resolver, self._lookups = inventory.resolver, Lookups(inventory, run.plan.rules)
        self._exposure_types = types_of_exposure(run.config.exposure_from)
        self._accidents: list[_Accident] = []
        self._given: defaultdict[int, list[Resource]] = defaultdict(list)  # doses of a treatment, by a person's root
        self._events: list[tuple[Resource, Resource]] = []  # of people outside the study, each after its person
        # The records of subjects' use of a Device, by its position, or by the reference if it is not in the input.
        self._device_uses: defaultdict[int | str, list[Resource]] = defaultdict(list)
        self._encounter_starts: dict[int, str] = {}  # by the position of a dose or an event that has no date

    def find(self) -> StepOutcomes:
        """Look at the doses and events of everyone outside the study, and tell `attribution` which are accidents."""
        self._merge_by_stated_subject()
        every_event = (one for one in self._inventory.unordered if isinstance(one.accident_facts, SuspectedCauses))
        self._events = self._by_the_cutoff(self._of_outsiders(every_event))
        events = [(person, event) for person, event in self._events if _causes(event)]
        self._read_suspects([event for _, event in events])
        for person, dose in self._doses_given() if self._run.config.treatments else ():
            self._note_dose(person, dose)
        for person, event in events:
            for subject, how, record in self._subjects_suspected(event):
                self._accidents.append(_Accident(person, event, subject, how, record))
        kept = self._attribution.of_accidents
        kept.update(accident.record.position for accident in self._accidents)
        for accident in self._accidents:
            kept.update(self._own_doses_suspected(accident.person, accident.record))
        kept.update([event.position for person, event in events if self._blames_the_accident(person, event)])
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
                if subjects_record.type in DEVICE_USE_TYPES:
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

    def report_left_out(self) -> None:
        """Warn of the doses and events that are left out, but may be of an accident. Call it once all have outcomes."""
        people, findings, root = self._directory.people, self._run.findings, self._attribution.root
        exposures: defaultdict[int, list[str]] = defaultdict(list)  # their dates, by a person's root
        for accident in (one for one in self._accidents if one.subjects_record.type in DOSE_TYPES):
            exposures[root(accident.person.position)].append(self._start(accident.record))
        doses = [(one.person, dose) for one in self._one_of_each_person() for dose in self._doses_of(one.person)]
        for person, record in (*doses, *self._events):
            outcome, number = self._inventory.resource_outcomes.of(record), self._directory.number_of(person)
            if not outcome or outcome.reason not in (OUTSIDE.reason, NOT_OF_THE_ACCIDENT.reason):
                continue
            if number != NOBODY and not people.is_wanted(record.type, number, self._run.plan):
                continue
            days, start = exposures.get(root(person.position), ()), self._start(record)
            if record.type in DOSE_TYPES:
                findings.add("may-be-of-the-accident", record.key, f"{_OTHER_DOSE}. It is not written")
            elif any(_may_be_within(start, Period(day, day), _DAYS_AFTER_A_DOSE) for day in days):
                findings.add("may-be-of-the-accident", record.key, f"{_SOON_AFTER}. It is not written")
            elif doubt := self._doubt(person, record):
                findings.add("may-be-an-accident", record.key, f"{doubt}. It is not written")

    def _doubt(self, person: Resource, event: Resource) -> str:
        """Why an event that ties nobody may still be the study's. Empty if nothing says so."""
        for cause in _causes(event):
            found = self._resolver.resolve(cause.pointer, event) if cause.pointer else None
            if any(self._subjects_using(cause.pointer, event, _DAYS_AFTER_A_DEVICE)):
                return _DEVICE_USED_EARLIER
            if person.type == "Patient" or (found and found.type in (*DOSE_TYPES, "Device")):
                continue  # A patient has treatments and devices of their own, and a record that is found says whose.
            if self._is_treatment(cause, event):
                return _WHOSE_DOSE
            kind = split(cause.pointer)[1].partition(BY_IDENTIFIER)[0].partition("/")[0]
            may_be_a_treatment = kind in DOSE_TYPES and self._run.config.treatments and not cause.name
            if cause.pointer and not found and (may_be_a_treatment or kind == "Device" or not kind.isalpha()):
                return _SUSPECT_MISSING
        return ""

    def without_their_births(self, links: list[InfantLink]) -> list[InfantLink]:
        """Drop the births that are known only from such a person's chart, which is not written."""
        roots = self._attribution.only_by_accident
        theirs = {NOBODY, *(self._directory.number_of(self._inventory.at(root)) for root in roots)}
        return [link for link in links if not {link.mother, link.infant} <= theirs] if roots else links

    def _one_of_each_person(self) -> Iterable[_Accident]:
        return {self._attribution.root(one.person.position): one for one in self._accidents}.values()

    def _doses_of(self, person: Resource) -> list[Resource]:
        return self._given.get(self._attribution.root(person.position), [])

    def _merge_by_stated_subject(self) -> None:
        """Events that give one identifier or reference for someone who has no record are of one person."""
        first: dict[tuple[str, str], Resource] = {}
        events = (one for one in self._inventory.unordered if is_described(one.about))
        for person, event in self._of_outsiders(events):
            if stated := stated_subject(event.accident_facts):
                earlier = first.setdefault((event.site, stated), person)
                self._directory.identity.merge(earlier, person, "their events refer to the same person", stated=True)

    def _by_the_cutoff(self, records: Iterable[tuple[Resource, Resource]]) -> list[tuple[Resource, Resource]]:
        """Date the undated records by their Encounters, as their rows are, and drop those after the cutoff."""
        records = list(records)
        undated = [(record, pointer) for _, record in records if (pointer := _encounter(record))]
        self._lookups.prepare({pointer for _, pointer in undated})
        for record, pointer in undated:
            self._encounter_starts[record.position] = start_of(pointer, self._lookups.context(record))
        return [(person, record) for person, record in records if not self._has_a_late_encounter(record)]

    def _has_a_late_encounter(self, record: Resource) -> bool:
        start = self._encounter_starts.get(record.position)
        return bool(start and self._lookups.context(record).after_cutoff(start))

    def _start(self, record: Resource) -> str:
        facts = record.accident_facts
        own = facts.start if isinstance(facts, DoseFacts | SuspectedCauses) else ""
        return own or self._encounter_starts.get(record.position, "")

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
        is_left_out = self._inventory.resource_outcomes.of(record) or self._has_a_late_encounter(record)
        return not is_left_out and not self._attribution.is_of_another_study(record)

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
        if any(self._may_be_a_device(cause.pointer, event) for event in events for cause in _causes(event)):
            self._read_device_uses()

    def _may_be_a_device(self, pointer: str, near: Resource) -> bool:
        found = self._resolver.resolve(pointer, near) if pointer else None
        return found.type == "Device" if found else split(pointer)[1].startswith(("Device", "urn:"))

    def _read_device_uses(self) -> None:
        """Read the subjects' records of using a device. Their doses of a treatment can name one too."""
        inventory, groups = self._inventory, self._inventory.entry_groups
        inventory.read(
            groups.rows([one.type in DEVICE_USE_TYPES and self._is_a_subjects(one) for one in groups.stand_ins])
        )
        if self._run.config.treatments:
            self._read_treatments(
                [one.type == "MedicationAdministration" and self._is_a_subjects(one) for one in groups.stand_ins]
            )
        uses = [one for one in inventory.resources if _devices(one) and self._subject_of(one) != NOBODY]
        self._read_drugs_and_orders(uses)
        inventory.read_referred({device for record in uses for device in _devices(record)})
        for record in uses:
            for device in (
                _devices(record) if record.type in DEVICE_USE_TYPES or self._is_of_a_treatment(record) else ()
            ):
                self._device_uses[self._device_key(device, record)].append(record)

    def _read_treatments(self, is_wanted: list[bool]) -> None:
        """Read the records that may be of a treatment, in the groups of index entries that are flagged."""
        groups = self._inventory.entry_groups
        drugs = [drug if flag else "" for drug, flag in zip(groups.drugs, is_wanted, strict=True)]
        self._lookups.prepare(set(drugs) - {"", MAY_BE_A_TREATMENT})
        self._inventory.read(groups.rows(list(map(self._may_be_a_treatment, drugs, groups.stand_ins))))

    def _read_drugs_and_orders(self, records: Iterable[Resource]) -> None:
        doses = (one.accident_facts for one in records if isinstance(one.accident_facts, DoseFacts))
        self._lookups.prepare({pointer for dose in doses for pointer in (dose.medication.pointer, *dose.orders)} - {""})

    def _doses_given(self) -> list[tuple[Resource, Resource]]:
        """Read the doses of people outside the study that may be of a treatment, or follow a subject's order of one."""
        inventory, groups = self._inventory, self._inventory.entry_groups
        is_outsiders = [one.type in self._exposure_types and bool(self._outsider(one)) for one in groups.stand_ins]
        is_ordered = [one.type == ORDER_TYPE and self._is_a_subjects(one) for one in groups.stand_ins]
        self._read_treatments(list(map(or_, is_outsiders, is_ordered)))
        orders = [one for one in inventory.unordered if one.type == ORDER_TYPE and self._is_a_subjects(one)]
        names = {order_alias(name) for order in orders for name in (order.key, *order.urls, *order.tokens)}
        inventory.read(inventory.entries.referred_to_by(names) & groups.rows(is_outsiders))
        read = (one for one in inventory.unordered if _is_given(one) and one.type in self._exposure_types)
        doses = self._by_the_cutoff(self._of_outsiders(read))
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
        return bool(context.rules.treatments) and is_treatment(product_of(drug, context), context)

    def _is_of_a_treatment(self, record: Resource) -> bool:
        dose = record.accident_facts
        # A dose that was not given has no row, but a subject's can have been spilled on someone.
        counts = self._is_usable(record) if _is_given(record) else self._subject_of(record) != NOBODY
        return isinstance(dose, DoseFacts) and counts and self._is_treatment(dose.medication, record)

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
                for subject, use in self._subjects_using(pointer, event):
                    yield subject, "suspects the device of the subject's", use

    def _subjects_using(self, device: str, event: Resource, days_after: int = 0) -> Iterator[tuple[int, Resource]]:
        """A pump goes from one patient to the next, and is a subject's only while they use it."""
        for use in self._device_uses.get(self._device_key(device, event), ()) if device else ():
            if _may_be_within(self._start(event), _period_of_use(use), days_after):
                yield self._subject_of(use), use

    def _device_key(self, pointer: str, near: Resource) -> int | str:
        device = self._resolver.resolve(pointer, near)
        return device.position if device else pointer

    def _own_doses_suspected(self, person: Resource, event: Resource) -> set[int]:
        """The positions of the person's own doses of a treatment that an event suspects."""
        found = (self._resolver.resolve(cause.pointer, event) for cause in _causes(event) if cause.pointer)
        return {one.position for one in found if one} & {dose.position for dose in self._doses_of(person)}

    def _blames_the_accident(self, person: Resource, event: Resource) -> bool:
        is_of_its_dose = not self._attribution.of_accidents.isdisjoint(self._own_doses_suspected(person, event))
        return is_of_its_dose or self._blames_the_drug(person, event)

    def _blames_the_drug(self, person: Resource, event: Resource) -> bool:
        """Whether an event suspects a treatment as such, where its person had it only by accident, and not later."""
        doses = self._doses_of(person)
        if not doses or any(dose.position not in self._attribution.of_accidents for dose in doses):
            return False
        if all(_is_later(self._start(dose), self._start(event)) for dose in doses):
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
            if isinstance(event.accident_facts, SuspectedCauses) and not self._has_a_late_encounter(event):
                outcomes.add_remarks(event.position, _DESCRIBED)
            else:
                reasons = (remark for remark in event.remarks if isinstance(remark, Outcome))
                outcomes.by_position[event.position] = event.own_outcome or next(reasons, AFTER_CUTOFF)
        return outcomes


def _causes(record: Resource) -> tuple[Named, ...]:
    return record.accident_facts.causes if isinstance(record.accident_facts, SuspectedCauses) else ()


def _encounter(record: Resource) -> str:
    return record.accident_facts.encounter if isinstance(record.accident_facts, DoseFacts | SuspectedCauses) else ""


def _is_given(record: Resource) -> bool:
    return isinstance(record.accident_facts, DoseFacts) and record.accident_facts.is_given


def _devices(record: Resource) -> tuple[str, ...]:
    facts = record.accident_facts
    return (facts.device,) if isinstance(facts, DeviceUse) else facts.devices if isinstance(facts, DoseFacts) else ()


def _period_of_use(record: Resource) -> Period:
    facts = record.accident_facts
    assert isinstance(facts, DeviceUse | DoseFacts)
    return facts.period if isinstance(facts, DeviceUse) else Period(facts.start, facts.end or facts.start)


def _is_later(moment: str, other: str) -> bool:
    """Whether a moment is certainly on a later day than another."""
    return bool(moment and other) and is_after(moment[:10], other[:10])


def _may_be_within(moment: str, period: Period, days_after: int) -> bool:
    """Whether a moment may lie in a period, or so many days after it. A missing date or a part of one leaves room."""
    if _is_later(period.start, moment):
        return False
    if not _is_later(moment, period.end):
        return True
    # Of a month or a year, the days nearest to each other.
    first, last = (moment + "-01-01")[:10], (period.end + "-12-28"[len(period.end) - 4 :])[:10]
    return date.fromisoformat(first) - date.fromisoformat(last) <= timedelta(days_after)
