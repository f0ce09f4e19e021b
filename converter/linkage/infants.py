"""List each child with the woman who gave birth to it, once everyone is known. ADPREG and birth weights need that."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, permutations
from typing import NamedTuple

from converter.audit.outcomes import DECIDED
from converter.fhir.dates import disagree, is_full
from converter.index.inventory import Inventory
from converter.linkage.applied_decisions import AppliedDecisions
from converter.linkage.births import birth_of, could_have_borne
from converter.linkage.candidate_mothers import CandidateMother, InferredRelation, pregnancy_records, shows_a_pregnancy
from converter.linkage.comparison import as_person, could_be_one, roles_of, traits_of
from converter.linkage.directory import PersonDirectory
from converter.linkage.model import BY_DECISION, BY_RECORD, NOBODY, InfantLink
from converter.linkage.other_charts import PersonMatcher, StatedRelation
from converter.linkage.relationships import inverse
from converter.linkage.relatives import Relatives
from converter.linkage.within_family import is_history
from converter.records.birth_details import MALE_MOTHER, birth_details
from converter.records.model import Person, Relation, Resource
from converter.records.run import Run
from converter.terminology import roles
from converter.terminology.roles import Motherhood

_MAX_MOTHERS, _MAX_CHILDREN = 10, 50
_TWO_MOTHERS = "Records make two women the natural mother of one child"
_NO_SEX = "A parent has no gender and their chart shows no pregnancy, so their child is not counted as a birth"


class _Parenthood(NamedTuple):
    """One statement on what someone is to a child."""

    record: Resource
    relation: Relation
    source: Resource


class InfantLinks:
    """Finds each child's mother among all that the records and the decisions state."""

    def __init__(
        self, related: Relatives, directory: PersonDirectory, inventory: Inventory, decided: AppliedDecisions, run: Run
    ) -> None:
        self._decided = decided
        self._related, self._directory, self._inventory, self._run = related, directory, inventory, run
        self._root = directory.identity.root
        self._unlinked = set[int]()  # records in a non-subject's chart that nothing ties to a known person
        self._were_pregnant = set[int]()  # the roots of such parents of unknown sex
        self._offspring = dict[int, dict[int, Resource]]()  # by the roots of an unwritten parent and of each child

    def find(self) -> list[InfantLink]:
        children, parents = dict[int, Resource](), dict[int, dict[int, list[_Parenthood]]]()  # by their roots
        for child, parent in self._parents(self._statements()):
            root, of_parent = self._root(child.position), self._root(parent.record.position)
            if root != of_parent and not self._decided.denies_birth(child, parent.record, self._directory.identity):
                if is_unwritten := self._directory.number_of(parent.record) == NOBODY:
                    self._offspring.setdefault(of_parent, {})[root] = child
                if not is_unwritten or self._directory.number_of(child) != NOBODY:
                    children.setdefault(root, child)
                    parents.setdefault(root, {}).setdefault(of_parent, []).append(parent)
        for infant, woman, *_ in self._related.births.candidates:
            self._offspring.setdefault(self._root(woman.position), {})[self._root(infant.position)] = infant
        unsexed = {root for own in parents.values() for root, same in own.items() if self._is_unsexed(same)}
        records = pregnancy_records(unsexed, self._directory.identity, self._inventory) if unsexed else ()
        self._were_pregnant = {root for root, record in records if any(map(shows_a_pregnancy, record.pregnancy))}
        links = (self._link(children[root], list(parents[root].values())) for root in sorted(children))
        return self._each_once([link for link in links if link])

    def _each_once(self, links: list[InfantLink]) -> list[InfantLink]:
        """Pass over a child who is only listed in the mother's chart, where a Patient of hers has that birth date."""
        hers = [link for link in links if link.mother != NOBODY and is_full(link.birth)]
        counts = Counter((link.mother, link.birth) for link in hers)
        alike = [link for link in hers if counts[link.mother, link.birth] > 1]
        charted = {link for link in alike if any(self._inventory.at(at).type == "Patient" for at in link.records)}
        open_places, doubles = Counter((link.mother, link.birth) for link in charted if len(link.records) == 1), set()
        for link in alike:
            if link not in charted and open_places[link.mother, link.birth] > 0:
                open_places[link.mother, link.birth] -= 1
                doubles.add(link)
        return [link for link in links if link not in doubles]

    def _statements(self) -> Iterator[StatedRelation]:
        related, directory, resolver = self._related, self._directory, self._inventory.resolver
        # Without either, nothing asks who the mother in a family history is, and there can be a million of them.
        analysis, has_results = self._run.config.analysis, "Observation" in self._run.plan.types
        has_results = has_results and "Observation" in self._inventory.entries.by_type
        with_histories = has_results or (analysis and analysis.pregnancies)
        for record in related.everyone:
            if record.type != "FamilyMemberHistory" or with_histories:
                relation = as_person(record).relation
                if relation and (
                    relation.is_decided or directory.decided or roles.are_of_parent_or_child(relation.roles)
                ):
                    is_of_many = is_history(record) and as_person(record).particulars.entry_key == roles.FAMILY_MEMBER
                    if (
                        not is_of_many
                        and not birth_details(record).is_inactive
                        and (patient := resolver.resolve(record.about, record))
                    ):
                        yield self._as_decided(StatedRelation(record, relation, patient, record))
        for stated in (*related.to_subjects, *related.left_out, *related.others):
            if isinstance(stated.who.body, Person) and isinstance(stated.to.body, Person):
                yield self._as_decided(stated)
        outsiders = [one for one in related.outsiders if roles.are_of_parent_or_child(roles_of(one.record))]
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
            is_child = any(roles.is_a(name, "CHILD") for name in relation.roles)
            if is_child or relation.is_decided:
                yield who, _Parenthood(to, inverse(relation, as_person(who), as_person(to)), source)
            if relation.is_decided or (not is_child and roles.are_of_parent_or_child(relation.roles)):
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
        mothers = [found for same in parents if (found := self._as_mother(same, birth))]
        if len(mothers) > 1:
            self._report_two(child, [one for certainty, one in mothers if certainty == Motherhood.NATURAL])
        mother = self._the_mother(mothers)
        if mother is None:
            if not mothers:
                self._report_unsexed(parents, birth)
            return None
        numbers = self._directory.number_of(mother.record), self._directory.number_of(child)
        if numbers == (NOBODY, NOBODY):
            return None
        method = BY_DECISION if mother.relation.is_decided else BY_RECORD
        method = mother.relation.method if isinstance(mother.relation, InferredRelation) else method
        positions = tuple(one.position for one in records)
        link = InfantLink(*numbers, birth, method, is_fetal_death, positions, mother.source.position)
        if link.mother != NOBODY:
            return link
        hers = list(islice(self._offspring.get(self._root(mother.record.position), {}).items(), _MAX_CHILDREN))
        return link._replace(
            mothers_records=tuple(one.position for one in self._records(mother.record)),
            siblings_births=tuple(_birth(self._records(one)) for at, one in hers if at != self._root(child.position)),
        )

    def _is_unsexed(self, same: list[_Parenthood]) -> bool:
        """Whether a parent by birth has a chart, and neither a record nor a role says that they are male or female."""
        own = self._records(same[0].record)
        if any(as_person(one).sex in ("F", "M") for one in own) or all(one.type != "Patient" for one in own):
            return False
        relations = [one.relation for one in [one for one in same if one.relation.is_decided] or same]
        is_called = any(roles.role(name).sex == "F" for one in relations for name in one.roles)
        return not is_called and all(roles.motherhood(one.roles, one.may_be_by_birth) for one in relations)

    def _report_unsexed(self, parents: list[list[_Parenthood]], birth: str) -> None:
        for same in filter(self._is_unsexed, parents) if self._run.plan.pregnancies else ():
            chart = self._chart(same[0].record)
            if chart and self._directory.number_of(chart) != NOBODY and could_have_borne(as_person(chart).birth, birth):
                self._run.findings.add("parent-sex-missing", chart.key, _NO_SEX)

    def _chart(self, record: Resource) -> Resource | None:
        return next((one for one in self._records(record) if one.type == "Patient"), None)

    def _report_two(self, child: Resource, natural: list[_Parenthood]) -> None:
        """Warn of two natural mothers, and ask about each. A subject's chartless ones are asked about as duplicates."""
        charted = [(chart, one.relation.is_decided) for one in natural if (chart := self._chart(one.record))]
        if len(charted) > 1:
            women = [chart for chart, is_decided in charted if not is_decided] or [chart for chart, _ in charted]
            infant = self._chart(child) or child
            self._related.births.doubts += [CandidateMother(infant, one, BY_RECORD, "", _TWO_MOTHERS) for one in women]
        elif self._directory.subject_of(child) == NOBODY and any(
            self._are_two(one.record, other.record)
            for one, other in permutations(natural[:_MAX_MOTHERS], 2)
            if one.record.position in self._unlinked
        ):
            keys = [one.record.key for one in natural]
            self._run.findings.add_all("conflicting-values", keys, _TWO_MOTHERS, count=1)

    def _is_excluded(self, record: Resource) -> bool:
        outcome = self._inventory.resource_outcomes.of(record)
        return outcome is not None and outcome.reason == DECIDED

    def _as_mother(self, same: list[_Parenthood], birth: str) -> tuple[Motherhood, _Parenthood] | None:
        """How surely one person gave birth to the child, and the statement that says so. None if they did not."""
        same = [one for one in same if one.relation.is_decided] or same
        ranked = [(roles.motherhood(one.relation.roles, one.relation.may_be_by_birth), one) for one in same]
        certainty, best = max(
            ranked, key=lambda pair: (isinstance(pair[1].relation, InferredRelation), pair[0], -pair[1].source.position)
        )
        if certainty != Motherhood.GESTATIONAL and any(rank == Motherhood.NONE for rank, _ in ranked):
            return None
        own = self._records(best.record)
        is_called_mother = any(roles.role(name).sex == "F" for one in same for name in one.relation.roles)
        sexes = {as_person(one).sex for one in own} - {""}
        male = [one.key for one in own if birth_details(one).is_male_at_birth]
        if is_called_mother and certainty > Motherhood.PLAIN:
            self._run.findings.add_all("impossible-value", male, MALE_MOTHER)
        was_pregnant = self._root(best.record.position) in self._were_pregnant and self._is_unsexed(same)
        if male or not (is_called_mother or sexes == {"F"} or was_pregnant):
            return None
        is_of_a_fetus = not birth and all(one.relation.roles == ("NMTHF",) for one in same)
        return (certainty, best) if could_have_borne(_birth(own), birth) and not is_of_a_fetus else None

    def _the_mother(self, found: list[tuple[Motherhood, _Parenthood]]) -> _Parenthood | None:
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
