"""Death details: the causes, manner and place of a death. joining/causes_of_death.py ranks a certificate's lines."""

from converter.fhir.concepts import concept
from converter.fhir.elements import many
from converter.mapping.context import Context, Row
from converter.mapping.domain import Domain
from converter.mapping.reading import vital_status
from converter.mapping.reading.death_details import INTERVAL, LINE, PRIMARY, meaning_of
from converter.mapping.reading.findings import finding_lines, observation, of_either
from converter.mapping.reading.measurements import Measurement
from converter.mapping.reading.results import coded_value, has_value, result
from converter.mapping.table import DERIVED, Item, Kind, Line, Variable

_QUALIFIERS = {LINE: "DDLINE", INTERVAL: "DDONSINT"}


def _of_its_line(item: Item[Measurement], context: Context) -> Row:
    row, components = Row(), many(item.resource, "component")
    described = [(one, _QUALIFIERS[of]) for one in components if (of := meaning_of(one, context)) in _QUALIFIERS]
    for component, name in described:
        if has_value(component):
            stated = result("DD", component, {}, context)
            row[name] = f"{stated['DDORRES']} {stated.get('DDORRESU', '')}".strip()
    is_alone = has_value(item.resource) + len(components) - len(described) < 2
    return row | {"DDGRPID": ""} if is_alone else row


def _coded_result(item: Item[Measurement], context: Context) -> Row:
    main = coded_value(item.part.element).main
    return {"DDRESCD": main.code, "DDRESSYS": main.system}


def _death(item: Item[Measurement], context: Context) -> Row:
    """For a code that the study maps to the primary cause. Any built-in code gives DTHFL whatever the domains."""
    name, test = concept(item.resource, "code"), item.part.test
    is_the_studys = test.get("term") == PRIMARY and "test" not in test
    if not is_the_studys or vital_status.asked_by(name, context.terms) or context.after_cutoff(item.row["DDDTC"]):
        return {}
    return {"DM.DTHFL": "Y"} if vital_status.implies_a_death(item.part.element, PRIMARY, context) else {}


_RANKED = "The last numbered line of a certificate is PRCDTH, and the others are SECDTH"
_LINES: list[Line] = [
    *finding_lines(),
    Variable("DDTESTCD", "", None, _RANKED),
    Variable("DDLINE", "component.valueInteger", _of_its_line, "Of the component lineNumber", Kind.CODE),
    Variable("DDONSINT", "component.value[String,Quantity,CodeableConcept]", _of_its_line, "Of LOINC 69440-6"),
    Variable("DDRESCD", of_either("valueCodeableConcept"), _coded_result, "Such as a code of ICD-10", Kind.CODE),
    Variable("DDRESSYS", of_either("valueCodeableConcept"), _coded_result, "The system of that code", Kind.CODE),
    Variable("DM.DTHFL", "", _death, "Y for a code that the study maps to PRCDTH", origin=DERIVED),
]

DOMAIN = Domain("DD", [observation(_LINES)])
