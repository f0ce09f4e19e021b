"""Concomitant medication: all that is not one of the study's listed treatments."""

from collections.abc import Iterator

from converter.domains.context import Context, Deferred, Row
from converter.domains.declaration import Domain, Reads
from converter.domains.reading import medication
from converter.fhir.jsonio import Json


def concomitant(resource: Json, context: Context) -> Iterator[Row | Deferred]:
    medication.check_begun(resource)
    name, pointer = medication.named_medication(resource)
    if pointer or not medication.is_treatment(name, context):
        yield from medication.once_named(_rows, medication.read_use("CM", resource, context), context)


def _rows(use: medication.Use, context: Context) -> Iterator[Row]:
    name, details = medication.medication_of(use.medication, context)
    if not medication.is_treatment(name, context):
        yield medication.completed("CM", use, name, details, context)


DOMAIN = Domain(
    reads=dict.fromkeys(medication.USE_TYPES, Reads(concomitant)),
    follows=medication.FOLLOWS,
    happened="CMSTDTC",
    can_be_ongoing=True,
    tells_of_the_end=("CMRSDISC", "MEDSTAT"),
)
