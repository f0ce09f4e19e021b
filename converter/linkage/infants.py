"""List each child with the woman who gave birth to it, once everyone is known. ADPREG and birth weights need that."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from converter.audit.outcomes import DECIDED
from converter.fhir.dates import disagree
from converter.index.inventory import Inventory
from converter.linkage.births import birth_of, could_have_borne
from converter.linkage.comparison import as_person, could_be_one, roles_of, traits_of
from converter.linkage.directory import PersonDirectory
from converter.linkage.model import BY_DECISION, BY_RECORD, NOBODY, InfantLink
from converter.linkage.other_charts import PersonMatcher, StatedRelation
from converter.linkage.relationships import inverse
from converter.linkage.relatives import Relatives
from converter.linkage.within_family import is_history
from converter.records.birth_details import birth_details
from converter.records.model import Person, Relation, Resource
from converter.records.run import Run
from converter.terminology import roles

# How surely a role says that a woman gave birth. Beside a gestational mother, the natural one gave the egg.
_DENIED, _PLAIN, _NATURAL, _GESTATIONAL = range(4)


class _Parenthood(NamedTuple):
    """One statement on what someone is to a child."""

    record: Resource
    relation: Relation
    source: Resource


@cache
def _is_of_parent_or_child(names: tuple[str, ...]) -> bool:
    kin = (name for name in names if roles.role(name).sex != "M" or not roles.is_a(name, "PRN"))
    return any(name == "NMTHF" or roles.is_a(name, "PRN") or roles.is_a(name, "CHILD") for name in kin)


@cache
def _certainty(names: tuple[str, ...], may_be_by_birth: bool) -> int:
    parents = [name for name in names if name == "NMTHF" or roles.is_a(name, "PRN")]
    if any(roles.is_a(name, "GESTM") for name in parents):
        return _GESTATIONAL
    if not parents or not may_be_by_birth or any(roles.is_a(name, "FTH") for name in parents):
        return _DENIED
    if not all(map(roles.may_be_by_blood, parents)):
        return _DENIED
    return _NATURAL if any(name == "NMTHF" or roles.is_a(name, "NPRN") for name in parents) else _PLAIN


class InfantLinks:
    """Finds each child's mother among all that the records and the decisions state."""

    def __init__(self, related: Relatives, directory: PersonDirectory, inventory: Inventory, run: Run) -> None:
        self._related, self._directory, self._inventory, self._run = related, directory, inventory, run
        self._root = directory.identity.root
        self._unlinked = set[int]()  # records in a non-subject's chart that nothing ties to a known person

    def find(self) -> list[InfantLink]:
        children, parents = dict[int, Resource](), dict[int, dict[int, list[_Parenthood]]]()  # by their roots
        for child, parent in self._parents(self._statements()):
            root, of_parent = self._root(child.position), self._root(parent.record.position)
            if root != of_parent:
                children.setdefault(root, child)
                parents.setdefault(root, {}).setdefault(of_parent, []).append(parent)
        links = (self._link(children[root], list(parents[root].values())) for root in sorted(children))
        return [link for link in links if link]

    def _statements(self) -> Iterator[StatedRelation]:
        related, directory, resolver = self._related, self._directory, self._inventory.resolver
        # Without either, nothing asks who the mother in a family history is, and there can be a million of them.
        analysis, has_results = self._run.config.analysis, "Observation" in self._run.plan.types
        has_results = has_results and "Observation" in self._inventory.entries.by_type
        with_histories = has_results or (analysis and analysis.pregnancies)
        for record in related.everyone:
            if record.type != "FamilyMemberHistory" or with_histories:
                relation = as_person(record).relation
                if relation and (relation.is_decided or directory.decided or _is_of_parent_or_child(relation.roles)):
                    is_of_many = is_history(record) and as_person(record).particulars.entry_key == roles.FAMILY_MEMBER
                    if not is_of_many and (patient := resolver.resolve(record.about, record)):
                        yield self._as_decided(StatedRelation(record, relation, patient, record))
        for stated in (*related.to_subjects, *related.left_out, *related.others):
            if isinstance(stated.who.body, Person) and isinstance(stated.to.body, Person):
                yield self._as_decided(stated)
        outsiders = [one for one in related.outsiders if _is_of_parent_or_child(roles_of(one.record))]
        matcher = PersonMatcher(related.everyone if outsiders else [], directory.identity)
        for record, patient in outsiders:
            same, relation = matcher.the_one(record, patient), as_person(record).relation
            assert relation
            if not same:
                self._unlinked.add(record.position)
            yield StatedRelation(same[0] if same else record, relation, patient, record)

    def _as_decided(self, stated: StatedRelation) -> StatedRelation:
        """A decision with no `other` gives a person's relationship to any subject."""
        decided, subjects = self._directory.decided, self._directory.identity.subjects
        if not decided or stated.relation.is_decided:
            return stated
        for who, to in ((stated.who, stated.to), (stated.to, stated.who)):
            if self._root(to.position) in subjects and (relation := decided.get(self._root(who.position))):
                return StatedRelation(who, relation, to, stated.source)
        return stated

    def _parents(self, statements: Iterable[StatedRelation]) -> Iterator[tuple[Resource, _Parenthood]]:
        """Each statement as a child and its parent. A decision is given both ways, as it overrules either."""
        for who, relation, to, source in statements:
            if self._directory.number_of(who) == self._directory.number_of(to) == NOBODY:
                continue
            is_child = any(roles.is_a(name, "CHILD") for name in relation.roles)
            if is_child or relation.is_decided:
                yield who, _Parenthood(to, inverse(relation, as_person(who), as_person(to)), source)
            if relation.is_decided or (not is_child and _is_of_parent_or_child(relation.roles)):
                yield to, _Parenthood(who, relation, source)

    def _records(self, record: Resource) -> list[Resource]:
        """All the records of this record's person."""
        identity = self._directory.identity
        if record.position not in identity.evidence:
            return [record]
        return list(map(self._inventory.at, sorted(identity.members(record))))

    def _link(self, child: Resource, parents: list[list[_Parenthood]]) -> InfantLink | None:
        records = self._records(child)
        birth, details = _birth(records), list(map(birth_details, records))
        is_fetal_death = any(one.is_fetal_death for one in details)
        if birth_of(records).is_after(self._run.config.cutoff) or self._is_excluded(child):
            return None
        if not is_fetal_death and any(as_person(one).particulars.is_unborn for one in records):
            return None
        mother = self._the_mother([found for same in parents if (found := self._as_mother(same, birth))])
        if mother is None:
            return None
        numbers = self._directory.number_of(mother.record), self._directory.number_of(child)
        if numbers == (NOBODY, NOBODY):
            return None
        method = BY_DECISION if mother.relation.is_decided else BY_RECORD
        positions = tuple(one.position for one in records)
        return InfantLink(*numbers, birth, method, is_fetal_death, positions, mother.source.position)

    def _is_excluded(self, record: Resource) -> bool:
        outcome = self._inventory.resource_outcomes.of(record)
        return outcome is not None and outcome.reason == DECIDED

    def _as_mother(self, same: list[_Parenthood], birth: str) -> tuple[int, _Parenthood] | None:
        """How surely one person gave birth to the child, and the statement that says so. None if they did not."""
        same = [one for one in same if one.relation.is_decided] or same
        ranked = [(_certainty(one.relation.roles, one.relation.may_be_by_birth), one) for one in same]
        certainty, best = max(ranked, key=lambda pair: (pair[0], -pair[1].source.position))
        if certainty != _GESTATIONAL and any(rank == _DENIED for rank, _ in ranked):
            return None
        own = self._records(best.record)
        is_called_mother = any(roles.role(name).sex == "F" for one in same for name in one.relation.roles)
        sexes = {as_person(one).sex for one in own} - {""}
        if (not is_called_mother and sexes != {"F"}) or any(birth_details(one).is_male_at_birth for one in own):
            return None
        is_of_a_fetus = not birth and all(one.relation.roles == ("NMTHF",) for one in same)
        return (certainty, best) if could_have_borne(_birth(own), birth) and not is_of_a_fetus else None

    def _the_mother(self, found: list[tuple[int, _Parenthood]]) -> _Parenthood | None:
        """The one who is stated most surely. An unlinked record that can be a known woman's adds nobody."""
        known = [pair for pair in found if pair[1].record.position not in self._unlinked]
        others = [
            (certainty, one)
            for certainty, one in found
            if one.record.position in self._unlinked
            and all(certainty > rank and self._are_two(one.record, other.record) for rank, other in known)
        ]
        ranks = [((one.relation.is_decided, certainty), one) for certainty, one in (*known, *others)]
        best = [one for rank, one in ranks if rank == max(rank for rank, _ in ranks)]
        return best[0] if len(best) == 1 else None

    def _are_two(self, one: Resource, other: Resource) -> bool:
        return not all(could_be_one(traits_of(one), traits_of(record)) for record in self._records(other))


def _birth(records: list[Resource]) -> str:
    """One person's most precise birth date. A chart goes before what others' records say, and a conflict gives none."""
    if len(records) == 1:
        return as_person(records[0]).birth
    dated = [one for one in records if as_person(one).birth]
    stated = sorted(as_person(one).birth for one in [one for one in dated if one.type == "Patient"] or dated)
    best = max(stated, key=lambda birth: ("/" not in birth, len(birth)), default="")
    return "" if any(disagree(best, other) for other in stated) else best
