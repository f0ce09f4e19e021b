"""Merge the records of each person, and tie relatives to their subjects, from whichever end the tie is written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from converter.audit.verdicts import Rulings
from converter.fhir.types import PERSON_TYPES, RELATIVE_TYPES
from converter.people.inventory.resources import Inventory
from converter.people.link import other_end
from converter.people.link.cohort import OUTSIDE, inherited
from converter.people.link.decided import Decided
from converter.people.link.families import Families, Outsider, sort_out
from converter.people.link.likeness import body
from converter.people.link.other_end import Stated
from converter.people.link.register import Register
from converter.people.link.ties import Claim, inverse
from converter.people.link.within_family import doubt_unlinked_charts, merge_within_family
from converter.people.model import NOBODY
from converter.records.model import Kinship, Person, Resource
from converter.records.run import Run

ByType = Mapping[str, Sequence[Resource]]


@dataclass
class Related:
    everyone: list[Resource]  # the records of all who are, or may yet be, in the study
    tying: list[Stated]  # the ties to a subject that no subject's chart holds
    # Between two people of whom neither is a subject. They matter to a pedigree only.
    others: list[Stated]
    outsiders: list[Outsider]


def relate(live: ByType, register: Register, inventory: Inventory, decided: Decided, run: Run) -> Related:
    identity, standing = register.identity, inventory.standing
    of_family = [record for kind in sorted(run.plan.may_tell_of_family) for record in live.get(kind, ())]
    entries = [record for record in of_family if isinstance(record.body, Person)]
    families = sort_out(
        [r for kind in RELATIVE_TYPES for r in live.get(kind, ())] + entries, register, inventory, decided
    )
    standing.weigh(families.rulings)
    everyone = _merge_by_links_and_identifiers(live, families, register)
    for matched in decided.on_whole_people():
        if matched.other and matched.other.type == "Patient" and register.subject_of(matched.other) == NOBODY:
            decided.withdraw(matched, "gives a relationship to a Patient who is not a subject")

    turned = other_end.subjects_as_relatives(families.outsiders, everyone, register)
    everyone += [tie.source for tie in turned]
    used = {tie.source.position for tie in turned}
    outsiders = [outsider for outsider in families.outsiders if outsider.record.position not in used]
    standing.weigh(Rulings({outsider.record.position: OUTSIDE for outsider in outsiders}))
    kinships = (record for record in of_family if isinstance(record.body, Kinship))
    observed, rulings = other_end.observed(kinships, register, inventory)
    standing.weigh(rulings)
    tying, others = list[Stated](), list[Stated]()
    for tie in (*turned, *observed, *_decided_ties(decided, register)):
        are_two = identity.root(tie.who.position) != identity.root(tie.to.position)
        has_subject = max(register.subject_of(tie.who), register.subject_of(tie.to)) != NOBODY
        (tying if are_two and has_subject else others).append(tie)
    _merge_within_families(families, tying, everyone, register, run)

    if decided.matched:
        standing.weigh(decided.excluded_people(identity))
        standing.weigh(_with_their_people(tying, inventory))
        everyone, tying = [r for r in everyone if not standing.of(r)], [t for t in tying if not standing.of(t.source)]
        families.by_subject = {n: [r for r in own if not standing.of(r)] for n, own in families.by_subject.items()}
    for matched in decided.on_whole_people():
        if (
            not matched.other
            or register.subject_of(matched.other) == NOBODY
            or not isinstance(matched.record.body, Person)
        ):
            register.decided[identity.root(matched.record.position)] = matched.relation
    register.claim_relatives(families.by_subject)
    for tie in tying:
        _claim(tie, register)
    register.end_relatives()
    return Related(everyone, tying, others, outsiders)


def _merge_by_links_and_identifiers(live: ByType, families: Families, register: Register) -> list[Resource]:
    relatives = [relative for family in families.by_subject.values() for relative in family]
    others = [*live.get("Practitioner", ()), *live.get("PractitionerRole", ()), *relatives]
    everyone = [*live.get("Patient", ()), *live.get("Person", ()), *others]
    # An outsider's record joins nobody but a subject, so that it changes no associated person's APID.
    outside = {outsider.record.position for outsider in families.outsiders}
    register.identity.merge_linked(everyone, lambda other: other.type in PERSON_TYPES and other.position not in outside)
    if any(body(person).identifiers for person in others):
        register.identity.merge_by_identifier(everyone)
    return everyone


def _decided_ties(decided: Decided, register: Register) -> list[Stated]:
    """A decision can tie a chart to a subject where no record does."""
    return [
        Stated(matched.record, matched.relation, matched.other, matched.record)
        for matched in decided.on_whole_people()
        if matched.other and register.subject_of(matched.other) != NOBODY and isinstance(matched.record.body, Person)
    ]


def _merge_within_families(
    families: Families, tying: list[Stated], everyone: list[Resource], register: Register, run: Run
) -> None:
    identity, found = register.identity, dict[int, dict[int, Resource]]()
    for tie in tying:
        is_turned = register.subject_of(tie.to) == NOBODY
        relative = tie.as_a_relative(is_turned)
        found.setdefault(register.subject_of(tie.who if is_turned else tie.to), {}).setdefault(
            relative.position, relative
        )
    charted = {identity.root(record.position) for record in everyone if record.type == "Patient"} if found else set()
    for subject in dict.fromkeys([*families.by_subject, *found]):
        listed, charts = families.by_subject.get(subject, []), list(found[subject].values()) if subject in found else []
        if len(listed) + len(charts) > 1:
            merge_within_family([*listed, *charts], identity, run.config.relationships.assume_biological)
        if listed and charts:
            doubt_unlinked_charts([chart for chart in charts if chart.type == "Patient"], listed, identity, charted)


def _with_their_people(tying: list[Stated], inventory: Inventory) -> Rulings:
    """A tie goes with a person whom the study excludes."""
    rulings, standing = Rulings(), inventory.standing
    for tie in tying:
        for person in filter(standing.of, (tie.who, tie.to)):
            rulings.verdicts[tie.source.position] = inherited(person, standing)
    return rulings


def _claim(tie: Stated, register: Register) -> None:
    source = tie.source.position
    if (subject := register.subject_of(tie.to)) != NOBODY:
        if register.number_of(tie.who) != subject:
            register.claim(tie.who, Claim(subject, "", tie.relation, tie.in_history, source))
    else:
        turned = inverse(tie.relation, body(tie.who), body(tie.to))
        register.claim(tie.to, Claim(register.subject_of(tie.who), "", turned, tie.in_history, source, tie.relation))
