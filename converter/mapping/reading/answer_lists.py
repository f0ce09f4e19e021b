"""The wording and the ordinal value of a form's coded answers, from the ValueSets and CodeSystems that it names."""

from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

from converter.fhir.concepts import Concept
from converter.fhir.elements import Malformed, extensions, many, number, one, string, strings
from converter.fhir.jsonio import Json
from converter.fhir.references import reference, versions_meant
from converter.fhir.systems import system_name
from converter.mapping.context import Context, ReferencedValues
from converter.mapping.table import Referenced

TYPES = frozenset(("ValueSet", "CodeSystem"))
_ORDINAL_NAMES = (
    "ordinalValue",
    "itemWeight",
    "questionnaire-ordinalValue",
    "valueset-ordinalValue",
    "codesystem-ordinalValue",
)


class AnswerOption(NamedTuple):
    display: str = ""
    ordinal: Decimal | None = None
    system: str = ""


def ordinal_of(*elements: Json) -> Decimal | None:
    """The first ordinal value in the extensions of these elements."""
    return _first_number(found for element in elements for found in extensions(element, *_ORDINAL_NAMES))


def _first_number(holders: Iterable[Json]) -> Decimal | None:
    numbers = (number(holder, name) for holder in holders for name in ("valueDecimal", "valueInteger"))
    return next((value for value in numbers if value is not None), None)


def value_set_of(item: Json) -> str:
    """The reference to the ValueSet of a Questionnaire's item. In STU3 it is `options`."""
    name = "options" if "options" in item else "answerValueSet"
    return reference(item, name) if isinstance(item.get(name), dict) else string(item, name)


def references_of(form: Json, questions: Collection[Json]) -> dict[str, tuple[str, ...]]:
    """For each ValueSet and CodeSystem that a form names or contains, the references that can be it."""
    named = [question["value_set"] for question in questions if "value_set" in question]
    named += [own.system for question in questions for own in question["options"].values() if own.ordinal is None]
    found = {name: _meant(name) for name in named if name}
    for inner in many(form, "contained"):
        if inner.get("resourceType") in TYPES and (id := string(inner, "id").removeprefix("#")):
            url = string(inner, "url") or f"#{id}"
            # Each version of the form can contain its own, under the same URL.
            found |= dict.fromkeys((url, f"{url}|{string(inner, 'version')}"), (f"#{id}",))
    return found


def _meant(canonical: str) -> tuple[str, ...]:
    url, _, version = canonical.partition("|")
    return versions_meant(url, version)


def _listed(parent: Json, name: str, system: str, properties: set[str]) -> Iterator[tuple[str, AnswerOption]]:
    """The concepts in the element `name`, at any depth. `properties` are the codes that stand for an ordinal value."""
    for listed in many(parent, name):
        ordinal = ordinal_of(listed)
        if ordinal is None:
            ordinal = _first_number(own for own in many(listed, "property") if string(own, "code") in properties)
        yield (
            string(listed, "code"),
            AnswerOption(string(listed, "display"), ordinal, string(listed, "system") or system),
        )
        yield from _listed(listed, name, system, properties)


def _ordinal_properties(parent: Json) -> set[str]:
    declared = (own for own in many(parent, "property") if string(own, "uri").endswith(_ORDINAL_NAMES))
    return {*_ORDINAL_NAMES, *(string(own, "code") for own in declared)}


def _read(resource: Json, id: str, context: Context) -> ReferencedValues:
    kind, url = resource["resourceType"], string(resource, "url")
    name, options, named = (
        Concept(f"{kind}/{id} {url}|{string(resource, 'version')}"),
        dict[str, list[AnswerOption]](),
        [],
    )
    try:
        expansion = one(resource, "expansion")
        listed = [*_listed(resource, "concept", url, _ordinal_properties(resource))]
        listed += _listed(expansion, "contains", "", _ordinal_properties(expansion))
        for include in many(one(resource, "compose"), "include"):
            system, version = string(include, "system"), string(include, "version")
            listed += _listed(include, "concept", system, set())
            named += [*strings(include, "valueSet"), system and f"{system}|{version}".removesuffix("|")]
    except Malformed as error:  # A finding is reported only if a form uses the resource, and a rejection always.
        context.note("unreadable-value", f"A {kind} gives no wording or ordinal values, since {error}")
        listed = []
    for code, option in listed:
        options.setdefault(code, []).append(option)
    if kind == "ValueSet" and not named:
        named = [option.system for _, option in listed]
    names = tuple(dict.fromkeys(filter(None, named)))
    parts = tuple(part for canonical in names for part in _meant(canonical))
    return ReferencedValues(kind, name, {"options": options, "names": names}, parts=parts)


VALUE_SET = Referenced("ValueSet", "url version compose:Listed expansion:Listed", _read, by_url=True)
CODE_SYSTEM = Referenced("CodeSystem", "url version concept:Listed+Weighted property:Listed", _read, by_url=True)


class AnswerLists:
    """The ValueSets and CodeSystems that were found for one Questionnaire."""

    def __init__(self, form: ReferencedValues | None) -> None:
        self._references: dict[str, tuple[str, ...]] = form.values["answer_lists"] if form else {}
        parts = list(form.found_parts.items()) if form else []
        for _, part in parts:
            parts += part.found_parts.items()
        # One that is reached a second time comes without its values.
        whole = {part.concept: part for _, part in parts if part.kind in TYPES and part.values}
        self._found = {pointer: whole[part.concept] for pointer, part in parts if part.concept in whole}

    def option(self, question: Json, coding: Json) -> AnswerOption:
        """What the form says of a coded answer: in its answerOption, else its ValueSet, else its CodeSystem."""
        code = string(coding, "code")
        own: AnswerOption = question.get("options", {}).get(code, AnswerOption())
        if not (code and self._found):
            return own
        system = string(coding, "system") or own.system
        options, names = [own], [question.get("value_set", ""), own.system]
        for name in names:
            pointers = self._references.get(name) or _meant(name)
            if found := next(filter(None, map(self._found.get, pointers)), None):
                options += found.values["options"].get(code, ())
                names += [further for further in found.values["names"] if further not in names]
        # An answer with no system is understood only if one system has its code.
        systems = {system_name(option.system) for option in options if option.system}
        meant = {system_name(system)} if system else systems if len(systems) == 1 else set()
        options = [own, *(option for option in options if not option.system or system_name(option.system) in meant)]
        display = next((option.display for option in options if option.display), "")
        return AnswerOption(display, next((option.ordinal for option in options if option.ordinal is not None), None))
