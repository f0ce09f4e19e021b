"""Give records and heads their positions: the rank by key, whatever the order of files, pages and workers."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import compress, count, islice
from operator import attrgetter, eq

import numpy as np

from converter.people.scan.table import Heads
from converter.records.accounting import Account
from converter.records.model import Resource
from converter.tables.columns import Array

by_key = attrgetter("key")


def number(resources: Sequence[Resource], heads: Heads) -> tuple[Array, Array]:
    """The positions of the records, which are sorted by key, and of the heads."""
    heads_before = np.zeros(len(resources), np.int32)
    for kind, of_type in heads.by_type.items():
        # "0" is the character after the slash.
        first, end = (bisect_left(resources, kind + mark, key=by_key) for mark in "/0")
        heads_before[first:end] = of_type.rows_before([record.id for record in resources[first:end]], "right")
        heads_before[end:] = of_type.rows.stop
    of_records: Array = heads_before + np.arange(len(resources), dtype=np.int32)
    is_head = np.ones(len(resources) + len(heads), bool)
    is_head[of_records] = False
    return of_records, np.flatnonzero(is_head).astype(np.int32)


def runs_of_one_key(resources: Sequence[Resource]) -> Iterator[slice]:
    """In resources that are sorted by key."""
    keys = list(map(by_key, resources))
    start = stop = 0
    for place in compress(count(), map(eq, keys, islice(keys, 1, None))):
        if place >= stop:
            if stop:
                yield slice(start, stop)
            start = place
        stop = place + 2
    if stop:
        yield slice(start, stop)


def by_content(resource: Resource) -> tuple[int, Account, str, str, str, int]:
    """The order among copies."""
    whole = resource.container or resource
    return whole.digest, whole.account, whole.base, whole.source.name, whole.source.path, whole.line
