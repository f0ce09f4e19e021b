"""Make the questions that linking cannot answer into warnings and rows of audit/review.csv."""

from collections.abc import Iterator
from itertools import combinations, islice

from converter.audit.findings import Findings
from converter.audit.outcomes import DECIDED
from converter.index.inventory import Inventory
from converter.linkage.applied_decisions import label
from converter.linkage.candidate_mothers import CandidateMother
from converter.linkage.comparison import compare, traits_of
from converter.linkage.directory import PersonDirectory
from converter.linkage.identity import PossibleDuplicate
from converter.linkage.model import NOBODY, People, RecordSummary, Relationship, ReviewQuestion
from converter.linkage.transplants import Gift
from converter.records.model import Person, Resource
from converter.terminology import roles

# More people than this do not share evidence by chance, and nobody would answer for each pair.
_MAX_PEOPLE, _MAX_PAIRS = 30, 45
_SAME_PERSON, _WHAT_RELATIONSHIP = "Same or different?", "What is their relationship?"
_HER_CHILD = "Is this her child?"
_HOW_TO_ANSWER = "If it is, answer relationship with the value CHILD, BIOLOGICAL. If not, answer not-mother."
_ONLY_MEANT_FOR_ANOTHER = "A subject's product was meant for a person, and no record says that it was given"
_ONLY_MEANT = "A product or a transplant was meant for a subject, and no record says that it was given"


def about_duplicates(directory: PersonDirectory, inventory: Inventory, findings: Findings) -> list[ReviewQuestion]:
    """Ask "same or different?" once for each pair of people who may be one, however many reasons there are."""
    questions: dict[frozenset[int], ReviewQuestion] = {}
    for duplicate in directory.identity.possible_duplicates:
        pairs = list(islice(_open_pairs(duplicate, directory, inventory), _MAX_PAIRS))
        new = [(one, other) for one, other in pairs if _people(one, other, directory) not in questions]
        if new:
            keys = [one.key for one in duplicate.records if one.position not in directory.left_out]
            findings.add_all("possible-duplicate", keys, duplicate.message, count=1)
        for one, other in new:
            names, subjects = (
                (label(one, inventory.resolver), label(other, inventory.resolver)),
                _subjects(one, other, directory),
            )
            summaries = (_summary(one, directory), _summary(other, directory))
            asked = ReviewQuestion(
                *names, f"{_SAME_PERSON} {duplicate.message}.", subjects, summaries, *compare(one, other)
            )
            questions[_people(one, other, directory)] = asked
    return list(questions.values())


def about_mothers(
    doubts: list[CandidateMother], directory: PersonDirectory, inventory: Inventory, findings: Findings
) -> list[ReviewQuestion]:
    """Ask of each infant and each woman who may be its mother, where the study has either."""
    questions, people = [], directory.people
    for infant, woman, _, _, doubt in doubts:
        is_in_the_study = max(people.owners[infant.position], people.owners[woman.position]) != NOBODY
        if is_in_the_study and not any(_is_left_out(one, inventory) for one in (infant, woman)):
            findings.add_all("mother-in-doubt", [infant.key, woman.key], doubt, count=1)
            names = label(infant, inventory.resolver), label(woman, inventory.resolver)
            subjects = tuple(sorted(_subjects_of(woman, people) or _subjects_of(infant, people)))
            words = f"{_HER_CHILD} {doubt}. {_HOW_TO_ANSWER}"
            questions.append(ReviewQuestion(*names, words, subjects, (_summary(infant, directory),)))
    return questions


def about_donors(
    gifts: list[Gift], directory: PersonDirectory, inventory: Inventory, findings: Findings
) -> list[ReviewQuestion]:
    """Ask of each donor or recipient whose product was only ordered or allocated, or whose transplant was planned."""
    questions = []
    for gift in sorted(gifts, key=lambda one: (one.subject, one.record.position)):
        assert gift.tie
        person, role, chart = gift.tie
        who, doubt = ("recipient", _ONLY_MEANT_FOR_ANOTHER) if role == roles.RECIPIENT else ("donor", _ONLY_MEANT)
        findings.add("donor-in-doubt", gift.record.key, doubt)
        other, subject, record = (label(one, inventory.resolver) for one in (person, chart, gift.record))
        words = (
            f"Is this the subject's {who}? {doubt}. If so, answer relationship with the value "
            f"{roles.role(role).exact}. If not, add a row that excludes {record}."
        )
        subjects = (directory.subject_of(chart),)
        questions.append(ReviewQuestion(other, subject, words, subjects, (_summary(person, directory),)))
    return questions


def _summary(record: Resource, directory: PersonDirectory) -> RecordSummary:
    person = directory.people.owners[record.position]
    if not isinstance(record.body, Person):
        return RecordSummary(person, record.source.name, "", "", "", "")
    traits = traits_of(record)
    terms = "; ".join(roles.role(name).exact for name in traits.roles)
    return RecordSummary(person, record.source.name, terms, traits.sex, traits.birth, traits.birth_order)


def _people(one: Resource, other: Resource, directory: PersonDirectory) -> frozenset[int]:
    return frozenset(map(directory.identity.root, (one.position, other.position)))


def _open_pairs(
    duplicate: PossibleDuplicate, directory: PersonDirectory, inventory: Inventory
) -> Iterator[tuple[Resource, Resource]]:
    """The pairs that are still two people, of whom one is in the study, and that no decision keeps apart."""
    identity, owners, firsts = directory.identity, directory.people.owners, dict[int, Resource]()
    for record in duplicate.records:
        if record.position not in directory.left_out and not _is_left_out(record, inventory):
            firsts.setdefault(identity.root(record.position), record)
    in_the_study_first = sorted(firsts.values(), key=lambda record: owners[record.position] == NOBODY)
    for one, other in combinations(in_the_study_first[:_MAX_PEOPLE], 2):
        if owners[one.position] != NOBODY and not identity.are_decided_apart(one, other):
            yield one, other


def _is_left_out(record: Resource, inventory: Inventory) -> bool:
    outcome = inventory.resource_outcomes.of(record)
    return outcome is not None and outcome.reason == DECIDED


def _subjects(one: Resource, other: Resource, directory: PersonDirectory) -> tuple[int, ...]:
    """The subjects that both people are related to, else those that either is."""
    ones, others = _subjects_of(one, directory.people), _subjects_of(other, directory.people)
    return tuple(sorted(ones & others or ones | others))


def _subjects_of(record: Resource, people: People) -> set[int]:
    number = people.owners[record.position]
    is_associate = number >= people.subject_count
    return (
        {relationship.subject for relationship in people.relationships_of(number)} if is_associate else {number}
    ) - {NOBODY}


def about_unknown_relationships(
    directory: PersonDirectory, inventory: Inventory, everyone: list[Resource]
) -> list[ReviewQuestion]:
    """Ask for the relationship of each person whose SREL to a subject is UNKNOWN."""
    people, unknown = directory.people, roles.role(roles.UNKNOWN).exact
    unknown_ones = [
        (person, relationship)
        for person, relationships in enumerate(people.relationships)
        for relationship in (
            (relationships,) if type(relationships) is Relationship else people.relationships_of(person)
        )
        if relationship.term == unknown and relationship.subject != NOBODY
    ]
    own: dict[int, Resource] = {}
    for record in everyone if unknown_ones else ():  # Patients come first.
        own.setdefault(people.owners[record.position], record)
    questions = []
    for person, relationship in unknown_ones:
        claims = [claim for claim in directory.claims_of(person) if claim.source == relationship.source]
        is_inverse = person < people.subject_count and all(claim.inverse_of for claim in claims)
        if not is_inverse and not any(claim.relation.is_decided for claim in claims):
            record = inventory.at(relationship.source)
            if people.owners[relationship.source] != person or not isinstance(record.body, Person):
                record = own[person]
            name, subject = (
                label(record, inventory.resolver),
                label(directory.charts[relationship.subject], inventory.resolver),
            )
            questions.append(
                ReviewQuestion(
                    name, subject, _WHAT_RELATIONSHIP, (relationship.subject,), (_summary(record, directory),)
                )
            )
    return questions
