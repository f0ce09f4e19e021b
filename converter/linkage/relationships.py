"""Derive SREL: combine the roles that a person's records state into the relationships that the datasets show."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from operator import attrgetter

from msgspec import Struct

from converter.config.study import Relationships
from converter.linkage.comparison import roles_conflict
from converter.linkage.model import NOBODY, Relationship
from converter.records.model import Collected, Person, Relation
from converter.terminology import roles
from converter.terminology.codelists import built_in_terminology
from converter.terminology.limits import youngest_parent

ACCIDENTAL, DONOR, UNKNOWN = (Relation((role,)) for role in (roles.ACCIDENTAL, roles.DONOR, roles.UNKNOWN))


class TransplantRelation(Relation, frozen=True, gc=False):
    """A donor's relation that the records of a transplant or a transfusion state."""


class RelationshipClaim(Struct, frozen=True, gc=False):
    """What one record says of a person's relationship: to a subject, to a device, or with neither to the study."""

    subject: int
    device: str
    relation: Relation
    in_history: bool  # a family history states it, and nothing there says that it is not by birth
    source: int  # the position of the record
    # Set if the record states the other direction: what it says that the subject is to this person.
    inverse_of: Relation | None = None


def inverse(relation: Relation, holder: Person, other: Person) -> Relation:
    """What `other` is to `holder`, given that `holder` has `relation` to `other`. A mother's inverse is a child."""
    names = roles.distinct(_inverse_role(name, holder, other) for name in relation.roles)
    return Relation(names, may_be_by_birth=relation.may_be_by_birth, is_decided=relation.is_decided)


def _inverse_role(name: str, holder: Person, other: Person) -> str:
    """Invert one role. A parent "of a fetus" may be listed in the fetus's chart, or in the other parent's."""
    if name == "NFTHF" and (other.particulars.is_unborn or other.sex == "M"):
        return "NCHILD"
    if name == "NMTHF" and other.birth and holder.birth:
        is_child = int(other.birth[:4]) - int(holder.birth[:4]) >= youngest_parent()
        return "NCHILD" if is_child else roles.FAMILY_MEMBER
    return roles.role(name).inverse


def decisive_claims(claims: list[RelationshipClaim]) -> list[RelationshipClaim]:
    """Of the claims about one pair of people, those that a decision makes and those that it leaves, or else all."""
    decided = [claim for claim in claims if claim.relation.is_decided]
    if not decided:
        return claims
    others = (claim for claim in claims if not claim.relation.is_decided)
    return [*decided, *(claim for claim in others if all(stands_beside(claim, _as_stated(one)) for one in decided))]


def stands_beside(claim: RelationshipClaim, decided: Relation) -> bool:
    """Whether a decision leaves a claim as it is. Being a donor adds to a kinship, whichever of the two is decided."""
    stated = _as_stated(claim)
    if roles.has_a_donor(decided.roles):
        return all(roles.role(name).kind == "personal" and not roles.is_donor(name) for name in stated.roles)
    return isinstance(stated, TransplantRelation)


def _as_stated(claim: RelationshipClaim) -> Relation:
    return claim.inverse_of or claim.relation


def _roles(claims: list[RelationshipClaim]) -> dict[str, int]:
    """One pair's roles, each with its record's position. A claim in the other direction narrows a role, or adds one."""
    direct, inverted = dict[str, int](), dict[str, int]()
    for claim in sorted(claims, key=attrgetter("source")):
        for name in claim.relation.roles:
            (inverted if claim.inverse_of else direct).setdefault(name, claim.source)
    direct = {name: direct[name] for name in roles.distinct(direct)}
    for name in roles.distinct(inverted):
        agreeing = [own for own in direct if roles.agree(own, name)]
        for own in agreeing:
            both = next(iter(roles.being_both(own, name)), own)
            direct[both] = direct.pop(own)
        if not agreeing:
            direct[name] = inverted[name]
    return {name: direct[name] for name in roles.distinct(direct)}


def by_target(claims: Iterable[RelationshipClaim]) -> dict[tuple[int, str], list[RelationshipClaim]]:
    """Group claims by the subject and the device that they relate to."""
    grouped: dict[tuple[int, str], list[RelationshipClaim]] = {}
    for claim in claims:
        grouped.setdefault((claim.subject, claim.device), []).append(claim)
    return grouped


def _targets(claims: Iterable[RelationshipClaim]) -> dict[tuple[int, str], list[RelationshipClaim]]:
    targets = by_target(claims)
    if len(targets) > 1:  # A relationship to the study adds nothing to one to a subject or a device.
        targets.pop((NOBODY, ""), None)
    return targets


def _in_history(name: str, claims: list[RelationshipClaim]) -> bool:
    """Whether a family history states this role, or a wider or a narrower one."""
    return any(claim.in_history and any(roles.same_line(name, r) for r in claim.relation.roles) for claim in claims)


def contradictory_ends(claims: list[RelationshipClaim]) -> Iterator[int]:
    """The positions of the records whose claims about one pair, one from each direction, cannot both be right."""
    for same in map(decisive_claims, by_target(claims).values()):
        for one in (claim for claim in same if claim.inverse_of):
            for other in same:
                if not other.inverse_of and roles_conflict(one.relation.roles, other.relation.roles):
                    yield from (one.source, other.source)


class SrelTerms:
    """Chooses the SREL term for a role, as [relationships] asks."""

    def __init__(self, settings: Relationships) -> None:
        self._settings = settings
        self.term = lru_cache(maxsize=None)(self._term)
        self.collected = lru_cache(maxsize=None)(self._collected)

    def _term(self, name: str, in_family_history: bool) -> str:
        role = roles.role(name)
        term = role.biological if in_family_history and self._settings.assume_biological else role.exact
        if self._settings.terms == "cdisc" and term not in built_in_terminology().codelists["RELSUB"].terms:
            return role.cdisc
        return term

    @staticmethod
    def _collected(codings: tuple[Collected, ...]) -> Collected:
        systems = [coding.system for coding in codings]
        return Collected("; ".join(coding.code for coding in codings), "; ".join(systems) if any(systems) else "")

    def covers(self, terms: tuple[str, ...], relation: Relation, in_history: bool) -> bool:
        """Whether an entry's terms cover a relation, as it is stated or as `assume_biological` makes it."""
        is_assumed = in_history and self._settings.assume_biological
        return any(
            roles.covers(terms, name)
            or (is_assumed and roles.covers(terms, roles.role_named(roles.role(name).biological)))
            for name in relation.roles
        )

    def subjects_covered(self, terms: tuple[str, ...], claims: list[RelationshipClaim]) -> list[int]:
        """The subjects to whom a person has a relationship that these terms cover. NOBODY is the study or a device."""
        subjects = []
        for (subject, _), same in _targets(claims).items():
            counting = decisive_claims(same)
            if any(self.covers(terms, Relation((name,)), _in_history(name, counting)) for name in _roles(counting)):
                subjects.append(subject)
        return subjects

    def relationships(self, claims: Iterable[RelationshipClaim]) -> list[Relationship]:
        """One person's distinct relationships, from all the claims about them."""
        found: dict[tuple[int, str, str], int] = {}
        for (subject, device), same in _targets(claims).items():
            counting = decisive_claims(same)
            for name, source in _roles(counting).items():
                history = _in_history(name, counting)
                is_decided = any(one.relation.is_decided and name in one.relation.roles for one in counting)
                term = roles.role(name).exact if is_decided else self.term(name, history)
                found.setdefault((subject, device, term), source)
        return sorted(Relationship(*target, source) for target, source in found.items())
