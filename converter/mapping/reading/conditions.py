"""The parts of a Condition that both its own row and the records that refer to it need."""

from converter.fhir.concepts import Concept, coding_remarks, concept, concepts
from converter.fhir.elements import string
from converter.fhir.jsonio import Json
from converter.mapping.context import Context, Period, ReferencedValues, interval, written_start
from converter.mapping.table import Referenced
from converter.tables.from_words import derived, joined

UNCERTAIN, REFUTED, IN_ERROR = "UNCERTAIN", "REFUTED", "ENTERED IN ERROR"
# German records put the certainty and the side of a diagnosis on its ICD-10-GM coding.
_CERTAINTY, _SIDE = "icd-10-gm-diagnosesicherheit", "seitenlokalisation"


def certainties(condition: Json) -> list[Concept]:
    """Everything in the Condition that says how certain it is."""
    return [*concepts(condition, "verificationStatus"), *coding_remarks(condition, "code", _CERTAINTY)]


def is_in_error(condition: Json, context: Context) -> bool:
    statuses = (concept(condition, name) for name in ("verificationStatus", "clinicalStatus"))
    terms, name = context.terms, "verification"
    entries = (terms.own(name, one) or terms.by_code(name, one) + terms.by_wording(name, one) for one in statuses)
    return any(entry["term"].upper() == IN_ERROR for of_one in entries for entry in of_one)


def certainty(condition: Json, context: Context) -> str:
    """CONFIRMED, REFUTED or the like. Empty if it is not stated, and UNCERTAIN if its parts disagree."""
    stated = [one for one in certainties(condition) if not one.missing]
    terms = {derived(term.upper(), term) for term in (context.term("verification", one) for one in stated)}
    if len(terms - {""}) > 1 and REFUTED in terms:
        context.note(
            "conflicting-values", "A condition is marked both as excluded and as not; it is taken as uncertain"
        )
    return UNCERTAIN if len(terms) > 1 or "" in terms else joined(terms)


def sites_of(condition: Json) -> list[Concept]:
    return [*concepts(condition, "bodySite"), *coding_remarks(condition, "code", _SIDE)]


def course(condition: Json, context: Context) -> Period:
    """When the condition began and abated. Where either is a period, it is an ISO 8601 interval."""
    start = written_start(condition, "onset")
    return Period(interval(*context.span(condition, "onset")), interval(*context.span(condition, "abatement", start)))


def _condition(condition: Json, id: str, context: Context) -> ReferencedValues:
    """What a record that refers to this Condition may take from it."""
    start, end = course(condition, context)
    values = {
        "start": start,
        "end": end,
        "end as written": string(condition, "abatementDateTime"),
        "severity": concept(condition, "severity"),
        "sites": "bodySite" in condition and tuple(sites_of(condition)),
        "is refuted": context.remembered(certainty, condition, ("verificationStatus", "code")) == REFUTED,
    }
    return ReferencedValues(
        "Condition", concept(condition, "code"), {name: value for name, value in values.items() if value}
    )


CONDITION = Referenced(
    "Condition",
    "code onset[DateTime,Period] abatement[DateTime,Period] severity bodySite verificationStatus",
    _condition,
)
