"""A DiagnosticReport or a panel, which gives no row, and what its results take from it."""

from msgspec import Struct

from converter.fhir.concepts import NO_CONCEPT, Concept, concept
from converter.fhir.elements import code, many
from converter.fhir.jsonio import Json
from converter.fhir.references import references, target
from converter.mapping.context import Context, ReferencedValues
from converter.mapping.reading.encounters import encounter_of
from converter.mapping.reading.person_marks import marked_by
from converter.mapping.table import Referenced

REPORT_TYPE = "DiagnosticReport"
LINKS = frozenset(("hasMember", "related", "derivedFrom", "triggeredBy"))
_OWN_FINDINGS = ("conclusion", "conclusionCode", "codedDiagnosis")
_ATTACHMENTS = ("presentedForm", "media", "image")


class Holder(Struct, frozen=True, gc=False):
    """A report, or an Observation that has members."""

    members: tuple[str, ...]
    date: str
    category: list[Json]
    specimen: str  # a reference; empty where it names several, since each result is of only one
    encounter: str


class Related(Struct, frozen=True, gc=False):
    """What other resources say of an Observation. Only the join step knows that."""

    date: str = ""  # of its panel or report
    gave_the_specimen: bool = False  # The Observation's `specimen` is that of its report or its culture.
    is_heading: bool = False  # Others derive from it.
    in_culture: bool = False  # A culture or an organism holds it.
    is_organism: bool = False  # Susceptibilities belong to it.
    culture: Concept = NO_CONCEPT  # the code of the culture that holds it
    group: str = ""  # the --GRPID of an organism and its susceptibilities


UNRELATED = Related()


def linked(observation: Json, kind: str) -> tuple[str, ...]:
    """The references of "has-member" or "derived-from". STU3 has both in `related`, where no type means a member."""
    old = (one for one in many(observation, "related") if (code(one, "type") or "has-member") == kind)
    own = references(observation, "hasMember" if kind == "has-member" else "derivedFrom")
    return (*own, *(found for one in old for element in many(one, "target") if (found := target(element))))


def occasions(observation: Json) -> tuple[str, ...]:
    """What triggered an Observation, and its focus. Either can be the organism of a susceptibility."""
    triggers = (found for one in many(observation, "triggeredBy") for found in references(one, "observation"))
    return (*triggers, *references(observation, "focus"))


def holder(resource: Json, members: tuple[str, ...], context: Context) -> Holder:
    specimens = set(references(resource, "specimen", "Specimen"))
    return Holder(
        members,
        context.span(resource, "effective").start,
        many(resource, "category"),
        specimens.pop() if len(specimens) == 1 else "",
        encounter_of(resource),
    )


def _report(report: Json, id: str, context: Context) -> ReferencedValues:
    values = {
        "holder": holder(report, references(report, "result", "Observation"), context),
        "specimens": references(report, "specimen", "Specimen"),
        "name": concept(report, "code"),
        "marked": marked_by(report),
        "status": code(report, "status"),
        "has_conclusion": any(report.get(name) for name in _OWN_FINDINGS),
        "has_attachment": any(report.get(name) for name in _ATTACHMENTS),
    }
    return ReferencedValues(REPORT_TYPE, NO_CONCEPT, values)


REPORT = Referenced(
    REPORT_TYPE,
    "code result:Reference effectiveDateTime effectivePeriod.start category specimen:Reference encounter:Reference "
    "context:Reference",
    _report,
)
