"""Vital signs."""

from converter.domains.context import Context, Row
from converter.domains.declaration import Domain
from converter.domains.reading.measurements import Measurement, finding, where_and_how
from converter.domains.reading.results import UnitStyle
from converter.fhir.concepts import extension_concept
from converter.fhir.elements import extensions
from converter.fhir.jsonio import Json

# VSRESU has terms of its own. UCUM's /min does not say whether beats or breaths are counted.
_UNITS = UnitStyle("vs_term", uncounted=("/min",))


def vital_sign(observation: Json, measurement: Measurement, context: Context) -> Row:
    row = finding(observation, measurement, context, _UNITS) | where_and_how(observation, "VS", context)
    for position in extensions(observation, "observation-bodyPosition"):
        row["VSPOS"] = context.term("positions", extension_concept(position))
    return row


DOMAIN = Domain(measurement=vital_sign, happened="VSDTC")
