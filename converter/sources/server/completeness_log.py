"""Collect, during a pull, every reason to doubt that a type has arrived whole. With none, the type is verified."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable

from converter.fhir.partial import Issue
from converter.sources.completeness import REFUSED, SHORT, UNAVAILABLE, UNVERIFIABLE, VERIFIED, Completeness, Doubt
from converter.sources.server import scopes
from converter.sources.server.staging import Staging

_NOTES, _DOUBTS, _ROUTES, _UNCOUNTED = "notes", "doubts", "routes", "uncounted"


class CompletenessLog:
    def __init__(self, staging: Staging, optional: Collection[str] = ()) -> None:
        """The `optional` types give no rows, and only tie people. A refusal of one never fails the pull."""
        self._staging, self.optional = staging, optional
        # Refusals are not kept for a resumed pull, which asks again.
        self._refused: defaultdict[str, set[str]] = defaultdict(set)
        self._passing: defaultdict[str, set[Doubt]] = defaultdict(set)
        self._notes: set[tuple[str, str]] = set()
        self._unavailable: set[str] = set()

    def arrived_by(self, route: str, kind: str) -> None:
        if kind not in self._staging.remembered(_ROUTES):
            self._staging.remember(_ROUTES, kind, route)

    def has_answered(self, kind: str) -> bool:
        return kind in self._staging.remembered(_ROUTES)

    def note(self, rule: str, message: str) -> None:
        self._staging.remember(_NOTES, message, rule)

    def passing_note(self, rule: str, message: str) -> None:
        """A note on a search that a resumed pull tries again, so it is not stored."""
        self._notes.add((rule, message))

    def doubt(self, kind: str, reason: str, status: str = UNVERIFIABLE) -> None:
        """Log a reason that still holds when the pull is resumed."""
        self._staging.remember(_DOUBTS, json.dumps([kind, status, reason]))

    def uncounted(self, kind: str, reason: str) -> None:
        self.doubt(kind, reason)
        self._staging.remember(_UNCOUNTED, kind)

    def reported(self, kind: str, issue: Issue) -> None:
        """Log an OperationOutcome's warning or remark among a search's results."""
        if issue.withholds:
            self.doubt(kind, f"the server withheld results ({issue.codes})", SHORT)
        elif not issue.is_routine:
            self.note("source-remark", f"A search of {kind} reports: {issue.severity}, {issue.codes}")

    def refused_for(self, kind: str, person: str) -> None:
        if kind in self.optional:
            self.not_asked(kind, REFUSED)
            return
        self._refused[kind].add(person)
        self._passing[kind].add(Doubt(SHORT, REFUSED))

    def not_asked(self, kind: str, reason: str) -> None:
        """Log that a search could not be made. A resumed pull tries it again, so this is not stored."""
        self._passing[kind].add(Doubt(UNVERIFIABLE, reason))

    def unavailable(self, kind: str, parameter: str, essential: bool) -> None:
        message = f"{kind} by {parameter} is unavailable from the server, which is not the same as none found"
        self._notes.add(("unavailable" if essential else "search-unavailable", message))
        if essential:
            self._unavailable.add(kind)
            self.not_asked(kind, UNAVAILABLE)

    def notes(self) -> list[tuple[str, str]]:
        return sorted({(rule, message) for message, rule in self._staging.remembered(_NOTES).items()} | self._notes)

    def routes(self) -> dict[str, str]:
        return dict(
            sorted((dict.fromkeys(self._unavailable, "unavailable") | self._staging.remembered(_ROUTES)).items())
        )

    def completeness(self, kept: Iterable[str], granted: Iterable[str]) -> dict[str, Completeness]:
        """Sum up by type. `kept` are the types in the extract, and `granted` the scopes of the tokens used."""
        doubts = defaultdict(set, {kind: set(found) for kind, found in self._passing.items()})
        for kind, status, reason in map(json.loads, self._staging.remembered(_DOUBTS)):
            doubts[kind].add(Doubt(status, reason))
        for kind in self._staging.remembered(_ROUTES):
            doubts[kind] |= {Doubt(UNVERIFIABLE, why) for scope in granted if (why := scopes.left_out(scope, kind))}
        uncounted, found = {*self._staging.remembered(_UNCOUNTED), *self._unavailable}, {}
        for kind in sorted({*kept, *doubts}):
            own = sorted(doubts[kind], key=lambda doubt: (doubt.status != SHORT, doubt.reason))
            arrived, refused = len(self._staging.of_type(kind)), sorted(self._refused[kind])
            # A search that stays below its count fails the pull, so what the server counted is what arrived.
            counted = None if kind in uncounted or refused else arrived
            found[kind] = Completeness(counted, arrived, own[0].status if own else VERIFIED, own, refused)
        return found
