"""Decide which of one subject's relatives are one person, by their roles, names and birth dates."""

from functools import cache
from itertools import combinations
from typing import NamedTuple

from converter.fhir.dates import is_full
from converter.fhir.human_names import fullest_spellings, is_full_name, unspaced_full_names
from converter.linkage import comparison
from converter.linkage.comparison import as_person, traits_of
from converter.linkage.identity import Identity, PossibleDuplicate
from converter.records.addressing import RESPONSE
from converter.records.model import Resource
from converter.terminology import roles
from converter.terminology.identifiers import may_name_one_person

_ASSUMED_SOLE: dict[tuple[str, ...], tuple[str, ...]] = {("MTH",): ("NMTH",), ("FTH",): ("NFTH",)}
_PARENTS = {"MTH": "mother", "FTH": "father"}
_GRANDPARENTS = ("MGRMTH", "MGRFTH", "PGRMTH", "PGRFTH")
NAMESAKES = "Two people have one full name and birth date"
_SHARED_WORD = "Records share an identifier that has no digit, and so may only be words for having none"
_MOST_HOLDERS_OF_A_WORD = 4
_IN_TWO_RESPONSES = "Two responses in one chart each list a relative with this role"
_MAX_IN_FORMS = 200
# What records can have in common, in the order in which it is considered.
_ENTRY, _SOLE_ROLE, _FULL_NAME, _PARENT, _GRANDPARENT = range(5)


class _InCommon(NamedTuple):
    kind: int
    value: str


def merge_within_family(relatives: list[Resource], identity: Identity, assume_biological: bool) -> None:
    """Merge the records that have a full name in common, or a role that only one person can have."""
    buckets: dict[tuple[int, str], list[Resource]] = {}
    spelled = fullest_spellings(name for relative in relatives for name in as_person(relative).names)
    # 赵伟 alone may be a given name. It is a full name where a record has it as a family and a given name.
    spaced = dict(sorted(pair for relative in relatives for pair in unspaced_full_names(as_person(relative).names)))
    for relative in relatives:
        person = as_person(relative)
        assert person.relation
        is_assumed = assume_biological and is_history(relative) and person.relation.may_be_by_birth
        for common in _by_role(person.relation.roles, is_assumed):
            buckets.setdefault(common, []).append(relative)
        for name in {spelled[name] for name in map(spaced.get, person.names, person.names) if is_full_name(name)}:
            buckets.setdefault((_FULL_NAME, name), []).append(relative)
        if person.particulars.entry_key:
            buckets.setdefault((_ENTRY, person.particulars.entry_key), []).append(relative)
    if len(buckets) < sum(map(len, buckets.values())):
        for kind, value in sorted(key for key, same in buckets.items() if len(same) > 1):
            _merge_or_flag(_InCommon(kind, value), buckets[kind, value], identity)
    if len(in_forms := [one for one in relatives if one.container and one.container.type == RESPONSE]) > 1:
        _flag_in_two_responses([one for one in in_forms if one.type == "FamilyMemberHistory"], identity)


def _flag_in_two_responses(in_forms: list[Resource], identity: Identity) -> None:
    """Flag a sister, or the like, who may be listed again since the form was filled in again."""
    for one, other in combinations(in_forms[:_MAX_IN_FORMS], 2):
        is_again = one.container is not other.container and comparison.roles_of(one) == comparison.roles_of(other)
        if is_again and comparison.could_be_one(traits_of(one), traits_of(other)):
            identity.possible_duplicates.append(PossibleDuplicate((one, other), _IN_TWO_RESPONSES))


def is_history(relative: Resource) -> bool:
    """Whether a record is a FamilyMemberHistory, or a Condition or an Observation that serves as one."""
    return relative.type == "FamilyMemberHistory" or bool(as_person(relative).particulars.entry_key)


@cache
def _by_role(names: tuple[str, ...], assume_biological: bool) -> list[_InCommon]:
    names = _ASSUMED_SOLE.get(names, names) if assume_biological else names
    sole = [_InCommon(_SOLE_ROLE, name) for name in names if roles.role(name).sole]
    grandparents = [
        _InCommon(_GRANDPARENT, kind) for kind in _GRANDPARENTS if any(roles.is_a(name, kind) for name in names)
    ]
    return (
        sole
        + grandparents
        + [_InCommon(_PARENT, word) for kind, word in _PARENTS.items() if any(roles.is_a(name, kind) for name in names)]
    )


def _merge_or_flag(common: _InCommon, same: list[Resource], identity: Identity) -> None:
    """Merge records that have this in common, or flag them as possible duplicates."""
    if common.kind == _ENTRY:
        identity.merge_alike(same, comparison.could_be_one, "entries about the same relatives")
    elif common.kind == _SOLE_ROLE:
        identity.merge_alike(same, comparison.could_be_one, f"the only {roles.role(common.value).exact}")
    elif common.kind == _FULL_NAME:
        identity.merge_alike(same, comparison.same_role, "the same role and full name")
        identity.possible_duplicates.append(PossibleDuplicate(same, "Two relatives of one subject have one full name"))
    elif common.kind == _GRANDPARENT:
        by_birth = [one for one in same if (relation := as_person(one).relation) and relation.may_be_by_birth]
        message = f"Two relatives of one subject have the role {roles.role(common.value).exact}"
        identity.possible_duplicates.append(PossibleDuplicate(by_birth, message))
    else:
        births = [as_person(parent).birth[:10] for parent in same]
        for day in sorted({day for day in births if is_full(day)}) if len(set(births)) < len(births) else ():
            twice = [parent for parent, own in zip(same, births, strict=True) if own == day]
            identity.merge_alike(twice, comparison.same_parent, f"one {common.value} with one birth date")
            identity.possible_duplicates.append(
                PossibleDuplicate(twice, f"Two {common.value}s of one subject have one birth date")
            )
        # A stepmother beside a mother is no surprise.
        usual = [parent for parent in same if any(map(roles.is_usually_one, comparison.roles_of(parent)))]
        identity.possible_duplicates.append(
            PossibleDuplicate(usual, f"Two relatives of one subject have the role of {common.value}")
        )


def flag_unlinked_charts(charts: list[Resource], others: list[Resource], identity: Identity, charted: set[int]) -> None:
    """Flag a relative who is found through their own Patient, and may also be listed unlinked in the subject's chart.

    `charted` are the roots of the people who have a Patient.
    """
    unlinked = [other for other in others if identity.root(other.position) not in charted]
    for chart in charts:
        own = traits_of(chart)
        for other in unlinked:
            others_traits = traits_of(other)
            is_same_kind = any(roles.agree(a, b) for a in own.roles for b in others_traits.roles)
            is_group = as_person(other).particulars.entry_key == roles.FAMILY_MEMBER
            if is_same_kind and not is_group and comparison.could_be_one(own, others_traits):
                identity.possible_duplicates.append(
                    PossibleDuplicate((chart, other), "A relative's chart fits a relative who has no chart")
                )


def name_and_birth(record: Resource) -> list[tuple[str, str]]:
    """Each of a record's full names paired with its birth date. Empty unless that is a full date."""
    person = as_person(record)
    return [(name, person.birth) for name in person.names if is_full_name(name)] if len(person.birth) >= 10 else []


def flag_words_as_identifiers(people: list[Resource], identity: Identity) -> None:
    """Flag the few people who share an identifier that has no digit. One that many share is surely a placeholder."""
    holders: dict[str, list[Resource]] = {}
    for record in (one for one in people if one.tokens and one.type != "FamilyMemberHistory"):
        for token in set(record.tokens).difference(as_person(record).identifiers):
            holders.setdefault(token, []).append(record)
    for token, same in sorted(holders.items()):
        if 1 < len(same) <= _MOST_HOLDERS_OF_A_WORD and may_name_one_person(token):
            identity.possible_duplicates.append(PossibleDuplicate(same, _SHARED_WORD))


def flag_namesakes(people: list[Resource], identity: Identity) -> None:
    """Flag people with one full name and birth date. A name never merges relatives of different subjects."""
    by_birth: dict[str, list[tuple[str, Resource]]] = {}
    for record in people:
        for name, birth in name_and_birth(record):
            by_birth.setdefault(birth, []).append((name, record))
    for born_together in (same for same in by_birth.values() if len(same) > 1):
        spelled, seen = fullest_spellings(name for name, _ in born_together), dict[str, Resource]()
        for name, record in born_together:
            if (first := seen.setdefault(spelled[name], record)) is not record:
                identity.possible_duplicates.append(PossibleDuplicate((first, record), NAMESAKES))
