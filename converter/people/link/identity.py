"""Who is one person. Records merge on evidence only, in an order that does not depend on the input's."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations
from operator import attrgetter
from typing import NamedTuple

from converter.audit.findings import Findings
from converter.audit.standing import Standing
from converter.fhir.dates import disagree
from converter.people.inventory.index import Index
from converter.people.names import is_full_name, names_conflict
from converter.records.model import Person, Resource
from converter.terms import roles

_MAX_VARIANTS = 50
_ASSUMED_SOLE: dict[tuple[str, ...], tuple[str, ...]] = {("MTH",): ("NMTH",), ("FTH",): ("NFTH",)}
_USUALLY_ONE = {"MTH": "mother", "NMTH": "mother", "FTH": "father", "NFTH": "father"}


class _Traits(NamedTuple):
    """What decides whether two records can be one person."""

    sex: str
    birth: str
    names: tuple[str, ...] = ()
    roles: tuple[str, ...] = ()


@dataclass
class _Cluster:
    members: set[int]
    # The patients whom its records call it a relative of. It can be none of them.
    relative_of: set[int] = field(default_factory=set)
    sexes: set[str] = field(default_factory=set)
    births: set[str] = field(default_factory=set)


body: Callable[[Resource], Person] = attrgetter("body")


def is_self(resource: Resource) -> bool:
    relation = body(resource).relation
    return relation is not None and relation.roles[0] == roles.SELF


class Identity:
    """A union-find over positions. Only records that merge are stored."""

    def __init__(self, index: Index, standing: Standing, findings: Findings) -> None:
        self._index, self._standing, self._findings = index, standing, findings
        self._parent: dict[int, int] = {}
        self._clusters: dict[int, _Cluster] = {}
        self.evidence: dict[int, str] = {}
        # Once the cohort is known, no record can make two of these one.
        self.subjects: set[int] = set()

    def root(self, position: int) -> int:
        while position in self._parent:
            position = self._parent[position]
        return position

    def _query(self, records: Iterable[Resource], message: str) -> None:
        self._findings.add_all("possible-duplicate", [record.key for record in records], message, count=1)

    def merge_linked(self, people: Iterable[Resource], admitted: Callable[[Resource], bool]) -> None:
        for person in people:
            for kind, reference in body(person).links:
                other = self._index.resolve(reference, person)
                if other and isinstance(other.body, Person) and not self._standing.of(other) and admitted(other):
                    label = f"{person.type}.link ({kind})" if person.type == "Patient" else kind
                    self._merge(person, other, "Person.link" if kind == "link" else label, stated=True)

    def merge_by_identifier(self, people: Iterable[Resource]) -> None:
        holders: dict[str, list[Resource]] = {}
        for person in people:
            for identifier in body(person).identifiers:
                holders.setdefault(identifier, []).append(person)
        for identifier in sorted(name for name, same in holders.items() if len(same) > 1):
            same = holders[identifier]
            if not self._merge_alike(same, _same_demographics, f"identifier in {identifier.partition('|')[0]}"):
                message = "Records share an identifier, but differ in sex or birth date, or are each other's relatives"
                self._query(same, message)

    def merge_within_family(self, relatives: list[Resource], assume_biological: bool) -> None:
        """The relatives of one subject."""
        buckets: dict[str, list[Resource]] = {}
        for relative in relatives:
            person = body(relative)
            assert person.relation
            is_assumed = assume_biological and relative.type == "FamilyMemberHistory"
            for name in _singular(person.relation.roles, is_assumed and person.relation.may_be_by_birth):
                buckets.setdefault(name, []).append(relative)
            for name in filter(is_full_name, person.names):
                buckets.setdefault(name, []).append(relative)
        if len(buckets) == sum(map(len, buckets.values())):
            return
        shared = sorted((name, same) for name, same in buckets.items() if len(same) > 1)
        for name, same in shared:
            if name in roles.known_roles():
                self._merge_alike(same, _could_be_one, f"the only {roles.role(name).exact}")
            elif is_full_name(name):
                self._merge_alike(same, _same_role, "the same role and full name")
        for name, same in shared:
            if name not in roles.known_roles() and len({self.root(relative.position) for relative in same}) > 1:
                what = "one full name" if is_full_name(name) else f"the role of {name}"
                self._query(same, f"Two relatives of one subject have {what}")

    def _merge_alike(self, records: list[Resource], alike: Callable[[_Traits, _Traits], bool], evidence: str) -> bool:
        """A record that fits two others which exclude each other joins neither. True if all end as one."""
        variants: dict[_Traits, list[Resource]] = {}
        for record in records:
            person = body(record)
            if alike is _same_demographics:
                traits = _Traits(person.sex, person.birth)
            else:
                traits = _Traits(
                    person.sex, person.birth, person.names, person.relation.roles if person.relation else ()
                )
            variants.setdefault(traits, []).append(record)
        if len(variants) > _MAX_VARIANTS:  # So many people do not share evidence; it is a placeholder.
            return False
        fits = {traits: {traits} for traits in variants}
        for one, other in combinations(variants, 2):
            if alike(one, other):
                fits[one].add(other)
                fits[other].add(one)
        groups: dict[frozenset[_Traits], list[Resource]] = {}
        for traits, same in variants.items():
            groups.setdefault(frozenset(fits[traits]), []).extend(same)
        merged = [self._merge(group[0], record, evidence) for group in groups.values() for record in group[1:]]
        return len(groups) == 1 and all(merged)

    def _cluster(self, record: Resource) -> _Cluster:
        root = self.root(record.position)
        if root in self._clusters:
            return self._clusters[root]
        person = body(record)
        patient = self._index.resolve(record.about, record) if person.relation else None
        return _Cluster({root}, {patient.position} if patient else set(), {person.sex} - {""}, {person.birth} - {""})

    def _merge(self, one: Resource, other: Resource, evidence: str, stated: bool = False) -> bool:
        """A `stated` link holds even where sex or birth date conflict; assembly then reports the conflict."""
        roots = [self.root(one.position), self.root(other.position)]
        if roots[0] == roots[1]:
            return True
        a, b = self._cluster(one), self._cluster(other)
        if not a.members.isdisjoint(b.relative_of) or not b.members.isdisjoint(a.relative_of):
            return False
        if self.subjects.issuperset(roots):
            self._query((one, other), "A relative's record matches two different subjects")
            return False
        conflict = (a.sexes and b.sexes and a.sexes != b.sexes) or any(
            disagree(x, y) for x in a.births for y in b.births
        )
        if conflict and not stated:
            return False
        # A subject stays the root. Otherwise the larger does, which keeps paths short and merging linear.
        if roots[1] in self.subjects or (roots[0] not in self.subjects and len(b.members) > len(a.members)):
            roots.reverse()
        if len(b.members) > len(a.members):
            a, b = b, a
        a.members |= b.members
        a.relative_of |= b.relative_of
        a.sexes |= b.sexes
        a.births |= b.births
        self._parent[roots[1]], self._clusters[roots[0]] = roots[0], a
        self._clusters.pop(roots[1], None)
        self.evidence.setdefault(one.position, f"{evidence}, with {other.key}")
        self.evidence.setdefault(other.position, f"{evidence}, with {one.key}")
        return True

    def note_namesakes(self, people: Sequence[Resource]) -> None:
        """A name never merges across subjects, but with a full birth date it is worth a look."""
        seen: dict[tuple[str, str], Resource] = {}
        for record in people:
            person = body(record)
            for name in person.names if len(person.birth) >= 10 else ():
                first = seen.setdefault((name, person.birth), record)
                if (
                    first is not record
                    and is_full_name(name)
                    and self.root(first.position) != self.root(record.position)
                ):
                    self._query((first, record), "Two people have one full name and birth date")


@cache
def _singular(names: tuple[str, ...], assume_biological: bool) -> list[str]:
    """Among these roles, those that one person alone can hold, and "mother" or "father", which one usually does."""
    names = _ASSUMED_SOLE.get(names, names) if assume_biological else names
    return [name for name in names if roles.role(name).sole] + [
        _USUALLY_ONE[name] for name in names if name in _USUALLY_ONE
    ]


def _same_demographics(one: _Traits, other: _Traits) -> bool:
    return not (one.sex and other.sex and one.sex != other.sex) and not disagree(one.birth, other.birth)


def _could_be_one(one: _Traits, other: _Traits) -> bool:
    return _same_demographics(one, other) and not names_conflict(one.names, other.names)


def _same_role(one: _Traits, other: _Traits) -> bool:
    return _same_demographics(one, other) and any(roles.same_line(a, b) for a in one.roles for b in other.roles)
