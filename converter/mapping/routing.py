"""Send a resource to the tables that take it."""

from collections.abc import Collection
from functools import lru_cache, partial
from itertools import compress

from msgspec.structs import replace

from converter.fhir.date_parts import with_date_from_parts
from converter.fhir.jsonio import Json
from converter.mapping.binding import BoundMapping, Rows
from converter.mapping.context import Context
from converter.mapping.mapping_set import MappingSet
from converter.mapping.reading import death_details
from converter.mapping.reading.family_entries import FamilyEntry
from converter.mapping.reading.measurements import measurements
from converter.mapping.reading.qualifiers import own_qualifiers
from converter.mapping.reading.reports import Related
from converter.mapping.reading.vital_status import DETAILS
from converter.mapping.table import Item

# Whoever asks for LB alone may expect these results in it.
_BESIDE_LB = ("MB", "MS", "IS", "GF")
_MAY_END_A_PREGNANCY, _REPRODUCTIVE = ("Condition", "Procedure"), "RP"
LEFT_OUT_RULE = "domain-left-out"


def rows_of(resource: Json, domains: Collection[str] | None, mappings: MappingSet, context: Context) -> Rows:
    """With `domains`, an Observation's measurements of any other domain are not mapped."""
    kind = resource["resourceType"]
    rows = _with_qualifiers(resource, context) if context.rules.qualifiers else Rows([], [])
    tables = mappings.resource_tables.get(kind, [])
    if domains is not None and kind in _MAY_END_A_PREGNANCY:
        tables, rows.passed_over = _tables_for(kind, frozenset(domains), mappings)
    for table in tables:
        if not table.needs or table.needs in resource:
            earlier = len(context.notes)
            table.run(Item(table.domain, resource, resource, "", {}, None), context, rows)
            if len(context.notes) > earlier and kind in _MAY_END_A_PREGNANCY and table.domain != _REPRODUCTIVE:
                context.notes[earlier:] = (replace(note, domain=table.domain) for note in context.notes[earlier:])
    if kind == "Observation":
        _add_measurements(resource, domains, mappings, context, None, rows)
    return rows


@lru_cache(maxsize=64)
def _tables_for(kind: str, domains: frozenset[str], mappings: MappingSet) -> tuple[list[BoundMapping], bool]:
    """The tables to run on a Condition or a Procedure, and whether those that give its usual row are passed over.

    One that is read only for what it says of a pregnancy must not raise the findings of MH or PR.
    """
    tables = mappings.resource_tables[kind]
    is_passed_over = not any(table.domain in domains for table in tables if table.domain != _REPRODUCTIVE)
    is_run = (one.domain in domains if one.domain == _REPRODUCTIVE else not is_passed_over for one in tables)
    return list(compress(tables, is_run)), is_passed_over


def rows_of_measurements(
    observation: Json, domains: Collection[str], mappings: MappingSet, context: Context, related: Related
) -> Rows:
    """For an Observation that waited for the join step."""
    rows = _with_qualifiers(observation, context) if context.rules.qualifiers else Rows([], [])
    _add_measurements(observation, domains, mappings, context, related, rows)
    return rows


def _add_measurements(
    resource: Json,
    domains: Collection[str] | None,
    mappings: MappingSet,
    context: Context,
    related: Related | None,
    rows: Rows,
) -> None:
    if domains is not None and mappings.measurement_tables.keys().isdisjoint(domains):
        rows.passed_over = True  # It is read only for what it says of a pregnancy.
        return
    earlier = len(context.notes)
    if "_valueDateTime" in resource:
        resource = with_date_from_parts(resource, "valueDateTime")
    if death_details.has_details(resource, context):
        found = related and death_details.details(resource, context, related)
    else:
        found = measurements(resource, context, related)
    if found is None:
        rows.needs_related = True
        del context.notes[earlier:]  # They are raised again then.
    for measurement in found or ():
        code = measurement.domain
        if code in mappings.measurement_tables and (domains is None or code in domains):
            item = Item(code, resource, resource, measurement.path, {}, measurement)
            mappings.measurement_tables[code].run(item, context, rows)
        else:
            rows.passed_over = True
            if code in _BESIDE_LB and domains and "LB" in domains:
                message = f"A laboratory result belongs in {code}, which is not among the domains"
                context.note(LEFT_OUT_RULE, message)
            elif code == death_details.DOMAIN:
                context.note(LEFT_OUT_RULE, "A detail of a death belongs in DD, which is not among the domains")


def rows_of_vital_status(
    observation: Json, asked: str, is_also_a_finding: bool, mappings: MappingSet, context: Context
) -> Rows:
    """DM's row of a death. The Observation then goes the usual way, unless that row says all that it has."""
    rows, observation = Rows([], []), with_date_from_parts(observation, "valueDateTime")
    mappings.vital_status_table.run(Item("DM", observation, observation, "", {}, None), context, rows)
    says_no_more = rows.finished and asked not in DETAILS and "category" not in observation
    rows.needs_related = is_also_a_finding and (not says_no_more or death_details.has_details(observation, context))
    return rows


def rows_of_family_entry(resource: Json, entry: FamilyEntry, mappings: MappingSet, context: Context) -> Rows:
    """For a Condition or an Observation that is about its person's family."""
    rows = _with_qualifiers(resource, context)
    for table in mappings.family_entry_tables.get(resource["resourceType"], ()):
        table.run(Item(table.domain, resource, resource, "", {}, entry), context, rows)
    return rows


def _with_qualifiers(resource: Json, context: Context) -> Rows:
    """No rows yet. Each that is added gets the study's own qualifiers."""
    return Rows(qualifiers=partial(own_qualifiers, resource, context))
