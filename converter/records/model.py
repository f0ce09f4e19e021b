"""What is kept of a resource that was read in full, once its JSON is dropped. There are many, so they are small."""

from typing import NamedTuple

from msgspec import Struct

from converter.audit.findings import Finding
from converter.audit.outcomes import EXCLUDED, Outcome
from converter.fhir.references import Fallback
from converter.mapping.context import ReferencedValues
from converter.records.element_use import NO_ELEMENTS, ResourceElements
from converter.sources.batches import Source

DELETED = Outcome(EXCLUDED, "deleted", "the source says that it was deleted")


class Collected(NamedTuple):
    """A relationship's code as the source gave it."""

    code: str
    system: str


class Relation(Struct, frozen=True, gc=False):
    roles: tuple[str, ...]
    codings: tuple[Collected, ...] = ()
    notes: tuple[Finding, ...] = ()
    may_be_by_birth: bool = True  # False: relationships.assume_biological does not apply
    is_decided: bool = False  # by the study, which beats what any record says


class RelationFromWords(Relation, frozen=True, gc=False):
    """A relation with a role that no code gives. A field would change the digest that chooses among copies."""


class Link(NamedTuple):
    kind: str
    reference: str


class Kinship(Struct, frozen=True, gc=False):
    """Each of `others` has this relation to the record's person; in an Observation, its subject has it to them."""

    relation: Relation
    others: tuple[str, ...]


class PersonDetails(Struct, frozen=True, gc=False):
    """What few records say of their person."""

    given_names: tuple[str, ...] = ()  # kept only beside an identifier
    birth_order: str = ""
    is_of_multiple_birth: bool = False
    is_unborn: bool = False
    is_blank: bool = False  # a RelatedPerson with no fact at all
    # For a chart's entry about the family: entries of one chart with the same key are about one person, or group.
    entry_key: str = ""
    kin: tuple[Kinship, ...] = ()


NO_DETAILS = PersonDetails()


class Person(Struct, frozen=True, gc=False):
    """The evidence for telling who is who. Names stay in memory and reach no output."""

    identifiers: tuple[str, ...]
    names: tuple[str, ...]
    sex: str
    birth: str
    links: tuple[Link, ...]
    relation: Relation | None
    particulars: PersonDetails = NO_DETAILS


class Enrolment(Struct, frozen=True, gc=False):
    study: str
    identifiers: tuple[str, ...]  # those that could be SUBJID, the best first
    start: str
    end: str
    screen_failure: bool
    arm: str
    actual_arm: str
    focus: str
    ending: str  # one of subject_states.ENDINGS, or empty
    entered: str  # the dates that R5 gives to its states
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
    """What a clinical record names besides its subject."""

    studies: tuple[str, ...]
    suspects: tuple[str, ...]
    focus: tuple[str, ...]


class Resource(Struct, gc=False):
    """Reading fills it in, and the inventory gives it its place. No later step changes it."""

    type: str
    key: str  # Type/id, or Container/id#id
    source: Source
    base: str
    line: int
    origin: str = ""  # meta.source
    version: str = ""
    updated: str = ""
    container: "Resource | None" = None
    about: str = ""
    fallbacks: tuple[Fallback, ...] = ()
    tokens: tuple[str, ...] = ()  # its identifiers, as system|value
    urls: tuple[str, ...] = ()  # those that it answers to besides its key
    body: Person | Enrolment | Study | Group | Scope | Kinship | None = None
    studies: tuple[str, ...] = ()  # those that a clinical record or a relative's record names
    referenced_values: ReferencedValues | None = None
    # What reading alone concluded. `ResourceOutcomes` has the verdict that counts.
    own_outcome: Outcome | None = None
    # Elements that gave no row, and notes. They are reported only if the resource is wanted.
    remarks: tuple[Outcome | Finding, ...] = ()
    # It would give rows to a domain that its person does not get.
    passed_over: bool = False
    element_use: ResourceElements = NO_ELEMENTS
    identifying: str = ""  # the names, places and numbers that it gives, packed; they stay in memory

    position: int = -1  # its rank by key among all resources, read or not
    site: str = ""
    digest: int = 0  # of what was read from it; set only where its key is repeated

    @property
    def id(self) -> str:
        return self.key.partition("/")[2]

    @property
    def identifiers(self) -> list[str]:
        return [token.partition("|")[2] for token in self.tokens]
