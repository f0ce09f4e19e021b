"""Compact forms in which workers send rows and texts. They need no numpy; `unpacking.py` turns them into arrays."""

from array import array
from collections import defaultdict
from itertools import chain, count, repeat

from msgspec import Struct

from converter.tables.from_words import FROM_WORDS, FromWords

# Columns that rows carry on their way to a dataset: the source resource's position, the person's number, and --SEQ.
RESOURCE, PERSON, SEQUENCE = "_resource", "_person", "_sequence"
CHOSEN = "_chosen"  # Y where a result is a code from a list, which nobody typed
Row = dict[str, str]


class Column(Struct, gc=False):
    values: list[str]  # distinct
    codes: "array[int]"  # each row's index into them


class Block(Struct):
    """The rows that one task gave for one domain, as columns. `resources` has the index of each row's resource."""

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
        self._name_values_from_words()
        columns, size = {}, len(self.rows)
        for name in set[str]().union(*self.rows):
            values = [*map(dict.get, self.rows, repeat(name), repeat(""))]
            if values[0] != values[-1] or values.count(values[0]) < size:
                index: defaultdict[str, int] = defaultdict(count().__next__)  # Numbers each new value.
                codes = array("i", [*map(index.__getitem__, values)])
                columns[name] = Column([*map(str, index)], codes)
            elif values[0]:
                columns[name] = Column([str(values[0])], array("i", [0]) * size)
        return Block(self.resources, columns)

    def _name_values_from_words(self) -> None:
        # Many blocks have none, and that is quicker to see for all rows at once.
        if FromWords in set(map(type, chain.from_iterable(map(dict.values, self.rows)))):
            for number, row in enumerate(self.rows):
                if FromWords in map(type, row.values()):
                    names = (name for name, value in row.items() if type(value) is FromWords and value)
                    self.rows[number] = row | {FROM_WORDS: ", ".join(sorted(names))}


class Packed(Struct, frozen=True, gc=False):
    """Many short texts in one piece of memory: UTF-8, each padded with zero bytes to the width of the longest."""

    count: int
    width: int
    data: bytes

    def texts(self) -> list[str]:
        starts = (self.width * row for row in range(self.count))
        return [self.data[start : start + self.width].rstrip(b"\0").decode() for start in starts]


def pack(texts: list[str]) -> Packed:
    data, width = "".join(texts).encode(), max(map(len, texts), default=0)
    if len(data) == width * len(texts) and data.isascii():  # As with UUIDs: nothing to fill up.
        return Packed(len(texts), width, data)
    encoded = [text.encode() for text in texts]
    width = max(map(len, encoded))
    return Packed(len(texts), width, b"".join([text.ljust(width, b"\0") for text in encoded]))
