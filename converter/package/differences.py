"""What differs between two runs on one input. Rows are matched by their source, since their numbers may have moved."""

from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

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
    was, now = _not_in(new, old, name), _not_in(old, new, name)
    for keys in (_of_the_same_person, _of_the_same_source):
        pairs, was, now = _paired(was, now, partial(keys, name))
        for before, after in pairs:
            first, second = _compared(name, before), _compared(name, after)
            both = {variable: (first.get(variable, ""), second.get(variable, "")) for variable in first | second}
            changed = {variable: pair for variable, pair in both.items() if pair[0] != pair[1]}
            yield Difference(name, "changed", after.key.person, _topic(name, after), changed)
    for change, rows in (("removed", was), ("added", now)):
        yield from (Difference(name, change, row.key.person, _topic(name, row), {}) for row in rows)


def _topic(name: str, row: TracedRow) -> str:
    other = next((value for variable, value in row.values.items() if variable.endswith(_TOPICS)), "")
    return next((row.values[name[-2:] + topic] for topic in _TOPICS if name[-2:] + topic in row.values), other)


def _compared(name: str, row: TracedRow) -> Values:
    return {variable: value for variable, value in row.values.items() if variable != f"{name[-2:]}SEQ"}


def _not_in(others: list[TracedRow], rows: list[TracedRow], name: str) -> list[TracedRow]:
    unmatched, rest = Counter(frozenset(_compared(name, row).items()) for row in others), []
    for row in rows:
        if unmatched[content := frozenset(_compared(name, row).items())]:
            unmatched[content] -= 1
        else:
            rest.append(row)
    return rest


def _of_the_same_source(name: str, row: TracedRow) -> list[Hashable]:
    sources: list[Hashable] = [*sorted((one.resource, one.element) for one in row.sources)]
    return sources or [(row.key.person, row.values.get(f"{name}PARMCD"))]


def _of_the_same_person(name: str, row: TracedRow) -> list[Hashable]:
    """These go first: of two people who became one, it is the other who is gone."""
    return [(row.key.person, source) for source in _of_the_same_source(name, row)]


class _Paired(NamedTuple):
    pairs: list[tuple[TracedRow, TracedRow]]
    old: list[TracedRow]  # these two found no partner
    new: list[TracedRow]


def _paired(old: list[TracedRow], new: list[TracedRow], keys: Callable[[TracedRow], list[Hashable]]) -> _Paired:
    left, waiting = dict(enumerate(old)), dict[Hashable, deque[int]]()
    for place, row in left.items():
        for key in keys(row):
            waiting.setdefault(key, deque()).append(place)

    def partner(row: TracedRow) -> TracedRow | None:
        for key in keys(row):
            while places := waiting.get(key):
                if found := left.pop(places.popleft(), None):
                    return found
        return None

    partners = [(partner(row), row) for row in new]
    pairs = [(before, row) for before, row in partners if before]
    return _Paired(pairs, list(left.values()), [row for before, row in partners if not before])
