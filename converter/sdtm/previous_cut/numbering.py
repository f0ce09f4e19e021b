"""Keep each row's --SEQ from the previous package. A number that a person has had is never given to another row."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from converter.sdtm.dataset import person_variable, text
from converter.sdtm.previous_cut.model import Previous
from converter.sdtm.previous_cut.row_matching import match_rows
from converter.tables import columns

KEY = "_key"  # a row's source resource, as the trace names it
_TOPICS, _DETAILS = ("TERM", "TRT", "TESTCD"), ("STDTC", "DTC", "ORRES", "OCCUR")
_COMPARED = 60  # characters: a longer text may have been cut


class _RowFacts(NamedTuple):
    """The values by which a row is recognised in another data cut."""

    person: str
    resource: str
    element: str
    topic: str
    details: tuple[str, ...]
    siblings: int = 0  # how many rows its resource gives the person


# What makes a row the same as an earlier one, surest first. Entries move in a resource, so content goes before place.
_MATCHING_RULES: tuple[Callable[[_RowFacts], list[Hashable]], ...] = (
    lambda row: [(row.person, row.resource, row.topic, row.details, row.element)],
    lambda row: [(row.person, row.resource, row.topic, row.details)],
    lambda row: [(row.person, row.topic, row.details)],  # exported again under another id, which may be another row's
    lambda row: [(row.person, row.resource, row.topic)],
    lambda row: [(row.person, row.resource, row.element, row.siblings)],
)


@dataclass
class Numbering:
    """One dataset's rows in the previous package, and the highest --SEQ that each person has had."""

    earlier: dict[tuple[str, int], _RowFacts]  # by person and number
    highest: dict[str, int]  # by person, over all earlier cuts

    def numbers(self, frame: pd.DataFrame, prefix: str) -> columns.Array:
        """Return each row's --SEQ: that of the earlier row that it matches, or else the person's next new number."""
        places = columns.rows(frame, person_variable(frame), KEY, "ELEMENT")
        facts = _facts(lambda name: columns.column(frame, name), prefix)
        both = zip(places, facts, strict=True)
        rows = _with_siblings([_RowFacts(person, key, element, *fact) for (person, key, element), fact in both])
        matches = match_rows(list(self.earlier.values()), rows, _MATCHING_RULES)
        earlier_numbers = [number for _, number in self.earlier]
        numbers, highest = [], Counter(self.highest)
        for index, row in enumerate(rows):
            if index in matches:
                numbers.append(earlier_numbers[matches[index]])
            else:
                highest[row.person] += 1
                numbers.append(highest[row.person])
        return np.array(numbers, np.int64)


def numberings(previous: Previous) -> dict[str, Numbering]:
    """Build a Numbering for each dataset of the previous package, keyed by the dataset's name."""
    found: defaultdict[str, Numbering] = defaultdict(lambda: Numbering({}, {}))
    sources = {}
    for line in (*reversed(previous.traced), *previous.retired):  # A row's own resource is the first in the trace.
        if line.sequence.isdecimal():
            highest = found[line.dataset].highest
            highest[line.person] = max(highest.get(line.person, 0), int(line.sequence))
            sources[line.dataset, line.person, line.sequence] = line.resource, line.element
    for name in found.keys() & previous.datasets.keys():
        dataset, prefix = previous.datasets[name], name[-2:]
        people = columns.strings(text(dataset, person_variable(dataset.frame))).tolist()
        keys = list(zip(people, columns.strings(text(dataset, f"{prefix}SEQ")).tolist(), strict=True))
        rows = [
            _RowFacts(person, *sources.get((name, person, number), ("", "")), *fact)
            for (person, number), fact in zip(keys, _facts(partial(text, dataset), prefix), strict=True)
        ]
        numbered = zip(keys, _with_siblings(rows), strict=True)
        found[name].earlier = {(person, int(number)): row for (person, number), row in numbered}
    return dict(found)


def _facts(column: Callable[[str], columns.Text], prefix: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield each row's topic (--TERM, --TRT or --TESTCD) and details (dates, result and occurrence)."""

    def cells(names: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
        cut = (columns.recode(column(prefix + name), lambda value: value[:_COMPARED]) for name in names)
        return zip(*(columns.strings(values).tolist() for values in cut), strict=True)

    return zip(map("".join, cells(_TOPICS)), cells(_DETAILS), strict=True)


def _with_siblings(rows: list[_RowFacts]) -> list[_RowFacts]:
    counts = Counter((row.person, row.resource) for row in rows)
    return [row._replace(siblings=counts[row.person, row.resource]) for row in rows]
