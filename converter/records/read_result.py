"""What a worker sends back from reading resources in full."""

from typing import Any

from msgspec import Struct
from msgspec.structs import astuple

from converter.audit.findings import Finding
from converter.mapping.binding import Waiting
from converter.records.model import Person, Resource
from converter.records.sample import Sampled
from converter.sources.batches import Fault
from converter.sources.input_log import TypeInSource
from converter.sources.saved_searches import Page
from converter.tables.blocks import Block

_BODY, _CONTAINER = map(Resource.__struct_fields__.index, ("body", "container"))
_A_PERSON = 1  # in place of a body that is in the columns of people


class WaitingRows(Struct, gc=False):
    """Rows that cannot be finished until another resource or the person is known, with the record that gave them."""

    resource: Resource
    waiting: Waiting


class ReadResult(Struct):
    """The result of one task. `blocks` and `waiting` name each row's resource by its index in `resources`."""

    resources: list[Resource] = []
    blocks: dict[str, Block] = {}
    waiting: list[tuple[int, Waiting]] = []
    unread: dict[TypeInSource, int] = {}
    faults: list[Fault] = []
    notes: list[Finding] = []
    pages: list[Page] = []
    sample: dict[str, list[Sampled]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the records as columns, which is three times as fast as an object for each."""
        if not self.resources:
            return ReadResult, astuple(self)
        columns: list[Any] = list(zip(*map(astuple, self.resources), strict=True))
        people = [body for body in columns[_BODY] if type(body) is Person]
        columns[_BODY] = [_A_PERSON if type(body) is Person else body for body in columns[_BODY]]
        places = {id(record): place for place, record in enumerate(self.resources)} if any(columns[_CONTAINER]) else {}
        holders = {place: places[id(holder)] for place, holder in enumerate(columns[_CONTAINER]) if holder}
        columns[_CONTAINER] = [None] * len(self.resources)
        return _rebuilt, (columns, list(zip(*map(astuple, people), strict=True)), holders, astuple(self)[1:])


def _rebuilt(columns: list[Any], of_people: list[Any], holders: dict[int, int], rest: tuple[Any, ...]) -> ReadResult:
    people = map(Person, *of_people) if of_people else iter(())
    columns[_BODY] = [next(people) if body == _A_PERSON else body for body in columns[_BODY]]
    resources = list(map(Resource, *columns))
    for place, holder in holders.items():
        resources[place].container = resources[holder]
    return ReadResult(resources, *rest)
