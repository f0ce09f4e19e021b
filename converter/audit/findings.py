"""Findings: what a user should know about a conversion, with its rule from mappings/rules.csv."""

from collections.abc import Iterable
from functools import cache

from msgspec import Struct

from converter.tables.catalogue import table

_EXAMPLES = 3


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


class Findings:
    """Collects findings. Those with the same rule and message become one, with a count and a few places."""

    def __init__(self) -> None:
        self._counts: dict[tuple[str, str], int] = {}
        self._places: dict[tuple[str, str], list[str]] = {}
        self.unmapped: dict[Unmapped, int] = {}

    def add(self, rule: str, where: str, message: str, count: int = 1) -> None:
        key = (rule, message)
        self._counts[key] = self._counts.get(key, 0) + count
        places = self._places.setdefault(key, [])
        if where not in places:
            places[:] = sorted([*places, where])[: _EXAMPLES + 1]

    def add_notes(self, notes: Iterable[Note], where: str) -> None:
        for note in notes:
            self.add(note.rule, where, note.message)
            if note.unmapped:
                self.add_unmapped(note.unmapped)

    def add_each_once(self, notes: Iterable[NoteAt]) -> None:
        for placed in dict.fromkeys(notes):
            self.add_notes([placed.note], placed.where)

    def add_unmapped(self, code: Unmapped, count: int = 1) -> None:
        self.unmapped[code] = self.unmapped.get(code, 0) + count

    def listed(self) -> list[Finding]:
        """Errors first."""
        found = []
        for (rule, message), count in sorted(self._counts.items()):
            places = self._places[rule, message]
            where = ", ".join(places[:_EXAMPLES]) + (" and others" if len(places) > _EXAMPLES else "")
            found.append(Finding(rules()[rule]["severity"], rule, where, message, rules()[rule]["action"], count))
        return sorted(found, key=lambda finding: ("error", "warning", "note").index(finding.severity))
