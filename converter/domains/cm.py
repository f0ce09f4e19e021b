"""Concomitant medication: all that is not one of the study's listed treatments."""

from collections.abc import Iterator

from converter.domains.context import Context, Deferred, Row
from converter.domains.declaration import Domain, Reads
from converter.domains.reading import medication
from converter.fhir.elements import Concept, concept, concepts, many
from converter.fhir.jsonio import Json


def concomitant(use: Json, context: Context) -> Iterator[Row | Deferred]:
    medication.check_begun(use)
    name, pointer = medication.named_medication(use)
    if pointer or not medication.is_treatment(name, context):
        row = medication.how_used("CM", use, context) | {"CMINDC": _indication(use)}
        yield from medication.once_named(_rows, "CM", row, name, pointer, context)


def _indication(use: Json) -> str:
    reasons = concepts(use, "reasonCode") + [concept(item, "concept") for item in many(use, "reason")]
    return "; ".join(reason.words for reason in reasons if reason)


def _rows(domain: str, row: Row, name: Concept, pointer: str, context: Context) -> Iterator[Row]:
    referred, details = medication.medication_of(pointer, context)
    name = referred or name
    if not medication.is_treatment(name, context):
        medication.check_named(name, pointer)
        yield row | medication.what_used(domain, name, details, context)


DOMAIN = Domain(
    reads=dict.fromkeys(medication.USE_TYPES, Reads(concomitant)),
    follows=medication.FOLLOWS,
    can_be_ongoing=True,
)
