"""Note which of the study's value sets a record matches, so that the join step can count them."""

from collections.abc import Iterable
from contextlib import suppress

from converter.fhir.concepts import Concept, concept
from converter.fhir.elements import Malformed, many
from converter.fhir.jsonio import Json
from converter.mapping.context import Context
from converter.mapping.reading.products import named_medication
from converter.records.model import Resource
from converter.terminology.value_sets import Match

_MEDICATION_RECORDS = (
    "MedicationAdministration",
    "MedicationStatement",
    "MedicationRequest",
    "MedicationDispense",
    "Immunization",
)
# The elements that can hold a record's main concept, in any version.
_MAIN_CONCEPTS = {
    "Condition": ("code",),
    "AdverseEvent": ("code", "event", "type"),
    "AllergyIntolerance": ("code",),
    "Procedure": ("code",),
    "Observation": ("code", "valueCodeableConcept"),
}


def note_matches(record: Resource, resource: Json, context: Context) -> None:
    with suppress(Malformed):  # The mapping reports it.
        if record.type in _MEDICATION_RECORDS:
            name, record.medication = named_medication(resource)
            add_matches(record, [name], context)
        elif record.type == "FamilyMemberHistory":
            add_matches(record, [concept(condition, "code") for condition in many(resource, "condition")], context)
        elif names := _MAIN_CONCEPTS.get(record.type):
            add_matches(record, [concept(resource, name) for name in names if name in resource], context)


def add_matches(record: Resource, concepts: Iterable[Concept], context: Context) -> None:
    for stated in concepts:
        record.set_matches += context.once(_matches, stated)


def _matches(stated: Concept, context: Context) -> tuple[Match, ...]:
    value_sets = context.rules.value_sets
    for name, system, listed in value_sets.in_other_editions(stated):
        message = f"A code of {system} is not in the value set {name}, which has that code only in {listed}"
        context.note("value-set-other-system", message)
    return tuple(value_sets.matches(stated))
