"""Which substance an Observation is about, where the tests table does not have its code."""

from converter.fhir.concepts import Concept
from converter.fhir.jsonio import Json
from converter.mapping.context import Context
from converter.mapping.reading.results import coded_value, has_value
from converter.text.measurements import asks_about_others, substance_asked_about


def answer_of(element: Json, question: Concept, context: Context) -> Concept:
    """The coded or written answer. With no value, a code such as "Ex-smoker" is the answer itself."""
    if has_value(element) or "dataAbsentReason" in element or not _named_by(question, context):
        return coded_value(element)
    return question


def substance_of(element: Json, question: Concept, is_social_history: bool, context: Context) -> str:
    """The substance that the question's words name, else the answer. Empty if it is about none."""
    if asked := context.once(_asked_about, question, is_social_history):
        return asked
    named = _named_by(answer_of(element, question, context), context)
    return "" if not named or any(map(asks_about_others, question.wordings)) else named


def _asked_about(question: Concept, is_social_history: bool, context: Context) -> str:
    return substance_asked_about(question.words, is_social_history)


def _named_by(answer: Concept, context: Context) -> str:
    return next(filter(None, (entry.get("substance") for entry in context.terms.matches("substance_use", answer))), "")
