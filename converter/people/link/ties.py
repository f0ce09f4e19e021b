"""SREL: from the roles that a person's records state to the ties that the datasets show."""

from collections.abc import Iterable
from functools import lru_cache

from msgspec import Struct

from converter.config.study import Relationships
from converter.people.model import NOBODY, Tie
from converter.records.model import Collected, Relation
from converter.terms import roles
from converter.terms.codelists import built_in_terminology

ACCIDENTAL, UNKNOWN = Relation((roles.ACCIDENTAL,)), Relation((roles.UNKNOWN,))


class Claim(Struct, frozen=True, gc=False):
    """What one record says of a person's tie: to a subject, to a device, or with neither to the study."""

    subject: int
    device: str
    relation: Relation
    in_history: bool  # a family history states it, and nothing there says that it is not by birth
    source: int  # the position of the record


class Wording:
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

    def ties(self, claims: Iterable[Claim]) -> list[Tie]:
        by_target: dict[tuple[int, str], list[Claim]] = {}
        for claim in claims:
            by_target.setdefault((claim.subject, claim.device), []).append(claim)
        if len(by_target) > 1:  # A tie to the study says nothing more than one to a subject or a device.
            by_target.pop((NOBODY, ""), None)
        found: dict[tuple[int, str, str], int] = {}
        for (subject, device), same in by_target.items():
            for name in roles.distinct(name for claim in same for name in claim.relation.roles):
                history = any(
                    claim.in_history and any(roles.same_line(name, r) for r in claim.relation.roles) for claim in same
                )
                source = min(claim.source for claim in same if name in claim.relation.roles)
                found.setdefault((subject, device, self.term(name, history)), source)
        return sorted(Tie(*target, source) for target, source in found.items())
