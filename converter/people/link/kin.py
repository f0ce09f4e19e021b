"""Every stated kinship between two people of the study, for the pedigree."""

from collections.abc import Iterator

from converter.audit.findings import Findings
from converter.audit.verdicts import Rulings
from converter.people.inventory.resources import Inventory
from converter.people.link.likeness import body
from converter.people.link.other_end import STATES_A_TIE, Recogniser, Stated
from converter.people.link.register import Register
from converter.people.link.relatives import Related
from converter.people.link.ties import by_target, that_count
from converter.people.model import NOBODY, Kin
from converter.records.model import Relation, Resource
from converter.terms import roles


def gather(
    related: Related, groups: list[Resource], register: Register, inventory: Inventory, findings: Findings
) -> tuple[list[Kin], Rulings]:
    """With the verdicts on the records that give nothing else."""
    people, rulings = register.people, Rulings()
    known = [record for record in related.everyone if people.owners[record.position] != NOBODY]
    families = (record for record in known if body(record).particulars.entry_key == roles.FAMILY_MEMBER)
    not_individuals = {people.owners[record.position] for record in (*groups, *families)}
    found = list(_to_subjects(register))
    stated = [*related.others, *_in_charts(related, known, register), *_in_extensions(known, inventory, findings)]
    for tie in stated:
        who, to = register.number_of(tie.who), register.number_of(tie.to)
        if NOBODY not in (who, to) and who != to:
            found += _each_role(who, tie.relation, to, tie.source.position)
            if people.owners[tie.source.position] == NOBODY:
                rulings.verdicts[tie.source.position] = STATES_A_TIE
        elif people.owners[tie.source.position] != NOBODY:
            findings.add(
                "pedigree-open", tie.source.key, "A stated parent or sibling is not another person of the study"
            )
    return [kin for kin in found if not_individuals.isdisjoint((kin.person, kin.other))], rulings


def _each_role(person: int, relation: Relation, other: int, source: int) -> list[Kin]:
    personal = (name for name in relation.roles if roles.is_a(name, roles.FAMILY_MEMBER))
    return [Kin(person, name, other, relation.may_be_by_birth, source) for name in personal]


def _to_subjects(register: Register) -> Iterator[Kin]:
    for person in range(register.size):
        for same in by_target(claim for claim in register.claims_of(person) if claim.subject != NOBODY).values():
            for claim in that_count(same):
                yield from _each_role(person, claim.relation, claim.subject, claim.source)
                if claim.inverse_of:  # "Mother" says more than "child".
                    yield from _each_role(claim.subject, claim.inverse_of, person, claim.source)


def _in_charts(related: Related, known: list[Resource], register: Register) -> Iterator[Stated]:
    """An associated person's own relatives, where they are in the study anyway."""
    outsiders = [outsider for outsider in related.outsiders if register.number_of(outsider.patient) != NOBODY]
    recogniser = Recogniser(known if outsiders else [], register.identity)
    for record, patient in outsiders:
        if (same := recogniser.the_one(record)) and (relation := body(record).relation):
            yield Stated(same[0], relation, patient, record)


def _in_extensions(known: list[Resource], inventory: Inventory, findings: Findings) -> Iterator[Stated]:
    for record in known:
        for kinship in body(record).particulars.kin:
            findings.add_notes(kinship.relation.notes, record.key)
            for reference in kinship.others or ("",):
                if other := inventory.index.resolve(reference, record):
                    yield Stated(other, kinship.relation, record, record)
                else:
                    findings.add("pedigree-open", record.key, "A stated parent or sibling is not in the input")
