"""What is kept of a resource that was read in full, once its JSON is dropped. There are many, so they are small."""

from typing import NamedTuple

from msgspec import Struct

from converter.audit.findings import Finding
from converter.audit.outcomes import EXCLUDED, Outcome
from converter.fhir.references import Fallback
from converter.mapping.context import ReferencedValues
from converter.mapping.reading.pregnancy import PregnancyEvidence
from converter.mapping.reading.transplants import Transplant
from converter.mapping.reading.whose_results import Whose
from converter.records.accident_facts import AccidentFacts
from converter.records.element_use import NO_ELEMENTS, ResourceElements
from converter.sources.batches import Source
from converter.terminology.value_sets import Match

DELETED = Outcome(EXCLUDED, "deleted", "the source says that it was deleted")


class Collected(NamedTuple):
    """A relationship's code as the source gave it."""

    code: str
    system: str


class Relation(Struct, frozen=True, gc=False):
    """A relationship as a record states it: HL7 RoleCodes, the source's own codes, and the findings on reading them."""

    roles: tuple[str, ...]
    codings: tuple[Collected, ...] = ()
    notes: tuple[Finding, ...] = ()
    may_be_by_birth: bool = True  # False: relationships.assume_biological does not apply
    is_decided: bool = False  # in the study's decisions table, which overrides every record


class RelationFromWords(Relation, frozen=True, gc=False):
    """A Relation with a role that was read from words. A field for that would change the digests (see digests.py)."""


class Link(NamedTuple):
    kind: str
    reference: str


class Kinship(Struct, frozen=True, gc=False):
    """Each of `others` has this relation to the record's person. In an Observation, its subject has it to them."""

    relation: Relation
    others: tuple[str, ...]


class PersonDetails(Struct, frozen=True, gc=False):
    """Facts about a person that few records have. They are kept apart so that the usual Person stays small."""

    given_names: tuple[str, ...] = ()  # kept only beside an identifier
    birth_order: str = ""
    is_of_multiple_birth: bool = False
    is_unborn: bool = False
    is_blank: bool = False  # a RelatedPerson with no fact at all
    # For a Condition or an Observation about the family: those of one patient with the same key are about one relative.
    entry_key: str = ""
    kin: tuple[Kinship, ...] = ()


NO_DETAILS = PersonDetails()


class Person(Struct, frozen=True, gc=False):
    """What a record says about who its person is, for matching records. Names stay in memory and reach no output."""

    identifiers: tuple[str, ...]
    names: tuple[str, ...]
    sex: str
    birth: str
    links: tuple[Link, ...]
    relation: Relation | None
    particulars: PersonDetails = NO_DETAILS  # The digest of a copy depends on this name; see digests.py.


class Enrolment(Struct, frozen=True, gc=False):
    """What a ResearchSubject says."""

    study: str
    identifiers: tuple[str, ...]  # those that could be SUBJID, the best first
    start: str
    end: str
    screen_failure: bool
    arm: str
    actual_arm: str
    focus: str
    ending: str  # one of subject_states.ENDINGS, or empty
    entered: str  # this and `left` are from R5's `progress`
    left: str
    registered: bool  # it got past candidacy and screening
    consents: tuple[str, ...] = ()


class SummaryValue(NamedTuple):
    value: str
    element: str


class Study(Struct, frozen=True, gc=False):
    part_of: tuple[str, ...]
    arms: dict[str, str]
    summary: dict[str, SummaryValue]  # by TSPARMCD


class Member(NamedTuple):
    reference: str
    joined: str


class Group(Struct, frozen=True, gc=False):
    members: tuple[Member, ...]
    relation: Relation | None


class Scope(Struct, frozen=True, gc=False):
    """The references that a clinical record has besides its subject: to studies, suspected causes and its focus."""

    studies: tuple[str, ...]
    suspects: tuple[str, ...]
    focus: tuple[str, ...]


class ResponseScope(Scope, frozen=True, gc=False):
    """A QuestionnaireResponse's references, with its Questionnaire and those who gave and recorded its answers."""

    form: str
    source: str
    author: str


class NameForms(Struct, frozen=True, gc=False):
    """Other ways to write a person's names, each as its sorted words."""

    closed_up: tuple[str, ...]  # O'Brien as OBrien, and Anne-Marie as Annemarie
    abridged: tuple[str, ...]  # with no middle names, and with their initials


class Resource(Struct, gc=False):
    """The record of one resource. Reading fills it in, and the inventory sets the last three fields."""

    type: str
    key: str  # Type/id, or Container/id#id
    source: Source
    base: str
    line: int
    origin: str = ""  # meta.source
    version: str = ""
    updated: str = ""
    container: "Resource | None" = None
    about: str = ""  # the reference to its person
    fallbacks: tuple[Fallback, ...] = ()
    tokens: tuple[str, ...] = ()  # its identifiers, as system|value
    urls: tuple[str, ...] = ()  # by which references may name it, besides its key
    body: Person | Enrolment | Study | Group | Scope | Kinship | None = None
    studies: tuple[str, ...] = ()  # references to the ResearchStudies that it names
    referenced_values: ReferencedValues | None = None
    # Set if reading left it out. A later step may decide otherwise; `ResourceOutcomes` has the final outcome.
    own_outcome: Outcome | None = None
    # The outcomes of elements that gave no row, and findings. They are reported only if the resource is wanted.
    remarks: tuple[Outcome | Finding, ...] = ()
    # It would give rows to a domain that its person does not get.
    passed_over: bool = False
    # An Observation's whole JSON, where it is mapped only in the join step, beside its report, panel or culture.
    waiting_json: bytes = b""
    element_use: ResourceElements = NO_ELEMENTS
    identifying: str = ""  # the names, places and numbers in it, packed, for redaction
    # Only in a study with value sets: its codes that are in one, and its reference to a Medication that may have more.
    set_matches: tuple[Match, ...] = ()
    medication: str = ""
    # What a Condition, a Procedure or an Observation says of a pregnancy, whatever rows it gives.
    pregnancy: tuple[PregnancyEvidence, ...] = ()
    # Only for an Observation whose code, or a component's, may make it someone else's than its subject's.
    whose: Whose | None = None
    accident_facts: AccidentFacts | None = None  # of a dose, only in a study with `treatments`
    transplant: Transplant | None = None  # only if it may lead to a donor, whatever rows it gives
    name_forms: NameForms | None = None  # only of someone who may be a mother, and only if there are any
    language: str = ""  # only if the tables of words do not cover it
    document: str = ""  # for a Patient in a document Bundle: where in its source that Bundle lies

    position: int = -1  # its rank by key among all resources, read or not
    site: str = ""
    digest: int = 0  # of what was read from it; set only where its key is repeated

    @property
    def id(self) -> str:
        return self.key.partition("/")[2]

    @property
    def identifiers(self) -> list[str]:
        return [token.partition("|")[2] for token in self.tokens]
