"""What differs between two runs on one input. Rows are matched by their source, since their numbers may have moved."""

from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

from msgspec import Struct

from converter.package.traced_rows import Package, TracedRow, Values

_LISTED = 100  # of each dataset
_TOPICS = ("TERM", "TRT", "TEST", "SREL", "PARM")


class Difference(Struct):
    dataset: str
    change: str  # added, removed or changed
    person: str
    about: str
    values: dict[str, tuple[str, str]]  # by variable: the old and the new


class Differences(Struct):
    counts: dict[str, dict[str, int]]  # by dataset and change
    listed: list[Difference]


def differences(before: Path, after: Path) -> Differences:
    old, new, found = Package(before), Package(after), Differences({}, [])
    for name in sorted({*old.names, *new.names}):
        if own := list(_of_dataset(name, old.rows(name), new.rows(name))):
            found.counts[name] = dict(Counter(one.change for one in own))
            found.listed += own[:_LISTED]
    return found


def _of_dataset(name: str, old: list[TracedRow], new: list[TracedRow]) -> Iterator[Difference]:
    was, now = _by_source(name, old, new), _by_source(name, new, old)
    for source in was | now:
        for before, after in zip_longest(was.get(source, []), now.get(source, [])):
            row = after or before
            about = next((value for variable, value in row.values.items() if variable.endswith(_TOPICS)), "")
            about = next((row.values[name[-2:] + topic] for topic in _TOPICS if name[-2:] + topic in row.values), about)
            if before and after:
                first, second = _compared(name, before), _compared(name, after)
                pairs = {variable: (first.get(variable, ""), second.get(variable, "")) for variable in first | second}
                changed = {variable: pair for variable, pair in pairs.items() if pair[0] != pair[1]}
                yield Difference(name, "changed", row.key.person, about, changed)
            else:
                yield Difference(name, "added" if after else "removed", row.key.person, about, {})


def _compared(name: str, row: TracedRow) -> Values:
    return {variable: value for variable, value in row.values.items() if variable != f"{name[-2:]}SEQ"}


def _by_source(name: str, rows: list[TracedRow], others: list[TracedRow]) -> dict[object, list[TracedRow]]:
    """Those of `rows` that `others` does not have."""
    unmatched = Counter(frozenset(_compared(name, row).items()) for row in others)
    grouped: dict[object, list[TracedRow]] = {}
    for row in rows:
        if unmatched[content := frozenset(_compared(name, row).items())]:
            unmatched[content] -= 1
        else:
            source = min(((one.resource, one.element) for one in row.sources), default=None)
            grouped.setdefault(source or (row.key.person, row.values.get(f"{name}PARMCD")), []).append(row)
    return grouped
