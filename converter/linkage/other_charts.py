"""Find the relationships that are not stated by a relative's record in a subject's chart.

A subject can be listed as a relative in someone else's chart, as a mother is in her infant's. And an Observation can
state a kinship between two people.
"""

from collections.abc import Iterable
from typing import NamedTuple

from msgspec.structs import replace

from converter.audit.outcomes import CONVERTED, REJECTED, Outcome, StepOutcomes
from converter.fhir.human_names import search_key, share_a_full_name
from converter.index.inventory import Inventory
from converter.linkage.cohort import OUTSIDE, inherited
from converter.linkage.comparison import as_person
from converter.linkage.directory import PersonDirectory
from converter.linkage.identity import (
    OWN_RELATIVE,
    SHARED_IDENTIFIER,
    Identity,
    PossibleDuplicate,
    by_identifier,
    holders_by_identifier,
)
from converter.linkage.model import NOBODY
from converter.linkage.relationships import inverse
from converter.linkage.relative_records import OutsideRelative
from converter.linkage.within_family import NAMESAKES, is_history, name_and_birth
from converter.records.model import Kinship, Person, Relation, Resource
from converter.terminology import roles

STATES_A_RELATIONSHIP = Outcome(CONVERTED, "", "it states a relationship")
_NO_FOCUS = Outcome(REJECTED, "reference not found", "it states a kinship, and has no focus to say with whom")
_SEVERAL_LINKS = "Several people link to one relative's record"
_MAX_HOLDERS = 50


class StatedRelation(NamedTuple):
    """The record `source` says that `who` has this relation to `to`."""

    who: Resource
    relation: Relation
    to: Resource
    source: Resource

    @property
    def in_history(self) -> bool:
        """Whether a family history states it, so that `assume_biological` applies."""
        is_family_history = isinstance(self.source.body, Person) and is_history(self.source)
        return is_family_history and self.relation.may_be_by_birth and not self.relation.is_decided

    def as_a_relative(self, inverted: bool) -> Resource:
        """A record of `who` as if the chart of `to` listed them as a relative; or, `inverted`, the other way round."""
        person, other = (self.to, self.who) if inverted else (self.who, self.to)
        relation = inverse(self.relation, as_person(self.who), as_person(self.to)) if inverted else self.relation
        return replace(person, about=other.key, body=replace(as_person(person), relation=relation))


class PersonMatcher:
    """Finds which known person a relative's record in a non-subject's chart describes, by link or identifier."""

    def __init__(self, known: list[Resource], identity: Identity) -> None:
        self._identity, self._holders = identity, holders_by_identifier(known)
        self._known = {record.position for record in known}
        self._known_roots = set(map(identity.root, self._known))
        self._linking: dict[int, list[tuple[Resource, str]]] = {}  # by the position that is linked to
        for record in (record for record in known if as_person(record).links):
            for other, evidence in identity.linked(record):
                self._linking.setdefault(other.position, []).append((record, evidence))

    def by_link(self, record: Resource, patient: Resource) -> list[tuple[Resource, str]]:
        root = self._identity.root
        if root(record.position) in self._known_roots:
            return [(record, "a decision")]
        own = [link for link in self._identity.linked(record) if link[0].position in self._known]
        links = [*self._linking.get(record.position, ()), *own]
        sound = [link for link in links if root(link[0].position) != root(patient.position)]
        if len(sound) < len(links):
            self._identity.possible_duplicates.append(PossibleDuplicate((patient, record), OWN_RELATIVE))
        return sound

    def by_identifier(self, record: Resource) -> list[tuple[Resource, str]]:
        return [(holder, why) for holder, why in self.sharing(record) if self._identity.fits(record, holder)]

    def sharing(self, record: Resource) -> Iterable[tuple[Resource, str]]:
        """The known records that share an identifier with this one, whether or not they fit it otherwise."""
        for token in as_person(record).identifiers:
            holders = self._holders.get(token, [])
            charts = (
                [holder for holder in holders if holder.type == "Patient"] if len(holders) > _MAX_HOLDERS else holders
            )
            yield from ((holder, by_identifier(token)) for holder in charts[:_MAX_HOLDERS])

    def the_one(self, record: Resource, patient: Resource) -> tuple[Resource, str] | None:
        """A known record of the same person, and the evidence. None if it fits nobody, or several people."""
        found = self.by_link(record, patient) or self.by_identifier(record)
        return found[0] if len({self._identity.root(other.position) for other, _ in found}) == 1 else None


def subjects_as_relatives(
    outsiders: list[OutsideRelative], everyone: list[Resource], directory: PersonDirectory, asked: set[int]
) -> list[StatedRelation]:
    """Merge into each subject their records as a non-subject's relative, and return the relations that those state.

    `asked` has the positions of records whose name has raised a question already.
    """
    if not outsiders:
        return []
    identity, found = directory.identity, []
    matcher, namesakes = PersonMatcher(everyone, identity), dict[tuple[str, str], list[Resource]]()
    for chart in directory.charts:
        for name, birth in name_and_birth(chart):
            namesakes.setdefault((search_key(name), birth), []).append(chart)
    for record, patient in outsiders:
        relation, (same, evidence) = as_person(record).relation, matcher.the_one(record, patient) or (None, "")
        assert relation
        if same is None:
            keys = [] if record.position in asked else name_and_birth(record)
            alike = (chart for name, birth in keys for chart in namesakes.get((search_key(name), birth), ()))
            for message, near in (
                (SHARED_IDENTIFIER, [other for other, _ in matcher.sharing(record)]),
                (_SEVERAL_LINKS, [other for other, _ in matcher.by_link(record, patient)]),
                (NAMESAKES, [one for one in alike if share_a_full_name(as_person(one).names, as_person(record).names)]),
            ):
                if subjects := [other for other in near if directory.subject_of(other) != NOBODY]:
                    identity.possible_duplicates.append(PossibleDuplicate((record, *subjects), message))
            continue
        is_subject = directory.subject_of(same) != NOBODY and roles.SELF not in relation.roles
        if is_subject and identity.merge(same, record, evidence, stated=True):
            found.append(StatedRelation(directory.charts[directory.subject_of(same)], relation, patient, record))
    return found


def observed(
    observations: Iterable[Resource], directory: PersonDirectory, inventory: Inventory
) -> tuple[list[StatedRelation], StepOutcomes]:
    """The relations that kinship Observations state, and the outcomes of those that name someone who is not there."""
    found, outcomes, resolver = list[StatedRelation](), StepOutcomes(), inventory.resolver
    for observation in observations:
        kinship, people = observation.body, list[Resource]()
        assert isinstance(kinship, Kinship)
        faults = [] if kinship.others else [_NO_FOCUS]
        for reference in (observation.about, *kinship.others):
            if (person := resolver.resolve(reference, observation)) is None:
                faults.append(resolver.not_found(reference, observation))
                continue
            person = directory.stands_for.get(person.position, person)
            if inventory.resource_outcomes.of(person) or not isinstance(person.body, Person):
                faults.append(inherited(person, inventory.resource_outcomes))
            people.append(person)
        if not faults:
            found += [StatedRelation(people[0], kinship.relation, other, observation) for other in people[1:]]
            continue
        matters = not people or any(
            isinstance(one.body, Person) and directory.subject_of(one) != NOBODY for one in people
        )
        outcomes.by_position[observation.position] = faults[0] if matters else OUTSIDE
    return found, outcomes
