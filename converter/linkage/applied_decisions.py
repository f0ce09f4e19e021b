"""Apply the study's table of decisions: who is or is not one person, relationships, APIDs and exclusions."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from msgspec.structs import replace

from converter.audit.findings import Finding, Findings
from converter.audit.messages import Message, Reference
from converter.audit.outcomes import DECIDED, EXCLUDED, Outcome, StepOutcomes
from converter.config import decisions
from converter.config.decisions import (
    APID,
    DIFFERENT,
    EXCLUDE,
    NOT_MOTHER,
    OF_TWO_RECORDS,
    RELATIONSHIP,
    SAME,
    Decision,
)
from converter.fhir.references import BY_IDENTIFIER
from converter.index.inventory import Inventory
from converter.index.resolver import Resolver
from converter.index.sites import INFERRED
from converter.linkage.comparison import could_share_an_identifier, traits_of
from converter.linkage.identity import Identity
from converter.linkage.within_family import is_history
from converter.records.model import Group, Kinship, Person, Relation, Resource
from converter.terminology import roles

_MAX_CHARTS = 20  # of one person


class MatchedDecision(NamedTuple):
    """A row of the table, with the records that its `resource` and `other` name."""

    decision: Decision
    record: Resource
    other: Resource | None

    @property
    def relation(self) -> Relation:
        return Relation((roles.role_named(self.decision.value),), is_decided=True)

    @property
    def is_of_parent_and_child(self) -> bool:
        """Whether it relates two Patients so, as a birth registry's list does. Neither need be a subject."""
        are_patients = self.other is not None and self.record.type == self.other.type == "Patient"
        return (
            self.decision.action == RELATIONSHIP and are_patients and roles.are_of_parent_or_child(self.relation.roles)
        )

    @property
    def outcome(self) -> Outcome:
        return Outcome(EXCLUDED, DECIDED, decision_text(self.decision))


@dataclass
class Overruled:
    """A record with the relationship that the study gave it, and the notes on the one that it had."""

    record: Resource
    notes: tuple[Finding, ...]


def decision_text(decision: Decision) -> Message:
    """Word a decision for the trace and the ledger."""
    other = (" ", Reference(decision.other)) if decision.action in OF_TWO_RECORDS else ()
    value, reason = decision.value and f" {decision.value}", decision.reason and f": {decision.reason}"
    return (decision.action, *other, f"{value} in {decision.where}{reason}")


def label(record: Resource, resolver: Resolver) -> str:
    """A record's name in review.csv and decisions: its key, with its patient and site if several records have that."""
    if not resolver.has_several(record.key):
        return record.key
    patient = resolver.resolve(record.about, record) if record.about else None
    site = record.site.removeprefix(INFERRED)
    return record.key + (f" of {patient.key}" if patient else "") + (site and f" at {site}")


class AppliedDecisions:
    """The decisions whose records are in the input. Each of the others gets a warning."""

    def __init__(self, table: list[Decision], inventory: Inventory, findings: Findings) -> None:
        self._inventory, self._findings = inventory, findings
        keys = {
            key for one in table for name in (one.resource, one.other) if name for key in (name, decisions.key_in(name))
        }
        self._by_key: dict[str, list[Resource]] = {}
        if keys:
            inventory.read(inventory.entries.with_keys(keys))
            for record in (record for record in inventory.resources if record.key in keys):
                holder = record.container or record
                if inventory.resolver.copies.kept_for(holder) is holder:
                    self._by_key.setdefault(record.key, []).append(record)
        self.matched = list(filter(None, map(self._match, table)))
        self.apart: dict[int, set[int]] = {}
        for _, record, other in self.of(DIFFERENT):
            assert other
            self.apart.setdefault(record.position, set()).add(other.position)
            self.apart.setdefault(other.position, set()).add(record.position)
        self.not_mothers: dict[int, list[Resource]] = {}  # by the position of a child's record
        for _, child, woman in self.of(NOT_MOTHER):
            assert woman
            self.not_mothers.setdefault(child.position, []).append(woman)
        # By position: relatives' records that a decision says are the patient themselves.
        self.selves: dict[int, MatchedDecision] = {}

    def of(self, action: str) -> list[MatchedDecision]:
        return [matched for matched in self.matched if matched.decision.action == action]

    def denies_birth(self, child: Resource, woman: Resource, identity: Identity) -> bool:
        """Whether a decision says that she is not the child's mother."""
        positions = identity.members(child) if self.not_mothers else ()
        denied = (one for position in positions for one in self.not_mothers.get(position, ()))
        return any(identity.root(one.position) == identity.root(woman.position) for one in denied)

    def refuse(self, decision: Decision, why: str) -> None:
        """Warn that a decision is not used, and why."""
        self._findings.add(
            "unused-decision", f"{decision.where} ({decisions.shown(decision.resource)})", f"A decision {why}"
        )

    def _match(self, decision: Decision) -> MatchedDecision | None:
        needs_other = decision.action in OF_TWO_RECORDS
        record = self._find(decision.resource, decision)
        uses_other = needs_other or (decision.other and decision.action == RELATIONSHIP)
        other = self._find(decision.other, decision) if uses_other and record else None
        if record is None or (uses_other and other is None):
            return None
        kinds = {RELATIONSHIP: (Person, Group, Kinship), APID: (Person, Group)}.get(decision.action, (Person,))
        for one in (record, other) if needs_other else () if decision.action == EXCLUDE else (record,):
            if one and self._inventory.resource_outcomes.of(one):
                self.refuse(decision, "names a record that was excluded or rejected; audit/ledger.csv says why")
                return None
            if one and not isinstance(one.body, kinds):
                self.refuse(decision, "names a record that is not of a person")
                return None
        # From here on no record number is kept, so that none can reach a message or the trace.
        if decisions.is_identifier(decision.resource):
            decision = decision._replace(resource=label(record, self._inventory.resolver))
        if decisions.is_identifier(decision.other):
            decision = decision._replace(other=label(other, self._inventory.resolver) if other else "")
        return MatchedDecision(decision, record, other)

    def _by_identifier(self, name: str, decision: Decision) -> Resource | None:
        """The person's record that has this identifier. A Patient goes before a relative's record."""
        token, _, site = name.rpartition(" at ") if " at " in name else (name, "", "")
        holders = self._inventory.resolver.candidates(BY_IDENTIFIER + token.removeprefix("|"), None)
        found = [one for one in holders if not site or one.site.removeprefix(INFERRED) == site]
        found = [one for one in found if not self._inventory.resource_outcomes.of(one)] or found[:1]
        if not found:
            self.refuse(decision, "names an identifier that no person in the input has")
        elif found[1:] and not _are_one_person(found, token):
            self.refuse(decision, 'names an identifier that several people have; add " at SITE", or give the id')
            return None
        return found[0] if found else None

    def _find(self, name: str, decision: Decision) -> Resource | None:
        if decisions.is_identifier(name):
            return self._by_identifier(name, decision)
        found = self._by_key.get(name)
        if found is None:
            same_key = self._by_key.get(decisions.key_in(name), [])
            found = [record for record in same_key if label(record, self._inventory.resolver) == name]
        if len(found) > 1:
            self.refuse(decision, 'names an id that several records have; add " of Patient/ID" and " at SITE"')
        elif not found:
            self.refuse(decision, "names a record that is not in the input")
        return found[0] if len(found) == 1 else None

    def excluded_records(self) -> StepOutcomes:
        """Exclude the records that decisions name, with what they contain. People are excluded later, once merged."""
        outcomes = {one.record.position: one.outcome for one in self.of(EXCLUDE) if not _is_a_person(one.record)}
        for record in self._inventory.unordered if outcomes else ():
            if record.container and record.container.position in outcomes:
                outcomes[record.position] = outcomes[record.container.position]
        return StepOutcomes(outcomes)

    def excluded_charts(self) -> list[Resource]:
        return [one.record for one in self.of(EXCLUDE) if one.record.type in ("Patient", "Person") and one.record.body]

    def excluded_people(self, identity: Identity) -> StepOutcomes:
        """Exclude every record of each excluded person. A subject's record as someone's relative goes alone."""
        outcomes = StepOutcomes()
        for one in (one for one in self.of(EXCLUDE) if _is_a_person(one.record)):
            is_subject = identity.root(one.record.position) in identity.subjects
            positions = [one.record.position] if is_subject else identity.members(one.record)
            outcomes.by_position |= dict.fromkeys(positions, one.outcome)
        return outcomes

    def overruled(self) -> dict[int, Overruled]:
        """Copies of the records that a decision changes, by position."""
        found = {}
        for matched in self.of(SAME):
            for record in filter(None, (matched.record, matched.other)):
                found[record.position] = Overruled(_singled_out(record), ())
        for matched in filter(_is_on_a_record, self.of(RELATIONSHIP)):
            record = _singled_out(matched.record)
            assert isinstance(record.body, Person | Kinship) and record.body.relation
            stated = record.body.relation
            body = replace(record.body, relation=replace(matched.relation, codings=stated.codings))
            found[record.position] = Overruled(replace(record, body=body), stated.notes)
        return found

    def on_whole_people(self) -> list[MatchedDecision]:
        """The relationship decisions about a record that states no relationship itself, such as a Patient."""
        return [one for one in self.of(RELATIONSHIP) if not _is_on_a_record(one)]

    def withdraw(self, unusable: list[MatchedDecision], why: str) -> None:
        for matched in unusable:
            self.refuse(matched.decision, why)
        lines = {matched.decision.line for matched in unusable}
        self.matched = [one for one in self.matched if one.decision.line not in lines]

    def merge(self, identity: Identity) -> None:
        """Merge the records that `same` decisions join. This runs before any link or identifier is looked at."""
        matched, resolver = [one for one in self.of(SAME) if self._are_usable(one)], self._inventory.resolver
        people = decisions.same_people(one.decision for one in matched)
        named = {
            name: record for d, *records in matched for name, record in zip(d[1:3], records, strict=True) if record
        }
        positions = {(people[name], record.position) for name, record in named.items()}
        first: dict[str, Resource] = {}  # by person
        for one in matched:
            for name in (one.decision.resource, one.decision.other):
                record, person = named[name], people[name]
                patient = resolver.resolve(record.about, record) if record.about else None
                if patient and (person, patient.position) in positions:
                    self.selves[record.position] = one
                elif not identity.merge(first.setdefault(person, record), record, "a decision", stated=True):
                    apart = next(iter(self.of(DIFFERENT)), one).decision
                    raise decisions.contradiction(one.decision, apart, f"{name} is one person and two")

    def _are_usable(self, matched: MatchedDecision) -> bool:
        return not any(
            self._inventory.resource_outcomes.of(record) for record in (matched.record, matched.other) if record
        )


def _are_one_person(records: list[Resource], token: str) -> bool:
    """Whether the identifier that these records share will merge them."""
    if len(records) > _MAX_CHARTS or not all(
        isinstance(r.body, Person) and token in r.body.identifiers for r in records
    ):
        return False
    return all(could_share_an_identifier(*pair) for pair in combinations(map(traits_of, records), 2))


def _is_a_person(record: Resource) -> bool:
    """Whether excluding the record excludes its person. A family history is one report, which alone may be wrong."""
    return isinstance(record.body, Person) and not is_history(record)


def _is_on_a_record(matched: MatchedDecision) -> bool:
    """Whether the decision replaces a relationship that its record states."""
    stated = matched.record.body
    return isinstance(stated, Person | Kinship) and stated.relation is not None


def _singled_out(record: Resource) -> Resource:
    """Detach an entry about "the family" from the chart's other such entries, so a decision applies to it alone."""
    person = record.body
    if not isinstance(person, Person) or person.particulars.entry_key != roles.FAMILY_MEMBER:
        return record
    return replace(record, body=replace(person, particulars=replace(person.particulars, entry_key=record.key)))
