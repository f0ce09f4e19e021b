"""The domains of one run, and all that is made from their tables."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any

from msgspec import structs

from converter.fhir.concepts import NO_CONCEPT
from converter.fhir.jsonio import Json
from converter.fhir.types import PEOPLE_AND_COHORTS
from converter.mapping import metadata
from converter.mapping.binding import Arrow, BoundMapping
from converter.mapping.context import Context, ReferencedValues
from converter.mapping.domain import Domain
from converter.mapping.elements import (
    ElementRead,
    Path,
    elements_of,
    elements_of_mapping,
    reference_names,
)
from converter.mapping.origins import origins_of
from converter.mapping.table import OF_THE_PERSON, ForEach, Kind, Mapping, Skip, Variable
from converter.tables.catalogue import domain_codes

if TYPE_CHECKING:
    from converter.config.study import Config


class MappingSet:
    """The converter's own domains, and those that the run adds."""

    def __init__(self, added: Iterable[Domain] = (), with_value_sets: tuple[str, ...] = ()) -> None:
        """The domains in `with_value_sets` get the further lines that their modules have under that name."""
        self.added, self._with_value_sets = tuple(added), with_value_sets
        modules = {code: import_module(f"converter.mapping.domains.{code.lower()}") for code in domain_codes()}
        own = (one.WITH_VALUE_SETS if code in with_value_sets else one.DOMAIN for code, one in modules.items())
        self.domains: dict[str, Domain] = {domain.code: domain for domain in (*own, *self.added)}
        self.resource_tables: dict[str, list[BoundMapping]] = {}  # by resource type
        self.family_entry_tables: dict[str, list[BoundMapping]] = {}  # by resource type
        self.measurement_tables: dict[str, BoundMapping] = {}  # by domain
        self._arrows: dict[str, list[Arrow]] = {}  # by the type that they lead to
        for bound in (bound for domain in self.domains.values() for bound in domain.tables):
            if bound.mapping.takes == "measurement":
                self.measurement_tables[bound.domain] = bound
            elif bound.mapping.takes == "vital status":
                self.vital_status_table = bound
            else:
                by_type = self.resource_tables if bound.mapping.takes == "resource" else self.family_entry_tables
                by_type.setdefault(bound.mapping.resource_type, []).append(bound)
            for arrow in bound.arrows:
                self._arrows.setdefault(arrow.path.target, []).append(arrow)
        self._reading = {kind: [bound.mapping for bound in own] for kind, own in self.resource_tables.items()}
        self._referenced = {one.resource_type: one for domain in self.domains.values() for one in domain.readers()}
        self._layouts: dict[str, metadata.Layout] = {}
        self.types_with_a_url = frozenset(kind for kind, reader in self._referenced.items() if reader.by_url)
        self.referenced_types = frozenset((*self._referenced, *self._arrows))

    def __reduce__(self) -> tuple[Any, ...]:
        if self.added:
            return MappingSet, (self.added, self._with_value_sets)
        return (_built_in_with, (self._with_value_sets,)) if self._with_value_sets else (built_in_mappings, ())

    def for_study(self, config: "Config") -> "MappingSet":
        """These domains, with the lines for the study's value sets. A study without any reads and claims no more."""
        tables = config.tables
        is_used = {"AE": config.events, "MH": tables.value_sets and (tables.prespecified or tables.terms)}
        codes = tuple(code for code in is_used if is_used[code])
        if codes == self._with_value_sets:
            return self
        return MappingSet(self.added, codes) if self.added else _built_in_with(codes)

    def reading(self, resource_type: str) -> list[Mapping]:
        """The tables that take any resource of this type."""
        return self._reading.get(resource_type, [])

    def written(self, chosen: Iterable[str]) -> list[str]:
        """The domains that associated persons get: those that the study chose, and any that the run adds."""
        return [*chosen, *(domain.code for domain in self.added)]

    def record_types(self, codes: Iterable[str] | None = None) -> frozenset[str]:
        """The resource types that give rows to these domains, or to any."""
        chosen = self.domains if codes is None else codes
        return frozenset(kind for code in chosen for kind in self.domains[code].resource_types)

    def types_read(self, codes: Iterable[str], has_family_forms: bool = False) -> frozenset[str]:
        """The resource types that give rows to these domains, those that the rows refer to, and people and cohorts."""
        chosen = [self.domains[code] for code in ("DM", *codes)]
        reads_forms = has_family_forms or self.reads_family_entries(domain.code for domain in chosen)
        forms = ("QuestionnaireResponse", "Questionnaire") if reads_forms else ()
        return PEOPLE_AND_COHORTS.union(
            forms, *((*domain.resource_types, *domain.referenced_types) for domain in chosen)
        )

    def reads_family_entries(self, codes: Iterable[str]) -> bool:
        return any(one.takes == "family entry" for code in codes for one in self.domains[code].mappings)

    @cached_property
    def types_that_tell_of_death(self) -> frozenset[str]:
        """The resource types whose tables can set DTHFL. The scan reads them in full, like a person's own record."""
        return frozenset(
            kind
            for kind in self.record_types()
            for mapping in self.reading(kind)
            if not mapping.is_read_only_if_wanted
            and any(isinstance(line, Variable) and line.name == f"{OF_THE_PERSON}DTHFL" for line in mapping.lines)
        )

    @cached_property
    def voiding_skips(self) -> dict[str, list[Skip]]:
        """By resource type: the Skip lines that withdraw a whole resource, before any table reads it."""
        return {
            kind: [line for one in self.reading(kind) for line in one.lines if isinstance(line, Skip) and line.voids]
            for kind in self.record_types()
        }

    def read_referenced(self, kind: str, resource: Json, id: str, context: Context) -> ReferencedValues:
        """What the rows that refer to this resource take from it."""
        reader = self._referenced.get(kind)
        found = reader.read(resource, id, context) if reader else ReferencedValues(kind, NO_CONCEPT, {})
        if kind not in self._arrows:
            return found
        values = {arrow.key: value for arrow in self._arrows[kind] if (value := arrow.value(resource, context))}
        return structs.replace(found, values={**found.values, **values})

    @cached_property
    def canonicals(self) -> dict[str, str]:
        """The elements that refer by URL, each with the type that it refers to."""
        return {path.steps[0]: path.target for path in self._followed() if path.target in self.types_with_a_url}

    @cached_property
    def followed_elements(self) -> tuple[str, ...]:
        """The names of the top-level elements in which the tables follow references. A pull fetches their targets."""
        first = (path.steps[0] for path in self._followed() if "(" not in path.steps[0])
        return tuple(sorted({name for step in first for name in reference_names(step)}))

    @cached_property
    def followed_extensions(self) -> tuple[str, ...]:
        return tuple(sorted({path.steps[0].partition("(")[2][:-1] for path in self._followed()} - {""}))

    def _followed(self) -> Iterator[Path]:
        return (path for domain in self.domains.values() for path in domain.followed())

    def elements_read(self) -> Iterator[tuple[str, ElementRead]]:
        """Every element that a table reads, with the code of its domain."""
        for code, domain in self.domains.items():
            elements = [element for mapping in domain.mappings for element in elements_of_mapping(mapping)]
            elements += (element for one in domain.readers() for element in elements_of(one.resource_type, one.reads))
            yield from ((code, element) for element in dict.fromkeys(elements))

    def domains_that_see(self, resource_type: str, element: str) -> list[str]:
        """The domains in which a study's qualifier could read this element, since their rows are made from it."""
        parts: dict[str, str] = {}
        for bound in self.resource_tables.get(resource_type, ()):
            repeated = [line.reads for line in bound.mapping.lines if isinstance(line, ForEach)]
            parts.setdefault(bound.domain, "".join(repeated[:1]).partition(":")[0])
        closest = [code for code, part in parts.items() if part == element.partition(".")[0]]
        return closest or [code for code, part in parts.items() if not part] or list(parts)

    @cached_property
    def _lines(self) -> dict[str, Variable]:
        """The lines of all variables that are not plain text, by name. CMLOT is also there as --LOT."""
        found: dict[str, Variable] = {}
        for code, domain in self.domains.items():
            for line in domain.variables:
                for name in (line.name, f"--{line.name[2:]}")[: 1 + line.name.startswith(code)]:
                    if line.kind is not Kind.TEXT:
                        found.setdefault(name, line)
        return found

    def kind_of(self, name: str) -> Kind:
        """What a variable holds. By SDTM's convention, any name that ends in DTC is a date."""
        line = self._lines.get(name) or self._lines.get(f"--{name[2:]}")
        return Kind.DATE if name.endswith("DTC") else (line and line.kind) or Kind.TEXT

    def unit_of_age(self, name: str) -> str:
        return self._lines[name].unit if name in self._lines else ""

    def layout(self, name: str) -> metadata.Layout:
        """A dataset's metadata, with each variable's kind, and the origin of those that a table or assembly fills."""
        if name not in self._layouts:
            self._layouts[name] = self._layout(name)
        return self._layouts[name]

    def _layout(self, name: str) -> metadata.Layout:
        code = name.removeprefix("AP") if len(name) == 4 else name
        domain = self.domains.get(code)
        layout = domain.layout if domain else metadata.known_layout(name)
        if domain and name != code:
            layout = metadata.for_associated_persons(layout)
        origins = origins_of(domain, self.domains.values()) if domain else {}

        def completed(variable: metadata.VariableMetadata) -> metadata.VariableMetadata:
            own = (variable.origin, variable.source)
            origin, source = own if variable.origin else origins.get(variable.name, own)
            return replace(variable, origin=origin, source=source, kind=self.kind_of(variable.name))

        variables, qualifiers = (tuple(map(completed, own)) for own in (layout.variables, layout.qualifiers))
        return replace(layout, variables=variables, qualifiers=qualifiers)


@cache
def built_in_mappings() -> MappingSet:
    """For a run that adds no domain."""
    return MappingSet()


@cache
def _built_in_with(value_sets: tuple[str, ...]) -> MappingSet:
    return MappingSet((), value_sets)
