"""Why a measurement or an answer has no result. --STAT is NOT DONE only where it was not done."""

from msgspec.structs import replace

from converter.fhir.concepts import NO_CONCEPT, NOT_DONE, WITHHELD, Concept, as_concept, concept, why_absent
from converter.fhir.elements import many, single
from converter.fhir.jsonio import Json
from converter.mapping.context import Context, Row
from converter.mapping.reading.results import coded_value


def stated_reason(element: Json, name: str) -> Concept:
    """Read an element such as dataAbsentReason. Its placeholder code keeps its meaning, even beside a text."""
    stated, value = concept(element, name), single(element, name)
    if stated.missing or type(value) is not dict:
        return stated
    meanings = sorted({as_concept(coding, name).missing for coding in many(value, "coding")} - {""})
    return replace(stated, missing=meanings[-1]) if meanings else stated


def in_place_of_value(element: Json, unknown_is_an_answer: bool) -> Concept:
    """The placeholder that value[x] holds instead of a result, if any. To a question, "unknown" can be an answer."""
    stated = coded_value(element)
    if stated and not stated.codings and not stated.missing:  # A text beside such a code gives the reason.
        reason = stated_reason(element, "valueCodeableConcept")
        return reason if reason.missing == NOT_DONE else NO_CONCEPT
    if stated:
        is_absent = stated.missing in (NOT_DONE, WITHHELD) or (stated.missing and not unknown_is_an_answer)
        return stated if is_absent else NO_CONCEPT
    values = (value for name, value in element.items() if name.lstrip("_").startswith("value") and type(value) is dict)
    return next(filter(None, map(why_absent, values)), NO_CONCEPT)


def no_result(domain: str, reason: Concept, was_done: bool, context: Context) -> Row:
    """The variables for a missing result: --STAT and --REASND, or RESABS if the test was done.

    `was_done` says that something else in the record shows that it was. A reason that says otherwise outweighs it.
    """
    if reason.missing == WITHHELD or (was_done and reason.missing != NOT_DONE):
        context.note(
            "result-withheld", f"A test or question of {domain} was done, but has no value. Its result may be in a note"
        )
        return {"RESABS": reason.words or "NOT STATED"}
    return {f"{domain}STAT": "NOT DONE", f"{domain}REASND": reason.words}
