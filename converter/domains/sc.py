"""Characteristics: education, occupation, marital status and other social history."""

from collections.abc import Iterator

from converter.domains.context import Context, Row
from converter.domains.declaration import Domain, Reads
from converter.domains.reading.measurements import finding, named_test
from converter.domains.reading.results import standard_result
from converter.fhir.concepts import NO_CONCEPT, concept
from converter.fhir.jsonio import Json


def marital_status(resource: Json, context: Context) -> Iterator[Row]:
    if "maritalStatus" in resource and (status := concept(resource, "maritalStatus")):
        yield named_test("SC", NO_CONCEPT, {"term": "MARISTAT"}, context) | {
            "SCORRES": status.words,
            "SCSTRESC": standard_result(status, "MARISTAT", context),
            "ELEMENT": "maritalStatus",
        }


DOMAIN = Domain(
    reads=dict.fromkeys(("Patient", "Person"), Reads(marital_status, within=("maritalStatus",))), measurement=finding
)
