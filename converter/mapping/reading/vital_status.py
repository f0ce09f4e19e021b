"""An Observation that can say that its person has died: a vital status, or a date or a cause of death.

Only a code counts. A question that is merely worded "Date of death" may be about a relative.
"""

from converter.audit.outcomes import Excluded
from converter.fhir.concepts import Concept, concept
from converter.fhir.elements import code, string
from converter.fhir.jsonio import Json
from converter.mapping.binding import AFTER_CUTOFF
from converter.mapping.context import Context, Row
from converter.mapping.reading.ages import Age, plain_date
from converter.mapping.reading.death import dead
from converter.mapping.reading.results import coded_value
from converter.mapping.table import DERIVED, NO_ROW, Item, Mapping, Variable
from converter.terminology.lookup import Terms
from converter.text.denials import denies, is_doubted

_DATE, _STATUS, CAUSE, _DEAD = "date", "status", "cause", "dead"


def asked_by(name: Concept, terms: Terms) -> str:
    """Whether an Observation's code asks for the "date", the "status" or the "cause". Empty for any other code."""
    asked = {entry["meaning"] for entry in terms.by_code("vital_status", name)} - {_DEAD}
    return min(asked, default="")


def _death(item: Item[None], context: Context) -> Row:
    observation = item.resource
    asked, value = asked_by(concept(observation, "code"), context.terms), coded_value(observation)
    moment = _date(observation, context) if asked == _DATE else ""
    is_stated = says_dead(value, context) if asked == _STATUS else moment or (asked == CAUSE and _names_a_cause(value))
    if not is_stated or code(observation, "status") == "cancelled":
        return {NO_ROW: ""}
    # With no date of death, only the day on which it was noted shows whether it was known at the cutoff.
    if context.after_cutoff(moment or context.span(observation, "effective").start):
        raise Excluded(AFTER_CUTOFF.reason)
    return dead("Y", moment, Age(), context)


def _date(observation: Json, context: Context) -> str:
    return context.date(observation, "valueDateTime") or plain_date(string(observation, "valueString"))


def says_dead(status: Concept, context: Context) -> bool:
    entries = (entry for table in ("vital_status", "history") for entry in context.terms.matches(table, status))
    return _is_plain(status) and any(entry["meaning"] in (_DEAD, "died") for entry in entries)


def _names_a_cause(value: Concept) -> bool:
    return bool(value.codings) and _is_plain(value)


def _is_plain(value: Concept) -> bool:
    return not (value.missing or is_doubted(value.text) or denies(value.text))


VITAL_STATUS = Mapping(
    "Observation",
    [
        Variable(
            "DTHFL", "code valueCodeableConcept", _death, "A vital status, or a date or cause of death", origin=DERIVED
        ),
        Variable("DTHDTC", "value[DateTime,String]", _death, "Of a date of death"),
    ],
    takes="vital status",
)
