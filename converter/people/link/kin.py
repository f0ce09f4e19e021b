"""Every stated kinship between two people of the study, for the pedigree and the family trees."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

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

_PARENTS_OF_A_FETUS = {"NMTHF": "NMTH", "NFTHF": "NFTH"}


def gather(
    related: Related,
    groups: list[Resource],
    register: Register,
    inventory: Inventory,
    findings: Findings,
    persons: Iterable[int],
) -> tuple[list[Kin], Rulings]:
    """Ties to subjects are those of `persons`. With the verdicts on the records that give nothing else."""
    people, rulings = register.people, Rulings()
    known = [record for record in related.everyone if people.owners[record.position] != NOBODY]
    not_individuals = {*people.families, *(people.owners[group.position] for group in groups)}
    found = list(_to_subjects(register, persons))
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


def _to_subjects(register: Register, persons: Iterable[int]) -> Iterator[Kin]:
    claims = [
        (person, claim)
        for person in persons
        for same in by_target(claim for claim in register.claims_of(person) if claim.subject != NOBODY).values()
        for claim in that_count(same)
    ]
    carried = {claim.subject for _, claim in claims if "NMTHF" in claim.relation.roles}
    for person, claim in claims:
        if claim.inverse_of:  # "Mother" says more than "child".
            stated = _of_a_fetus(claim.inverse_of) if "NCHILD" in claim.relation.roles else claim.inverse_of
            yield from _each_role(claim.subject, stated, person, claim.source)
        else:
            own = body(register.charts[claim.subject])
            is_fetus = own.particulars.is_unborn or (not own.birth and claim.subject in carried)
            yield from _each_role(
                person, _of_a_fetus(claim.relation) if is_fetus else claim.relation, claim.subject, claim.source
            )


def _of_a_fetus(relation: Relation) -> Relation:
    """Where the chart is the fetus's own, its parents are parents like any other."""
    return replace(relation, roles=tuple(_PARENTS_OF_A_FETUS.get(name, name) for name in relation.roles))


def _in_charts(related: Related, known: list[Resource], register: Register) -> Iterator[Stated]:
    """An associated person's own relatives, where they are in the study anyway."""
    outsiders = [outsider for outsider in related.outsiders if register.number_of(outsider.patient) != NOBODY]
    recogniser = Recogniser(known if outsiders else [], register.identity)
    for record, patient in outsiders:
        if (same := recogniser.the_one(record, patient)) and (relation := body(record).relation):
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
