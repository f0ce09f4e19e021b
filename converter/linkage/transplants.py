"""Follow each recipient's transplants, transfusions and orders to the people who gave, or may have given."""

from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from converter.fhir.dates import is_after
from converter.index.inventory import Inventory
from converter.index.lookups import VOID
from converter.linkage.cohort import Studies
from converter.linkage.directory import PersonDirectory
from converter.linkage.model import NOBODY
from converter.mapping.reading.transplants import (
    DISPENSE,
    ORDER,
    PRODUCT,
    RECIPIENTS_TYPES,
    GiftStatus,
    Lead,
    Transplant,
)
from converter.records.model import Person, Resource
from converter.records.run import Run
from converter.terminology import donors, roles

_UNKNOWN_MODIFIER = "unknown modifier"  # the reason for a record whose meaning an extension may reverse
_MAX_DEPTH = 20  # of products that are made from one another


class TransplantTie(NamedTuple):
    """What a person is to a subject, by a transplant or a transfusion."""

    person: Resource
    role: str
    subjects_chart: Resource


class Gift(NamedTuple):
    """One way from a record in a recipient's chart to a donor, or to where the donor should be."""

    subject: int  # NOBODY if the recipient is no subject
    recipient: Resource  # their Patient
    record: Resource  # a Procedure, an Encounter, a dispense or an order
    products: tuple[Resource, ...]  # the one that the record names, then each that it is made from
    lead: Lead  # the last that was followed
    donor: Resource | None  # None if that lead finds nothing that can be used
    status: GiftStatus
    date: str  # the record's

    @property
    def role(self) -> str:
        """The donor's most specific role. A product's own code goes first, since a transplant uses blood too."""
        products = [transplant_of(product) for product in self.products]
        category = next((one.category for one in products if one.category), "")
        general = category or self.lead.role * (self.lead.role != roles.DONOR)
        coded = next((one.role for one in products if one.role), "")
        return coded or donors.narrowed(general, transplant_of(self.record).role)

    @property
    def tie(self) -> TransplantTie | None:
        """The donor's to a subject, or a recipient's to the subject who gave. None if the donor is not known."""
        if not self.donor:
            return None
        if self.subject == NOBODY:
            return TransplantTie(self.recipient, roles.RECIPIENT, self.donor)
        return TransplantTie(self.donor, self.role, self.recipient)

    @property
    def collected(self) -> str:
        return next(filter(None, (transplant_of(product).date for product in reversed(self.products))), "")


def transplant_of(record: Resource) -> Transplant:
    assert record.transplant
    return record.transplant


class GiftFinder:
    """Of all Procedures and Encounters, it reads only those that the scan has flagged, and as a rule only subjects'."""

    def __init__(self, directory: PersonDirectory, inventory: Inventory, study: str, run: Run) -> None:
        self._directory, self._inventory, self._resolver = directory, inventory, inventory.resolver
        self._study, self._cutoff = study, run.plan.rules.cutoff
        named = (term for entry in run.config.associated for term in entry.through or entry.relationships)
        self._wants_recipients = roles.RECIPIENT in named  # Then anyone may have been given a subject's product.
        self._excluded: Container[int] = ()
        self.records: list[Resource] = []  # the recipients' records that name a product or a donor

    def find(self, excluded: Container[int]) -> list[Gift]:
        """`excluded` has the positions of the records that a decision leaves out."""
        self._excluded = excluded
        inventory, groups = self._inventory, self._inventory.entry_groups
        chosen = [
            (is_flagged or one.type == DISPENSE)
            and (one.type == PRODUCT or self._wants_recipients or self._may_be_a_subjects(one))
            for one, is_flagged in zip(groups.stand_ins, groups.may_lead_to_a_donor, strict=True)
        ]
        if any(chosen):
            inventory.read(groups.rows(chosen))
        known = sorted((one for one in inventory.unordered if one.transplant), key=lambda one: one.position)
        self.records = [one for one in known if one.type in RECIPIENTS_TYPES and self._recipient_of(one)]
        ordered = [one for one in known if transplant_of(one).orders and transplant_of(one).leads]
        if orders := {order for product in ordered for order in transplant_of(product).orders}:
            inventory.read_referred(orders)
        self._read_products([*self.records, *ordered])
        gifts = [gift for record in self.records for gift in self._gifts(record, ())]
        for product in (one for one in ordered if self._counts(one)):
            for order in (self._resolver.resolve(one, product) for one in transplant_of(product).orders):
                if order and order.type == ORDER and order.transplant and self._recipient_of(order):
                    gifts += self._gifts(order, (product,))
        return _without_those_taken_back(gifts)

    def _reason(self, record: Resource) -> str:
        outcome = self._inventory.resource_outcomes.of(record)
        return outcome.reason if outcome else ""

    def _counts(self, record: Resource) -> bool:
        """Whether a record is evidence. A Procedure that gives no row, as one with no code, still names its donor."""
        return self._reason(record) not in (*VOID, "id collision") and record.position not in self._excluded

    def _may_be_a_subjects(self, stand_in: Resource) -> bool:
        charts = self._resolver.candidates(stand_in.about, stand_in)
        return any(self._directory.subject_of(chart) != NOBODY for chart in charts)

    def _recipient_of(self, record: Resource) -> Resource | None:
        """The Patient in whose chart a record lies, if they matter. None if it is withdrawn, or of another study."""
        studies = Studies(self._resolver)
        if not self._counts(record) or studies.are_all_others(record.studies, self._study, record):
            return None
        near = record if record.about else record.container or record
        if not (chart := self._resolve(near.about, near)):
            return None
        if (subject := self._directory.subject_of(chart)) != NOBODY:
            return self._directory.charts[subject]
        return chart if self._wants_recipients and chart.type == "Patient" and not self._reason(chart) else None

    def _read_products(self, level: list[Resource]) -> None:
        """Read in full what these records refer to, and what that is made from."""
        for _ in range(_MAX_DEPTH):
            named = [(reference, one) for one in level for reference in transplant_of(one).references]
            if not named:
                return
            self._inventory.read_referred({reference for reference, _ in named})
            found = (self._resolver.resolve(*pair) for pair in named)
            level = list(
                {one.position: one for one in found if one and one.type == PRODUCT and one.transplant}.values()
            )

    def _gifts(self, record: Resource, products: tuple[Resource, ...]) -> Iterator[Gift]:
        stated, recipient = transplant_of(record), self._recipient_of(record)
        assert recipient
        subject = self._directory.subject_of(recipient)
        date = stated.date or self._start_of(stated.encounter, record)
        for through, lead, donor in self._follow(record, products):
            is_unsure = any(self._reason(one) == _UNKNOWN_MODIFIER for one in (record, *through))
            status = GiftStatus.OPEN if is_unsure and stated.status is GiftStatus.GIVEN else stated.status
            gift = Gift(subject, recipient, record, through, lead, donor, status, date)
            placed = date or stated.recorded or gift.collected
            is_late = self._cutoff and placed and is_after(placed, self._cutoff)
            # Neither a subject's own product counts, nor what passed between two who are no subjects.
            if not is_late and (self._directory.subject_of(donor) if donor else NOBODY) != subject:
                yield gift

    def _start_of(self, reference: str, near: Resource) -> str:
        found = self._resolver.resolve(reference, near) if reference else None
        values = found.referenced_values if found and self._counts(found) else None
        return str(values.values.get("start", "")) if values else ""

    def _follow(
        self, record: Resource, first: tuple[Resource, ...]
    ) -> Iterator[tuple[tuple[Resource, ...], Lead, Resource | None]]:
        """Each donor with the products on the way, and each lead that ends in nothing."""
        pending, seen = [first], {product.position for product in first}
        for products in pending:
            near = products[-1] if products else record
            for lead in transplant_of(near).leads:
                found = self._resolve(lead.reference, near)
                outcome = self._inventory.resource_outcomes.of(found) if found else None
                if found and isinstance(found.body, Person) and not outcome:
                    yield products, Lead(lead.reference, lead.role or roles.DONOR), found
                elif found and found.type == PRODUCT and found.transplant and self._counts(found):
                    pending += [(*products, found)] * (found.position not in seen)
                    seen.add(found.position)
                elif not (found and (lead.may_be_another_thing or found.position in self._excluded)):
                    yield products, lead, None

    def _resolve(self, reference: str, near: Resource) -> Resource | None:
        """As the resolver does, but an identifier may find several records of one person."""
        found = self._resolver.candidates(reference, near) if reference else []
        return found[0] if len({self._directory.identity.root(one.position) for one in found}) == 1 else None


def _without_those_taken_back(gifts: list[Gift]) -> list[Gift]:
    """Mark as not given what a dispense issued or a stay was for, if another record says that it came to nothing."""
    denials: dict[tuple[int, int | str], list[Gift]] = {}
    for gift in (one for one in gifts if one.status is GiftStatus.NOT_GIVEN):
        if (product := _product_of(gift)) != "" and gift.record.type != ORDER:
            denials.setdefault((gift.recipient.position, product), []).append(gift)
        if gift.donor and gift.record.type == "Procedure":
            denials.setdefault((gift.recipient.position, gift.donor.position), []).append(gift)

    def is_taken_back(gift: Gift) -> bool:
        named = gift.donor.position if gift.donor and not gift.products else _product_of(gift)
        if named == "" or (gift.record.type == "Procedure" and gift.status is GiftStatus.GIVEN):
            return False
        return _is_any_as_late(denials.get((gift.recipient.position, named), ()), gift.date)

    return [gift._replace(status=GiftStatus.NOT_GIVEN) if is_taken_back(gift) else gift for gift in gifts]


def _product_of(gift: Gift) -> int | str:
    """The position of the product that the record names, or its reference if it is not in the input. Else empty."""
    return gift.products[0].position if gift.products else "" if gift.lead.role else gift.lead.reference


def _is_any_as_late(denials: Iterable[Gift], date: str) -> bool:
    """A product that was returned can be issued again later."""
    return any(not (date and denial.date and date[: len(denial.date)] > denial.date) for denial in denials)
