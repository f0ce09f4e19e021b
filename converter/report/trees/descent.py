"""Arrange one subject's family as sibships, couples and twins. No relationship is added that the data does not give."""

from dataclasses import dataclass, field

from converter.fhir.dates import first_day, is_full
from converter.linkage.kinship import FATHER, MOTHER, KinshipSolver, ParentSlot, PersonFacts
from converter.linkage.model import NOBODY, PedigreeEdge
from converter.sdtm.family_trees import FamilyTrees, TreeMember
from converter.tables.union_find import group_roots
from converter.terminology import roles
from converter.terminology.limits import youngest_parent

SUBJECT = 0
MAX_RELATIVES = 40
_HALF_SIBLINGS = {"MHSIB": MOTHER, "PHSIB": FATHER}
_FORMER = ("FMRSPS", "FMRPART")


@dataclass
class TreePerson:
    """One person in a family tree."""

    id: str  # empty for a parent who is implied, and not recorded
    facts: TreeMember
    terms: list[str] = field(default_factory=list)
    is_kin: bool = False
    sex: str = ""  # as recorded, else as a role implies

    @property
    def is_by_blood(self) -> bool:
        return any(roles.may_be_by_blood(roles.role_named(term)) for term in self.terms)


@dataclass
class Twins:
    members: list[int]
    zygosity: str  # ITWIN, FTWIN, or empty


@dataclass
class Sibship:
    parents: list[int]  # none, one, or the father and the mother
    children: list[int]


@dataclass
class Couple:
    one: int
    other: int
    is_former: bool = False


@dataclass
class Descent:
    """One subject's family, with people known by their numbers. The subject is 0, and implied parents are negative."""

    people: dict[int, TreePerson]
    sibships: list[Sibship]
    couples: list[Couple]
    twins: list[Twins]
    left_out: int  # past MAX_RELATIVES


def descent(subject: str, families: FamilyTrees) -> Descent:
    relatives, members = families.relatives[subject], families.members
    closest = sorted(relatives, key=lambda one: (_distance(members[one]), relatives[one], members[one].born, one))
    ids = [subject, *closest[:MAX_RELATIVES]]
    numbers = {id: number for number, id in enumerate(ids)}
    people = {number: TreePerson(id, members[id], relatives.get(id, [])) for id, number in numbers.items()}
    relationships = [
        PedigreeEdge(number, role.role, numbers[role.other], role.may_be_by_birth, NOBODY)
        for number, person in people.items()
        for role in person.facts.roles
        if role.other in numbers
    ]
    relationships = [kin._replace(source=place) for place, kin in enumerate(relationships)]
    for number, person in people.items():
        by_term = any(roles.is_a(roles.role_named(term), roles.FAMILY_MEMBER) for term in person.terms)
        person.is_kin = by_term or any(number in (kin.person, kin.other) for kin in relationships)
    facts = _facts(people, relationships)
    for number, person in people.items():
        person.sex = facts.sexes.get(number, "")
    parents = KinshipSolver(relationships, facts).graph().parents
    _add_half_siblings(parents, relationships)
    sibships = _sibships(parents)
    for slot, parent in parents.items():
        if parent < NOBODY and any(parent in (*one.parents, *one.children) for one in sibships):
            people[parent] = TreePerson("", TreeMember(), is_kin=True, sex=slot.side)
    return Descent(
        people,
        sibships,
        _couples(sibships, relationships),
        _twins(sibships, relationships),
        len(closest) - len(ids) + 1,
    )


def _distance(member: TreeMember) -> int:
    """Count the steps from a relative to the subject, so that the closest are drawn where not all can be."""
    return min((len(roles.role(one.role).pedigree) or 3 for one in member.roles), default=4)


def _facts(people: dict[int, TreePerson], relationships: list[PedigreeEdge]) -> PersonFacts:
    def day(person: int) -> int:
        born = people[person].facts.born
        return first_day(born).toordinal() if is_full(born) else 0

    def could_be_parent(parent: int, child: int) -> bool:
        earliest, latest = people[parent].facts.born[:4], people[child].facts.born.rpartition("/")[2][:4]
        return not (earliest.isdigit() and latest.isdigit()) or int(latest) - int(earliest) >= youngest_parent()

    return PersonFacts(
        PersonFacts.sexes_of(relationships, [person.facts.sex for person in people.values()]), day, could_be_parent
    )


def _add_half_siblings(parents: dict[ParentSlot, int], relationships: list[PedigreeEdge]) -> None:
    """Give a maternal or paternal half sibling the shared parent, and a different parent on the other side."""
    for kin in relationships:
        for side in (side for role, side in _HALF_SIBLINGS.items() if roles.is_a(kin.role, role)):
            if kin.may_be_by_birth and not any(slot.child == kin.person for slot in parents):
                if ParentSlot(kin.other, side) not in parents and any(slot.child == kin.other for slot in parents):
                    continue  # It is not known which of several parents is the shared one.
                shared = parents.setdefault(ParentSlot(kin.other, side), min([NOBODY, *parents.values()]) - 1)
                parents[ParentSlot(kin.person, side)] = shared
                other_side = FATHER if side == MOTHER else MOTHER
                for child in (kin.other, kin.person):
                    parents.setdefault(ParentSlot(child, other_side), min([NOBODY, *parents.values()]) - 1)


def _sibships(parents: dict[ParentSlot, int]) -> list[Sibship]:
    """Group children by their parents.

    A parent who is only implied is drawn if the tree shows whose child they are, or if they tell half siblings apart.
    """
    full: dict[tuple[int, ...], list[int]] = {}
    for child in dict.fromkeys(slot.child for slot in parents):
        pair = tuple(parents.get(ParentSlot(child, side), NOBODY) for side in (FATHER, MOTHER))
        full.setdefault(pair, []).append(child)
    children = {child for same in full.values() for child in same}

    def is_shown(parent: int) -> bool:
        return parent > NOBODY or parent in children or (parent != NOBODY and sum(parent in pair for pair in full) > 1)

    shown: dict[tuple[int, ...], Sibship] = {}
    for pair, same in full.items():
        known = [parent for parent in pair if is_shown(parent)]
        has_others = any(other != pair and not set(known).isdisjoint(other) for other in full)
        if len(known) == 1 and has_others and SUBJECT in same and NOBODY not in pair:
            known = list(pair)
        if known or len(same) > 1:
            shown.setdefault(tuple(known) or pair, Sibship(known, [])).children += same
    return list(shown.values())


def _couples(sibships: list[Sibship], relationships: list[PedigreeEdge]) -> list[Couple]:
    couples = {
        frozenset(one.parents): Couple(one.parents[0], one.parents[1]) for one in sibships if len(one.parents) == 2
    }
    for kin in (kin for kin in relationships if roles.is_a(kin.role, "SIGOTHR")):
        couple = couples.setdefault(frozenset((kin.person, kin.other)), Couple(kin.other, kin.person))
        couple.is_former |= kin.role in _FORMER
    return list(couples.values())


def _twins(sibships: list[Sibship], relationships: list[PedigreeEdge]) -> list[Twins]:
    stated = [
        kin
        for kin in relationships
        if roles.is_a(kin.role, "TWIN") and any({kin.person, kin.other} <= set(one.children) for one in sibships)
    ]
    births: dict[int, list[int]] = {}
    for person, birth in group_roots(((kin.person, kin.other) for kin in stated), max).items():
        births.setdefault(birth, []).append(person)
    found = []
    for members in births.values():
        own = [kin.role for kin in stated if kin.person in members]
        kinds = {kind for kind in ("ITWIN", "FTWIN") for role in own if roles.is_a(role, kind)}
        is_of_all = len(kinds) == 1 and (len(members) == 2 or all(roles.is_a(role, min(kinds)) for role in own))
        found.append(Twins(members, kinds.pop() if is_of_all else ""))
    return found
