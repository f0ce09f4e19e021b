"""An Observation that can say that its person has died: a vital status, or a date, a cause or a manner of death.

Only a code counts. A question that is merely worded "Date of death" may be about a relative.
"""

from converter.audit.outcomes import Excluded, ExcludedWithFindings
from converter.fhir.concepts import NOT_APPLICABLE, Concept, concept
from converter.fhir.elements import boolean, code, string
from converter.fhir.jsonio import Json
from converter.mapping.binding import AFTER_CUTOFF
from converter.mapping.context import Context, Row
from converter.mapping.reading.ages import Age, plain_date
from converter.mapping.reading.death import DIED_AFTER_CUTOFF, UNDATED_DEATH, dead
from converter.mapping.reading.pregnancy import has_a_coded_focus
from converter.mapping.reading.results import coded_value
from converter.mapping.table import DERIVED, NO_ROW, Item, Mapping, Variable
from converter.terminology.lookup import Terms
from converter.text.death import says_alive, says_only_alive
from converter.text.denials import denies, is_doubted

_DATE, _STATUS, _DEAD, _NONE = "date", "status", "dead", "none"
# The codes that ask why or how someone died. Their results are rows of DD.
DETAILS = ("cause", "circumstance")
_AUTOPSY = "AUTOPIND"


def asked_by(name: Concept, terms: Terms) -> str:
    """Whether an Observation's code asks for the "date", the "status" or one of DETAILS. Empty for any other code."""
    asked = {entry["meaning"] for entry in terms.by_code("vital_status", name)} & {_DATE, _STATUS, *DETAILS}
    return min(asked, default="")


def _death(item: Item[None], context: Context) -> Row:
    observation, name = item.resource, concept(item.resource, "code")
    asked = asked_by(name, context.terms)
    moment = _date(observation, context) if asked == _DATE else ""
    if asked in DETAILS:
        test = max(entry.get("test", "") for entry in context.terms.by_code("vital_status", name))
        is_stated = implies_a_death(observation, test, context)
    else:
        is_stated = bool(moment) or (asked == _STATUS and says_dead(coded_value(observation), context))
    if not is_stated or code(observation, "status") == "cancelled":
        return {NO_ROW: ""}
    raise_if_about_a_coded_focus(observation, context)
    # With no date of death, only the day on which it was noted shows whether it was known at the cutoff.
    known_on = moment or context.span(observation, "effective").start
    if context.after_cutoff(moment):
        context.left_out.append(AFTER_CUTOFF)
        return {DIED_AFTER_CUTOFF: "Y"}
    if context.after_cutoff(known_on):
        raise Excluded(AFTER_CUTOFF.reason)
    return dead("Y", moment, Age(), context) | ({} if known_on else {UNDATED_DEATH: "Y"})


def raise_if_about_a_coded_focus(observation: Json, context: Context) -> None:
    if has_a_coded_focus(observation, context):
        context.note("no-row", "An Observation is about a focus that only a code names, such as a fetus")
        raise ExcludedWithFindings("about someone else", "its focus is only a code")


def _date(observation: Json, context: Context) -> str:
    return context.date(observation, "valueDateTime") or plain_date(string(observation, "valueString"))


def says_dead(status: Concept, context: Context) -> bool:
    entries = (entry for table in ("vital_status", "history") for entry in context.terms.matches(table, status))
    return _is_plain(status) and any(entry["meaning"] in (_DEAD, "died") for entry in entries)


def implies_a_death(element: Json, test: str, context: Context) -> bool:
    """Whether the value of a detail of a death shows by itself that there was one.

    A form may be filled in with "unknown" or "no autopsy" for the living too. "Probable stroke" doubts only the cause.
    """
    value = coded_value(element)
    if test == _AUTOPSY:
        answer = context.terms.choose("answers", value).entry if value else None
        return bool(boolean(element, "valueBoolean") or (answer and answer["term"] == "Y"))
    is_open = value.missing or denies(value.text) or says_alive(value.text)
    is_named = bool(value.codings) or any(map(str.isalpha, value.text))
    return is_named and not (is_open or does_not_apply(element, test, context))


def does_not_apply(element: Json, test: str, context: Context) -> bool:
    """Whether a detail of a death is answered with such as "none", "not applicable" or "alive"."""
    value = coded_value(element)
    if (value or concept(element, "dataAbsentReason")).missing == NOT_APPLICABLE:
        return True
    if not test or test.endswith("IND"):  # No is an answer to an indicator, and may be one to an unknown question.
        return False
    is_none = any(entry["meaning"] == _NONE for entry in context.terms.by_wording("vital_status", value))
    return is_none or any(map(says_only_alive, value.wordings)) or boolean(element, "valueBoolean") is False


def _is_plain(value: Concept) -> bool:
    return not (value.missing or is_doubted(value.text) or denies(value.text))


VITAL_STATUS = Mapping(
    "Observation",
    [
        Variable(
            "DTHFL",
            "code value[CodeableConcept,String]",
            _death,
            "A vital status, or a date, cause, manner or place of death, or an autopsy",
            origin=DERIVED,
        ),
        Variable("DTHDTC", "value[DateTime,String]", _death, "Of a date of death"),
    ],
    takes="vital status",
)
