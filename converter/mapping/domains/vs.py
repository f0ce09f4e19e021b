"""Vital signs."""

from converter.fhir.concepts import Concept
from converter.mapping.context import Context, Row
from converter.mapping.domain import Domain
from converter.mapping.reading.findings import CODE, SITE_AND_METHOD, finding_lines, implied_lines, observation
from converter.mapping.reading.measurements import Measurement
from converter.mapping.reading.results import UnitStyle
from converter.mapping.rules import term
from converter.mapping.table import Item, Line, Variable
from converter.text.words import plain

# VSRESU has terms of its own. UCUM's /min does not say whether beats or breaths are counted.
_UNITS = UnitStyle("vs_term", uncounted=("/min",))
_IN_ONE_WORD = {"SITTING", "STANDING", "SUPINE"}  # "Recumbent" may be part of "semi-recumbent".


def _position_in_the_name(item: Item[Measurement], context: Context) -> Row:
    return {"VSPOS": context.once(_position, item.part.name, item.part.test.get("display", ""))}


def _position(name: Concept, display: str, context: Context) -> str:
    """The position that a test's name has, as in "Systolic blood pressure--sitting"."""
    words = {word for text in (*name.wordings, display) for word in plain(text).split()}
    terms = {entry["term"] for word in words if (entry := context.terms.of_words("positions", word))}
    return terms.pop() if len(terms) == 1 and terms <= _IN_ONE_WORD else ""


_LINES: list[Line] = [
    *finding_lines(_UNITS),
    *SITE_AND_METHOD,
    *implied_lines("VSLOC"),
    Variable("VSPOS", CODE, _position_in_the_name, "A position in the name of the test"),
    Variable("VSPOS", "extension(observation-bodyPosition)", term("positions")),
]

DOMAIN = Domain("VS", [observation(_LINES)], happened="VSDTC")
