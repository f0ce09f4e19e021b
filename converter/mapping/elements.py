"""Parse the `reads` of a mapping table's lines into the FHIR elements that they name."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from converter.mapping.table import ForEach, Join, Kind, Line, Mapping, Rule, Variable

# A dot between brackets is part of an extension's name.
_STEP = re.compile(r"\w+\([^)]*\)|[^.]+")
# By the end of a choice element's name: the datatypes of mappings/elements.csv that say how far it is read.
_CHOICES = dict.fromkeys(("Boolean", "Date", "Time", "Instant", "Integer", "String"), "") | {
    "Age": "Quantity Age",
    "CodeableConcept": "Concept",
    "Coding": "Concept",
    "Period": "Period",
    "Quantity": "Quantity",
    "Range": "Range",
    "Ratio": "Ratio",
    "Reference": "Reference",
    "Timing": "Event",
}
# The datatype of an element that has none stated: a code or a text, or if it has parts, a CodeableConcept.
CONCEPT_IF_ANY = "Concept?"


class Path(NamedTuple):
    """One entry of a line's `reads`."""

    steps: tuple[str, ...]
    datatypes: str = ""  # as stated after a colon
    target: str = ""  # after an arrow: the type that is referred to
    target_steps: tuple[str, ...] = ()

    @property
    def words(self) -> str:
        """The path as the docs and Define-XML show it."""
        onward = f" -> {'.'.join((self.target, *self.target_steps))}" if self.target else ""
        return re.sub(r"\[\w+,[\w,]+\]", "[x]", ".".join(self.steps) + onward)


class ElementRead(NamedTuple):
    """An element that a table reads."""

    resource_type: str
    path: str
    datatypes: str


@cache
def paths(reads: str) -> tuple[Path, ...]:
    found = []
    for entry in reads.split():
        entry, _, datatypes = entry.partition(":")
        own, _, onward = entry.partition("->")
        target, *target_steps = _STEP.findall(onward) or [""]
        found.append(Path(tuple(_STEP.findall(own)), datatypes.replace("+", " "), target, tuple(target_steps)))
    return tuple(found)


def names(step: str, choices: tuple[str, ...] = ()) -> list[str]:
    """The JSON names that a step stands for. `choices` are the types that [x] means."""
    stem, bracket, listed = step.removesuffix("]").partition("[")
    return [stem + choice for choice in (choices if listed == "x" else listed.split(","))] if bracket else [step]


def reference_names(step: str) -> list[str]:
    """The JSON names of a step that holds a reference: medication[x] is medicationReference, or in R5 medication."""
    return names(step, ("Reference",) if step == "value[x]" else ("Reference", ""))


def value_steps(steps: tuple[str, ...]) -> tuple[str, ...]:
    """A path that ends at an extension means its value."""
    return (*steps, "value[x]") if steps[-1].endswith(")") else steps


def lines_with_paths(mapping: Mapping) -> Iterator[tuple[Line, Sequence[Path]]]:
    """Each line with what it reads, from the top of the resource."""
    above: tuple[str, ...] = ()
    for line in mapping.lines:
        own = paths(line.reads)
        yield line, [path._replace(steps=(*above, *path.steps)) for path in own] if above else own
        if isinstance(line, ForEach) and not line.parts:
            above = (*above, line.reads)


def elements_of_mapping(mapping: Mapping) -> Iterator[ElementRead]:
    kind = mapping.resource_type
    yield from elements_of(kind, mapping.also_reads)
    for name in mapping.status_modifiers:
        yield from elements_of(kind, f"modifierExtension({name}):Code")
    for line, own in lines_with_paths(mapping):
        for path in own:
            yield from elements_of_path(kind, path, line)
        for referenced in line.to if isinstance(line, Join) else ():
            yield from elements_of(referenced.resource_type, referenced.reads)


def elements_of(resource_type: str, reads: str) -> Iterator[ElementRead]:
    return (element for path in paths(reads) for element in elements_of_path(resource_type, path, None))


def elements_of_path(resource_type: str, path: Path, line: Line | None) -> tuple[ElementRead, ...]:
    """The element at the end of the path, those that hold it, and those that it refers to."""
    rule = line.rule if isinstance(line, Variable) else None
    choices = rule.choices if isinstance(rule, Rule) else ()
    return _remembered(resource_type, path, choices, isinstance(line, ForEach) and not line.parts)


@cache  # Many lines read the same elements.
def _remembered(resource_type: str, path: Path, choices: tuple[str, ...], is_holder: bool) -> tuple[ElementRead, ...]:
    return tuple(_elements(resource_type, path, choices, is_holder))


def _elements(resource_type: str, path: Path, choices: tuple[str, ...], is_holder: bool) -> Iterator[ElementRead]:
    """`choices` are those of the line's Rule, if it has one. `is_holder`: only the element's parts are read."""
    if path.target_steps:
        yield from _elements(path.target, Path(path.target_steps, path.datatypes), choices, is_holder)
    *above, last = value_steps(path.steps) if choices or path.target else path.steps
    holders = [""]
    for step in above:
        holders = [f"{holder}{name}." for holder in holders for name in names(step)]
        yield from (ElementRead(resource_type, holder.removesuffix("."), "") for holder in holders)
    for name in reference_names(last) if path.target else names(last, choices):
        if path.target:
            datatypes = "Reference" if path.target_steps else f"{path.datatypes} Reference"
        else:
            datatypes = "" if is_holder else path.datatypes or _datatypes(name)
        yield from (ElementRead(resource_type, holder + name, datatypes) for holder in holders)


def _datatypes(name: str) -> str:
    """The datatypes that an element's name implies, such as Period for onsetPeriod."""
    if name.endswith(")"):
        return "Coded"
    name = name[0].upper() + name[1:]
    return next((datatypes for choice, datatypes in _CHOICES.items() if name.endswith(choice)), CONCEPT_IF_ANY)


def kind_of(variable: Variable) -> Kind:
    if variable.kind:
        return variable.kind
    if variable.name.endswith("DTC"):
        return Kind.DATE
    return variable.rule.kind if isinstance(variable.rule, Rule) else Kind.TEXT
