"""What the converter knows about each FHIR resource type. The facts are in mappings/resource_types.csv.

The table has one row for each type and set of FHIR versions that agree. A resource does not say which version it is,
so a type's rows are merged: where a cell lists several names, or rows differ, they are tried in the table's order.
"""

from collections.abc import Iterable
from typing import NamedTuple

from converter.fhir.elements import code, many, one, string
from converter.fhir.jsonio import Json
from converter.tables.catalogue import table

ENTERED_IN_ERROR = "entered-in-error"


class ResourceType(NamedTuple):
    """The table's columns. The defaults are for a type that the table does not have."""

    # person; cohort; clinical; supporting, which describes other records, as a Specimen does; administrative;
    # or definitional, which is about no patient, as a Questionnaire is.
    kind: str = ""
    person: tuple[str, ...] = ()  # the element that says whom it is about
    search: tuple[str, ...] = ()  # the search parameters that find it by that element
    encounter: tuple[str, ...] = ()  # the path to its Encounter
    study: tuple[str, ...] = ()  # the element that names its ResearchStudy
    date: tuple[str, ...] = ()  # the paths to the date that places it in time: when it happened, else when it was noted
    void: tuple[str, ...] = ()  # `element=code`, or `element.coding=code` for a CodeableConcept: it states no fact
    not_exported_by: tuple[str, ...] = ()  # the server presets whose vendor leaves it out of a Bulk Data export


def _merged(rows: list[dict[str, str]]) -> ResourceType:
    def cells(column: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for row in rows for name in row[column].split()))

    return ResourceType(rows[0]["kind"], *map(cells, ResourceType._fields[1:]))


def _read_table() -> dict[str, ResourceType]:
    rows: dict[str, list[dict[str, str]]] = {}
    for row in table("resource_types"):
        rows.setdefault(row["type"], []).append(row)
    return {name: _merged(own) for name, own in rows.items()}


RESOURCE_TYPES = _read_table()
_UNKNOWN = ResourceType()

PERSON_TYPES = tuple(name for name, facts in RESOURCE_TYPES.items() if facts.kind == "person")
# A record of these types describes someone's relative or contact, and says whose.
RELATIVE_TYPES = tuple(name for name in PERSON_TYPES if RESOURCE_TYPES[name].person)
COHORT_TYPES = tuple(name for name, facts in RESOURCE_TYPES.items() if facts.kind == "cohort")
PEOPLE_AND_COHORTS = frozenset((*PERSON_TYPES, *COHORT_TYPES))
CLINICAL_TYPES = frozenset(name for name, facts in RESOURCE_TYPES.items() if facts.kind == "clinical")
DEFINITIONAL_TYPES = frozenset(name for name, facts in RESOURCE_TYPES.items() if facts.kind == "definitional")


def resource_type(name: str) -> ResourceType:
    return RESOURCE_TYPES.get(name, _UNKNOWN)


def _with_usual_names(name: str, own: Iterable[str]) -> tuple[str, ...]:
    """Hand-written data often calls the element by its usual name, so that is accepted where it is unambiguous."""
    usual = ("patient", "subject") if name in PEOPLE_AND_COHORTS else ("subject",)
    return tuple(dict.fromkeys((*own, *usual)))


_PERSON_ELEMENTS = {
    name: _with_usual_names(name, facts.person) for name, facts in RESOURCE_TYPES.items() if facts.person
}


def person_elements(kind: str) -> tuple[str, ...]:
    """The elements that may say whom a resource of this type is about. The first that it has counts."""
    return _PERSON_ELEMENTS.get(kind, ("subject",))


def _void_codes(rules: Iterable[str]) -> dict[str, tuple[set[str], bool]]:
    """By element: the codes that void the resource, and whether some version has a CodeableConcept there."""
    found: dict[str, tuple[set[str], bool]] = {"status": ({ENTERED_IN_ERROR}, False)}
    for path, _, value in (rule.partition("=") for rule in rules):
        element, dot, _ = path.partition(".")
        codes, is_concept = found.get(element, (set(), False))
        found[element] = ({*codes, value}, is_concept or bool(dot))
    return found


_VOID_CODES = {name: _void_codes(facts.void) for name, facts in RESOURCE_TYPES.items()}
_USUAL_VOID_CODES = _void_codes(())
_VOIDED_BY_STATUS_ALONE = {name for name, codes in _VOID_CODES.items() if codes == _USUAL_VOID_CODES}


def is_void(kind: str, resource: Json) -> bool:
    """Whether a resource's status withdraws it. `status = entered-in-error` does so in any type."""
    if kind in _VOIDED_BY_STATUS_ALONE and resource.get("status") in (None, "final", "completed", "active"):
        return False  # As for nearly every resource.
    for element, (codes, may_be_concept) in _VOID_CODES.get(kind, _USUAL_VOID_CODES).items():
        if (value := resource.get(element)) is None:
            continue
        if type(value) is str:
            if value.strip().lower() in codes:
                return True
        elif may_be_concept and not (type(value) is list and all(type(item) is str for item in value)):
            if any(code(coding, "code") in codes for own in many(resource, element) for coding in many(own, "coding")):
                return True
        elif code(resource, element) in codes:
            return True
    return False


def date_of(kind: str, resource: Json) -> str:
    """The date that places a resource in time, as it is written. Empty if it has none."""
    for path in resource_type(kind).date:
        *parents, name = path.split(".")
        holder = resource
        for parent in parents:
            holder = one(holder, parent)
        if text := string(holder, name):
            return text
    return ""


def with_article(kind: str) -> str:
    return f"{'an' if kind.startswith(('A', 'E', 'I', 'O')) else 'a'} {kind}"
