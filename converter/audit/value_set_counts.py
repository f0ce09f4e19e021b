"""Which codes of each value set matched, and how often. This is how a user checks a code list."""

from typing import NamedTuple

COLUMNS = ("set", "type", "system", "code", "display", "records", "converted")


class CodeCount(NamedTuple):
    """The records of one resource type that one code, or one text of the set, put in it."""

    type: str
    system: str
    code: str
    display: str
    records: int
    converted: int  # those of them that gave a row


class SetCount(NamedTuple):
    name: str
    records: int  # Each counts once, however many of its codes match.
    codes: list[CodeCount]  # the most frequent first

    def rows(self) -> list[tuple[str, ...]]:
        """Its rows of audit/value_sets.csv. A set that matches nothing has one, which says so."""
        return [(self.name, *map(str, code)) for code in self.codes or [CodeCount("", "", "", "", 0, 0)]]
