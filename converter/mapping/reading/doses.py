"""A record of a medication's use: the orders that it follows, its drug, and what linking needs to know of it."""

from msgspec import Struct

from converter.fhir.jsonio import Json
from converter.fhir.references import references, split
from converter.mapping.context import Context, ReferencedValues
from converter.mapping.reading.products import PRODUCTS, Named, named_medication
from converter.mapping.table import Referenced

ORDER_TYPE = "MedicationRequest"
GIVEN_TYPES = ("MedicationAdministration", "MedicationStatement", "Immunization")
# The other records of a medication, each with the value of `exposure_from` that makes it count as given.
MEANT_TYPES = {ORDER_TYPE: "order", "MedicationDispense": "dispense"}
DOSE_TYPES = (*GIVEN_TYPES, *MEANT_TYPES)
TYPES_READ = frozenset((*DOSE_TYPES, *(one.resource_type for one in PRODUCTS)))
# R5's MedicationStatement has no basedOn, and names its order in derivedFrom.
_ORDER_ELEMENTS = ("request", "prescription", "authorizingPrescription", "basedOn", "derivedFrom")


class DoseFacts(Struct, frozen=True, gc=False):
    """A medication that was given, not given, dispensed or ordered by the cutoff."""

    medication: Named
    orders: tuple[str, ...]
    start: str
    end: str = ""
    encounter: str = ""  # only if it has no date
    devices: tuple[str, ...] = ()  # those that it was given with
    is_given: bool = True


def types_of_exposure(exposure_from: tuple[str, ...]) -> tuple[str, ...]:
    """The resource types whose records count as a dose that was given."""
    return (*GIVEN_TYPES, *(kind for kind, value in MEANT_TYPES.items() if value in exposure_from))


def orders_of(use: Json) -> tuple[str, ...]:
    """The references that may be to a record's MedicationRequests. A URN or a contained id does not show its type."""
    if use["resourceType"] == ORDER_TYPE:
        return ()
    stated = (one for name in _ORDER_ELEMENTS if name in use for one in references(use, name, ORDER_TYPE))
    return tuple(one for one in stated if split(one)[1].rpartition("/")[0] in ("", ORDER_TYPE) or "?" in one)


def drug_of(use: Json) -> Named:
    """A record's own medication. If it names none, and follows one order, that order stands for it."""
    own = named_medication(use)
    if own.pointer or (own.name and not own.name.missing):
        return own
    orders = set(orders_of(use))
    return Named(own.name, orders.pop()) if len(orders) == 1 else own


def _meant(record: Json, id: str, context: Context) -> ReferencedValues:
    """To a record that refers to it for its drug, an order or a dispense is the Medication that it names."""
    named = drug_of(record)
    return ReferencedValues("Medication", named.name, {}, named.pointer)


def _use(use: Json, id: str, context: Context) -> ReferencedValues:
    named = drug_of(use)
    return ReferencedValues(use["resourceType"], named.name, {}, named.pointer)


ORDER = Referenced(ORDER_TYPE, "medication[x]->Medication", _meant, is_optional=True)
DISPENSE = Referenced("MedicationDispense", "medication[x]->Medication", _meant, is_optional=True)
# An adverse event can suspect a record of use, which then stands for its medication.
USES = [
    Referenced("MedicationAdministration", "medication[x]->Medication", _use),
    Referenced("MedicationStatement", "medication[x]->Medication", _use),
    Referenced("Immunization", "vaccineCode administeredProduct->Medication", _use),
]
