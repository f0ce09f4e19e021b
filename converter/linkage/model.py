"""The result of linking: who the people are, how they are related, and whose each record is."""

from array import array
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from msgspec import Struct

from converter.audit.findings import Finding
from converter.audit.messages import Message
from converter.config.decisions import Decision
from converter.linkage.subjects import Participation
from converter.records.model import Collected, Resource
from converter.records.plan import NO_ENTRY, Plan
from converter.tables.union_find import group_roots

NOBODY = -1
# How an infant was tied to its mother: the values of LINKMTH.
BY_RECORD, BY_ENCOUNTER, BY_NAME, BY_DECISION = "RECORD", "ENCOUNTER", "NAME AND DELIVERY", "DECISION"


class Relationship(Struct, frozen=True, order=True, gc=False):
    """A person's relationship to a subject, to a device, or with neither to the study."""

    subject: int
    device: str
    term: str
    source: int  # the position of a resource that states it


class PedigreeEdge(NamedTuple):
    """One stated kinship: `person` has this role to `other`. `source` is the position of the record that says so."""

    person: int
    role: str
    other: int
    may_be_by_birth: bool
    source: int


class InfantLink(NamedTuple):
    """A child, and the woman who gave birth to it. Either is NOBODY if the study does not write them."""

    mother: int
    infant: int
    birth: str  # the child's birth date, as precise as its records are; may be empty
    method: str  # LINKMTH: RECORD, ENCOUNTER, NAME AND DELIVERY or DECISION
    is_fetal_death: bool
    records: tuple[int, ...]  # the positions of the child's own records, such as its Patient
    source: int  # the position of the resource that ties the two
    # Only for a mother who is not written: the positions of her records, and her other children's birth dates.
    mothers_records: tuple[int, ...] = ()
    siblings_births: tuple[str, ...] = ()


class Donation(NamedTuple):
    """A donor, and a subject to whom they gave, by a transplant's records or by a relationship."""

    donor: int  # NOBODY if the study does not write them
    subject: int
    date: str  # of the collection, else of the transplant; may be partial or empty


class Move(NamedTuple):
    """A result that is filed in one person's chart, and is another's in whole or in part."""

    chart: int
    # By a component's path, and under "" for the rest: whose it is, or NOBODY, and why if that is not the chart's.
    parts: dict[str, tuple[int, str]]


class RecordSummary(NamedTuple):
    """What one record says of its person, without names and identifiers, for whoever answers a review question."""

    person: int
    source: str
    roles: str
    sex: str
    birth: str
    birth_order: str


class ReviewQuestion(NamedTuple):
    """A row of audit/review.csv: whether two records are one person, or what someone's relationship is."""

    resource: str
    other: str
    words: str
    subjects: tuple[int, ...]
    summaries: tuple[RecordSummary, ...]  # of the two who may be one person, or of the one who is asked about
    agrees: str = ""
    differs: str = ""


class AttritionStep(NamedTuple):
    """A row of audit/attrition.csv: how many subjects or associated persons remain after a step, and how many left."""

    step: str
    who: str
    count: int  # type: ignore[assignment]  # the column's name hides the method of a tuple
    left_out: int


@dataclass
class People:
    """Everyone in the study. People are numbered: subjects first, in the order of `participations`, then the others."""

    cohort: str
    # By the position of each resource that was read: the number of the person whom it is about, or NOBODY.
    owners: "array[int]"
    study: Resource | None = None
    participations: list[list[Participation]] = field(default_factory=list)
    # For a subject, what follows STUDYID in USUBJID, or the sponsor's USUBJID. For anyone else, what APID is made from.
    names: list[str] = field(default_factory=list)
    # Each person's relationships, for subjects too (RELSUB). Most have one, which is not stored as a list.
    relationships: list[Relationship | list[Relationship] | None] = field(default_factory=list)
    # By person: the relationship codes as the source gave them, and their systems.
    collected: list[Collected] = field(default_factory=list)
    pools: dict[int, list[int]] = field(default_factory=dict)  # by the number of a Group: its members
    families: list[int] = field(default_factory=list)  # the numbers that stand for a subject's family as a whole
    evidence: dict[int, Message] = field(default_factory=dict)  # by position: why the resource was merged
    # By person and position: the relationship or the decision that the trace shows for that record.
    trace_evidence: dict[tuple[int, int], Message] = field(default_factory=dict)
    srel_from_words: set[int] = field(default_factory=set)  # the positions of records whose relationship no code gives
    # By position: the notes on a record that a decision has answered, and that are therefore not reported.
    answered_findings: dict[int, tuple[Finding, ...]] = field(default_factory=dict)
    apids: dict[int, Decision] = field(default_factory=dict)
    questions: list[ReviewQuestion] = field(default_factory=list)
    pedigree_edges: list[PedigreeEdge] | None = None  # if a pedigree is asked for
    largest: list[int] = field(default_factory=list)  # the subjects with the most relatives, which the report draws
    # The families that can be drawn: the SREL terms, by subject and relative.
    tree_families: dict[int, dict[int, list[str]]] = field(default_factory=dict)
    tree_edges: list[PedigreeEdge] = field(default_factory=list)  # the kinships within `tree_families`
    replaced_patients: set[int] = field(default_factory=set)  # positions of replaced Patients, which only fill gaps
    sponsors_rows: list[dict[str, str]] = field(default_factory=list)  # by subject, with [sponsor]
    patient_ids: list[str] = field(default_factory=list)  # by subject
    # For each analysis cohort, its subjects' entry dates.
    cohorts: list[dict[int, str]] = field(default_factory=list)
    # By person: the index of the first [[associated]] entry that covers them, or -1 for a subject or a pool.
    # The list is empty if the study has no entries.
    entries: list[int] = field(default_factory=list)
    # By the position of each record of a person whom a rule leaves out: the subjects to whom they are related.
    left_out: dict[int, tuple[int, ...]] = field(default_factory=dict)
    attrition: list[AttritionStep] = field(default_factory=list)  # from the input's people to DM and APDM
    infants: list[InfantLink] = field(default_factory=list)  # each child once, where it or its mother is written
    donations: list[Donation] = field(default_factory=list)  # each pair once; NOBODY for each unwritten donor
    moves: dict[int, Move] = field(default_factory=dict)  # by position

    @property
    def subject_count(self) -> int:
        return len(self.participations)

    def family_roots(self) -> list[int]:
        """By person: the least number among all who are related to them, by any number of steps."""
        everyone = range(len(self.names))
        related = (
            (person, one.subject)
            for person in everyone
            for one in self.relationships_of(person)
            if one.subject != NOBODY
        )
        pooled = ((pool, member) for pool, members in self.pools.items() for member in members)
        roots = group_roots(chain(related, pooled), min)
        return list(map(roots.get, everyone, everyone))

    def owner_of(self, position: int, path: str) -> int:
        """The person of a record's row. That of a component, such as a birth weight, may not be its record's."""
        move = self.moves.get(position)
        return move.parts.get(path, move.parts[""])[0] if move else self.owners[position]

    def is_wanted(self, kind: str, person: int, plan: Plan) -> bool:
        """Whether the study wants this person's resources of a type."""
        return plan.wants(kind, person < self.subject_count, self.entries[person] if self.entries else NO_ENTRY)

    def domains_of(self, person: int, plan: Plan) -> frozenset[str]:
        return plan.domains(person < self.subject_count, self.entries[person] if self.entries else NO_ENTRY)

    def relationships_of(self, person: int) -> list[Relationship]:
        relationships = self.relationships[person]
        return [relationships] if isinstance(relationships, Relationship) else relationships or []
