"""What the workers read in one round, joined: a list of records, and a table for each domain."""

from collections import defaultdict

import pandas as pd

from converter.records.model import Resource
from converter.records.read_result import Readout, WaitingRows
from converter.tables.joining import JoinedBlocks


class Records:
    def __init__(self) -> None:
        self.resources: list[Resource] = []  # in the order of their arrival
        self.waiting: list[WaitingRows] = []
        self._blocks: defaultdict[str, JoinedBlocks] = defaultdict(JoinedBlocks)

    def add(self, readout: Readout) -> None:
        for domain, block in readout.blocks.items():
            self._blocks[domain].add(block, len(self.resources))
        self.resources += readout.resources
        self.waiting += [WaitingRows(readout.resources[place], waiting) for place, waiting in readout.waiting]

    def take_tables(self) -> dict[str, pd.DataFrame]:
        """A row's resource is an index into `resources`."""
        return {domain: self._blocks.pop(domain).frame() for domain in sorted(self._blocks)}
