"""Characteristics: education, occupation, marital status and other social history."""

from converter.fhir.concepts import NO_CONCEPT, Concept, concept
from converter.mapping.context import Context, Row
from converter.mapping.domain import Domain
from converter.mapping.reading.findings import finding_lines, observation
from converter.mapping.reading.measurements import named_test
from converter.mapping.reading.results import standard_result, standard_values
from converter.mapping.table import ASSIGNED, DERIVED, ForEach, Item, Kind, Line, Mapping, Variable


def _if_stated(item: Item[None], context: Context) -> list[tuple[str, Concept]]:
    status = concept(item.element, "maritalStatus")
    return [("maritalStatus", status)] if status else []


def _marital_status(item: Item[Concept], context: Context) -> Row:
    result = {"SCORRES": item.part.words} | standard_values("SC", standard_result(item.part, "MARISTAT", context))
    return named_test("SC", NO_CONCEPT, {"term": "MARISTAT"}, context) | result


_MARITAL_STATUS: list[Line] = [
    ForEach("maritalStatus", _if_stated),
    Variable("SCTESTCD", "", _marital_status, "MARISTAT for a marital status", origin=ASSIGNED),
    Variable("SCTEST", "", _marital_status, origin=ASSIGNED),
    Variable("SCORRES", "maritalStatus", _marital_status, kind=Kind.TEXT_WITH_DATES),
    Variable("SCSTRESC", "", _marital_status, kind=Kind.TEXT_WITH_DATES, origin=DERIVED),
    Variable("SCSTRESN", "", _marital_status, origin=DERIVED),
]

DOMAIN = Domain(
    "SC", [observation(finding_lines()), Mapping("Patient", _MARITAL_STATUS), Mapping("Person", _MARITAL_STATUS)]
)
