"""Let a deferred row see the resources that it points at, and remember which it used."""

from msgspec.structs import replace

from converter.audit.verdicts import REJECTED
from converter.domains.context import Context, Referent, Rules
from converter.people.index import Index
from converter.records.model import Resource

# Reasons for which a record is not to be believed, as opposed to not wanted for a row of its own.
_VOID = ("entered in error", "deleted", "duplicate")


class Lookups:
    def __init__(self, index: Index, rules: Rules) -> None:
        self.index, self._rules = index, rules
        self.used: list[int] = []

    def context(self, near: Resource) -> Context:
        self.used = []
        return Context(self._rules, lambda reference: self._find(reference, near))

    def _find(self, reference: str, near: Resource, hops: int = 1) -> Referent | None:
        found = self.index.resolve(reference, near)
        if not found or not found.referent:
            return None
        verdict = found.verdict
        if verdict and (verdict.reason in _VOID or (verdict.outcome == REJECTED and "reference" not in verdict.reason)):
            return None
        self.used.append(found.position)
        referent = found.referent
        better = self._find(referent.onward, found, hops - 1) if referent.onward and hops else None
        return replace(better, kind=referent.kind) if better and better.concept else referent
