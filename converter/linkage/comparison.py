"""Compare two people's records: whether they could be one person, and what agrees and differs between them."""

from collections.abc import Callable, Collection
from operator import attrgetter
from typing import NamedTuple

from converter.fhir.dates import disagree
from converter.fhir.human_names import could_match, names_conflict, share_a_full_name, share_a_name
from converter.linkage.model import NOBODY
from converter.records.model import Person, Resource
from converter.terminology import roles
from converter.terminology.limits import youngest_parent

as_person: Callable[[Resource], Person] = attrgetter("body")


class Traits(NamedTuple):
    """What a comparison looks at. Records with equal traits are compared once, so callers blank what cannot matter."""

    sex: str
    birth: str
    names: tuple[str, ...]
    given_names: tuple[str, ...]
    birth_order: str
    roles: tuple[str, ...]
    is_chart: bool
    is_of_multiple_birth: bool
    relative_of: int = NOBODY  # the position of the Patient whose relative it is
    position: int = NOBODY


class Comparison(NamedTuple):
    """What agrees and what differs, in words for review.csv. It shows no name, identifier or date."""

    agrees: str
    differs: str


def roles_of(record: Resource) -> tuple[str, ...]:
    relation = as_person(record).relation
    return relation.roles if relation else ()


def traits_of(record: Resource) -> Traits:
    person, own_roles = as_person(record), roles_of(record)
    more, implied = person.particulars, {roles.role(name).sex for name in own_roles} - {""}
    return Traits(
        sex=person.sex or (implied.pop() if len(implied) == 1 else ""),
        birth=person.birth,
        names=person.names,
        given_names=more.given_names,
        birth_order=more.birth_order,
        roles=own_roles,
        is_chart=record.type == "Patient",
        is_of_multiple_birth=more.is_of_multiple_birth or bool(more.birth_order),
    )


def _differ(one: str, other: str) -> bool:
    return bool(one and other) and one != other


def same_demographics(one: Traits, other: Traits) -> bool:
    """Whether sex, birth order and birth date agree, as far as both records state them."""
    return not (
        _differ(one.sex, other.sex) or _differ(one.birth_order, other.birth_order) or disagree(one.birth, other.birth)
    )


def could_be_one(one: Traits, other: Traits) -> bool:
    return same_demographics(one, other) and not names_conflict(one.names, other.names)


def same_role(one: Traits, other: Traits) -> bool:
    if not any(map(roles.tells_people_apart, (*one.roles, *other.roles))):
        return same_demographics(one, other)
    return same_demographics(one, other) and any(roles.agree(a, b) for a in one.roles for b in other.roles)


def same_parent(one: Traits, other: Traits) -> bool:
    return could_be_one(one, other) and same_role(one, other)


def roles_conflict(ones: Collection[str], others: Collection[str]) -> bool:
    return bool(ones and others) and all(roles.exclude_each_other(one, other) for one in ones for other in others)


def are_other_names(names: Collection[str], given: Collection[str], other: Traits) -> bool:
    """Whether the names are different people's. Surnames are shared and can change, so given names decide."""
    return bool(names and other.names) and not (
        could_match(names, other.names) or could_match(given, other.given_names)
    )


def could_share_an_identifier(one: Traits, other: Traits) -> bool:
    """Whether two records that have the same identifier may be merged for it. Relatives can share a number."""
    if not same_demographics(one, other) or are_other_names(one.names, one.given_names, other):
        return False
    is_same_name = share_a_full_name(one.names, other.names)
    if one.is_chart and other.is_chart:  # Two charts need nothing at all against them.
        may_be_twins = one.is_of_multiple_birth and other.is_of_multiple_birth
        if may_be_twins and not (is_same_name or (one.birth_order and other.birth_order)):
            return False
        return not (one.names and other.names) or could_match(one.names, other.names)
    if NOBODY not in (one.relative_of, other.position) and one.relative_of == other.position:
        return False
    if NOBODY not in (other.relative_of, one.position) and other.relative_of == one.position:
        return False
    # An aunt can also be an adoptive mother, but only her name shows that.
    return one.relative_of != other.relative_of or is_same_name or not roles_conflict(one.roles, other.roles)


def are_a_generation_apart(one: Resource, other: Resource) -> bool:
    """Whether two Patients have other names and could be parent and child.

    Some systems link a newborn's Patient to its mother's, although a link means one person.
    """
    own, others = as_person(one), as_person(other)
    if not (one.type == other.type == "Patient" and own.birth and others.birth and own.names and others.names):
        return False
    return abs(int(own.birth[:4]) - int(others.birth[:4])) >= youngest_parent() and not could_match(
        own.names, others.names
    )


def compare(one: Resource, other: Resource) -> Comparison:
    """List what agrees and what differs. What only one of the records states is in neither list."""
    first, second = traits_of(one), traits_of(other)
    agrees, differs = list[str](), list[str]()
    if first.names and second.names:
        is_equal = share_a_name(first.names, second.names)
        if is_equal or could_match(first.names, second.names):
            agrees.append("name" if is_equal else "name in part")
        else:
            differs.append("surname" if could_match(first.given_names, second.given_names) else "name")
    if first.birth and second.birth:
        is_exact = first.birth[:10] == second.birth[:10] and len(first.birth) >= 10
        if disagree(first.birth, second.birth):
            differs.append("birth date" if first.birth[:4] == second.birth[:4] else "birth year")
        else:
            agrees.append("birth date" if is_exact else "birth date in part")
    terms = ["/".join(roles.role(name).exact for name in traits.roles) for traits in (first, second)]
    shown = {"sex": (first.sex, second.sex), "birth order": (first.birth_order, second.birth_order), "role": terms}
    for aspect, (own, others) in shown.items():
        if own and own == others:
            agrees.append(f"{aspect} ({own})")
        elif own and others:
            differs.append(f"{aspect} ({own} against {others})")
    if not set(as_person(one).identifiers).isdisjoint(as_person(other).identifiers):
        agrees.append("an identifier")
    return Comparison("; ".join(agrees), "; ".join(differs))
