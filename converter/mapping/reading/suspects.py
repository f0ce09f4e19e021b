"""What an adverse event names as its cause, in which role, and how that was assessed."""

from collections import defaultdict

from msgspec import Struct

from converter.fhir.concepts import (
    Coding,
    Concept,
    concept,
    extension_concept,
    extension_concepts,
    first_of,
    joined_words,
    worded,
)
from converter.fhir.elements import extensions, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import reference
from converter.mapping.context import Context, ReferencedValues, Row, check_modifiers
from converter.mapping.reading import transplants
from converter.mapping.reading.devices import device_id
from converter.mapping.reading.doses import USES
from converter.mapping.reading.products import Named, Product, is_treatment, name_in_words, product_of
from converter.mapping.table import Referenced
from converter.tables.from_words import joined
from converter.terminology.codelists import one_or_multiple
from converter.terminology.lookup import NO_STUDY

_ASSESSMENTS = ("entityRelatedness", "assessment", "productRelatedness")
_STU3_ASSESSMENTS = ("causalityAssessment", "causalityResult", "causalityProductRelatedness")
# ICH E2B's roles of a drug, each with the numbered qualifier that names the drugs in that role.
ROLE_QUALIFIERS = {"SUSPECT": "AESUSP", "INTERACTING": "AEINTR", "CONCOMITANT": "AECONC", "NOT ADMINISTERED": "AENADM"}
_SUSPECTED_ROLES = frozenset(("SUSPECT", "INTERACTING"))
# RELREC relates an event to the rows of these.
_RECORDS_OF_USE = frozenset((*(use.resource_type for use in USES), "Procedure"))


class Suspect(Struct, frozen=True, gc=False):
    """One suspectEntity. A safety report also lists there the drugs that it does not suspect."""

    reference: str
    name: Concept
    assessments: tuple[Concept, ...]
    roles: frozenset[str]

    @property
    def is_suspected(self) -> bool:
        return not self.roles or not self.roles.isdisjoint(_SUSPECTED_ROLES)


def suspects(event: Json) -> tuple[Suspect, ...]:
    found = []
    for entity in many(event, "suspectEntity"):
        check_modifiers(entity)
        instance = "instance" if "instance" in entity else "instanceReference"
        causalities = [] if isinstance(entity.get("causality"), str) else many(entity, "causality")
        for part in causalities:
            check_modifiers(part)
        stated = [_statements(part, _ASSESSMENTS) for part in causalities] + [_statements(entity, _STU3_ASSESSMENTS)]
        name = first_of(concept(entity, "instanceCodeableConcept"), worded(string(one(entity, instance), "display")))
        found.append(_suspect(reference(entity, instance), name, stated))
    for entity in extensions(event, "suspect-entity"):
        part = next(iter(extensions(entity, "instance")), {})
        causes = extensions(entity, "causality")
        stated = [[each] for cause in causes for each in extension_concepts(cause, "entityRelatedness")]
        name = first_of(extension_concept(part), worded(string(one(part, "valueReference"), "display")))
        found.append(_suspect(reference(part, "valueReference"), name, stated))
    return tuple(found)


def _statements(causality: Json, names: tuple[str, ...]) -> list[Concept]:
    return [stated for name in names if (stated := concept(causality, name))]


def _suspect(pointer: str, name: Concept, causalities: list[list[Concept]]) -> Suspect:
    """Each causality gives one assessment: the first of its statements that is not a role."""
    assessments = (first_of(*(each for each in stated if not _role(each))) for stated in causalities)
    roles = {_role(each) for stated in causalities for each in stated} - {""}
    return Suspect(pointer, name, tuple(filter(None, assessments)), frozenset(roles))


def _role(stated: Concept) -> str:
    entries = NO_STUDY.matches("drug_roles", stated)
    if not entries and not stated.wordings and not stated.main.system:  # productRelatedness is a string: "2".
        entries = NO_STUDY.matches("drug_roles", Concept("", (Coding("ich-drug-role", stated.main.code),)))
    return entries[0]["term"] if entries else ""


def suspected_references(event: Json) -> tuple[str, ...]:
    return tuple(suspect.reference for suspect in suspects(event) if suspect.reference and suspect.is_suspected)


def causality(listed: tuple[Suspect, ...], context: Context) -> Row:
    """Put each assessment in the variable for its kind of cause, and name the drugs that RELREC cannot show."""
    if not listed:
        return {}
    devices = set()
    terms: defaultdict[str, set[str]] = defaultdict(set)  # by variable
    names: defaultdict[str, set[str]] = defaultdict(set)  # by role
    for suspect in listed:
        device = device_id(suspect.reference, context)
        if device and suspect.is_suspected:
            devices.add(device)
            variable = "AERLDEV"
        elif device:
            variable = "AERELNST"
            for role in suspect.roles:
                names[role].add(suspect.name.words or "Device")
        else:
            found = context.find(suspect.reference)
            product = _product(suspect, found, context)
            variable = _variable(suspect, product, context)
            has_a_row = found and found.kind in _RECORDS_OF_USE and not _products_used(found)
            for role in suspect.roles or ([] if has_a_row else ["SUSPECT"]):
                names[role].add(name_in_words(product.name))
        terms[variable] |= {_assessed(assessment, context) for assessment in suspect.assessments}
    row = {
        "AEREL": one_or_multiple(terms["AEREL"]),
        "AERELNST": joined(sorted(terms["AERELNST"]), "; "),
        "AERELUNK": joined(sorted(terms["AERELUNK"]), "; "),
        "AERLDEV": one_or_multiple(terms["AERLDEV"]),
        "SPDEVID": one_or_multiple(devices),
    }
    for role, named in names.items():
        row |= numbered(ROLE_QUALIFIERS[role], named)
    return row | numbered("AEREL", terms["AEREL"]) if len(terms["AEREL"]) > 1 else row


def numbered(qualifier: str, values: set[str]) -> Row:
    return {f"{qualifier}{number}": value for number, value in enumerate(sorted(values - {""}), 1)}


def _product(suspect: Suspect, found: ReferencedValues | None, context: Context) -> Product:
    if not found or found.kind not in ("Procedure", transplants.PRODUCT):
        return product_of(Named(suspect.name, suspect.reference), context)
    own, used = first_of(found.concept, suspect.name), _products_used(found)
    name = worded(joined_words(used)) if used else own
    return Product(name, also_known_by=(own, *used), is_incomplete=len(found.found_parts) < len(found.parts))


def _products_used(found: ReferencedValues) -> list[Concept]:
    """The blood, cells or tissue that a Procedure gave. No row of PR names them."""
    return [part.concept for part in found.found_parts.values() if part.kind == transplants.PRODUCT and part.concept]


def _variable(suspect: Suspect, product: Product, context: Context) -> str:
    """The variable for the assessments of anything but a device."""
    if not context.rules.treatments:
        if product.is_incomplete and not product.name.words:
            context.note("referenced-missing", "An event's suspect is not in the input, so it is not named")
        return "AEREL" if suspect.is_suspected else "AERELNST"
    if is_treatment(product, context):
        return "AEREL"
    if product.name.words and not product.name.missing:
        if product.is_incomplete:
            message = "An event's suspect is not wholly in the input; by its name alone, it is no study treatment"
            context.note("referenced-missing", message)
        return "AERELNST"
    if product.is_incomplete or suspect.assessments:
        message = "An event's suspect may or may not be a study treatment; its causality, if any, is in AERELUNK"
        context.note("referenced-missing" if product.is_incomplete else "suspect-not-named", message)
    return "AERELUNK"


def _assessed(assessment: Concept, context: Context) -> str:
    """Causality has no codelist, and its scales overlap. So the code's term is taken, else the source's words."""
    entries = context.terms.matches("causality", assessment)
    return entries[0]["term"] if entries else assessment.words.upper()


def _procedure(procedure: Json, id: str, context: Context) -> ReferencedValues:
    stated = transplants.stated_by(procedure, context.terms)
    leads = (lead for lead in stated.leads if lead.reference and not lead.role) if stated else ()
    products = tuple(dict.fromkeys(lead.reference for lead in leads))
    return ReferencedValues("Procedure", concept(procedure, "code"), {}, parts=products)


def _biological_product(product: Json, id: str, context: Context) -> ReferencedValues:
    return ReferencedValues(transplants.PRODUCT, concept(product, "productCode"), {})


PROCEDURE = Referenced("Procedure", "code", _procedure)
BIOLOGICAL_PRODUCT = Referenced(transplants.PRODUCT, "productCode:Concept", _biological_product, is_optional=True)
