"""Collect every stated kinship between two people of the study, for the pedigree file and the family trees."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from converter.audit.findings import Findings
from converter.audit.outcomes import StepOutcomes
from converter.index.inventory import Inventory
from converter.linkage.comparison import as_person
from converter.linkage.directory import PersonDirectory
from converter.linkage.model import NOBODY, PedigreeEdge, People, Relationship
from converter.linkage.other_charts import STATES_A_RELATIONSHIP, PersonMatcher, StatedRelation
from converter.linkage.relationships import by_target, decisive_claims
from converter.linkage.relatives import Relatives
from converter.records.model import Relation, Resource
from converter.terminology import roles

_PARENTS_OF_A_FETUS = {"NMTHF": "NMTH", "NFTHF": "NFTH"}
_DRAWN = 9


def pedigree_edges(
    related: Relatives,
    groups: list[Resource],
    directory: PersonDirectory,
    inventory: Inventory,
    findings: Findings,
    persons: Iterable[int],
) -> tuple[list[PedigreeEdge], StepOutcomes]:
    """The kinships of `persons` to subjects, and all that are stated between other people.

    Also returns the outcomes of the records that are used for nothing else.
    """
    people, outcomes = directory.people, StepOutcomes()
    known = [record for record in related.everyone if people.owners[record.position] != NOBODY]
    not_individuals = {*people.families, *(people.owners[group.position] for group in groups)}
    found = list(_to_subjects(directory, persons))
    stated = [*related.others, *_in_charts(related, known, directory), *in_extensions(known, inventory, findings)]
    for relationship in stated:
        who, to = directory.number_of(relationship.who), directory.number_of(relationship.to)
        if NOBODY not in (who, to) and who != to:
            found += _each_role(who, relationship.relation, to, relationship.source.position)
            if people.owners[relationship.source.position] == NOBODY:
                outcomes.by_position[relationship.source.position] = STATES_A_RELATIONSHIP
        elif people.owners[relationship.source.position] != NOBODY:
            findings.add(
                "pedigree-open",
                relationship.source.key,
                "A stated parent or sibling is not another person of the study",
            )
    return [edge for edge in found if not_individuals.isdisjoint((edge.person, edge.other))], outcomes


def _each_role(person: int, relation: Relation, other: int, source: int) -> list[PedigreeEdge]:
    personal = (name for name in relation.roles if roles.is_a(name, roles.FAMILY_MEMBER))
    return [PedigreeEdge(person, name, other, relation.may_be_by_birth, source) for name in personal]


def _to_subjects(directory: PersonDirectory, persons: Iterable[int]) -> Iterator[PedigreeEdge]:
    claims = [
        (person, claim)
        for person in persons
        for same in by_target(claim for claim in directory.claims_of(person) if claim.subject != NOBODY).values()
        for claim in decisive_claims(same)
    ]
    carried = {claim.subject for _, claim in claims if "NMTHF" in claim.relation.roles}
    for person, claim in claims:
        if claim.inverse_of:  # "Mother" says more than "child".
            stated = _of_a_fetus(claim.inverse_of) if "NCHILD" in claim.relation.roles else claim.inverse_of
            yield from _each_role(claim.subject, stated, person, claim.source)
        else:
            own = as_person(directory.charts[claim.subject])
            is_fetus = own.particulars.is_unborn or (not own.birth and claim.subject in carried)
            yield from _each_role(
                person, _of_a_fetus(claim.relation) if is_fetus else claim.relation, claim.subject, claim.source
            )


def _of_a_fetus(relation: Relation) -> Relation:
    """Turn "mother of a fetus" into "mother", and so for the father, where the chart is the fetus's own."""
    return replace(relation, roles=tuple(_PARENTS_OF_A_FETUS.get(name, name) for name in relation.roles))


def _in_charts(related: Relatives, known: list[Resource], directory: PersonDirectory) -> Iterator[StatedRelation]:
    """The kinships that an associated person's own chart states with people who are in the study anyway."""
    outsiders = [outsider for outsider in related.outsiders if directory.number_of(outsider.patient) != NOBODY]
    matcher = PersonMatcher(known if outsiders else [], directory.identity)
    for record, patient in outsiders:
        if (same := matcher.the_one(record, patient)) and (relation := as_person(record).relation):
            yield StatedRelation(same[0], relation, patient, record)


def in_extensions(known: list[Resource], inventory: Inventory, findings: Findings) -> Iterator[StatedRelation]:
    """The parents and siblings that a person's record names in extensions."""
    for record in known:
        for kinship in as_person(record).particulars.kin:
            findings.add_raised(kinship.relation.notes, record.key)
            for reference in kinship.others or ("",):
                if other := inventory.resolver.resolve(reference, record):
                    yield StatedRelation(other, kinship.relation, record, record)
                else:
                    findings.add("pedigree-open", record.key, "A stated parent or sibling is not in the input")


def _relationships(people: People) -> Iterator[tuple[int, Relationship]]:
    for person, relationships in enumerate(people.relationships):
        for relationship in (relationships,) if isinstance(relationships, Relationship) else relationships or ():
            yield person, relationship


def choose_families(people: People, of_everyone: bool) -> None:
    """Choose whose family trees to prepare: the largest few for the report, or everyone's for the service."""
    sizes = Counter(relationship.subject for _, relationship in _relationships(people))
    del sizes[NOBODY]
    people.largest = heapq.nsmallest(_DRAWN, sizes, key=lambda subject: (-sizes[subject], subject))
    people.tree_families = {subject: {} for subject in (range(people.subject_count) if of_everyone else people.largest)}
    for person, relationship in _relationships(people):
        if relationship.subject in people.tree_families:
            people.tree_families[relationship.subject].setdefault(person, []).append(relationship.term)
