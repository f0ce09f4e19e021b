"""The hierarchy of relationships, and the SREL term of each."""

from collections.abc import Iterable
from enum import IntEnum
from functools import cache, lru_cache

from msgspec import Struct

from converter.terminology.lookup import NO_STUDY
from converter.text import relatives
from converter.text.vocabulary import cached

DONOR, RECIPIENT = "DONOR", "RECIPIENT"
UNKNOWN, ACCIDENTAL, FAMILY_MEMBER, SELF = "UNKNOWN", "ACCIDENTAL", "FAMMEMB", "ONESELF"
# These say that someone is a blood relative, and not which.
BY_DEGREE = ("BLOOD", "BLOOD1", "BLOOD2")
# By kind of role. A role counts only when the person has none of a higher kind.
_PRECEDENCE = {"self": 5, "personal": 4, "function": 4, "administrative": 3, "organisation": 2, "unspecific": 1}
_FORMER = ("FMRSPS", "FMRPART")
_BY_LAW = ("STEP", "ADOPT", "FOSTER", "IN-LAW")  # in an SREL term


class Role(Struct, frozen=True):
    """A row of mappings/terms/roles.csv. `exact`, `biological` and `cdisc` are its SREL term under each setting."""

    kind: str
    exact: str
    biological: str
    cdisc: str
    ancestors: frozenset[str] = frozenset()
    generation: int | None = None
    sole: bool = False
    sex: str = ""
    inverse: str = UNKNOWN  # what the other person is to its holder
    # The steps from the other person to its holder, such as ("mother", "sibling"), where the role gives them.
    pedigree: tuple[str, ...] = ()


@cache
def known_roles() -> dict[str, Role]:
    rows = {row["role"]: row for row in NO_STUDY.rows("roles")}

    def ancestors(name: str) -> frozenset[str]:
        parents = rows[name]["parents"].split()
        return frozenset(parents).union(*map(ancestors, parents))

    return {
        name: Role(
            row["kind"],
            row["exact"],
            row["biological"],
            row["cdisc"],
            ancestors(name),
            int(row["generation"]) if row["generation"] else None,
            row["sole"] == "Y",
            row["sex"],
            row["inverse"],
            tuple(row["pedigree"].split()),
        )
        for name, row in rows.items()
    }


def role(name: str) -> Role:
    """The role of this name. A name that the hierarchy lacks is a study's own SREL term."""
    return known_roles().get(name) or Role("personal", name, name, name)


@cached(4096)
def role_named(term: str) -> str:
    """The role that a study's table means. SREL terms come first: the term SON is not HL7's code SON."""
    term = term.upper()
    return next((name for name, known in known_roles().items() if known.exact == term), term)


def _precedence(name: str) -> int:
    return _PRECEDENCE.get(role(name).kind, 0)


def distinct(names: Iterable[str]) -> tuple[str, ...]:
    """The roles that count: those of the highest kind, without any that another one narrows."""
    names = set(names)
    if any(role(name).generation is not None for name in names):
        names -= set(BY_DEGREE)
    best = max(map(_precedence, names), default=0)
    names = {name for name in names if _precedence(name) == best}
    return tuple(sorted(names.difference(*(role(name).ancestors for name in names))))


def most_specific(translations: Iterable[str]) -> tuple[str, ...]:
    """The roles of one concept, whose codes and words are translations of one relationship."""
    names = distinct(translations)
    personal = [name for name in names if role(name).kind == "personal"]
    if len(personal) < 2:
        return names
    depth = max(len(role(name).ancestors) for name in personal)
    deepest = [name for name in personal if len(role(name).ancestors) == depth]
    if len(deepest) > 1:  # They contradict each other: say only what all of them say.
        deepest = list(distinct(frozenset.intersection(*(role(name).ancestors for name in deepest)))) or deepest
    return distinct([*deepest, *(name for name in names if name not in personal)])


def same_line(one: str, other: str) -> bool:
    """Whether the roles are equal, or one is a kind of the other."""
    return one == other or one in role(other).ancestors or other in role(one).ancestors


@cache
def terms_agree(one: str, other: str) -> bool:
    """Whether an SREL only narrows another, as WIFE does SPOUSE, and MOTHER, BIOLOGICAL does MOTHER."""
    is_longer = f"{one},".startswith(f"{other},") or f"{other},".startswith(f"{one},")
    return is_longer or same_line(role_named(one), role_named(other))


def being_both(one: str, other: str) -> tuple[str, ...]:
    """The most general role that is both, as a stepmother is a mother and a step-parent. Empty if there is none."""
    both = {name for name, known in known_roles().items() if {one, other} <= {name, *known.ancestors}}
    general = tuple(name for name in both if role(name).ancestors.isdisjoint(both))
    return (one,) if one == other else general if len(general) == 1 else ()


def is_a(name: str, general: str) -> bool:
    """Whether the role is `general`, or a kind of it."""
    return name == general or general in role(name).ancestors


@lru_cache(maxsize=4096)
def covers(terms: tuple[str, ...], name: str) -> bool:
    """Whether a role is one of these SREL terms or a kind of one, as SON is of CHILD. No terms cover every role.

    A former spouse or partner is covered only by their own term.
    """
    if not terms:
        return True
    named = set(map(role_named, terms))
    if name in named or name in _FORMER:
        return name in named
    if name not in known_roles():  # A study's own term: CAREGIVER, PAID is a kind of CAREGIVER.
        general, _, kind = name.rpartition(",")
        return bool(general) and kind.strip() != "FORMER" and covers(terms, role_named(general))
    return not named.isdisjoint(role(name).ancestors) or role(name).cdisc in terms


def is_donor(name: str) -> bool:
    """Whether a role or an SREL term is a donor's. A study can have its own, such as DONOR, LIVER."""
    return is_a(name, DONOR) or name.startswith(f"{DONOR},") or name.endswith(f" {DONOR}")


@cache
def has_a_donor(names: tuple[str, ...]) -> bool:
    return any(map(is_donor, names))


def tells_people_apart(name: str) -> bool:
    """Whether the role says who someone is. Anyone can be a contact or a guarantor."""
    return _precedence(name) > _PRECEDENCE["administrative"]


@cache
def exclude_each_other(one: str, other: str) -> bool:
    """Whether two kinds of kin are hardly one person. A partner can become a spouse, and then a former one."""
    are_kin = is_a(one, FAMILY_MEMBER) and is_a(other, FAMILY_MEMBER) and {one, other}.isdisjoint(("EXT", *BY_DEGREE))
    if not are_kin or (is_a(one, "SIGOTHR") and is_a(other, "SIGOTHR")):
        return False
    return not agree(one, other)


def is_usually_one(name: str) -> bool:
    """Whether a person has only one such relative, as with a mother or a paternal grandfather."""
    return role(name).pedigree[-1:] == ("parent",) and bool(role(name).sex)


@cache
def agree(one: str, other: str) -> bool:
    """Whether they can be one relationship, as SON is with CHILD, BIOLOGICAL, and AUNT with AUNT OR UNCLE."""
    comes_back = one == role(role(other).inverse).inverse or other == role(role(one).inverse).inverse
    return same_line(one, other) or bool(being_both(one, other)) or comes_back


def may_be_by_blood(name: str) -> bool:
    """Whether the role allows a blood relative: a plain sister may be one, and a step-sister is not."""
    is_by_law = is_a(name, "SIGOTHR") or any(word in role(name).exact for word in _BY_LAW)
    return is_a(name, FAMILY_MEMBER) and not is_by_law


def changes_if_biological(name: str) -> bool:
    """Whether `assume_biological` gives the role another SREL term."""
    return role(name).biological != role(name).exact


@cached()
def _roles_by_stems() -> dict[relatives.Stems, str]:
    personal = {name: known.exact for name, known in known_roles().items() if known.kind == "personal"}
    return {tuple(sorted(relatives.stems_of(term))): name for name, term in personal.items()}


@cached(4096)
def role_in(text: str) -> str:
    """The role that words such as "Mom's older sister" compose. Empty if they compose none."""
    return next(filter(None, map(_roles_by_stems().get, relatives.readings(text))), "")


class Motherhood(IntEnum):
    """How surely roles say that a woman gave birth. Beside a gestational mother, the natural one gave the egg."""

    NONE = 0
    PLAIN = 1
    NATURAL = 2
    GESTATIONAL = 3


@cache
def motherhood(names: tuple[str, ...], may_be_by_birth: bool = True) -> Motherhood:
    """A plain parent counts too, so the caller must look at the sex."""
    parents = [name for name in names if name == "NMTHF" or is_a(name, "PRN")]
    if any(is_a(name, "GESTM") for name in parents):
        return Motherhood.GESTATIONAL
    if not parents or not may_be_by_birth or any(is_a(name, "FTH") or not may_be_by_blood(name) for name in parents):
        return Motherhood.NONE
    return Motherhood.NATURAL if any(name == "NMTHF" or is_a(name, "NPRN") for name in parents) else Motherhood.PLAIN


@cache
def are_of_parent_or_child(names: tuple[str, ...]) -> bool:
    return any(name == "NMTHF" or is_a(name, "PRN") or is_a(name, "CHILD") for name in names)
