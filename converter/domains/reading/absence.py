"""Why a measurement or an answer has no result. NOT DONE means not done."""

from converter.domains.context import Context, Row
from converter.domains.reading.results import coded_value
from converter.fhir.concepts import NO_CONCEPT, NOT_DONE, WITHHELD, Concept, as_concept, why_absent
from converter.fhir.elements import one
from converter.fhir.jsonio import Json


def in_place_of_value(element: Json, unknown_is_an_answer: bool) -> Concept:
    """The placeholder that value[x] holds instead of a result, if it does. Someone may well answer "unknown"."""
    stated = coded_value(element)
    if stated and not stated.codings and not stated.missing:  # A text beside such a code gives the reason.
        code_alone = as_concept({"coding": one(element, "valueCodeableConcept").get("coding")}, "value")
        return Concept(stated.text, missing=NOT_DONE) if code_alone.missing == NOT_DONE else NO_CONCEPT
    if stated:
        is_absent = stated.missing in (NOT_DONE, WITHHELD) or (stated.missing and not unknown_is_an_answer)
        return stated if is_absent else NO_CONCEPT
    values = (value for name, value in element.items() if name.lstrip("_").startswith("value") and type(value) is dict)
    return next(filter(None, map(why_absent, values)), NO_CONCEPT)


def no_result(domain: str, reason: Concept, was_done: bool, context: Context) -> Row:
    """`was_done`: something else in the record shows that it was. It cannot outweigh a reason that says otherwise."""
    if reason.missing == WITHHELD or (was_done and reason.missing != NOT_DONE):
        context.note("result-withheld", f"An {domain} test or question was done, but the record lacks its result")
        return {"RESABS": reason.words or "NOT STATED"}
    return {f"{domain}STAT": "NOT DONE", f"{domain}REASND": reason.words}
