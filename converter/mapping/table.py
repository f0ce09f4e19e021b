"""The parts that a domain's mapping table is written with. docs/adding-a-domain.md has an example.

A table is the only statement of its mapping. The rows, the docs, Define-XML's origins, the elements that count as
read, the references that a pull follows, and what privacy and the cutoff do to each variable are all made from it.

A line's `reads` lists FHIR elements, separated by spaces:

    code                        a code, a text or a CodeableConcept
    dosage.route                a part of an element
    onset[x]                    a choice, in the types that the line's Rule can read
    onset[DateTime,Period]      a choice, in these types
    extension(ae-grade)         an extension, by the end of its URL
    dosage.timing:Schedule      any other datatype, as mappings/elements.csv names it; + joins several
    specimen->Specimen.status   an element of the resource that a reference leads to
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar

from msgspec import Struct

from converter.audit.findings import Finding
from converter.errors import ConfigError
from converter.fhir.jsonio import Json
from converter.mapping.context import Context, ReferencedValues, Row

Part = TypeVar("Part")
# Define-XML's origins.
COLLECTED, DERIVED, ASSIGNED = "Collected", "Derived", "Assigned"
# A name that starts with this is a variable of DM: what the record says of its person, such as that they died.
OF_THE_PERSON = "DM."
# A function puts this key in its row to say that there is no row. The lines below it are not run.
NO_ROW = "_no_row"
# A function puts the date of a result's report under this key. It becomes --DTC if no line gives a date.
REPORTS_DATE = "_reports_date"
# A --GRPID that starts with this joins an organism in MB to its susceptibilities in MS, and is written as it is.
ORGANISM_GROUP = "ORG"
# A Join can ask for this as for a reference. What it finds has the person's SEX and BRTHDTC, from all their records.
THE_PERSON = "the row's person"


class TableError(ConfigError):
    """A mapping table is wrong. The message holds no patient data, so the command line shows it."""


class Kind(Enum):
    """What a variable holds, which decides what [privacy] does to it. Names are removed from every kind."""

    TEXT = "text or a term: whatever looks like a date, a great age or a long number is masked"
    CODE = "a code of the source, which is not masked"
    DATE = "a date, which is shifted"
    AGE = "an age, which is capped"
    TEXT_WITH_DATES = "text in which the converter writes dates, which are shifted"
    AGE_OR_DATE_IN_WORDS = "the source's own words for an age or a date, whose digits are masked"


class Item(Struct, Generic[Part], gc=False):
    """What one row is made from."""

    domain: str
    resource: Json
    element: Json  # where the paths of `reads` start: the resource, or below a ForEach one of its elements
    path: str  # of that element, for the trace
    row: Row  # what the lines above gave
    part: Part  # what a ForEach or a Join made for the lines below it; in a findings domain, the Measurement


# Gives one variable or several. It is called once for a row, however many lines name it.
RowFunction = Callable[[Item[Any], Context], Row]


def if_present(function: RowFunction) -> RowFunction:
    """Mark a function that need only be called for a record that has one of the elements that its lines read."""
    function.needs_an_element = True  # type: ignore[attr-defined]
    return function


@dataclass(frozen=True)
class Rule:
    """Reads one value from one element. rules.py has those that the domains share."""

    read: Callable[[Json, str, Context], str]  # given the element's parent and its name
    how: str = ""  # for the docs and Define-XML
    kind: Kind = Kind.TEXT
    # The types that it can read of a choice element, or of an extension's value.
    choices: tuple[str, ...] = ("CodeableConcept", "Coding", "Code", "String", "Integer")
    joins: bool = False  # Where an element repeats, its values are joined. Otherwise they must agree.
    is_required: bool = False  # A record for which it gives no value is rejected.


class Variable(NamedTuple):
    """A line that fills a variable. In `name`, -- stands for the domain's code and # for a number.

    With a Rule, the first element of `reads` that gives a value counts. A value replaces that of a line above.
    """

    name: str
    reads: str
    rule: Rule | RowFunction | None  # None: another line's function fills it, or a later step
    how: str = ""  # what the docs and Define-XML say beyond the elements
    kind: Kind | None = None  # by default the Rule's; with a function, DATE for a name that ends in DTC, else TEXT
    origin: str = COLLECTED
    unit: str = ""  # of an age: the variable that holds its unit
    tells_of_the_end: bool = False  # it is emptied where the record ends after the cutoff


@dataclass(frozen=True)
class Skip:
    """A line that excludes a record. `when` may return text in place of True, as the detail for the ledger."""

    reason: str
    reads: str
    when: Callable[[Item[Any], Context], bool | str]
    voids: bool = False  # The resource states no fact at all, so no other table reads it and no row is joined to it.


@dataclass(frozen=True)
class Where:
    """A line that lets only some records go on. The others belong to another domain, so the ledger says nothing."""

    description: str
    reads: str
    when: Callable[[Item[Any], Context], bool]


@dataclass(frozen=True)
class ForEach:
    """The lines below give a row for each element `reads`, and their paths start at it.

    With `parts`, they give a row for each path and part that it yields, and their paths start where they did.
    Above any Join, a resource that lacks the element is not read by the table at all.
    """

    reads: str
    parts: Callable[[Item[Any], Context], Iterable[tuple[str, Any]]] | None = None


@dataclass(frozen=True)
class Referenced:
    """How a resource is read for the rows that refer to it. A type has one, which all domains share."""

    resource_type: str
    reads: str
    read: Callable[[Json, str, Context], ReferencedValues]  # given the resource and its id
    by_url: bool = False  # It is referred to by its canonical URL.
    # It is read only where the run reads its type for another reason, so that a pull needs no further type for it.
    is_optional: bool = False


class Joined(Protocol):
    """What a Join keeps of a record until the resources that it refers to are read. It must pickle."""

    @property
    def references(self) -> Sequence[str]: ...


@dataclass(frozen=True)
class Join:
    """The functions below can call `context.find` with the references that `keep` returns.

    They run in the join step, where the JSON is gone: they see only `item.row`, and `item.part`, which is what `keep`
    returned. If that is None, they are not run. A line with a Rule and an arrow needs no Join.
    """

    reads: str
    keep: Callable[[Item[Any], Context], Joined | None]
    to: Sequence[Referenced]
    # The trace's paths of the rows that a ForEach below will give. A study's qualifiers need them before the join.
    paths: Callable[[Any], Iterable[str]] | None = None


Line = Variable | Skip | Where | ForEach | Join


@dataclass(frozen=True)
class Mapping:
    """How one resource type gives rows of a domain. Its lines run from top to bottom, the same for every person."""

    resource_type: str
    lines: Sequence[Line]
    # measurement: an Observation, or a component of one, that its code or category sends to this domain.
    # family entry: a Condition or an Observation that is about its person's family, which no other table sees.
    # vital status: an Observation whose code asks whether, when or why its person died.
    takes: Literal["resource", "measurement", "family entry", "vital status"] = "resource"
    # The elements that are read to choose this table, or to identify the person, and that fill no variable.
    also_reads: str = ""
    # The names of the modifier extensions that hold the resource's status. Any other modifier rejects it.
    status_modifiers: tuple[str, ...] = ()
    # The references to what the record names as its cause: a device, or a record of one of `Domain.relates_to`.
    suspects: Callable[[Json], tuple[str, ...]] | None = None
    # For someone who is related only to the study, only records that name the study count.
    must_name_study: bool = False
    # It can set DTHFL, but there are too many to read them all for that.
    is_read_only_if_wanted: bool = False
    # Its subject can be a RelatedPerson or a Practitioner, who have no chart.
    about_anyone: bool = False
    # Set where the resource is what someone else reports. About a subject it gives this finding, and no row.
    second_hand: Finding | None = None
