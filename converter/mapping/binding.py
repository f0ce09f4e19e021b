"""Run a mapping table. It is bound to its domain once, as a list of calls, so that a row costs little."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from msgspec import Struct

from converter.audit.outcomes import EXCLUDED, Excluded, LeftOut, Outcome, Rejected
from converter.fhir.elements import extensions, many
from converter.fhir.jsonio import Json
from converter.fhir.references import references, split
from converter.fhir.types import with_article
from converter.mapping.context import Context, Row, check_modifiers
from converter.mapping.elements import Path, names, paths, reference_names, value_steps
from converter.mapping.reading import encounters
from converter.mapping.table import (
    NO_ROW,
    OF_THE_PERSON,
    REPORTS_DATE,
    ForEach,
    Item,
    Join,
    Line,
    Mapping,
    RowFunction,
    Rule,
    Skip,
    TableError,
    Variable,
    Where,
)
from converter.tables.from_words import joined

AFTER_CUTOFF = Outcome(EXCLUDED, "after the cutoff")
_MODIFIER = re.compile(r"modifierExtension\((.*?)\)")
_MAX_SHAPES = 2000
_ENCOUNTER = "_encounter"  # in an undated row until it is finished: the reference to its record's Encounter


class DomainRow(Struct, gc=False):
    domain: str
    row: Row


class Waiting(Struct, gc=False):
    """A record whose row waits for the join step, since it takes values from other resources or from its person."""

    domain: str
    table: int  # which of the domain's mappings goes on with it
    path: str
    row: Row
    part: Any
    arrows: list[tuple[str, ...]]  # for each line with a Rule and an arrow, the references that it follows
    qualifiers: dict[str, Row]  # the study's own, by path, evaluated while the JSON was at hand

    @property
    def references(self) -> list[str]:
        own = [*(() if self.part is None else self.part.references), *(one for line in self.arrows for one in line)]
        return [*own, self.row[_ENCOUNTER]] if _ENCOUNTER in self.row else own


class Rows(Struct, gc=False):
    """What the tables make of one resource."""

    finished: list[DomainRow] = []
    waiting: list[Waiting] = []
    # It has a measurement of a domain that was not asked for.
    passed_over: bool = False
    # It is an Observation whose measurements wait, since they may depend on its report, panel or culture.
    needs_related: bool = False
    # Gives the study's own qualifiers for a domain and a path.
    qualifiers: Callable[[str, str], Row] | None = None

    def domains(self) -> tuple[str, ...]:
        if len(self.finished) == 1 and not self.waiting:
            return (self.finished[0].domain,)
        return tuple(sorted({one.domain for one in self.finished} | {one.domain for one in self.waiting}))


class Arrow(NamedTuple):
    """A line with a Rule that reads another resource. The Rule runs when that resource is read."""

    variable: str
    path: Path
    rule: Rule
    key: str  # of its value among those of the referenced resource

    def value(self, referenced: Json, context: Context) -> str:
        return _value(self.variable, self.path.target_steps, self.rule, referenced, context) or ""


class _Call(NamedTuple):
    """A line as it runs. One with a `variable` calls a Rule on `elements[0]`, and any other a RowFunction."""

    function: Callable[..., Any]
    elements: tuple[str, ...] = ()  # the record must have one of them, if there are any
    variable: str = ""


class _Calls(dict[tuple[str, ...], list[tuple[Callable[..., Any], str, str]]]):
    """The lines down to a ForEach, a Join or the table's end. Given a record's element names, those that apply."""

    def __init__(self) -> None:
        self.all: list[_Call] = []
        self.end: ForEach | Join | None = None

    def __missing__(self, present: tuple[str, ...]) -> list[tuple[Callable[..., Any], str, str]]:
        if len(self) > _MAX_SHAPES:
            self.clear()
        applying = (call for call in self.all if not call.elements or not set(call.elements).isdisjoint(present))
        calls = self[present] = [(call.function, call.variable, "".join(call.elements[:1])) for call in applying]
        return calls


class BoundMapping:
    def __init__(
        self, mapping: Mapping, domain: str, number: int, lines: Sequence[Variable], names: Collection[str]
    ) -> None:
        """`lines` fill the domain's variables in all of its tables, and `names` are all that its metadata has."""
        self.mapping, self.domain, self._number = mapping, domain, number
        self._of_the_end = {line.name for line in lines if line.tells_of_the_end}
        self._can_be_ongoing = any(line.name == f"{domain}STDTC" for line in lines)
        self._start, self._date = f"{domain}STDTC", f"{domain}DTC"
        self._takes_a_date = encounters.date_line(mapping.resource_type) in mapping.lines
        self.arrows = list(_arrows(mapping, domain))
        starts = (name for one in self.arrows for name in reference_names(one.path.steps[0]))
        self._arrows_start = {name.partition("(")[0] for name in starts}
        self._sections = _sections(mapping.lines, domain, has_arrows=bool(self.arrows))
        self._after_join = 1 + next((n for n, one in enumerate(self._sections) if isinstance(one.end, Join)), 0)
        first = self._sections[0].end
        self.needs = first.reads if isinstance(first, ForEach) else ""  # A resource without it gives no row.
        self._known = {*names, *(line.name for line in lines)}
        self._usual = {"ELEMENT"}  # The names in rows so far that need no second look.
        self._known_modifiers = tuple(_MODIFIER.findall(" ".join(line.reads for line in mapping.lines)))

    def complete(self, waiting: Waiting, context: Context) -> list[DomainRow]:
        """The rows of a record that waited, given a context that finds what it refers to."""
        rows = Rows(qualifiers=lambda domain, path: waiting.qualifiers.get(path, {}))
        self._go_on(waiting, context, rows)
        return rows.finished

    def run(self, item: Item[Any], context: Context, rows: Rows, number: int = 0) -> None:
        """Run the table on an item, from its section `number` on, and add what it gives to `rows`."""
        section, row, element = self._sections[number], item.row, item.element
        for function, variable, name in section[tuple(element)]:
            if variable:
                row[variable] = function(element, name, context)
            elif values := function(item, context):
                row.update(values)
                if NO_ROW in values:
                    return self._finish(row, item.path, context, rows)
        if isinstance(section.end, ForEach):
            return self._for_each(section.end, number + 1, item, context, rows)
        # Below a Join the item has no resource, and the row has been here before.
        is_undated = not (row.get(self._date) or row.get(self._start) or row.get(REPORTS_DATE))
        if is_undated and self._takes_a_date and item.resource and (pointer := encounters.encounter_of(item.resource)):
            row[_ENCOUNTER] = pointer
            return self._join(section.end or _NO_JOIN, item, context, rows)
        if section.end is None:
            if self._usual.issuperset(row) and not (rows.qualifiers or context.rules.cutoff):  # As for most rows.
                if item.path:
                    row["ELEMENT"] = item.path
                return rows.finished.append(DomainRow(self.domain, row))
            return self._finish(row, item.path, context, rows)
        return self._join(section.end, item, context, rows)

    def _for_each(self, line: ForEach, number: int, item: Item[Any], context: Context, rows: Rows) -> None:
        """An element that is excluded or rejected does not take the others with it."""
        element, part = item.element, item.part
        each: Iterable[Any] = line.parts(item, context) if line.parts else many(element, line.reads)
        for index, one in enumerate(each):
            if line.parts:
                path, part = one
            else:
                path, element = f"{line.reads}[{index}]", one
            try:
                if "modifierExtension" in element and not line.parts:
                    check_modifiers(element, self._known_modifiers)
                self.run(Item(self.domain, item.resource, element, path, item.row.copy(), part), context, rows, number)
            except LeftOut as reason:
                context.left_out.append(reason.at(path))

    def _join(self, line: Join, item: Item[Any], context: Context, rows: Rows) -> None:
        part, arrows = line.keep(item, context), []
        if self.arrows and not item.element.keys().isdisjoint(self._arrows_start):
            arrows = [_references(item.element, arrow.path) for arrow in self.arrows]
        elif part is None and _ENCOUNTER not in item.row:
            return self._finish(item.row, item.path, context, rows)
        waiting = Waiting(self.domain, self._number, item.path, item.row, part, arrows, {})
        if not waiting.references:
            return self._go_on(waiting, context, rows)
        if rows.qualifiers:
            for path in line.paths(part) if line.paths else [item.path]:
                waiting.qualifiers[path] = rows.qualifiers(self.domain, path)
        return rows.waiting.append(waiting)

    def _go_on(self, waiting: Waiting, context: Context, rows: Rows) -> None:
        row = waiting.row
        for arrow, pointers in zip(self.arrows, waiting.arrows, strict=False):
            if pointers and not row.get(arrow.variable):
                found = {pointer: context.find(pointer) for pointer in pointers}
                if waiting.part is None:  # In a table with a Join of its own, the functions say what is missing.
                    _report_missing(arrow, [pointer for pointer in found if not found[pointer]], context)
                values = [one.values.get(arrow.key, "") for one in found.values() if one]
                row[arrow.variable] = _one_value(arrow.variable, values, arrow.rule, context)
        if waiting.part is None:
            return self._finish(row, waiting.path, context, rows)
        return self.run(Item(self.domain, {}, {}, waiting.path, row, waiting.part), context, rows, self._after_join)

    def _finish(self, row: Row, path: str, context: Context, rows: Rows) -> None:
        if path:
            row["ELEMENT"] = path
        if (_ENCOUNTER in row or REPORTS_DATE in row) and context.after_cutoff(self._take_a_date(row, context)):
            context.left_out.append(AFTER_CUTOFF)
            return
        of_the_person = None if self._usual.issuperset(row) else self._look_again(row)
        if NO_ROW not in row:
            if rows.qualifiers:
                row.update(rows.qualifiers(self.domain, path))
            if not context.rules.cutoff or (row := self._at_cutoff(row, context)):
                rows.finished.append(DomainRow(self.domain, row))
        if of_the_person:
            rows.finished.append(DomainRow("DM", of_the_person | {"ELEMENT": path} if path else of_the_person))

    def _take_a_date(self, row: Row, context: Context) -> str:
        """Give a row that is still undated the date of its report, else of its Encounter, and return that date."""
        reported, encounter = row.pop(REPORTS_DATE, ""), row.pop(_ENCOUNTER, "")
        if NO_ROW in row or row.get(self._date) or row.get(self._start):
            return ""
        row[self._date] = reported or (encounter and encounters.start_of(encounter, context))
        return row[self._date]

    def _look_again(self, row: Row) -> Row:
        """Take DM's variables out of the row, and return them. A name that the domain lacks would be lost."""
        of_the_person = {}
        for name in row.keys() - self._usual:
            if name[0] != "_" and self._known.isdisjoint((name, name.rstrip("0123456789") + "#")):
                if row.pop(name) and NO_ROW not in row:
                    table = f"{self.domain}'s table for {self.mapping.resource_type}"
                    raise TableError(f"A function of {table} gives {name}, which mappings/datasets does not have.")
            elif name.startswith(OF_THE_PERSON):
                of_the_person[name.removeprefix(OF_THE_PERSON)] = row.pop(name)
            elif name != NO_ROW:
                self._usual.add(name)
        return of_the_person

    def _at_cutoff(self, row: Row, context: Context) -> Row:
        """The row as it stood at the cutoff; empty if it had not begun. A date that may be earlier counts as such."""
        code = self.domain
        if context.after_cutoff(row.get(self._start) or row.get(self._date, "")):
            context.left_out.append(AFTER_CUTOFF)
            return {}
        if self._can_be_ongoing and context.after_cutoff(row.get(f"{code}ENDTC", "")):
            context.note("cut-at-cutoff", f"An {code} record that ends after the cutoff is shown as ongoing")
            kept = {name: value for name, value in row.items() if name not in self._of_the_end}
            return kept | {f"{code}ENDTC": "", f"{code}ENRTPT": "ONGOING", f"{code}ENTPT": "DATA CUTOFF"}
        return row


# Ends a table that has arrows or an undated row, and no Join of its own.
_NO_JOIN = Join("", lambda item, context: None, ())


def _sections(lines: Sequence[Line], domain: str, has_arrows: bool) -> list[_Calls]:
    sections, is_joined = [_Calls()], False
    for line in lines:
        calls = sections[-1].all
        if isinstance(line, ForEach | Join):
            sections[-1].end, is_joined = line, is_joined or isinstance(line, Join)
            sections.append(_Calls())
        elif isinstance(line, Where):
            calls.append(_Call(partial(_where, line)))
        elif isinstance(line, Skip):
            calls += [] if line.voids else [_Call(partial(skip, line))]
        elif not isinstance(line.rule, Rule):
            if line.rule and all(call.function is not line.rule for call in calls):
                calls.append(_call_of_function(line.rule, lines))
        elif own := [value_steps(path.steps) for path in paths(line.reads) if not path.target]:
            if is_joined:
                raise TableError(f"{line.name} reads the record's own JSON, so its line belongs above the Join.")
            calls.append(_call_of_rule(line.name.replace("--", domain), own, line.rule))
    if has_arrows and not is_joined:
        sections[-1].end = _NO_JOIN
        sections.append(_Calls())
    return sections


def _arrows(mapping: Mapping, domain: str) -> Iterator[Arrow]:
    for line in mapping.lines:
        if isinstance(line, Variable) and isinstance(line.rule, Rule):
            name = line.name.replace("--", domain)
            for path in paths(line.reads):
                if path.target:
                    yield Arrow(name, path, line.rule, f"{domain}.{name} {path.words}")


def _report_missing(arrow: Arrow, pointers: list[str], context: Context) -> None:
    """Raise a finding for a reference that leads nowhere, unless it is to another type than the arrow's."""
    types = (split(pointer)[1].replace("?", "/").partition("/")[0] for pointer in pointers)
    if any(kind == arrow.path.target or not kind.isalpha() for kind in types):
        target = with_article(arrow.path.target)
        message = f"A record refers to {target} that is not in the input or was rejected, so {arrow.variable} lacks it"
        context.note("referenced-missing", message)


def skip(line: Skip, item: Item[Any], context: Context) -> Row:
    if detail := line.when(item, context):
        raise Excluded(line.reason, "" if detail is True else detail)
    return {}


def _where(line: Where, item: Item[Any], context: Context) -> Row:
    return {} if line.when(item, context) else {NO_ROW: ""}


def _call_of_function(function: RowFunction, lines: Iterable[Line]) -> _Call:
    if not hasattr(function, "needs_an_element"):
        return _Call(function)
    own = [path.steps for line in lines if getattr(line, "rule", None) is function for path in paths(line.reads)]
    return _Call(function, _first_names(own, ()))


def _first_names(own: list[tuple[str, ...]], choices: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name.partition("(")[0] for steps in own for name in names(steps[0], choices))


def _call_of_rule(variable: str, own: list[tuple[str, ...]], rule: Rule) -> _Call:
    elements = _first_names(own, rule.choices)
    if own == [elements[:1]] and not rule.is_required:  # As for most lines.
        return _Call(rule.read, elements, variable)

    def first_value(item: Item[Any], context: Context) -> Row:
        row = {}
        for steps in own:
            if (value := _value(variable, steps, rule, item.element, context)) is not None:
                row[variable] = value
            if value:
                return row
        if rule.is_required:
            raise Rejected("no term", "has no text, display or code")
        return row

    return _Call(first_value, () if rule.is_required else elements)


def _value(variable: str, steps: tuple[str, ...], rule: Rule, top: Json, context: Context) -> str | None:
    """Apply a Rule to each element that a path leads to, and make one value of them. None if it leads to none."""
    if len(steps) == 1 and steps[0] in top:
        return rule.read(top, steps[0], context)
    *above, last = value_steps(steps)
    own = names(last, rule.choices)
    values = [rule.read(parent, name, context) for parent in _parents(top, above) for name in own if name in parent]
    return _one_value(variable, values, rule, context) if values else None


def _parents(top: Json, steps: Sequence[str]) -> list[Json]:
    parents = [top]
    for step in steps:
        among, _, url = step.removesuffix(")").partition("(")
        if url:
            parents = [found for parent in parents for found in extensions(parent, url, among=among)]
        else:
            parents = [found for parent in parents for name in names(step) for found in many(parent, name)]
    return parents


def _one_value(variable: str, values: Iterable[str], rule: Rule, context: Context) -> str:
    distinct = dict.fromkeys(filter(None, values))
    if len(distinct) > 1 and not rule.joins:
        context.note("conflicting-values", f"A record has several values for {variable}; it is left empty")
        return ""
    return joined(distinct, "; ")


def _references(top: Json, path: Path) -> tuple[str, ...]:
    *above, last = value_steps(path.steps)
    own = reference_names(last)
    return tuple(
        one for parent in _parents(top, above) for name in own for one in references(parent, name, path.target)
    )
