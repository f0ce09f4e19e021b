"""Tie infants to their mothers by Encounters, and by names and deliveries. What is in doubt becomes a question."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

from converter.audit.outcomes import EXCLUDED, Outcome, StepOutcomes
from converter.config.associated import wanted_births
from converter.fhir.dates import disagree, is_after
from converter.fhir.human_names import share_a_word
from converter.index.inventory import Inventory
from converter.linkage.applied_decisions import AppliedDecisions
from converter.linkage.birth_encounters import by_encounters
from converter.linkage.births import could_have_borne
from converter.linkage.candidate_mothers import CandidateMother, InferredRelation, NamedMother, patient_of
from converter.linkage.comparison import as_person, roles_conflict, roles_of
from converter.linkage.identity import Identity
from converter.linkage.model import BY_ENCOUNTER, BY_NAME
from converter.linkage.named_mothers import MothersByName, has_the_name
from converter.linkage.other_charts import PersonMatcher, StatedRelation
from converter.linkage.relationships import inverse
from converter.linkage.relative_records import RelativeRecords
from converter.records.birth_details import as_a_mother, birth_details
from converter.records.model import Person, Relation, Resource
from converter.records.run import Run
from converter.terminology import roles
from converter.terminology.roles import Motherhood

_INACTIVE = Outcome(EXCLUDED, "link not active", "it would tie a mother and her child")
_NOT_HERS = Outcome(EXCLUDED, "link not active", "a decision says that the two are not mother and child")
_TWO_WOMEN = "Encounters or names point to different women as an infant's mother"
_ANOTHER_IS_STATED = "An Encounter or a name points to an infant's mother, but a record ties it to another woman"
_OTHER_ROLE = "An Encounter or a name points to an infant's mother, but a record gives her another relationship"
_ANOTHER_IS_NAMED = "An infant's Encounter is part of a woman's, but its chart names another as its mother"


@dataclass
class BirthTies:
    relations: list[StatedRelation] = field(default_factory=list)
    doubts: list[CandidateMother] = field(default_factory=list)
    # Every infant whom an Encounter or a name points to, also one that the study does not want. It may be a twin.
    candidates: list[CandidateMother] = field(default_factory=list)
    # The positions of the named mothers' records that are asked about here, or decided, and so need no other question.
    asked: set[int] = field(default_factory=set)


def withdrawn_links(
    usable: Mapping[str, Sequence[Resource]], identity: Identity, inventory: Inventory, decided: AppliedDecisions
) -> StepOutcomes:
    """The RelatedPersons that would tie a mother and a child, but are not active or are denied by a decision."""
    outcomes = StepOutcomes()
    records = [
        one
        for one in usable.get("RelatedPerson", ())
        if (decided.not_mothers or birth_details(one).is_inactive) and roles.are_of_parent_or_child(roles_of(one))
    ]
    matcher = PersonMatcher([*usable.get("Patient", ()), *usable.get("Person", ())] if records else [], identity)
    for record in records:
        person, patient = as_person(record), patient_of(record, inventory)
        assert person.relation
        if patient is None or person.relation.is_decided or record.position in identity.evidence:
            continue
        turned = inverse(person.relation, person, as_person(patient))
        is_her_child = as_person(patient).sex == "F" and roles.motherhood(turned.roles, turned.may_be_by_birth)
        if is_her_child or as_a_mother(person):
            same, _ = matcher.the_one(record, patient) or (None, "")
            is_outside = identity.root(patient.position) not in identity.subjects
            if birth_details(record).is_inactive and (same or is_outside):
                outcomes.by_position[record.position] = _INACTIVE
            elif same and decided.denies_birth(*((same, patient) if is_her_child else (patient, same)), identity):
                outcomes.by_position[record.position] = _NOT_HERS
    return outcomes


class BirthLinker:
    """It runs once links and identifiers have merged records, and before anyone but the subjects has a number."""

    def __init__(
        self,
        usable: Mapping[str, Sequence[Resource]],
        families: RelativeRecords,
        everyone: list[Resource],
        stated: list[StatedRelation],
        decided: AppliedDecisions,
        identity: Identity,
        inventory: Inventory,
        run: Run,
    ) -> None:
        """`stated` has the relations that Observations and decisions state."""
        self._usable, self._families, self._everyone, self._stated = usable, families, everyone, stated
        self._identity, self._root, self._inventory, self._run = identity, identity.root, inventory, run
        self._is_denied = partial(decided.denies_birth, identity=identity)
        self._wanted, self._ties = wanted_births(run.config), BirthTies()

    def find(self) -> BirthTies:
        if not any(self._wanted):
            return self._ties
        root, patients = self._root, self._usable.get("Patient", ())
        found = list(by_encounters(list(self._usable.get("Encounter", ())), self._inventory))
        found = [one for one in found if root(one.infant.position) != root(one.woman.position)]
        named = list(self._named_mothers())
        by_name = MothersByName(named, patients, self._is_denied, self._identity, self._inventory)
        with_encounter = {root(one.infant.position) for one in found}
        by_infant = dict[int, list[NamedMother]]()
        for one in named:
            infant = root(one.infant.position)
            if (infant in with_encounter or by_name.has_namesake(one)) and self._is_unlinked(one):
                by_infant.setdefault(infant, []).append(one)
        if by_infant:
            sought = [one for infant, own in by_infant.items() for one in self._to_seek(infant, own)]
            women, infants = self._seeking
            found += by_name.candidates(sought, women, infants | with_encounter, not self._run.input_log.is_by_search)
        candidates, self._ties.candidates = dict[int, list[CandidateMother]](), found
        for candidate in found:
            candidates.setdefault(root(candidate.infant.position), []).append(candidate)
        for infant, own in sorted(candidates.items()):
            self._decide(infant, own, _surest(by_infant.get(infant, [])))
        return self._ties

    def _named_mothers(self) -> Iterator[NamedMother]:
        for record in self._usable.get("RelatedPerson", ()):
            person = as_person(record)
            if as_a_mother(person) and not birth_details(record).is_inactive:
                infant = patient_of(record, self._inventory)
                is_possible = infant and could_have_borne(person.birth, as_person(infant).birth)
                if infant and is_possible and not self._inventory.resource_outcomes.of(record):
                    yield NamedMother(infant, person, record)
        for patient in self._usable.get("Patient", ()):
            for contact in birth_details(patient).mothers:
                yield NamedMother(patient, contact, None)

    @cached_property
    def _matcher(self) -> PersonMatcher:
        return PersonMatcher(self._everyone, self._identity)

    @cached_property
    def _charted(self) -> set[int]:
        return {self._root(one.position) for one in self._usable.get("Patient", ())}

    def _is_unlinked(self, named: NamedMother) -> bool:
        if named.record is None:
            return True
        same = self._matcher.the_one(named.record, named.infant)
        return self._root((same[0] if same else named.record).position) not in self._charted

    @cached_property
    def _kin(self) -> dict[int, dict[int, list[tuple[Relation, Resource]]]]:
        """By the roots of two people who have Patients: what the second is said to be to the first, and her record."""
        merged, kin = self._identity.evidence, dict[int, dict[int, list[tuple[Relation, Resource]]]]()
        listed = (one for family in self._families.by_subject.values() for one in family if one.position in merged)
        ends = [(one, one, patient_of(one, self._inventory)) for one in listed]
        for record, patient in self._families.outsiders:
            if same := self._matcher.the_one(record, patient):
                ends.append((same[0], record, patient))
        stated = [
            StatedRelation(who, relation, to, record)
            for who, record, to in ends
            if to and (relation := as_person(record).relation)
        ]
        for who, relation, to, _ in (*stated, *self._stated):
            one, other = self._root(who.position), self._root(to.position)
            if one in self._charted and other in self._charted:
                kin.setdefault(other, {}).setdefault(one, []).append((relation, who))
                turned = inverse(relation, as_person(who), as_person(to))
                kin.setdefault(one, {}).setdefault(other, []).append((turned, to))
        return kin

    @cached_property
    def _relatives(self) -> set[int]:
        return {other for subject in self._identity.subjects for other in self._kin.get(subject, ())}

    @cached_property
    def _seeking(self) -> tuple[set[int], set[int]]:
        """The roots of those whose infant the study wants, and of those whose mother it wants."""
        wanted, subjects, relatives = self._wanted, self._identity.subjects, self._relatives
        women = (subjects if wanted.child else set()) | (relatives if wanted.relatives_child else set())
        return women, (subjects if wanted.mother else set()) | (relatives if wanted.relatives_mother else set())

    def _matters(self, candidate: CandidateMother) -> bool:
        (women, infants), cutoff = self._seeking, str(self._run.config.cutoff or "")
        woman, infant = self._root(candidate.woman.position), self._root(candidate.infant.position)
        if candidate.doubt and cutoff and is_after(as_person(candidate.infant).birth, cutoff):
            return False
        are_both_in = all(one in self._identity.subjects or one in self._relatives for one in (woman, infant))
        return are_both_in or woman in women or infant in infants

    def _stated_mothers(self, infant: int) -> dict[int, tuple[bool, Motherhood]]:
        """By root: whether a decision makes her the infant's mother, and how surely she is."""
        found: dict[int, tuple[bool, Motherhood]] = {}
        for other, said in self._kin.get(infant, {}).items():
            for relation, record in [one for one in said if one[0].is_decided] or said:
                if rank := as_a_mother(Person((), (), as_person(record).sex, "", (), relation)):
                    found[other] = max(found.get(other, (False, rank)), (relation.is_decided, rank))
        return found

    def _to_seek(self, infant: int, named: list[NamedMother]) -> list[NamedMother]:
        """No name is sought for an infant that has its mother, unless it is that of the woman who carried it."""
        stated, surest = self._stated_mothers(infant), _surest(named)
        if not stated or any(is_decided for is_decided, _ in stated.values()):
            self._ties.asked.update(one.record.position for one in named if one.record)
        if not stated:
            return surest
        is_surer = max(stated.values()) < (False, Motherhood.GESTATIONAL)
        return surest if is_surer and as_a_mother(surest[0].person) == Motherhood.GESTATIONAL else []

    def _decide(self, infant: int, candidates: list[CandidateMother], named: list[NamedMother]) -> None:
        root, stated, kin = self._root, self._stated_mothers(infant), self._kin.get(infant, {})
        if any(is_decided for is_decided, _ in stated.values()):
            return
        by_woman = dict[int, CandidateMother]()
        for one in sorted(candidates, key=lambda one: (bool(one.doubt), one.method != BY_ENCOUNTER)):
            woman = root(one.woman.position)
            is_decided = any(relation.is_decided for relation, _ in kin.get(woman, ()))
            if woman not in stated and not is_decided and not self._is_denied(one.infant, one.woman):
                by_woman.setdefault(woman, one)
        sure = [one for one in by_woman.values() if not one.doubt]
        if not sure:
            self._ties.doubts += [one for one in by_woman.values() if not stated and self._matters(one)]
            return
        chosen, is_gestational = sure[0], any(as_a_mother(one.person) == Motherhood.GESTATIONAL for one in named)
        rivals = [one for one in by_woman.values() if not one.doubt or one.method == BY_ENCOUNTER != chosen.method]
        doubt = ""
        if len(rivals) > 1:
            doubt = _TWO_WOMEN
        elif stated and not is_gestational:
            doubt = _ANOTHER_IS_STATED
        elif any(roles_conflict(said.roles, ("NMTH",)) for said, _ in kin.get(root(chosen.woman.position), ())):
            doubt = _OTHER_ROLE
        elif named and chosen.method != BY_NAME and all(_is_another(one, chosen.woman) for one in named):
            doubt = _ANOTHER_IS_NAMED
        if doubt:
            self._ties.doubts += filter(self._matters, (one._replace(doubt=doubt) for one in rivals))
        elif self._matters(chosen):
            self._tie(chosen, named, "GESTM" if is_gestational else "NMTH")

    def _tie(self, chosen: CandidateMother, named: list[NamedMother], role: str) -> None:
        relation = InferredRelation((role,), method=chosen.method, evidence=chosen.evidence)
        self._ties.relations.append(StatedRelation(chosen.woman, relation, chosen.infant, chosen.infant))
        for one in named:
            if one.record and has_the_name(chosen.woman, one):
                self._identity.merge(chosen.woman, one.record, "the name of the infant's mother")


def _surest(named: list[NamedMother]) -> list[NamedMother]:
    """Where a chart names a gestational mother, only she counts."""
    return [one for one in named if as_a_mother(one.person) == Motherhood.GESTATIONAL] or named


def _is_another(named: NamedMother, woman: Resource) -> bool:
    """Whether their birth dates differ, or their names have no word in common. A surname alone may have changed."""
    names = named.person.names, as_person(woman).names
    return disagree(named.person.birth, as_person(woman).birth) or (all(names) and not share_a_word(*names))
