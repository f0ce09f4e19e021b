"""What an adverse event names as its cause, and how that was assessed."""

from msgspec import Struct

from converter.fhir.concepts import Concept, concept, extension_concept, extension_concepts, first_of, worded
from converter.fhir.elements import extensions, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import reference
from converter.mapping.context import Context, Row, check_modifiers
from converter.mapping.reading.devices import device_id
from converter.mapping.reading.products import Named, is_treatment, product_of
from converter.tables.from_words import joined
from converter.terminology.codelists import one_or_multiple

_ASSESSMENTS = ("entityRelatedness", "assessment", "productRelatedness")
_STU3_ASSESSMENTS = ("causalityAssessment", "causalityResult", "causalityProductRelatedness")


class Suspect(Struct, frozen=True, gc=False):
    reference: str
    name: Concept
    assessments: tuple[Concept, ...]


def suspects(event: Json) -> tuple[Suspect, ...]:
    found = []
    for entity in many(event, "suspectEntity"):
        check_modifiers(entity)
        instance = "instance" if "instance" in entity else "instanceReference"
        causalities = [] if isinstance(entity.get("causality"), str) else many(entity, "causality")
        for part in causalities:
            check_modifiers(part)
        assessed = [_first(part, _ASSESSMENTS) for part in causalities] + [_first(entity, _STU3_ASSESSMENTS)]
        name = first_of(concept(entity, "instanceCodeableConcept"), worded(string(one(entity, instance), "display")))
        found.append(Suspect(reference(entity, instance), name, tuple(filter(None, assessed))))
    for entity in extensions(event, "suspect-entity"):
        instance_part = next(iter(extensions(entity, "instance")), {})
        causes = extensions(entity, "causality")
        assessments = tuple(stated for cause in causes for stated in extension_concepts(cause, "entityRelatedness"))
        found.append(Suspect(reference(instance_part, "valueReference"), extension_concept(instance_part), assessments))
    return tuple(found)


def _first(parent: Json, names: tuple[str, ...]) -> Concept:
    return first_of(*(concept(parent, name) for name in names))


def suspected_references(event: Json) -> tuple[str, ...]:
    return tuple(suspect.reference for suspect in suspects(event) if suspect.reference)


def causality(suspected: tuple[Suspect, ...], context: Context) -> Row:
    if not suspected:
        return {}
    devices, by_device, by_treatment, by_other = set(), set(), set(), set()
    names_treatment = False
    for suspect in suspected:
        terms = {_assessed(assessment, context) for assessment in suspect.assessments}
        if device := device_id(suspect.reference, context):
            devices.add(device)
            by_device |= terms
        elif is_treatment(product_of(Named(suspect.name, suspect.reference), context), context):
            names_treatment = True
            by_treatment |= terms
        else:
            by_other |= terms
    assessed = sorted(by_treatment if names_treatment else by_other)
    row = {
        "AEREL": one_or_multiple(assessed),
        "AERELNST": joined(sorted(by_other), "; ") if names_treatment else "",
        "AERLDEV": one_or_multiple(by_device),
        "SPDEVID": one_or_multiple(devices),
    }
    return row | {f"AEREL{n}": term for n, term in enumerate(assessed, 1) if len(assessed) > 1}


def _assessed(assessment: Concept, context: Context) -> str:
    """Causality has no codelist, and its scales overlap. So the code's term is taken, else the source's words."""
    entries = context.terms.matches("causality", assessment)
    return entries[0]["term"] if entries else assessment.words.upper()
