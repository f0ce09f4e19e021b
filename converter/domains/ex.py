"""Exposure: medication that is one of the study's listed treatments."""

from collections.abc import Iterator

from converter.audit.verdicts import Excluded
from converter.domains.context import Context, Deferred, Row
from converter.domains.declaration import Domain, Reads, SubjectDates
from converter.domains.reading import medication
from converter.fhir.jsonio import Json


def exposure(resource: Json, context: Context) -> Iterator[Row | Deferred]:
    medication.check_begun(resource)
    name, pointer = medication.named_medication(resource)
    if pointer or medication.is_treatment(name, context):
        yield from medication.once_named(_rows, medication.read_use("EX", resource, context), context)


def _rows(use: medication.Use, context: Context) -> Iterator[Row]:
    name, details = medication.medication_of(use.medication, context)
    if medication.is_treatment(name, context):
        if "EXOCCUR" in use.row:
            raise Excluded("not given", "exposure holds only what was given")
        yield medication.completed("EX", use, name, details, context)


DOMAIN = Domain(
    reads=dict.fromkeys(medication.USE_TYPES, Reads(exposure)),
    follows=medication.FOLLOWS,
    happened="EXSTDTC",
    can_be_ongoing=True,
    tells_of_the_end=("EXRSDISC", "MEDSTAT"),
    subject_dates=SubjectDates(first="RFXSTDTC", last="RFXENDTC"),
)
