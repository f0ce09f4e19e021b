"""Healthcare encounters: visits and stays."""

from converter.fhir.concepts import NO_CONCEPT, Concept, concept, concepts
from converter.fhir.elements import code, one
from converter.fhir.jsonio import Json
from converter.mapping.context import Context, Row, source_code
from converter.mapping.domain import Domain
from converter.mapping.reading.vital_status import says_dead
from converter.mapping.rules import amount_in_words, date, end_date, has_status, source_code_lines, words
from converter.mapping.table import DERIVED, Item, Mapping, Skip, Variable, if_present

_ENDED_OR_UNKNOWN = ("finished", "completed", "discharged", "unknown")
# HOTERM is required, and a visit's dates are worth a row even where nothing says what kind it was.
_UNNAMED = "Encounter"


def _kind(item: Item[None], context: Context) -> Row:
    return context.remembered(_read_kind, item.element, ("type", "class"))


def _read_kind(encounter: Json, context: Context) -> Row:
    types, classes = ([one for one in concepts(encounter, name) if not one.missing] for name in ("type", "class"))
    # A class's own code is often a word, such as "outpatient".
    setting = _names(classes, context) or "; ".join(one.words for one in classes)
    coded = next((one for one in (*types, *classes) if one.main.code), NO_CONCEPT)
    term = _names(types, context) or setting
    if not term and types:
        context.note("only-a-code", "An Encounter's type has a code and no words, so HOTERM is the code")
    return source_code("HO", coded) | {"HOTERM": term or coded.words or _UNNAMED, "HOCAT": setting.upper()}


def _names(stated: list[Concept], context: Context) -> str:
    """The concepts' words. A class that has only a code, such as AMB, gets HL7's display for it."""
    named = (one.wordings or context.terms.displays("encounter_classes", one) for one in stated)
    return "; ".join(dict.fromkeys(wordings[0] for wordings in named if wordings))


def _status(item: Item[None], context: Context) -> Row:
    status = code(item.element, "status")
    return {} if status in _ENDED_OR_UNKNOWN else {"ENCSTAT": status.upper()}


@if_present
def _death(item: Item[None], context: Context) -> Row:
    stay = one(item.element, "hospitalization") or one(item.element, "admission")
    is_shown = not context.after_cutoff(item.row.get("HOENDTC") or item.row.get("HOSTDTC", ""))
    return {"DM.DTHFL": "Y"} if is_shown and says_dead(concept(stay, "dischargeDisposition"), context) else {}


def _of_the_stay(name: str) -> str:
    """R5 renamed `hospitalization`."""
    return f"hospitalization.{name} admission.{name}"


_ENCOUNTER = Mapping(
    "Encounter",
    [
        Skip("did not take place", "status", has_status("planned", "cancelled")),
        Variable("HOTERM", "type class", _kind, f"The type's words, else the class's, else {_UNNAMED}"),
        *source_code_lines("type class", _kind),
        Variable("HOCAT", "class", _kind, "Its words in upper case; HL7's display for a code that has none"),
        Variable("HOSTDTC", "period:Period actualPeriod", date),
        Variable("HOENDTC", "period:Period actualPeriod", end_date),
        Variable("ENCSTAT", "status", _status, "Where it is not finished", tells_of_the_end=True),
        Variable("ENCREAS", "reasonCode reason reason.value.concept", words),
        Variable("ENCDIAG", "diagnosis.condition.concept", words),
        Variable("SERVICE", "serviceType serviceType.concept", words),
        Variable("PRIORITY", "priority", words),
        Variable("ADMSRC", _of_the_stay("admitSource"), words),
        Variable("READMIT", _of_the_stay("reAdmission"), words),
        Variable("DISCHDSP", _of_the_stay("dischargeDisposition"), words, tells_of_the_end=True),
        Variable("ENCLEN", "length:Quantity", amount_in_words, tells_of_the_end=True),
        Variable("DM.DTHFL", _of_the_stay("dischargeDisposition"), _death, "Where it is a death", origin=DERIVED),
    ],
    is_read_only_if_wanted=True,
)

DOMAIN = Domain("HO", [_ENCOUNTER])
