"""Decide which records are one person. They merge only on evidence, whatever the order of the input."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from converter.audit.messages import Message, Reference
from converter.audit.resource_outcomes import ResourceOutcomes
from converter.fhir.dates import disagree
from converter.index.resolver import Resolver
from converter.linkage import comparison
from converter.linkage.comparison import Traits, as_person, roles_of, traits_of
from converter.linkage.model import NOBODY
from converter.records.model import Person, Resource

_MAX_VARIANTS = 50
SHARED_IDENTIFIER = "Records share an identifier, but something speaks against their being one person"
OWN_RELATIVE = "A Patient links to a record of its own relative, so the link is passed over"
_GENERATIONS_LINKED = "Two linked Patients have other names and are a generation apart, so the link is passed over"
Alike = Callable[[Traits, Traits], bool]


class PossibleDuplicate(NamedTuple):
    """Records that may be one person. They become a review question, unless later evidence merges them."""

    records: Sequence[Resource]
    message: str


@dataclass
class _MergedPerson:
    """The positions of one person's records, and all that those records say of them."""

    members: set[int]
    # Who this cannot be: the Patients whose relative they are, and the records that a decision keeps apart.
    is_not: set[int] = field(default_factory=set)
    sexes: set[str] = field(default_factory=set)
    births: set[str] = field(default_factory=set)
    birth_orders: set[str] = field(default_factory=set)
    names: set[str] = field(default_factory=set)
    given_names: set[str] = field(default_factory=set)

    def excludes(self, other: "_MergedPerson") -> bool:
        return not (self.members.isdisjoint(other.is_not) and other.members.isdisjoint(self.is_not))

    def contradicts(self, other: "_MergedPerson") -> bool:
        pairs = ((self.sexes, other.sexes), (self.birth_orders, other.birth_orders))
        differ = any(own and others and own != others for own, others in pairs)
        return differ or any(disagree(own, others) for own in self.births for others in other.births)

    def absorb(self, other: "_MergedPerson") -> None:
        for name, values in vars(other).items():
            getattr(self, name).update(values)


class Identity:
    """The people that records have been merged into. Each is known by the position of one record, their root.

    This is a union-find of its own, since a merge can be refused and a subject has to stay the root.
    """

    def __init__(self, resolver: Resolver, resource_outcomes: ResourceOutcomes, apart: Mapping[int, set[int]]) -> None:
        """`apart` has, by a record's position, the positions that a decision says are someone else."""
        self._resolver, self._resource_outcomes, self._apart = resolver, resource_outcomes, apart
        self._parent: dict[int, int] = {}
        self._merged_by_root: dict[int, _MergedPerson] = {}
        self.evidence: dict[int, Message] = {}
        self.possible_duplicates: list[PossibleDuplicate] = []
        # The subjects' roots. Once the cohort is known, no record can make two of these one.
        self.subjects: set[int] = set()

    def root(self, position: int) -> int:
        while position in self._parent:
            position = self._parent[position]
        return position

    def members(self, record: Resource) -> set[int]:
        """The positions of all the records of this record's person."""
        return self._merged(record).members

    def are_decided_apart(self, one: Resource, other: Resource) -> bool:
        if not self._apart:
            return False
        fewer, more = sorted((self.members(one), self.members(other)), key=len)
        return any(not more.isdisjoint(self._apart.get(position, ())) for position in fewer)

    def linked(self, person: Resource) -> Iterable[tuple[Resource, str]]:
        """The records that this one links to as the same person, each with the words for that evidence."""
        for kind, reference in as_person(person).links:
            other = self._resolver.resolve(reference, person)
            if other and isinstance(other.body, Person):
                label = f"{person.type}.link ({kind})" if person.type == "Patient" else kind
                yield other, "Person.link" if kind == "link" else label

    def merge_linked(self, people: Iterable[Resource], admitted: Callable[[Resource], bool]) -> None:
        """Merge each record with those that it links to, if `admitted` accepts them."""
        for person in people:
            for other, evidence in self.linked(person) if as_person(person).links else ():
                if self._resource_outcomes.of(other) or not admitted(other):
                    continue
                if "seealso" in evidence and comparison.are_a_generation_apart(person, other):
                    self.possible_duplicates.append(PossibleDuplicate((person, other), _GENERATIONS_LINKED))
                elif (
                    not self.merge(person, other, evidence, stated=True) and self._patient_of(other) == person.position
                ):
                    self.possible_duplicates.append(PossibleDuplicate((person, other), OWN_RELATIVE))

    def merge_by_identifier(self, people: Iterable[Resource]) -> None:
        """Merge the records that share an identifier, unless something speaks against it."""
        holders = holders_by_identifier(people)
        for identifier in sorted(name for name, same in holders.items() if len(same) > 1):
            same = holders[identifier]
            groups = self._groups(same, self._beside_an_identifier(same), comparison.could_share_an_identifier)
            pairs = ((group[0], record) for group in groups for record in group[1:])
            merged = [self.merge(*pair, by_identifier(identifier)) for pair in pairs if not self._are_renamed(*pair)]
            if sum(merged) < len(same) - 1:
                self.possible_duplicates.append(PossibleDuplicate(same, SHARED_IDENTIFIER))

    def merge_alike(self, records: list[Resource], alike: Alike, evidence: str) -> None:
        """Merge those of the records that `alike` accepts, with this evidence."""
        traits = [traits_of(record)._replace(position=self._if_decided(record)) for record in records]
        for group in self._groups(records, traits, alike):
            for record in group[1:]:
                self.merge(group[0], record, evidence)

    def fits(self, record: Resource, holder: Resource) -> bool:
        """Whether two records would be merged if they shared an identifier."""
        own, others = self._merged(record), self._merged(holder)
        if own.excludes(others) or own.contradicts(others) or self._are_renamed(holder, record):
            return False
        return comparison.could_share_an_identifier(*self._beside_an_identifier([record, holder]))

    def _if_decided(self, record: Resource) -> int:
        return record.position if record.position in self._apart else NOBODY

    def _beside_an_identifier(self, records: list[Resource]) -> list[Traits]:
        """The traits to compare among records that share an identifier.

        A relative's role is kept only where their patient has the identifier too, or has another such relative in a
        conflicting role.
        """
        patients = list(map(self._patient_of, records))
        stated: dict[int, set[tuple[str, ...]]] = {}
        for record, patient in zip(records, patients, strict=True):
            stated.setdefault(patient, set()).add(roles_of(record))
        contested = {
            p for p, own in stated.items() if any(comparison.roles_conflict(*two) for two in combinations(own, 2))
        }
        contested |= {record.position for record in records if record.position in stated}
        found = []
        for record, patient in zip(records, patients, strict=True):
            traits = traits_of(record)
            traits = traits._replace(relative_of=patient) if patient in contested else traits._replace(roles=())
            stands_alone = record.position in stated or (traits.is_chart and traits.is_of_multiple_birth)
            found.append(traits._replace(position=record.position if stands_alone else self._if_decided(record)))
        return found

    def _groups(self, records: list[Resource], traits: list[Traits], alike: Alike) -> list[list[Resource]]:
        """Split records into groups that are alike. One that fits two others which exclude each other joins neither."""
        variants: dict[Traits, list[Resource]] = {}
        for record, own in zip(records, traits, strict=True):
            variants.setdefault(own, []).append(record)
        if len(variants) > _MAX_VARIANTS:  # So many people do not share evidence; it is a placeholder.
            return []
        fits = {own: {own} for own in variants}
        for one, other in combinations(variants, 2):
            if alike(one, other) and other.position not in self._apart.get(one.position, ()):
                fits[one].add(other)
                fits[other].add(one)
        groups: dict[frozenset[Traits], list[Resource]] = {}
        for own, same in variants.items():
            groups.setdefault(frozenset(fits[own]), []).extend(same)
        return list(groups.values())

    def _are_renamed(self, one: Resource, other: Resource) -> bool:
        """Whether the two records' people have different names by now. A record with no name must not join them."""
        own, others = self._merged(one), self._merged(other)
        named = traits_of(other)._replace(names=tuple(others.names), given_names=tuple(others.given_names))
        return own is not others and comparison.are_other_names(own.names, own.given_names, named)

    def _patient_of(self, record: Resource) -> int:
        patient = self._resolver.resolve(record.about, record) if as_person(record).relation else None
        return patient.position if patient else NOBODY

    def _merged(self, record: Resource) -> _MergedPerson:
        root = self.root(record.position)
        if root in self._merged_by_root:
            return self._merged_by_root[root]
        person = as_person(record)
        return _MergedPerson(
            members={root},
            is_not={self._patient_of(record), *self._apart.get(root, ())} - {NOBODY},
            sexes={person.sex} - {""},
            births={person.birth} - {""},
            birth_orders={person.particulars.birth_order} - {""},
            names=set(person.names),
            given_names=set(person.particulars.given_names),
        )

    def merge(self, one: Resource, other: Resource, evidence: str, stated: bool = False) -> bool:
        """Make two records one person, and return whether they now are.

        A `stated` link holds even where sex or birth date conflict; assembly then reports the conflict.
        """
        roots = [self.root(one.position), self.root(other.position)]
        if roots[0] == roots[1]:
            return True
        a, b = self._merged(one), self._merged(other)
        if a.excludes(b):
            return False
        if self.subjects.issuperset(roots):
            self.possible_duplicates.append(
                PossibleDuplicate((one, other), "A relative's record matches two different subjects")
            )
            return False
        if not stated and a.contradicts(b):
            return False
        # A subject stays the root. Otherwise the larger does, which keeps paths short and merging linear.
        if roots[1] in self.subjects or (roots[0] not in self.subjects and len(b.members) > len(a.members)):
            roots.reverse()
        if len(b.members) > len(a.members):
            a, b = b, a
        a.absorb(b)
        self._parent[roots[1]], self._merged_by_root[roots[0]] = roots[0], a
        self._merged_by_root.pop(roots[1], None)
        self.evidence.setdefault(one.position, (f"{evidence}, with ", Reference(other.key)))
        self.evidence.setdefault(other.position, (f"{evidence}, with ", Reference(one.key)))
        return True


def holders_by_identifier(people: Iterable[Resource]) -> dict[str, list[Resource]]:
    holders: dict[str, list[Resource]] = {}
    for person in people:
        for identifier in as_person(person).identifiers:
            holders.setdefault(identifier, []).append(person)
    return holders


def by_identifier(token: str) -> str:
    """Word the evidence of a shared identifier. It shows the system, and never the value."""
    return f"identifier in {token.partition('|')[0]}"
