"""Decide which types a pull gets by Bulk Data export, and at which level. The rest are searched."""

from typing import NamedTuple

from converter.errors import ConfigError
from converter.fhir.types import RELATIVE_TYPES
from converter.sources.server.capability import Capability
from converter.sources.server.client import Client
from converter.sources.server.queries import NOBODY, Queries
from converter.sources.server.responses import Refused
from converter.sources.server.wanted import Wanted


class ExportPlan(NamedTuple):
    level: str  # system, patient or group
    group: str
    types: list[str]
    is_forced: bool  # If it fails, so does the pull.
    is_only_way: bool = False  # The server has no search.
    optional: tuple[str, ...] = ()  # those of `types` that are dropped if the server refuses the export


def plan_export(client: Client, capability: Capability, wanted: Wanted) -> ExportPlan:
    server = client.server
    group = f"Group/{server.export_group.removeprefix('Group/')}" if server.export_group else wanted.group
    level: str = server.export_level
    if level == "auto":
        level = "group" if group else "patient" if capability.exports == {"patient"} else "system"
    may_export = server.route == "auto" and bool(capability.exports)
    is_only_way = (may_export or server.route == "bulk") and not _can_search(client)
    # An export of everyone is the wrong way to get a study's few.
    fits = bool(group) if level == "group" else server.unfiltered and (wanted.is_everyone or is_only_way)
    # Servers declare one `export` for all levels as often as one for each.
    by_default = server.route == "bulk" or (may_export and fits)
    needed = {"Patient", *RELATIVE_TYPES, "ResearchSubject"}
    needed |= {
        *wanted.associate_types,
        *wanted.subject_types,
        *["Consent"] * wanted.needs_consents,
        *wanted.birth_types,
    }

    def is_exported(kind: str) -> bool:
        if kind in server.routes:
            return server.routes[kind] == "bulk"
        # SMART's reference server exports types that it does not list.
        is_offered = capability.may_offer(kind) or server.route == "bulk" or is_only_way
        return by_default and is_offered and (kind in needed or level == "system")

    types = list(filter(is_exported, wanted.types))
    if "Patient" in types:
        further = sorted(wanted.birth_types.difference(wanted.types))
        types += [kind for kind in further if capability.may_offer(kind) and is_exported(kind)]
    # What ties donors and accidental associates. A hospital has too many orders for the few of a product.
    tying = wanted.donor_and_accident_types.difference(types, ["ServiceRequest"]) if "Patient" in types else set()
    needed |= {"Procedure", "Encounter", *(tying if is_only_way else ())}
    optional = tuple(sorted(kind for kind in tying if capability.offers(kind) and is_exported(kind)))
    if types and level == "group" and not group:
        raise ConfigError('An export at group level needs export_group or [cohort] group. Or set route = "search".')
    is_forced = server.route == "bulk" or "bulk" in server.routes.values() or is_only_way
    return ExportPlan(level, group, [*types, *optional], is_forced, is_only_way, optional)


def _can_search(client: Client) -> bool:
    for kind, parameter in (("Patient", "_id"), ("RelatedPerson", "patient"), ("Condition", "patient")):
        try:
            Queries(client).send(kind, {parameter: NOBODY}, {})
        except Refused as refusal:
            if refusal.status in (404, 405, 501):
                continue
        return True
    return False
