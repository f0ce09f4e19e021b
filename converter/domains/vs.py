"""Vital signs."""

from converter.domains.context import Context, Row
from converter.domains.declaration import Domain
from converter.domains.reading.measurements import Measurement, finding, where_and_how
from converter.domains.reading.results import UnitStyle
from converter.fhir.concepts import Concept, extension_concept
from converter.fhir.elements import extensions
from converter.fhir.jsonio import Json
from converter.text.words import plain

# VSRESU has terms of its own. UCUM's /min does not say whether beats or breaths are counted.
_UNITS = UnitStyle("vs_term", uncounted=("/min",))
_IN_ONE_WORD = {"SITTING", "STANDING", "SUPINE"}  # "Recumbent" may be part of "semi-recumbent".


def vital_sign(observation: Json, measurement: Measurement, context: Context) -> Row:
    row = finding(observation, measurement, context, _UNITS) | where_and_how(observation, "VS", context)
    row["VSPOS"] = context.once(_position, measurement.name, measurement.test.get("display", ""))
    for position in extensions(observation, "observation-bodyPosition"):
        row["VSPOS"] = context.term("positions", extension_concept(position))
    return row


def _position(name: Concept, display: str, context: Context) -> str:
    """As in "Systolic blood pressure--sitting"."""
    words = {word for text in (*name.wordings, display) for word in plain(text).split()}
    terms = {entry["term"] for word in words if (entry := context.terms.of_words("positions", word))}
    return terms.pop() if len(terms) == 1 and terms <= _IN_ONE_WORD else ""


DOMAIN = Domain(measurement=vital_sign, happened="VSDTC")
