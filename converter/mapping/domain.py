"""A domain: its mapping tables, its metadata, and what else is special about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from converter.audit.findings import Finding
from converter.fhir.types import PEOPLE_AND_COHORTS, RESOURCE_TYPES
from converter.mapping import metadata
from converter.mapping.binding import BoundMapping
from converter.mapping.elements import Path, kind_of, lines_with_paths, paths
from converter.mapping.reading import encounters, reports
from converter.mapping.table import OF_THE_PERSON, ForEach, Join, Kind, Mapping, Referenced, Rule, TableError, Variable


@dataclass(frozen=True)
class Coded:
    """A domain's --TERM and --DECOD. Uncoded terms are listed for the user if `required`, or with a MedDRA table."""

    term: str
    decode: str
    required: bool


@dataclass(frozen=True)
class Repeats:
    """A check for duplicates: one person's rows from different records that agree on `variables` raise `finding`."""

    variables: tuple[str, ...]
    finding: Finding
    resource_type: str  # Only records of this type are compared.


@dataclass(frozen=True)
class SubjectDates:
    """The DM variables that take a subject's first --STDTC and last --ENDTC."""

    first: str
    last: str


@dataclass(frozen=True)
class VariableSource:
    """Where one line of a table takes a variable from."""

    line: Variable  # under its full name
    resource_type: str
    elements: tuple[str, ...]

    @property
    def how(self) -> str:
        return self.line.how or (self.line.rule.how if isinstance(self.line.rule, Rule) else "")


@dataclass(frozen=True)
class Domain:
    """What a domain's module calls DOMAIN. Making one checks its tables against its metadata."""

    code: str
    mappings: Sequence[Mapping]
    # For a domain that mappings/datasets does not have.
    own_layout: metadata.Layout | None = None
    # Resources that are read for it, though no row refers to them.
    referenced: Sequence[Referenced] = ()
    # The date that must lie within its person's life.
    happened: str = "--STDTC"
    coded: Coded | None = None
    repeats: Repeats | None = None
    subject_dates: SubjectDates | None = None
    # The variable that names a row's device. For an associated person with no subject, it becomes RDEVID.
    device: str = ""
    # The domains whose rows RELREC relates to a row that suspects them.
    relates_to: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        own, of_the_person = (
            {variable.name: variable for variable in (*layout.variables, *layout.qualifiers)}
            for layout in (self.layout, metadata.known_layout("DM"))
        )
        if f"{self.code}DTC" in own and self.code != "DM":
            object.__setattr__(self, "mappings", list(map(_dated_by_its_encounter, self.mappings)))
        for line in self.variables:
            self._check(line, of_the_person if line.name.startswith(OF_THE_PERSON) else own)
        filled = {line.name for line in self.variables}
        ongoing = [self.code + name for name in ("ENRTPT", "ENTPT")]
        if {f"{self.code}STDTC", f"{self.code}ENDTC"} <= filled and not own.keys() >= set(ongoing):
            raise TableError(f"Add {' and '.join(ongoing)} to {self.code}'s metadata: the cutoff fills them.")
        for arrow in (arrow for table in self.tables for arrow in table.arrows):
            if arrow.path.target not in RESOURCE_TYPES:
                raise TableError(f"{arrow.variable}: mappings/resource_types.csv has no type {arrow.path.target}.")
            if arrow.path.target in PEOPLE_AND_COHORTS:
                raise TableError(f"{arrow.variable}: an arrow cannot lead to a person or a cohort.")

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker binds the tables again, since what is bound does not pickle."""
        return Domain, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @property
    def layout(self) -> metadata.Layout:
        return self.own_layout or metadata.known_layout(self.code)

    @cached_property
    def variables(self) -> list[Variable]:
        """The lines of its tables that fill a variable, under their full names and each with its kind."""
        shared = {id(line): line for mapping in self.mappings for line in mapping.lines if isinstance(line, Variable)}
        return list(map(self._named, shared.values()))

    @cached_property
    def sources(self) -> list[VariableSource]:
        return [
            VariableSource(self._named(line), mapping.resource_type, tuple(path.words for path in own))
            for mapping in self.mappings
            for line, own in lines_with_paths(mapping)
            if isinstance(line, Variable)
        ]

    @cached_property
    def tables(self) -> list[BoundMapping]:
        names = [variable.name for variable in (*self.layout.variables, *self.layout.qualifiers)]
        return [BoundMapping(one, self.code, n, self.variables, names) for n, one in enumerate(self.mappings)]

    @property
    def resource_types(self) -> tuple[str, ...]:
        """The resource types that give the domain rows, and the reports that come with results.

        A chart's entries about the family, and about a death, are read whatever the domains.
        """
        own = (one.resource_type for one in self.mappings if one.takes in ("resource", "measurement"))
        return (*dict.fromkeys(own), *[reports.REPORT_TYPE] * self.takes_measurements)

    @property
    def takes_measurements(self) -> bool:
        return any(mapping.takes == "measurement" for mapping in self.mappings)

    @property
    def referenced_types(self) -> list[str]:
        """The resource types that the domain's rows refer to and take values from, such as Medication."""
        of_arrows = (arrow.path.target for table in self.tables for arrow in table.arrows)
        of_readers = (reader.resource_type for reader in self.readers() if not reader.is_optional)
        return list(dict.fromkeys((*of_readers, *of_arrows)))

    def readers(self) -> Iterator[Referenced]:
        yield from self.referenced
        if self.takes_measurements:
            yield reports.REPORT
        if any(encounters.date_line(mapping.resource_type) in mapping.lines for mapping in self.mappings):
            yield encounters.ENCOUNTER
        for mapping in self.mappings:
            yield from (reader for line in mapping.lines if isinstance(line, Join) for reader in line.to)

    def followed(self) -> Iterator[Path]:
        """Each path with an arrow, in its tables and in the resources that they refer to."""
        for mapping in self.mappings:
            yield from (path for _, own in lines_with_paths(mapping) for path in own if path.target)
        yield from (path for reader in self.readers() for path in paths(reader.reads) if path.target)

    def _named(self, line: Variable) -> Variable:
        name, unit = line.name.replace("--", self.code), line.unit.replace("--", self.code)
        return line._replace(name=name, unit=unit, kind=kind_of(line))

    def _check(self, line: Variable, known: dict[str, metadata.VariableMetadata]) -> None:
        code, name = "DM" if line.name.startswith(OF_THE_PERSON) else self.code, line.name.removeprefix(OF_THE_PERSON)
        if name not in known and name not in metadata.WORKING_NAMES:
            nearest = "".join(f" The nearest is {other}." for other in get_close_matches(name, known, 1))
            raise TableError(f"{code} has no variable {name} in mappings/datasets.{nearest}")
        # An age that is not known as one would pass [privacy] as it is.
        is_age = name in known and known[name].label.split()[0] == "Age" and not name.endswith(("U", "EST"))
        if (line.kind is Kind.AGE and not line.unit) or (is_age and line.kind is Kind.TEXT):
            raise TableError(f"{name} is an age. Map it with age_lines, or give it Kind.AGE and its unit's variable.")


def _dated_by_its_encounter(mapping: Mapping) -> Mapping:
    """Add the line for the Encounter's date, as far down as its paths still start at the resource."""
    line, lines = encounters.date_line(mapping.resource_type), list(mapping.lines)
    if line is None or line in lines:
        return mapping
    below = (number for number, one in enumerate(lines) if isinstance(one, ForEach) and not one.parts)
    lines.insert(next(below, len(lines)), line)
    return replace(mapping, lines=lines)
