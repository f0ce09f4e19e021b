"""Whether a Condition is in a value set of the study's [[events]], and what the join step must know of it."""

from converter.fhir.concepts import Coding, Concept, concept
from converter.fhir.jsonio import Json
from converter.fhir.systems import TEXT
from converter.mapping.context import Context, EventSet, Row
from converter.mapping.reading import conditions, negations
from converter.mapping.reading.condition_lines import status_word, verification
from converter.mapping.table import Item
from converter.terminology.value_sets import code_system, exact
from converter.text import denials
from converter.text.words import plain

# Columns that a diagnosis's row of AE carries to the join step.
DIAGNOSIS = "_diagnosis"  # what it shares with a repeat of it: its codes in the set, each on a line
DENIED, FIRST_ONLY = "_denied", "_first_only"  # Y or empty


def is_in_a_set(item: Item[None], context: Context) -> bool:
    return context.remembered(_event_set, item.element, ("code",)) is not None


def _event_set(condition: Json, context: Context) -> EventSet | None:
    """The first of the study's [[events]] whose set holds the Condition."""
    sets = context.sets_of(concept(condition, "code"))
    return next((event for event in context.rules.events if event.set in sets), None) if sets else None


def as_event(condition: Json, context: Context) -> Row:
    """The category and statuses of a Condition in a set, and the columns for the join step."""
    name, event = concept(condition, "code"), _event_set(condition, context)
    assert event
    row, certainty = {DIAGNOSIS: _codes(name, event, context)}, conditions.certainty(condition, context)
    if certainty == conditions.REFUTED or _is_denied(name, context):
        return row | {DENIED: "Y"}
    row |= {"AECAT": event.category, FIRST_ONLY: "Y" if event.first_only else ""}
    return row | {"CLINSTAT": status_word(concept(condition, "clinicalStatus"))} | verification(condition, certainty)


def _is_denied(name: Concept, context: Context) -> bool:
    if negations.negation_in(name, negations.HISTORY, context) or negations.answered_denial(name, context):
        return True
    return denials.plainly_denies(name.words)


def _codes(name: Concept, event: EventSet, context: Context) -> str:
    """The codes that put it in the set. Where only its words did, its main code, else those words."""
    matched = [match.coding for match in context.rules.value_sets.matches(name) if match.set == event.set]
    codings = [coding for coding in matched if coding.system != TEXT] or [name.main]
    return "\n".join(
        sorted(_comparable(coding) if coding.code else plain(name.words) or name.words for coding in codings)
    )


def _comparable(coding: Coding) -> str:
    code = exact(code_system(coding.system), coding.code)
    return f"{code.system}|{code.code}"
