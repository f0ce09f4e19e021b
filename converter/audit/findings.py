"""Findings: what a user should know about a conversion, with its rule from mappings/rules.csv."""

import heapq
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache

from msgspec import Struct

from converter.tables.catalogue import table

_EXAMPLES, _EXAMPLE_ROWS = 10, 3


class Unmapped(Struct, frozen=True, order=True, gc=False):
    """A code that a table lacks."""

    table: str
    system: str
    code: str
    display: str


class Note(Struct, frozen=True, gc=False):
    """A finding before it is known whether its resource is used. The message holds no source id."""

    rule: str
    message: str
    unmapped: Unmapped | None = None


class NoteAt(Struct, frozen=True, gc=False):
    where: str
    note: Note


class Finding(Struct, frozen=True, gc=False):
    severity: str
    rule: str
    where: str
    message: str
    action: str
    count: int


@cache
def rules() -> dict[str, dict[str, str]]:
    return {row["rule"]: row for row in table("rules")}


@dataclass
class Problem:
    """The findings with one rule and message, and everywhere that they occur."""

    rule: str
    message: str
    count: int = 0
    places: list[str] = field(default_factory=list)
    rows: dict[str, list[int]] = field(default_factory=dict)  # by dataset, from 0

    @property
    def severity(self) -> str:
        return rules()[self.rule]["severity"]


# The keys of the resources that these rows of a dataset came from.
ResourcesOf = Callable[[str, Sequence[int]], Sequence[str]]


class Findings:
    def __init__(self) -> None:
        self._problems: dict[tuple[str, str], Problem] = {}
        self.unmapped: dict[Unmapped, int] = {}
        self.unmapped_places: dict[Unmapped, list[str]] = {}
        self.quoted_places: set[str] = set()  # references that lead to no resource, and so are the input's own words

    def _counted(self, rule: str, message: str, count: int) -> Problem:
        problem = self._problems.get((rule, message)) or self._problems.setdefault(
            (rule, message), Problem(rule, message)
        )
        problem.count += count
        return problem

    def add(self, rule: str, where: str, message: str, count: int = 1) -> None:
        self._counted(rule, message, count).places.append(where)

    def add_all(self, rule: str, places: Sequence[str], message: str, count: int | None = None) -> None:
        """It occurs once in each place, unless `count` says otherwise."""
        if places:
            self._counted(rule, message, count or len(places)).places.extend(places)

    def add_rows(self, rule: str, dataset: str, rows: Sequence[int], message: str) -> None:
        self._counted(rule, message, len(rows)).rows.setdefault(dataset, []).extend(rows)

    def add_notes(self, notes: Iterable[Note], where: str) -> None:
        for note in notes:
            self.add(note.rule, where, note.message)
            if note.unmapped:
                self.add_unmapped(note.unmapped)
                self.unmapped_places.setdefault(note.unmapped, []).append(where)

    def add_each_once(self, notes: Iterable[NoteAt]) -> None:
        for placed in dict.fromkeys(notes):
            self.add_notes([placed.note], placed.where)

    def add_unmapped(self, code: Unmapped, count: int = 1) -> None:
        self.unmapped[code] = self.unmapped.get(code, 0) + count

    def reword(self, change: Callable[[str, list[str]], str]) -> None:
        """`change` is given each message and its places. Those that become equal become one problem."""
        before, self._problems = self._problems, {}
        quoted = {place: change(place, []) for place in self.quoted_places}
        for old in before.values():
            # A finding on rows quotes a dataset, which has passed the gate.
            new = self._counted(old.rule, change(old.message, old.places) if old.places else old.message, old.count)
            new.places += [quoted.get(place, place) for place in old.places] if quoted else old.places
            for dataset, rows in old.rows.items():
                new.rows.setdefault(dataset, []).extend(rows)

    def problems(self) -> list[Problem]:
        """Errors first."""
        order = ("error", "warning", "note")
        return sorted(self._problems.values(), key=lambda one: (order.index(one.severity), one.rule, one.message))

    def listed(self, resources_of: ResourcesOf = lambda dataset, rows: ()) -> list[Finding]:
        return [
            Finding(
                one.severity, one.rule, _where(one, resources_of), one.message, rules()[one.rule]["action"], one.count
            )
            for one in self.problems()
        ]


def _where(problem: Problem, resources_of: ResourcesOf) -> str:
    """The first few places."""
    places = heapq.nsmallest(_EXAMPLES + 1, set(problem.places))
    has_more = len(places) > _EXAMPLES
    for dataset, rows in sorted(problem.rows.items()):
        first = heapq.nsmallest(_EXAMPLE_ROWS, set(rows))
        sources = ", ".join(dict.fromkeys(filter(None, resources_of(dataset, first))))
        places.append(f"{dataset} row {', '.join(str(row + 1) for row in first)}" + (sources and f" from {sources}"))
        has_more |= len(rows) > _EXAMPLE_ROWS
    return ", ".join(places[:_EXAMPLES]) + (" and others" if has_more else "")
