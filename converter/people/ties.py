"""SREL: from the roles that a person's records state to the ties that the datasets show."""

from collections.abc import Iterable
from functools import lru_cache

from converter.config.study import Relationships
from converter.people.model import NOBODY, Tie
from converter.records.model import Relation
from converter.terms import roles
from converter.terms.codelists import built_in_terminology

# The subject or NOBODY, the device, the relation, whether a family history states it, and the stating resource.
Claim = tuple[int, str, Relation, bool, int]
ACCIDENTAL, UNKNOWN = Relation((roles.ACCIDENTAL,)), Relation((roles.UNKNOWN,))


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
    def _collected(codings: tuple[tuple[str, str], ...]) -> tuple[str, str]:
        systems = [system for _, system in codings]
        return "; ".join(code for code, _ in codings), "; ".join(systems) if any(systems) else ""

    def ties(self, claims: Iterable[Claim]) -> list[Tie]:
        by_target: dict[tuple[int, str], list[Claim]] = {}
        for claim in claims:
            by_target.setdefault(claim[:2], []).append(claim)
        if len(by_target) > 1:  # A tie to the study says nothing more than one to a subject or a device.
            by_target.pop((NOBODY, ""), None)
        found: dict[tuple[int, str, str], int] = {}
        for (subject, device), same in by_target.items():
            for name in roles.distinct(name for claim in same for name in claim[2].roles):
                history = any(claim[3] and any(roles.same_line(name, r) for r in claim[2].roles) for claim in same)
                source = min(claim[4] for claim in same if name in claim[2].roles)
                found.setdefault((subject, device, self.term(name, history)), source)
        return sorted(Tie(*target, source) for target, source in found.items())
