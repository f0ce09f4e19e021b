"""A domain's rows as dictionary-encoded columns: small in memory, and quick to send between processes."""

from array import array
from collections import defaultdict
from itertools import count, repeat

from msgspec import Struct

# Columns that rows carry on their way to a dataset: the source resource's position, the person's number, and --SEQ.
RESOURCE, PERSON, SEQUENCE = "_resource", "_person", "_sequence"
Row = dict[str, str]


class Column(Struct, gc=False):
    values: list[str]  # distinct
    codes: "array[int]"  # each row's index into them


class Block(Struct):
    resources: "array[int]"
    columns: dict[str, Column]


class BlockBuilder:
    def __init__(self) -> None:
        self.resources = array("i")
        self.rows: list[Row] = []

    def add(self, resource: int, row: Row) -> None:
        self.resources.append(resource)
        self.rows.append(row)

    def build(self) -> Block:
        columns = {}
        for name in set[str]().union(*self.rows):
            index: defaultdict[str, int] = defaultdict(count().__next__)  # Numbers each new value.
            codes = [*map(index.__getitem__, map(dict.get, self.rows, repeat(name), repeat("")))]
            if len(index) > 1 or "" not in index:
                columns[name] = Column(list(index), array("i", codes))
        return Block(self.resources, columns)
