"""Gather the results of the workers' tasks into one list of records and one table for each domain."""

from collections import defaultdict

import pandas as pd

from converter.records.model import Resource
from converter.records.read_result import ReadResult, WaitingRows
from converter.tables.unpacking import BlockStack


class Records:
    def __init__(self) -> None:
        self.resources: list[Resource] = []  # in the order of their arrival
        self.waiting: list[WaitingRows] = []
        self._blocks: defaultdict[str, BlockStack] = defaultdict(BlockStack)

    def add(self, read_result: ReadResult) -> None:
        for domain, block in read_result.blocks.items():
            self._blocks[domain].add(block, len(self.resources))
        self.resources += read_result.resources
        self.waiting += [WaitingRows(read_result.resources[place], waiting) for place, waiting in read_result.waiting]

    def take_tables(self) -> dict[str, pd.DataFrame]:
        """Remove and return each domain's rows. Their RESOURCE column is an index into `resources`."""
        return {domain: self._blocks.pop(domain).frame() for domain in sorted(self._blocks)}
