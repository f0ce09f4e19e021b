"""Merge each person's records, and relate the relatives to their subjects, in whichever chart that is stated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from converter.audit.outcomes import StepOutcomes
from converter.fhir.types import PERSON_TYPES, RELATIVE_TYPES
from converter.index.inventory import Inventory
from converter.linkage import other_charts
from converter.linkage.applied_decisions import AppliedDecisions
from converter.linkage.birth_ties import BirthLinker, BirthTies, withdrawn_links
from converter.linkage.cohort import OUTSIDE, inherited
from converter.linkage.comparison import as_person
from converter.linkage.directory import PersonDirectory
from converter.linkage.donors import Donors
from converter.linkage.model import NOBODY
from converter.linkage.other_charts import StatedRelation
from converter.linkage.relationships import RelationshipClaim, inverse
from converter.linkage.relative_records import OutsideRelative, RelativeRecords, sort_by_subject
from converter.linkage.within_family import flag_unlinked_charts, merge_within_family
from converter.records.model import Kinship, Person, Resource
from converter.records.run import Run

ByType = Mapping[str, Sequence[Resource]]


@dataclass
class Relatives:
    everyone: list[Resource]  # the records of all who are, or may yet be, in the study
    to_subjects: list[StatedRelation]  # relationships to a subject that are stated outside that subject's chart
    # Between two people of whom neither is a subject. They matter to a pedigree only.
    others: list[StatedRelation]
    outsiders: list[OutsideRelative]
    excluded: set[int]  # the positions of records of the relatives whom a decision excludes
    births: BirthTies  # Its relations are in `to_subjects` or `others` too.
    left_out: list[StatedRelation] = field(default_factory=list)  # those of `to_subjects` whose person is not written


def relate(
    usable: ByType,
    directory: PersonDirectory,
    inventory: Inventory,
    decided: AppliedDecisions,
    donors: Donors,
    run: Run,
) -> Relatives:
    """Add the subjects' relatives to the directory. Links and identifiers merge records first, then roles and names."""
    identity, resource_outcomes = directory.identity, inventory.resource_outcomes
    if (withdrawn := withdrawn_links(usable, identity, inventory, decided)).by_position:
        resource_outcomes.update(withdrawn)
        usable = {**usable, "RelatedPerson": [one for one in usable["RelatedPerson"] if not resource_outcomes.of(one)]}
    of_family = [record for kind in sorted(run.plan.may_tell_of_family) for record in usable.get(kind, ())]
    entries = [record for record in of_family if isinstance(record.body, Person)]
    families = sort_by_subject(
        [r for kind in RELATIVE_TYPES for r in usable.get(kind, ())] + entries, directory, inventory, decided
    )
    resource_outcomes.update(families.outcomes)
    everyone = _merge_by_links_and_identifiers(usable, families, directory)
    unusable = [
        one
        for one in decided.on_whole_people()
        if one.other and one.other.type == "Patient" and directory.subject_of(one.other) == NOBODY
        if not one.is_of_parent_and_child
    ]
    decided.withdraw(unusable, "gives a relationship to a Patient who is not a subject")
    kinships = (record for record in of_family if isinstance(record.body, Kinship))
    observed, outcomes = other_charts.observed(kinships, directory, inventory)
    stated = [*observed, *_decided_relationships(decided, directory)]
    births = BirthLinker(usable, families, everyone, stated, decided, identity, inventory, run).find()

    inverted = other_charts.subjects_as_relatives(families.outsiders, everyone, directory, births.asked)
    everyone += [relationship.source for relationship in inverted]
    used = {relationship.source.position for relationship in inverted}
    outsiders = [outsider for outsider in families.outsiders if outsider.record.position not in used]
    resource_outcomes.update(StepOutcomes({outsider.record.position: OUTSIDE for outsider in outsiders}))
    resource_outcomes.update(outcomes)
    to_subjects, others = list[StatedRelation](), list[StatedRelation]()
    for relationship in (*inverted, *stated, *births.relations, *donors.relations(everyone, decided)):
        are_two = identity.root(relationship.who.position) != identity.root(relationship.to.position)
        has_subject = max(directory.subject_of(relationship.who), directory.subject_of(relationship.to)) != NOBODY
        (to_subjects if are_two and has_subject else others).append(relationship)
    _merge_within_families(families, to_subjects, everyone, directory, run)

    excluded = set[int]()
    if decided.matched:
        resource_outcomes.update(decided.excluded_people(identity))
        ends = (end for relationship in to_subjects for end in (relationship.who, relationship.to))
        relatives = chain(ends, *families.by_subject.values())
        excluded = {one.position for one in relatives if resource_outcomes.of(one)}
        resource_outcomes.update(_with_their_people(to_subjects, inventory))
        everyone, to_subjects = (
            [r for r in everyone if not resource_outcomes.of(r)],
            [t for t in to_subjects if not any(map(resource_outcomes.of, (t.who, t.to, t.source)))],
        )
        families.by_subject = {
            n: [r for r in own if not resource_outcomes.of(r)] for n, own in families.by_subject.items()
        }
    for matched in decided.on_whole_people():
        if not matched.is_of_parent_and_child and (
            not matched.other
            or directory.subject_of(matched.other) == NOBODY
            or not isinstance(matched.record.body, Person)
        ):
            directory.decided[identity.root(matched.record.position)] = matched.relation
    directory.claim_relatives(families.by_subject)
    for relationship in to_subjects:
        _claim(relationship, directory)
    directory.end_relatives()
    return Relatives(everyone, to_subjects, others, outsiders, excluded, births)


def add_untied(decided: AppliedDecisions, directory: PersonDirectory, inventory: Inventory) -> None:
    """Add each Patient or Practitioner whom nothing ties but a relationship decision with no `other`."""
    untied: dict[int, RelationshipClaim] = {}
    for matched in decided.on_whole_people():
        record = matched.record
        is_usable = record.type in ("Patient", "Practitioner") and not inventory.resource_outcomes.of(record)
        if is_usable and not matched.other and directory.number_of(record) == NOBODY:
            claim = RelationshipClaim(NOBODY, "", matched.relation, False, record.position)
            untied.setdefault(directory.identity.root(record.position), claim)
    directory.add_as_relatives(untied)


def _merge_by_links_and_identifiers(
    usable: ByType, families: RelativeRecords, directory: PersonDirectory
) -> list[Resource]:
    relatives = [relative for family in families.by_subject.values() for relative in family]
    others = [*usable.get("Practitioner", ()), *usable.get("PractitionerRole", ()), *relatives]
    everyone = [*usable.get("Patient", ()), *usable.get("Person", ()), *others]
    # A record from a non-subject's chart merges only with a subject, so that it changes no associated person's APID.
    outside = {outsider.record.position for outsider in families.outsiders}
    directory.identity.merge_linked(
        everyone, lambda other: other.type in PERSON_TYPES and other.position not in outside
    )
    if any(as_person(person).identifiers for person in others):
        directory.identity.merge_by_identifier(everyone)
    return everyone


def _decided_relationships(decided: AppliedDecisions, directory: PersonDirectory) -> list[StatedRelation]:
    """The relationships to a subject, or between a parent and a child, that only a decision states."""
    return [
        StatedRelation(matched.record, matched.relation, matched.other, matched.record)
        for matched in decided.on_whole_people()
        if matched.other and isinstance(matched.record.body, Person)
        if directory.subject_of(matched.other) != NOBODY or matched.is_of_parent_and_child
    ]


def _merge_within_families(
    families: RelativeRecords,
    to_subjects: list[StatedRelation],
    everyone: list[Resource],
    directory: PersonDirectory,
    run: Run,
) -> None:
    identity, found = directory.identity, dict[int, dict[int, Resource]]()
    for relationship in to_subjects:
        is_inverse = directory.subject_of(relationship.to) == NOBODY
        relative = relationship.as_a_relative(is_inverse)
        found.setdefault(directory.subject_of(relationship.who if is_inverse else relationship.to), {}).setdefault(
            relative.position, relative
        )
    charted = {identity.root(record.position) for record in everyone if record.type == "Patient"} if found else set()
    for subject in dict.fromkeys([*families.by_subject, *found]):
        listed, charts = families.by_subject.get(subject, []), list(found[subject].values()) if subject in found else []
        if len(listed) + len(charts) > 1:
            merge_within_family([*listed, *charts], identity, run.config.relationships.assume_biological)
        if listed and charts:
            flag_unlinked_charts([chart for chart in charts if chart.type == "Patient"], listed, identity, charted)


def _with_their_people(to_subjects: list[StatedRelation], inventory: Inventory) -> StepOutcomes:
    """Exclude each record that states a relationship of a person whom a decision excludes. A transplant stays."""
    outcomes, resource_outcomes = StepOutcomes(), inventory.resource_outcomes
    for relationship in (one for one in to_subjects if one.source.type != "Patient" and not one.source.transplant):
        for person in filter(resource_outcomes.of, (relationship.who, relationship.to)):
            outcomes.by_position[relationship.source.position] = inherited(person, resource_outcomes)
    return outcomes


def _claim(relationship: StatedRelation, directory: PersonDirectory) -> None:
    source = relationship.source.position
    if (subject := directory.subject_of(relationship.to)) != NOBODY:
        if directory.number_of(relationship.who) != subject:
            directory.claim(
                relationship.who, RelationshipClaim(subject, "", relationship.relation, relationship.in_history, source)
            )
    else:
        inverted = inverse(relationship.relation, as_person(relationship.who), as_person(relationship.to))
        directory.claim(
            relationship.to,
            RelationshipClaim(
                directory.subject_of(relationship.who),
                "",
                inverted,
                relationship.in_history,
                source,
                relationship.relation,
            ),
        )
