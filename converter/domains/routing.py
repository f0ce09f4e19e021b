"""From a resource to the rows of each domain that reads it."""

from collections.abc import Collection, Iterable

from msgspec import Struct

from converter.domains import declared, reading
from converter.domains.context import Context, Deferred, Demographic, Relative, Row
from converter.domains.declaration import Output
from converter.domains.reading.cutoff import at_cutoff
from converter.domains.reading.measurements import measurements
from converter.domains.reading.qualifiers import own_qualifiers
from converter.fhir.jsonio import Json

# Whoever asks for LB alone may expect these results in it.
_BESIDE_LB = ("MB", "IS", "GF")
LEFT_OUT_RULE = "domain-left-out"


class DomainRow(Struct, gc=False):
    domain: str
    row: Row


class Waiting(Struct, gc=False):
    domain: str
    deferred: Deferred
    qualifiers: dict[str, Row]  # by element: the study's own, evaluated while the JSON was at hand


class Routed(Struct, gc=False):
    rows: list[DomainRow] = []
    waiting: list[Waiting] = []
    # It has a measurement of a domain that was not asked for.
    passed_over: bool = False
    relative: Relative | None = None

    def domains(self) -> tuple[str, ...]:
        if len(self.rows) == 1 and not self.waiting:
            return (self.rows[0].domain,)
        return tuple(sorted({row.domain for row in self.rows} | {waiting.domain for waiting in self.waiting}))


def route(resource: Json, domains: Collection[str] | None, context: Context) -> Routed:
    """With `domains`, an Observation's measurements of any other domain are not mapped."""
    routed, kind = Routed(), resource["resourceType"]
    as_they_are = not (context.rules.qualifiers or context.rules.cutoff)
    for code, reads in reading(kind).items():
        for output in reads.rows(resource, context):
            if as_they_are and type(output) is dict:
                routed.rows.append(DomainRow(code, output))
            else:
                _add(routed, code, output, resource, context)
    if kind == "Observation":
        for measurement in measurements(resource, context):
            read = declared()[measurement.domain].measurement
            if read and (domains is None or measurement.domain in domains):
                _add(routed, measurement.domain, read(resource, measurement, context), resource, context)
            else:
                routed.passed_over = True
                if measurement.domain in _BESIDE_LB and domains and "LB" in domains:
                    message = f"A laboratory result belongs in {measurement.domain}, which is not among the domains"
                    context.note(LEFT_OUT_RULE, message)
    return routed


def route_family_entry(resource: Json, context: Context) -> Routed:
    routed = Routed()
    for code, domain in declared().items():
        for output in domain.family_entry(resource, context) if domain.family_entry else ():
            _add(routed, code, output, resource, context)
    return routed


def _add(routed: Routed, code: str, output: Output, resource: Json, context: Context) -> None:
    if isinstance(output, dict):
        if code in context.rules.qualifiers:
            output = output | own_qualifiers(code, resource, output.get("ELEMENT", ""), context)
        if not context.rules.cutoff or (output := at_cutoff(code, declared()[code], output, context)):
            routed.rows.append(DomainRow(code, output))
    elif isinstance(output, Demographic):
        routed.rows.append(DomainRow("DM", output.row))
    elif isinstance(output, Relative):
        routed.relative = output
    else:
        elements = output.elements if code in context.rules.qualifiers else ()
        qualifiers = {element: own_qualifiers(code, resource, element, context) for element in elements}
        routed.waiting.append(Waiting(code, output, qualifiers))


def completed(waiting: Waiting, context: Context) -> Iterable[DomainRow]:
    """The rows that waited, given a context that finds what they need."""
    code, deferred = waiting.domain, waiting.deferred
    for output in deferred.rows(*deferred.arguments, context):
        if isinstance(output, Demographic):
            yield DomainRow("DM", output.row)
        elif row := at_cutoff(code, declared()[code], output, context):
            yield DomainRow(code, row | waiting.qualifiers.get(row.get("ELEMENT", ""), {}))
