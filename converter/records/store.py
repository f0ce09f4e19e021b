"""Join what the workers extracted into one list of resources, sorted by key, and one table a domain."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, count, islice
from operator import attrgetter, eq

import numpy as np
import pandas as pd

from converter.audit.findings import Findings
from converter.domains.context import Deferred, Row
from converter.records.digests import set_digests
from converter.records.model import Resource
from converter.records.reader import Extract
from converter.records.sample import Sample
from converter.running.progress import Progress
from converter.sources.batches import Fault, Source
from converter.tables import columns
from converter.tables.blocks import RESOURCE, Block


class Rows:
    def __init__(self) -> None:
        self._resources: list[columns.Array] = []
        self._length = 0
        self._values: dict[str, dict[str, int]] = {}
        self._codes: dict[str, list[tuple[int, columns.Array]]] = {}

    def add(self, block: Block, offset: int = 0) -> None:
        for name, (values, codes) in block.columns.items():
            index = self._values.setdefault(name, defaultdict(count(1).__next__, {"": 0}))
            known = np.fromiter(map(index.__getitem__, values), np.int32, len(values))
            known = known.astype(np.min_scalar_type(-len(index) - 1))
            self._codes.setdefault(name, []).append((self._length, known[np.frombuffer(codes, np.int32)]))
        self._resources.append(np.frombuffer(block.resources, np.int32) + offset)
        self._length += len(block.resources)

    def frame(self) -> pd.DataFrame:
        data: dict[str, object] = {RESOURCE: np.concatenate(self._resources)}
        for name in sorted(self._codes):
            codes = np.zeros(self._length, np.int32)
            for start, part in self._codes.pop(name):
                codes[start : start + len(part)] = part
            data[name] = columns.coded(codes, list(self._values.pop(name)))
        return columns.frame_of(data)


class Gathered:
    def __init__(self, extracts: Iterable[Extract], findings: Findings, progress: Progress) -> None:
        self.resources: list[Resource] = []
        self._rows: dict[str, Rows] = {}
        self.deferred: list[tuple[Resource, str, Deferred, Row]] = []
        self.unread: Counter[tuple[Source, str]] = Counter()
        self.faults: list[tuple[Source, Fault]] = []
        self.sample = Sample()
        unread = 0
        for extract in extracts:
            self._add(extract, findings)
            unread += sum(extract.unread.values())
            progress("Reading", len(self.resources) + unread)
        self.count = len(self.resources) + unread
        self.rows = {domain: self._rows.pop(domain).frame() for domain in sorted(self._rows)}
        self.repeated = self._sort()  # the runs of resources that have one key

    def _add(self, extract: Extract, findings: Findings) -> None:
        for domain, block in extract.blocks.items():
            self._rows.setdefault(domain, Rows()).add(block, len(self.resources))
        self.deferred += [(extract.resources[place], *rest) for place, *rest in extract.deferred]  # type: ignore[misc]
        self.resources += extract.resources
        self.unread.update(extract.unread)
        self.faults += extract.faults
        for where, note in dict.fromkeys(extract.notes):
            findings.add_notes([note], where)
        for kind, items in extract.sample.items():
            self.sample.add(kind, items)

    def _sort(self) -> list[list[Resource]]:
        """From here on a resource's position is its rank, whatever the order of files, pages and workers."""
        arrival = self.resources
        self.resources = sorted(arrival, key=attrgetter("key"))
        if runs := list(_repeated(self.resources)):
            _number(arrival)
            copies = {copy.position: copy for run in runs for copy in run}
            copies |= {r.position: r for r in arrival if r.container and r.container.position in copies}
            tables = ((frame[RESOURCE].to_numpy(), frame) for frame in self.rows.values())
            set_digests(arrival, list(copies.values()), tables, self.deferred)
        _number(self.resources)
        for run in runs:
            start = run[0].position
            run.sort(key=_content)
            self.resources[start : start + len(run)] = run
            _number(run, start)
        positions = np.fromiter(map(attrgetter("position"), arrival), np.int32, len(arrival))
        for frame in self.rows.values():
            frame[RESOURCE] = positions[frame[RESOURCE].to_numpy()]
        return runs


def _repeated(resources: Sequence[Resource]) -> Iterator[list[Resource]]:
    """Runs of the same key, in resources sorted by key."""
    keys = list(map(attrgetter("key"), resources))
    run: list[Resource] = []
    for place in compress(count(), map(eq, keys, islice(keys, 1, None))):
        if run and run[-1] is not resources[place]:
            yield run
            run = []
        run = run or [resources[place]]
        run.append(resources[place + 1])
    if run:
        yield run


def _number(resources: list[Resource], start: int = 0) -> None:
    for position, resource in enumerate(resources, start):
        resource.position = position


def _content(resource: Resource) -> tuple[int, str, str, str, int]:
    whole = resource.container or resource
    return whole.digest, whole.base, whole.source.name, whole.source.path, whole.line
