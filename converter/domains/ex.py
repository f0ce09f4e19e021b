"""Exposure: medication that is one of the study's listed treatments."""

from collections.abc import Iterator

from converter.audit.verdicts import Excluded
from converter.domains.context import Context, Deferred, Row
from converter.domains.declaration import Domain, Reads, SubjectDates
from converter.domains.reading import medication
from converter.fhir.elements import Concept
from converter.fhir.jsonio import Json


def exposure(use: Json, context: Context) -> Iterator[Row | Deferred]:
    medication.check_begun(use)
    name, pointer = medication.named_medication(use)
    if pointer or medication.is_treatment(name, context):
        yield from medication.once_named(_rows, "EX", medication.how_used("EX", use, context), name, pointer, context)


def _rows(domain: str, row: Row, name: Concept, pointer: str, context: Context) -> Iterator[Row]:
    referred, details = medication.medication_of(pointer, context)
    name = referred or name
    if medication.is_treatment(name, context):
        medication.check_named(name, pointer)
        if "EXOCCUR" in row:
            raise Excluded("not given", "exposure holds only what was given")
        yield row | medication.what_used(domain, name, details, context) | {"EXLOT": details.get("lot", "")}


DOMAIN = Domain(
    reads=dict.fromkeys(medication.USE_TYPES, Reads(exposure)),
    follows=medication.FOLLOWS,
    can_be_ongoing=True,
    subject_dates=SubjectDates(first="RFXSTDTC", last="RFXENDTC"),
)
