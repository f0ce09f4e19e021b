"""The open questions about people: findings, and rows of audit/review.csv."""

from collections.abc import Iterator
from itertools import combinations, islice

from converter.audit.findings import Findings
from converter.audit.verdicts import DECIDED
from converter.people.inventory.resources import Inventory
from converter.people.link.decided import label
from converter.people.link.identity import Doubt
from converter.people.link.likeness import compare, traits_of
from converter.people.link.register import Register
from converter.people.model import NOBODY, Glance, People, Question, Tie
from converter.records.model import Person, Resource
from converter.terms import roles

# More people than this do not share evidence by chance, and nobody would answer for each pair.
_MAX_PEOPLE, _MAX_PAIRS = 30, 45
_SAME_PERSON, _WHAT_RELATIONSHIP = "Same or different?", "What is their relationship?"


def of_doubts(register: Register, inventory: Inventory, findings: Findings) -> list[Question]:
    """One question for each two people, whichever doubts they are in."""
    questions: dict[frozenset[int], Question] = {}
    for doubt in register.identity.doubts:
        pairs = list(islice(_open_pairs(doubt, register, inventory), _MAX_PAIRS))
        new = [(one, other) for one, other in pairs if _people(one, other, register) not in questions]
        if new:
            findings.add_all("possible-duplicate", [one.key for one in doubt.records], doubt.message, count=1)
        for one, other in new:
            names, subjects = (
                (label(one, inventory.index), label(other, inventory.index)),
                _subjects(one, other, register),
            )
            glances = (_glance(one, register), _glance(other, register))
            asked = Question(*names, f"{_SAME_PERSON} {doubt.message}.", subjects, glances, *compare(one, other))
            questions[_people(one, other, register)] = asked
    return list(questions.values())


def _glance(record: Resource, register: Register) -> Glance:
    person = register.people.owners[record.position]
    if not isinstance(record.body, Person):
        return Glance(person, record.source.name, "", "", "", "")
    traits = traits_of(record)
    terms = "; ".join(roles.role(name).exact for name in traits.roles)
    return Glance(person, record.source.name, terms, traits.sex, traits.birth, traits.birth_order)


def _people(one: Resource, other: Resource, register: Register) -> frozenset[int]:
    return frozenset(map(register.identity.root, (one.position, other.position)))


def _open_pairs(doubt: Doubt, register: Register, inventory: Inventory) -> Iterator[tuple[Resource, Resource]]:
    identity, owners, firsts = register.identity, register.people.owners, dict[int, Resource]()
    for record in doubt.records:
        if not _is_left_out(record, inventory):
            firsts.setdefault(identity.root(record.position), record)
    in_the_study_first = sorted(firsts.values(), key=lambda record: owners[record.position] == NOBODY)
    for one, other in combinations(in_the_study_first[:_MAX_PEOPLE], 2):
        if owners[one.position] != NOBODY and not identity.are_decided_apart(one, other):
            yield one, other


def _is_left_out(record: Resource, inventory: Inventory) -> bool:
    verdict = inventory.standing.of(record)
    return verdict is not None and verdict.reason == DECIDED


def _subjects(one: Resource, other: Resource, register: Register) -> tuple[int, ...]:
    """Those that both people belong to, else those of either."""
    ones, others = _subjects_of(one, register.people), _subjects_of(other, register.people)
    return tuple(sorted(ones & others or ones | others))


def _subjects_of(record: Resource, people: People) -> set[int]:
    number = people.owners[record.position]
    is_associate = number >= people.subject_count
    return ({tie.subject for tie in people.ties_of(number)} if is_associate else {number}) - {NOBODY}


def of_unknown_ties(register: Register, inventory: Inventory, everyone: list[Resource]) -> list[Question]:
    people, unknown = register.people, roles.role(roles.UNKNOWN).exact
    open_ties = [
        (person, tie)
        for person, ties in enumerate(people.ties)
        for tie in ((ties,) if type(ties) is Tie else people.ties_of(person))
        if tie.term == unknown and tie.subject != NOBODY
    ]
    own: dict[int, Resource] = {}
    for record in everyone if open_ties else ():  # Charts come first.
        own.setdefault(people.owners[record.position], record)
    questions = []
    for person, tie in open_ties:
        claims = [claim for claim in register.claims_of(person) if claim.source == tie.source]
        is_turned = person < people.subject_count and all(claim.inverse_of for claim in claims)
        if not is_turned and not any(claim.relation.is_decided for claim in claims):
            record = inventory.at(tie.source)
            if people.owners[tie.source] != person or not isinstance(record.body, Person):
                record = own[person]
            name, subject = label(record, inventory.index), label(register.charts[tie.subject], inventory.index)
            questions.append(Question(name, subject, _WHAT_RELATIONSHIP, (tie.subject,), (_glance(record, register),)))
    return questions
