"""What leads from a recipient to a donor: a Procedure, an Encounter, a dispense or an order, and the product itself."""

from collections.abc import Iterator
from enum import StrEnum

from msgspec import Struct

from converter.fhir.concepts import NO_CONCEPT, Concept, concept, concepts, extension_concepts
from converter.fhir.dates import local_moment
from converter.fhir.elements import Malformed, boolean, code, extension_name, extensions, many, one, string
from converter.fhir.header import Header
from converter.fhir.jsonio import Json
from converter.fhir.references import references, split, target
from converter.fhir.types import date_of
from converter.mapping.reading.encounters import BY_DIAGNOSIS, encounter_of
from converter.terminology import donors, roles
from converter.terminology.limits import is_placeholder_date
from converter.terminology.lookup import Terms
from converter.text.donors import names_no_organ

PRODUCT, DISPENSE, ORDER = "BiologicallyDerivedProduct", "BiologicallyDerivedProductDispense", "ServiceRequest"
RECIPIENTS_TYPES = ("Procedure", "Encounter", DISPENSE)
# These are indexed whatever the domains. So are dispenses and orders, as are all clinical types that no domain reads.
TYPES_READ = frozenset(("Procedure", "Encounter", PRODUCT))
TYPES = frozenset((*RECIPIENTS_TYPES, PRODUCT, ORDER))
USED = ("used", "usedReference")
_NO_PRODUCTS = ("Device", "Medication", "Substance")  # the other types that a Procedure can use


class GiftStatus(StrEnum):
    GIVEN = "given"
    OPEN = "open"  # ordered, allocated, planned or unknown
    NOT_GIVEN = "not given"


# By type: the statuses that say so, and what any other status means. A transfusion that was stopped was still given.
_STATUSES = {
    "Procedure": (
        {"not-done": GiftStatus.NOT_GIVEN, "preparation": GiftStatus.OPEN, "unknown": GiftStatus.OPEN},
        GiftStatus.GIVEN,
    ),
    "Encounter": ({"cancelled": GiftStatus.NOT_GIVEN, "planned": GiftStatus.OPEN}, GiftStatus.GIVEN),
    DISPENSE: (
        {"issued": GiftStatus.GIVEN, "returned": GiftStatus.NOT_GIVEN, "unfulfilled": GiftStatus.NOT_GIVEN},
        GiftStatus.OPEN,
    ),
    ORDER: ({"revoked": GiftStatus.NOT_GIVEN}, GiftStatus.OPEN),
}


class Lead(Struct, frozen=True, gc=False):
    """A reference to a donor, or to a product that may have one."""

    reference: str  # empty if it has only a display
    role: str = ""  # that of the donor to whom it refers; empty if it refers to a product
    may_be_another_thing: bool = False  # A Procedure's `used` does not say that it is a product, and not a Device.


class Transplant(Struct, frozen=True, gc=False):
    """What one resource says of a transplant or a transfusion."""

    leads: tuple[Lead, ...] = ()
    status: GiftStatus = GiftStatus.GIVEN
    date: str = ""  # for a product, of its collection
    role: str = ""  # the donor's, by its code or type
    category: str = ""  # the donor's role by a product's category
    orders: tuple[str, ...] = ()  # a product's `request`
    encounter: str = ""  # only if it has no date
    recorded: str = ""
    uses_other_things: bool = False

    @property
    def references(self) -> list[str]:
        """All that must be at hand to find and to date its donors."""
        return [one for one in (*(lead.reference for lead in self.leads), self.encounter) if one]


def may_lead_to_a_donor(kind: str, headers: list[Header], terms: Terms) -> list[bool]:
    """For the scan: which Procedures and Encounters may name a donor or a product, and which products an order."""
    if kind == PRODUCT:
        return [bool(header.request) for header in headers]
    search = donors.extension_pattern(terms).search
    return [bool(one.used or one.used_reference or (one.extension and search(bytes(one.extension)))) for one in headers]


def stated_by(resource: Json, terms: Terms) -> Transplant | None:
    """None for any other resource, and for a Procedure or an Encounter that names neither a product nor a donor."""
    kind = resource["resourceType"]
    if kind not in TYPES or (kind in ("Procedure", "Encounter") and resource.keys().isdisjoint((*USED, "extension"))):
        return None
    try:
        return _product(resource, terms) if kind == PRODUCT else _in_a_chart(kind, resource, terms)
    except Malformed:  # It must not cost a Procedure its row. A lead to nowhere is reported.
        return None if kind == ORDER else Transplant((Lead(""),))


def _product(product: Json, terms: Terms) -> Transplant:
    collection = one(product, "collection")
    leads = [*_in_extensions(product, terms), *(Lead(target(parent, PRODUCT)) for parent in many(product, "parent"))]
    if (source := one(collection, "source")) and not _is_of(source, "Organization"):
        leads += _in_extensions(source, terms) or [Lead(target(source), roles.DONOR)]
    collected = string(collection, "collectedDateTime") or string(one(collection, "collectedPeriod"), "start")
    kind, category = concept(product, "productCode"), concept(product, "productCategory")
    if not kind.codings and names_no_organ(kind.text):  # It leaves the transplant to say which.
        kind, category = NO_CONCEPT, kind
    return Transplant(
        tuple(leads),
        date=_moment(collected),
        role=donors.role_of(kind, terms, True),
        category=donors.role_of(category, terms, True),
        orders=references(product, "request", ORDER),
    )


def _in_a_chart(kind: str, resource: Json, terms: Terms) -> Transplant | None:
    used = [element for name in USED for element in many(resource, name)]
    of_used = [_used(element, terms) for element in used]
    leads = [*_in_extensions(resource, terms), *(lead for own in of_used for lead in own)]
    if kind == DISPENSE and (product := one(resource, "product")):
        leads.append(Lead(target(product, PRODUCT)))
    if not leads and kind != ORDER:
        return None
    by_status, otherwise = _STATUSES[kind]
    status = "not-done" if boolean(resource, "notDone") else code(resource, "status")
    named = [*concepts(resource, "code"), *concepts(resource, "type")]
    date = _moment(date_of(kind, resource | {"recorded": None}))
    encounter = "" if date or kind != "Procedure" else encounter_of(resource)
    return Transplant(
        tuple(leads),
        by_status.get(status, otherwise),
        date,
        donors.role_for(filter(None, (donors.role_of(stated, terms, False) for stated in named))),
        encounter="" if encounter == BY_DIAGNOSIS else encounter,
        recorded=_moment(string(resource, "recorded")),
        uses_other_things=not all(of_used),
    )


def _used(element: Json, terms: Terms) -> list[Lead]:
    """The product in R4's Reference or R5's CodeableReference."""
    pointer = element["reference"] if type(element.get("reference")) is dict else element
    if leads := _in_extensions(element, terms) or _in_extensions(pointer, terms):
        return leads
    if _is_of(pointer, PRODUCT):
        return [Lead(target(pointer))]
    may_be_one = target(pointer) and not _is_of(pointer, *_NO_PRODUCTS)
    return [Lead(target(pointer, PRODUCT), may_be_another_thing=True)] if may_be_one else []


def _is_of(pointer: Json, *kinds: str) -> bool:
    """Whether a Reference says that it is to one of these types."""
    named = split(target(pointer))[1].partition("?")[0].partition("/")[0]
    return named in kinds or string(pointer, "type").rpartition("/")[2] in kinds


def _in_extensions(element: Json, terms: Terms) -> list[Lead]:
    known = donors.extension_terms(terms)
    return [
        Lead(target(pointer, PRODUCT)) if term == donors.PRODUCT else Lead(target(pointer), roles.role_named(term))
        for extension in extensions(element, *known)
        if (term := known[extension_name(extension)]) != donors.DONOR_TYPE
        for pointer in _pointers(extension)
        if not _is_of(pointer, "Organization", *_NO_PRODUCTS)
    ]


def _pointers(extension: Json) -> Iterator[Json]:
    """The References in an extension or in its parts. An identifier or a text in their place is made into one."""
    holders = (extension, *many(extension, "extension"))
    if pointers := [pointer for holder in holders if (pointer := one(holder, "valueReference"))]:
        yield from pointers
    elif identifier := one(extension, "valueIdentifier"):
        yield {"identifier": identifier}
    elif string(extension, "valueString"):
        yield {}


def _moment(text: str) -> str:
    moment = local_moment(text) if text else None
    return moment if moment and not is_placeholder_date(moment) else ""


def is_a_deceased_donor(person: Json, terms: Terms) -> bool:
    """Whether a person's record says so, by its relationship or by an extension for the type of donor."""
    names = [name for name, term in donors.extension_terms(terms).items() if term == donors.DONOR_TYPE]
    types = extension_concepts(person, *names)
    # Such an extension's value need not say "donor" again.
    as_donors = [Concept(f"{one.words} donor") for one in types]
    return any(donors.is_deceased(one, terms) for one in (*types, *as_donors, *concepts(person, "relationship")))
