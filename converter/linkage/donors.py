"""Make the donors whom transplants name into relationships, and account for them: donations, outcomes and questions."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from converter.audit.messages import Reference, parts_of
from converter.audit.outcomes import DECIDED, EXCLUDED, Outcome, StepOutcomes
from converter.index.inventory import Inventory
from converter.linkage.applied_decisions import AppliedDecisions
from converter.linkage.cohort import inherited
from converter.linkage.directory import PersonDirectory
from converter.linkage.model import NOBODY, Donation
from converter.linkage.other_charts import STATES_A_RELATIONSHIP, StatedRelation
from converter.linkage.relationships import TransplantRelation, by_target, decisive_claims
from converter.linkage.transplants import Gift, GiftFinder, transplant_of
from converter.mapping.reading.transplants import DISPENSE, PRODUCT, USED, GiftStatus
from converter.records.element_use import IGNORED, READ, ElementUse
from converter.records.model import Person, Resource
from converter.records.run import Run
from converter.terminology import roles
from converter.terminology.donors import extension_terms

_NOT_GIVEN = Outcome(EXCLUDED, "not handed over")
_NO_DONOR = "A subject's donor is named by a reference, an identifier or words that find no usable person in the input"
_NO_PRODUCT = "A product that a subject was given cannot be found or read in the input, so its donor is not known"
_ONLY_MEANT = "A product or a transplant was meant for a subject, and the product or its donor is not in the input"
_AN_ORGANIZATION = "A product's source is a URN that no person of the input has; it is taken for an Organization"
# What is read of a resource that gives no row, and only names a donor. Each stands for its parts too.
_ELEMENTS_READ = (
    *("id", "status", "subject", "patient", "code", "type", "product", "whenHandedOver", "contained", "notDone"),
    *("performedDateTime", "performedPeriod", "occurrenceDateTime", "occurrencePeriod", "period", "actualPeriod"),
    *("productCategory", "productCode", "parent", "request", "collection"),
)
_ONLY_THE_DONOR = "Only what names and dates a donor is read"


class _Pair(NamedTuple):
    other: int | str  # the position of a donor's or a recipient's root record, or the reference that finds nobody
    subject: int


class Donors:
    """Call `relations`, then `note_roles` before the people who are written are chosen, and `close` after that."""

    def __init__(self, directory: PersonDirectory, inventory: Inventory, study: str, run: Run) -> None:
        self._directory, self._inventory, self._run = directory, inventory, run
        self._finder = GiftFinder(directory, inventory, study, run)
        wanted = [entry.through or entry.relationships for entry in run.config.associated]
        self._are_wanted = not wanted or any(not terms or roles.has_a_donor(terms) for terms in wanted)
        self._gifts: list[Gift] = []
        self._by_role: list[tuple[Resource, int]] = []  # a donor's record, and their subject

    def relations(self, everyone: list[Resource], decided: AppliedDecisions) -> list[StatedRelation]:
        """`everyone` has the records of all who may be in the study."""
        self._gifts = self._finder.find(decided.excluded_records().by_position)
        usable = {record.position for record in everyone} if self._gifts else set()
        self._gifts = [
            one._replace(donor=None) if one.donor and one.donor.position not in usable else one for one in self._gifts
        ]
        return [
            StatedRelation(tie.person, TransplantRelation((tie.role,)), tie.subjects_chart, gift.record)
            for gift in self._gifts
            if gift.status is GiftStatus.GIVEN and (tie := gift.tie)
        ]

    def note_roles(self, everyone: list[Resource], excluded: Iterable[int]) -> None:
        """Note who is a subject's donor by any relationship. `excluded` has the records that a decision leaves out."""
        directory = self._directory
        subjects = {
            person: found
            for person in range(directory.size)
            if any(roles.has_a_donor(claim.relation.roles) for claim in directory.claims_of(person))
            if (found := list(self._recipients(person)))
        }
        for record in everyone if subjects else ():
            self._by_role += [(record, subject) for subject in subjects.pop(directory.number_of(record), ())]
        for record in map(self._inventory.at, sorted(excluded)):
            relation = record.body.relation if isinstance(record.body, Person) else None
            chart = self._inventory.resolver.resolve(record.about, record)
            if relation and chart and roles.has_a_donor(relation.roles) and directory.subject_of(chart) != NOBODY:
                self._by_role.append((record, directory.subject_of(chart)))

    def _recipients(self, person: int) -> Iterator[int]:
        for (subject, _), claims in by_target(self._directory.claims_of(person)).items():
            if subject != NOBODY and any(roles.has_a_donor(one.relation.roles) for one in decisive_claims(claims)):
                yield subject

    def close(self) -> list[Gift]:
        """Fill `people.donations`, and give the records their outcomes. Returns the gifts that are open questions."""
        given = [gift for gift in self._gifts if gift.status is GiftStatus.GIVEN]
        to_subjects = (gift for gift in given if gift.subject != NOBODY)
        known = [gift for gift in to_subjects if gift.donor or (self._report_missing(gift) and gift.lead.role)]
        donors: dict[_Pair, tuple[Resource | None, str]] = {}
        for gift in sorted(known, key=_how_well_dated):
            donors.setdefault(self._pair(gift), (gift.donor, gift.collected or gift.date))
        for record, subject in self._by_role:
            donors.setdefault(_Pair(self._directory.identity.root(record.position), subject), (record, ""))
        donations = (
            Donation(self._directory.number_of(record) if record else NOBODY, pair.subject, date)
            for pair, (record, date) in donors.items()
        )
        self._directory.people.donations = sorted(one for one in donations if one.donor != one.subject)
        self._give_outcomes()
        self._class_elements(record for record, _ in donors.values() if record)
        open_ones = {self._pair(one): one for one in reversed(self._gifts) if one.status is GiftStatus.OPEN}
        settled = {*donors, *map(self._pair, given)}
        unsettled = [one for pair, one in open_ones.items() if pair not in settled]
        for gift in (one for one in unsettled if not one.donor):
            self._report_missing(gift)
        return list(filter(self._is_open, unsettled))

    def trace_products(self) -> None:
        """Add to the trace's evidence, once it has the relationships, which product each donor is the source of."""
        evidence = self._directory.people.trace_evidence
        for gift in (one for one in self._gifts if one.products and one.status is GiftStatus.GIVEN):
            if gift.tie and (place := (self._directory.number_of(gift.tie.person), gift.record.position)) in evidence:
                how = ", by the product " if gift.subject == NOBODY else ", as the source of "
                evidence[place] = (*parts_of(evidence[place]), how, Reference(gift.products[-1].key))

    def _pair(self, gift: Gift) -> _Pair:
        if not (tie := gift.tie):
            return _Pair(gift.lead.reference, gift.subject)
        return _Pair(self._directory.identity.root(tie.person.position), self._directory.subject_of(tie.subjects_chart))

    def _is_open(self, gift: Gift) -> bool:
        if not (tie := gift.tie):
            return False
        outcome = self._inventory.resource_outcomes.of(tie.person)
        if outcome and outcome.reason == DECIDED:
            return False
        if gift.subject != NOBODY:
            return self._are_wanted
        person, subject = self._directory.number_of(tie.person), self._directory.subject_of(tie.subjects_chart)
        claims = self._directory.claims_of(person) if person != NOBODY else []
        return not any(one.subject == subject and roles.RECIPIENT in one.relation.roles for one in claims)

    def _report_missing(self, gift: Gift) -> bool:
        """Report a lead that finds nothing, if donors are wanted. False if it likely means no donor or product."""
        lead, findings = gift.lead, self._run.findings
        holder = gift.products[-1] if gift.products else gift.record
        if lead.may_be_another_thing and not transplant_of(gift.record).role:
            return False
        # Organizations are only counted, so a Bundle's URN for one cannot be looked up.
        if lead.role and gift.products and lead.reference.startswith("urn:"):
            kinds = (one.type for one in self._run.input_log.unread)
            if "Organization" in kinds and not self._inventory.resolver.candidates(lead.reference, holder):
                findings.add("source-not-a-person", holder.key, _AN_ORGANIZATION)
                return False
        if self._are_wanted:
            message = _ONLY_MEANT if gift.status is GiftStatus.OPEN else _NO_DONOR if lead.role else _NO_PRODUCT
            findings.add("donor-not-found", holder.key, message)
        return True

    def _gives_no_row(self, record: Resource, is_a_subjects: bool) -> bool:
        return record.type in (PRODUCT, DISPENSE) or not self._run.plan.wants(record.type, is_a_subjects)

    def _give_outcomes(self) -> None:
        """Those of the records that give no row of their own."""
        directory, outcomes = self._directory, self._inventory.resource_outcomes
        for gift in sorted(self._gifts, key=lambda one: one.status is not GiftStatus.GIVEN):
            records = [one for one in (gift.record, *gift.products) if one.type in (PRODUCT, DISPENSE)]
            if gift.status is not GiftStatus.GIVEN:
                outcome = _NOT_GIVEN
            elif not (tie := gift.tie):
                continue
            elif directory.number_of(tie.person) == NOBODY:
                outcome = directory.left_out.get(tie.person.position) or inherited(tie.person, outcomes)
            else:
                outcome = STATES_A_RELATIONSHIP
                records += [gift.record] * self._gives_no_row(gift.record, gift.subject != NOBODY)
            outcomes.update(StepOutcomes({one.position: outcome for one in records}))

    def _class_elements(self, donors: Iterable[Resource]) -> None:
        """Correct audit/elements.csv, which goes by a resource's shape: `used` is read only if it is a product."""
        resolver, identity = self._inventory.resolver, self._directory.identity
        names = tuple(f"{mark}{name})" for name in extension_terms(self._run.plan.rules.terms) for mark in "/(")
        products = {one.position: one for gift in self._gifts for one in gift.products}.values()
        of_others = {gift.record.position for gift in self._gifts if gift.subject == NOBODY}
        for record in (*self._finder.records, *products):
            stated, is_only_a_lead = transplant_of(record), self._gives_no_row(record, record.position not in of_others)
            unsure = (resolver.resolve(lead.reference, record) for lead in stated.leads if lead.may_be_another_thing)
            is_all_read = not stated.uses_other_things and all(one and one.type == PRODUCT for one in unsure)
            if is_only_a_lead and self._inventory.resource_outcomes.of(record) == STATES_A_RELATIONSHIP:
                _class_anew(record, names, (*USED, *_ELEMENTS_READ), ignores_the_rest=True)
            else:
                _class_anew(record, names, USED * is_all_read, ignores_the_rest=False)
        for position in {position for donor in donors for position in identity.members(donor)}:
            _class_anew(self._inventory.at(position), names, (), ignores_the_rest=False)


def _how_well_dated(gift: Gift) -> tuple[bool, bool, bool, str]:
    """A collection goes first, and a stay last, since it may begin days before the transplant. Then the earliest."""
    return not gift.collected, not gift.date, gift.record.type == "Encounter", gift.collected or gift.date


def _class_anew(record: Resource, extensions: tuple[str, ...], read: tuple[str, ...], ignores_the_rest: bool) -> None:
    """Class these top-level elements as read, and the extensions whose URLs end so."""

    def anew(use: ElementUse) -> ElementUse:
        is_plain = "xtension(" not in use.element
        if any(name in use.element for name in extensions) or (is_plain and use.element.partition(".")[0] in read):
            return ElementUse(use.element, READ, "")
        return ElementUse(use.element, IGNORED, _ONLY_THE_DONOR) if ignores_the_rest else use

    record.element_use = replace(record.element_use, elements=tuple(map(anew, record.element_use.elements)))
