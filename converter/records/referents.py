"""What records need from the resources that they point at."""

from collections.abc import Iterator

from converter.domains.context import Context, Referent, interval
from converter.domains.qs import ORDINAL
from converter.domains.reading.medication import RESOURCE_TYPES, named_medication
from converter.fhir.elements import NO_CONCEPT, Concept, code, concept, concepts, extensions, many, number, one, string
from converter.fhir.jsonio import Json
from converter.records.cohorts import preferred_identifier

# Types that are read only for the sake of another domain's records.
SUPPORTING = {
    "AE": ("Condition", "Device", "Medication", *RESOURCE_TYPES),
    "EX": ("Medication",),
    "CM": ("Medication",),
    "LB": ("Specimen",),
    "QS": ("Questionnaire",),
}


def referent(kind: str, resource: Json, key: str, context: Context) -> Referent | None:
    if kind == "Condition":
        if concept(resource, "verificationStatus").has_code("refuted"):
            return None
        start, end = (interval(*context.span(resource, name)) for name in ("onset", "abatement"))
        values = {"start": start, "end": end, "severity": concept(resource, "severity")}
        return Referent(kind, concept(resource, "code"), {name: value for name, value in values.items() if value})
    if kind in RESOURCE_TYPES:
        name, pointer = named_medication(resource)
        return Referent(kind, name, {}, pointer)
    if kind == "Medication":
        form = concept(resource, "form") or concept(resource, "doseForm")
        return Referent(
            kind, concept(resource, "code"), {"form": form, "lot": string(one(resource, "batch"), "lotNumber")}
        )
    if kind == "Device":
        return Referent(kind, NO_CONCEPT, {"id": preferred_identifier(resource) or key.partition("/")[2]})
    if kind == "Specimen":
        collected = context.span(one(resource, "collection"), "collected")[0]
        return Referent(kind, concept(resource, "type"), {"start": collected})
    if kind == "Questionnaire":
        return Referent(
            kind, Concept(string(resource, "title") or string(resource, "name")), dict(_questions(resource))
        )
    return None


def _questions(parent: Json) -> Iterator[tuple[str, Json]]:
    for item in many(parent, "item"):
        options = {}
        for option in many(item, "answerOption") + many(item, "option"):
            coding = one(option, "valueCoding")
            weights = [number(e, "valueDecimal") for e in extensions(option, *ORDINAL) + extensions(coding, *ORDINAL)]
            if coding:
                options[string(coding, "code")] = (string(coding, "display"), weights[0] if weights else None)
        codings = tuple(coding for found in concepts(item, "code") for coding in found.codings)
        question = {"text": string(item, "text"), "type": code(item, "type"), "codings": codings, "options": options}
        yield string(item, "linkId"), question
        yield from _questions(item)
