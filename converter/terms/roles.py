"""The hierarchy of relationships, and the SREL term of each."""

from collections.abc import Iterable
from functools import cache

from msgspec import Struct

from converter.tables.catalogue import table

UNKNOWN, ACCIDENTAL, FAMILY_MEMBER, SELF = "UNKNOWN", "ACCIDENTAL", "FAMMEMB", "ONESELF"
# A role counts only when there is none of a higher standing.
_STANDING = {"self": 5, "personal": 4, "function": 4, "administrative": 3, "organisation": 2, "unspecific": 1}


class Role(Struct, frozen=True):
    kind: str
    exact: str
    biological: str
    cdisc: str
    ancestors: frozenset[str] = frozenset()
    generation: int | None = None
    sole: bool = False


@cache
def known_roles() -> dict[str, Role]:
    rows = {row["role"]: row for row in table("terms/roles")}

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
        )
        for name, row in rows.items()
    }


def role(name: str) -> Role:
    """A name that the hierarchy lacks is a study's own SREL term."""
    return known_roles().get(name) or Role("personal", name, name, name)


def role_named(term: str) -> str:
    """The role that a study's table means. SREL terms come first: the term SON is not HL7's code SON."""
    term = term.upper()
    return next((name for name, known in known_roles().items() if known.exact == term), term)


def standing(name: str) -> int:
    return _STANDING.get(role(name).kind, 0)


def distinct(names: Iterable[str]) -> tuple[str, ...]:
    """The relationships that count: those of the highest standing, and no role beside its own descendant."""
    names = set(names)
    best = max(map(standing, names), default=0)
    names = {name for name in names if standing(name) == best}
    return tuple(sorted(names.difference(*(role(name).ancestors for name in names))))


def most_specific(translations: Iterable[str]) -> tuple[str, ...]:
    """The roles of one concept. Its personal roles are translations of one relationship."""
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
    return one == other or one in role(other).ancestors or other in role(one).ancestors


@cache
def being_both(one: str, other: str) -> tuple[str, ...]:
    """The most general role that is both, as a stepmother is a mother and a step-parent. Empty if there is none."""
    both = {name for name, known in known_roles().items() if {one, other} <= {name, *known.ancestors}}
    general = tuple(name for name in both if role(name).ancestors.isdisjoint(both))
    return (one,) if one == other else general if len(general) == 1 else ()
