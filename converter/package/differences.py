"""Compare the packages of two runs on the same input, for the web page's "What changed since the run before".

Rows are matched by their source resources, since --SEQ may differ between the runs.
"""

from collections import Counter
from collections.abc import Hashable, Iterator
from functools import partial
from pathlib import Path

from msgspec import Struct

from converter.package.traced_rows import PackageRows, TracedRow, Values
from converter.sdtm.previous_cut.row_matching import match_rows

_LISTED = 100  # of each dataset
_TOPICS = ("TERM", "TRT", "TEST", "SREL", "PARM")


class Difference(Struct):
    dataset: str
    change: str  # added, removed or changed
    person: str
    about: str
    values: dict[str, tuple[str, str]]  # by variable: the old and the new


class Differences(Struct):
    """The numbers of differing rows, and the first of those rows in each dataset."""

    counts: dict[str, dict[str, int]]  # by dataset and change
    listed: list[Difference]


def differences(before: Path, after: Path) -> Differences:
    old, new, found = PackageRows(before), PackageRows(after), Differences({}, [])
    for name in sorted({*old.names, *new.names}):
        if own := list(_of_dataset(name, old.rows(name), new.rows(name))):
            found.counts[name] = dict(Counter(one.change for one in own))
            found.listed += own[:_LISTED]
    return found


def _of_dataset(name: str, old: list[TracedRow], new: list[TracedRow]) -> Iterator[Difference]:
    # The person goes before the source alone: when two people become one, the one who is gone has the removed rows.
    rules = (_by_content, _by_person_and_source, _by_source)
    matches = match_rows(old, new, [partial(rule, name) for rule in rules])
    for new_index, old_index in matches.items():
        row = new[new_index]
        if row.values != old[old_index].values and (changed := _changed_values(name, old[old_index], row)):
            yield Difference(name, "changed", row.key.person, _topic(name, row), changed)
    for change, rows, matched in (("removed", old, set(matches.values())), ("added", new, set(matches))):
        unmatched = (row for index, row in enumerate(rows) if index not in matched)
        yield from (Difference(name, change, row.key.person, _topic(name, row), {}) for row in unmatched)


def _changed_values(name: str, old: TracedRow, new: TracedRow) -> dict[str, tuple[str, str]]:
    before, after = _compared(name, old), _compared(name, new)
    both = {variable: (before.get(variable, ""), after.get(variable, "")) for variable in before | after}
    return {variable: pair for variable, pair in both.items() if pair[0] != pair[1]}


def _topic(name: str, row: TracedRow) -> str:
    """Return the value that says what a row is about, such as its --TERM, --TRT or --TEST."""
    other = next((value for variable, value in row.values.items() if variable.endswith(_TOPICS)), "")
    return next((row.values[name[-2:] + topic] for topic in _TOPICS if name[-2:] + topic in row.values), other)


def _compared(name: str, row: TracedRow) -> Values:
    """Return the row's values without --SEQ."""
    return {variable: value for variable, value in row.values.items() if variable != f"{name[-2:]}SEQ"}


def _by_content(name: str, row: TracedRow) -> list[Hashable]:
    return [frozenset(_compared(name, row).items())]


def _by_source(name: str, row: TracedRow) -> list[Hashable]:
    """Return a key for each resource and element that the row came from, or for its parameter if none, as in TS."""
    sources: list[Hashable] = [*sorted((one.resource, one.element) for one in row.sources)]
    return sources or [(row.key.person, row.values.get(f"{name}PARMCD"))]


def _by_person_and_source(name: str, row: TracedRow) -> list[Hashable]:
    return [(row.key.person, source) for source in _by_source(name, row)]
