"""Vital signs."""

from collections.abc import Iterator

from converter.domains.context import Context, Row
from converter.domains.reading.measurements import findings
from converter.fhir.elements import extension_concept, extensions
from converter.fhir.jsonio import Json


def observation(resource: Json, context: Context) -> Iterator[Row]:
    for row in findings("VS", resource, context):
        for position in extensions(resource, "observation-bodyPosition"):
            row["VSPOS"] = context.term("positions", extension_concept(position))
        yield row


READERS = {"Observation": observation}
