"""Death details: the causes, manner and place of a death. joining/causes_of_death.py ranks a certificate's lines."""

from converter.fhir.concepts import concept, concepts
from converter.fhir.elements import many
from converter.fhir.jsonio import Json
from converter.mapping.context import Context, Row
from converter.mapping.domain import Domain
from converter.mapping.reading import conditions, vital_status
from converter.mapping.reading.death_details import INTERVAL, LINE, PRIMARY, cause_in, meaning_of
from converter.mapping.reading.findings import finding_lines, observation, of_either, result_lines
from converter.mapping.reading.measurements import Measurement
from converter.mapping.reading.results import coded_value, has_value, result
from converter.mapping.table import ASSIGNED, DERIVED, NO_ROW, Item, Kind, Line, Mapping, Variable
from converter.terminology.lookup import Entry
from converter.text.donors import mentions_a_donor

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


def _as_a_result(condition: Json) -> Json:
    return {"valueCodeableConcept": condition.get("code")}


def _stated_cause(condition: Json, context: Context) -> Entry:
    """As `cause_in`, but empty too if the Condition is refuted or names no cause."""
    cause = cause_in(condition, context)
    if not cause or not concept(condition, "code") or conditions.certainty(condition, context) == conditions.REFUTED:
        return {}
    return {} if vital_status.does_not_apply(_as_a_result(condition), cause["test"], context) else cause


def _names_a_donor(condition: Json) -> bool:
    named = (concept(condition, "code"), *concepts(condition, "category"))
    return any(mentions_a_donor(words) for one in named for words in one.wordings)


def _recorded(condition: Json, context: Context) -> str:
    return context.date(condition, "recordedDate") or context.date(condition, "assertedDate")


def _cause(item: Item[None], context: Context) -> Row:
    condition = item.resource
    if not (cause := _stated_cause(condition, context)):
        return {NO_ROW: ""}
    if _names_a_donor(condition):
        context.note("in-doubt", "A Condition may be the cause of a donor's death, so it gives no DTHFL and no DD row")
        return {NO_ROW: ""}
    main = concept(condition, "code").main
    return result("DD", _as_a_result(condition), {}, context) | {
        "DDTESTCD": cause["test"],
        "DDTEST": cause.get("name") or context.rules.test_names["DD"][cause["test"]],
        "DDDTC": _recorded(condition, context),
        "DDRESSTA": "" if conditions.certainty(condition, context) in ("", "CONFIRMED") else "PRELIMINARY",
        "DDRESCD": main.code,
        "DDRESSYS": main.system,
    }


def _death_by_a_condition(item: Item[None], context: Context) -> Row:
    condition = item.resource
    cause = _stated_cause(condition, context)
    if cause.get("meaning") not in vital_status.DETAILS or _names_a_donor(condition):
        return {NO_ROW: ""}
    # An illness can begin long before the death, so only the day of recording shows that it was before the cutoff.
    recorded = _recorded(condition, context)
    is_in_time = not context.rules.cutoff or (recorded and not context.after_cutoff(recorded))
    is_stated = is_in_time and vital_status.implies_a_death(_as_a_result(condition), cause["test"], context)
    return {NO_ROW: "", "DM.DTHFL": "Y"} if is_stated else {NO_ROW: ""}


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

_CONDITION = Mapping(
    "Condition",
    [
        Variable("DDTESTCD", "category", _cause, "Of a cause of death, by its category or profile", origin=ASSIGNED),
        Variable("DDTEST", "", _cause, "The test code's name", origin=ASSIGNED),
        *result_lines("code", _cause),
        Variable("DDDTC", "recordedDate assertedDate", _cause),
        Variable("DDRESSTA", "verificationStatus", _cause, "Where preliminary"),
        Variable("DDRESCD", "code", _cause, "Such as a code of ICD-10", Kind.CODE),
        Variable("DDRESSYS", "code", _cause, "The system of that code", Kind.CODE),
    ],
)
# A table of its own, since an undated row of DD waits for its Encounter, and is dropped for those who do not get DD.
_FATAL_CONDITION = Mapping(
    "Condition",
    [Variable("DM.DTHFL", "category", _death_by_a_condition, "Y for a cause of death", origin=DERIVED)],
    is_read_only_if_wanted=True,
)

DOMAIN = Domain("DD", [observation(_LINES), _CONDITION, _FATAL_CONDITION])
