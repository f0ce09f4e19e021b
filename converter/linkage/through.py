"""Find the relatives of relatives, for the [[associated]] entries that have `through`."""

from collections.abc import Iterator
from typing import NamedTuple

from converter.audit.findings import Findings
from converter.audit.outcomes import StepOutcomes
from converter.config.study import Associated, Config
from converter.index.inventory import Inventory
from converter.linkage.applied_decisions import AppliedDecisions
from converter.linkage.cohort import OUTSIDE
from converter.linkage.comparison import as_person
from converter.linkage.directory import PersonDirectory
from converter.linkage.family_trees import in_extensions
from converter.linkage.model import NOBODY
from converter.linkage.other_charts import PersonMatcher, StatedRelation
from converter.linkage.relationships import inverse
from converter.linkage.relatives import Relatives
from converter.linkage.within_family import flag_unlinked_charts, merge_within_family
from converter.records.model import Person, Resource
from converter.terminology import roles


class RelativePath(NamedTuple):
    """How an entry reaches a person from a subject."""

    entry: int  # its index in [[associated]]
    subject: int
    between: int  # the number of the subject's relative, whose relative the person is
    source: int  # the position of the record that relates those two


class _Reached(NamedTuple):
    stated: StatedRelation  # what the person is to the relative in between
    path: RelativePath


def add_relatives_of_relatives(
    related: Relatives, directory: PersonDirectory, inventory: Inventory, decided: AppliedDecisions, config: Config
) -> dict[int, list[RelativePath]]:
    """Add these people to the directory, with no relationship yet. Returns the paths to each, by their number."""
    entries = [(index, entry) for index, entry in enumerate(config.associated) if entry.through]
    if not entries:
        return {}
    starts = _starts(entries, directory)
    # Those whom a decision excludes must be known too, or their record in a relative's chart would bring them back.
    excluded = map(inventory.at, decided.excluded_people(directory.identity).by_position)
    matcher = PersonMatcher([*related.everyone, *excluded], directory.identity)
    found = [
        _Reached(stated, RelativePath(index, subject, between, stated.source.position))
        for stated in _in_both_directions(related, matcher, directory, inventory)
        for between in [directory.number_of(stated.to)]
        for index, subject in starts.get(between, ())
        if directory.srel.covers(config.associated[index].relationships, stated.relation, stated.in_history)
    ]
    found = _usable(found, related, directory, inventory, decided)
    for stated, _ in found:
        if stated.who is stated.source and (same := matcher.the_one(stated.source, stated.to)):
            directory.merge(same[0], stated.source, same[1])
    _merge_newcomers(found, related, directory, config)

    paths, known = dict[int, list[RelativePath]](), {record.position for record in related.everyone}
    for stated, path in _usable(found, related, directory, inventory, decided):
        person = directory.add_person(stated.who)
        if person >= directory.people.subject_count and person != path.between:
            paths.setdefault(person, []).append(path)
            if stated.who.position not in known:
                known.add(stated.who.position)
                related.everyone.append(stated.who)
                inventory.resource_outcomes.reopen(stated.who)
    for person, path in _through_subjects(starts, directory, config):
        paths.setdefault(person, []).append(path)
    directory.end_relatives()
    return paths


def _starts(entries: list[tuple[int, Associated]], directory: PersonDirectory) -> dict[int, list[tuple[int, int]]]:
    """By person: each entry whose `through` covers them, with the subject to whom they have that relationship."""
    starts: dict[int, list[tuple[int, int]]] = {}
    for person in range(directory.size):
        for index, entry in entries:
            for subject in directory.srel.subjects_covered(entry.through, directory.claims_of(person)):
                starts.setdefault(person, []).append((index, subject))
    return starts


def _through_subjects(
    starts: dict[int, list[tuple[int, int]]], directory: PersonDirectory, config: Config
) -> Iterator[tuple[int, RelativePath]]:
    """Where the relative in between is a subject too, their relatives are in the directory already."""
    for person in range(directory.people.subject_count, directory.size):
        claims = directory.claims_of(person)
        for claim in claims:
            for index, subject in starts.get(claim.subject, ()):
                if claim.subject in directory.srel.subjects_covered(config.associated[index].relationships, claims):
                    yield person, RelativePath(index, subject, claim.subject, claim.source)


def _in_both_directions(
    related: Relatives, matcher: PersonMatcher, directory: PersonDirectory, inventory: Inventory
) -> Iterator[StatedRelation]:
    """The relationships between people who are not subjects, each from either end."""
    for record, patient in related.outsiders:
        relation = as_person(record).relation
        assert relation
        same = matcher.the_one(record, patient)
        if roles.SELF in relation.roles or (same and directory.subject_of(same[0]) != NOBODY):
            continue
        yield StatedRelation(record, relation, patient, record)
        if same:
            yield _turned_round(StatedRelation(same[0], relation, patient, record))
    with_kin = [record for record in related.everyone if as_person(record).particulars.kin]
    for stated in (*related.others, *in_extensions(with_kin, inventory, Findings())):
        if all(isinstance(end.body, Person) and directory.subject_of(end) == NOBODY for end in (stated.who, stated.to)):
            yield stated
            yield _turned_round(stated)


def _turned_round(stated: StatedRelation) -> StatedRelation:
    relation = inverse(stated.relation, as_person(stated.who), as_person(stated.to))
    return StatedRelation(stated.to, relation, stated.who, stated.source)


def _usable(
    found: list[_Reached],
    related: Relatives,
    directory: PersonDirectory,
    inventory: Inventory,
    decided: AppliedDecisions,
) -> list[_Reached]:
    """Those whose records are sound, and whom no decision excludes."""
    outcomes, excluded = inventory.resource_outcomes, decided.excluded_people(directory.identity).by_position
    seen = {record.position for one in found for record in (one.stated.who, one.stated.source)}
    outcomes.replace(StepOutcomes({position: excluded[position] for position in seen & excluded.keys()}))
    related.excluded |= {one.stated.who.position for one in found} & excluded.keys()
    return [one for one in found if {outcomes.of(one.stated.who), outcomes.of(one.stated.source)} <= {None, OUTSIDE}]


def _merge_newcomers(found: list[_Reached], related: Relatives, directory: PersonDirectory, config: Config) -> None:
    """Merge the records of people who are new to the study, as those of a subject's own relatives are."""
    identity, families = directory.identity, dict[int, dict[int, Resource]]()
    new = [one for one in found if directory.number_of(one.stated.who) == NOBODY]
    identity.merge_by_identifier({one.stated.who.position: one.stated.who for one in new}.values())
    for stated, path in new:
        families.setdefault(path.between, {}).setdefault(stated.who.position, stated.as_a_relative(inverted=False))
    for family in families.values():
        merge_within_family(list(family.values()), identity, config.relationships.assume_biological)
    charted = {identity.root(one.position) for one in related.everyone if one.type == "Patient"}
    for family in families.values():
        charts = [record for record in family.values() if record.type == "Patient"]
        flag_unlinked_charts(charts, list(family.values()), identity, charted)
