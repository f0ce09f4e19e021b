"""Build the ledger from the resources' outcomes and from the input that could not be read, and report rejections."""

from collections import Counter
from operator import attrgetter

import numpy as np
import pandas as pd

from converter.audit.ledger import Keys, Ledger
from converter.audit.outcomes import REJECTED, LedgerRow
from converter.index.inventory import Inventory
from converter.index.sites import INFERRED
from converter.mapping.reading import doses, pregnancy, transplants
from converter.records.plan import Plan
from converter.records.run import Run
from converter.sources.input_log import TypeInSource
from converter.tables import columns


def keys_by_position(inventory: Inventory) -> columns.Array:
    """The key of each resource that was read in full, and None for the others."""
    keys = np.full(inventory.size, None, object)
    keys[[resource.position for resource in inventory.unordered]] = [resource.key for resource in inventory.unordered]
    return keys


def build_ledger(inventory: Inventory, keys: columns.Array, run: Run) -> Ledger:
    resources, resource_outcomes = inventory.unordered, inventory.resource_outcomes
    positions = np.fromiter(map(attrgetter("position"), resources), np.int32, len(resources))
    origins, origin = _origins(inventory, positions)

    codes, pairs = pd.factorize(origin * len(resource_outcomes.distinct) + resource_outcomes.codes)
    rows, read = list[LedgerRow | None](), Counter[TypeInSource]()
    for pair, count in zip(pairs.tolist(), np.bincount(codes).tolist(), strict=True):
        found, outcome = (
            origins[pair // len(resource_outcomes.distinct)],
            resource_outcomes.distinct[pair % len(resource_outcomes.distinct)],
        )
        # An index entry has no outcome if reading it in full gave a fault. The fault has a ledger row in its place.
        rows.append(outcome and LedgerRow("", found.source.name, outcome, counted_as=found.type, count=count))
        read[found] += count if outcome else 0
    is_rejected = np.array([row is not None and row.outcome.status == REJECTED for row in rows], bool)
    for position in np.flatnonzero(is_rejected[codes]).tolist():
        resource, row = inventory.at(position), rows[codes[position]]
        assert row
        place = f"{row.source}, line {resource.line}" if resource.line else row.source
        run.findings.add("rejected", f"{resource.key} in {place}", f"{resource.type} rejected: {row.outcome.reason}")
        codes[position] = len(rows)
        rows.append(LedgerRow("", place, row.outcome))

    with_records, mapped = {found.source.name for found in +read}, run.plan.mappings.record_types()
    others = list(run.input_log.ledger_rows(with_records, mapped, run.findings))
    run.input_log.check_extracts(mapped & _needed_types(run.plan), run.config.consent != "warn", run.findings)
    run.input_log.check_manifests(read, run.findings)
    sources = {found.source.name for found in (*+read, *run.input_log.unread)}
    return Ledger(
        Keys(keys, inventory.packed_keys()),
        codes.astype(np.int32),
        rows,
        others,
        _institutions(inventory),
        len(sources),
    )


def _origins(inventory: Inventory, positions: columns.Array) -> tuple[list[TypeInSource], columns.Array]:
    """Return the distinct pairs of source and resource type, and for each position the index of its pair."""
    entries, origin = inventory.entries, np.zeros(inventory.size, np.int64)
    sources, source_of_batch = columns.numbered(entries.sources)
    types, type_of_group_key = columns.numbered([group_key.type for group_key in entries.group_keys])
    codes, present = pd.factorize(
        source_of_batch.astype(np.int64)[entries.batch] * len(types) + type_of_group_key[entries.group_key]
    )
    origin[inventory.entry_positions] = codes
    origins = [TypeInSource(sources[pair // len(types)], types[pair % len(types)]) for pair in present.tolist()]
    pairs, codes = columns.numbered([(resource.source, resource.type) for resource in inventory.unordered])
    origin[positions] = len(origins) + codes
    return [*origins, *(TypeInSource(*pair) for pair in pairs)], origin


def _institutions(inventory: Inventory) -> columns.Text:
    """For each position: the resource's site, or its meta.source where the site is missing or only inferred."""
    known = [resource for resource in inventory.unordered if resource.site or resource.origin]
    names = [resource.site if resource.site[:1] not in ("", INFERRED) else resource.origin for resource in known]
    codes = np.zeros(inventory.size, np.int32)
    codes[[resource.position for resource in known]] = np.arange(1, len(known) + 1)
    return columns.coded(codes, ["", *names])


def _needed_types(plan: Plan) -> frozenset[str]:
    """The types that are read, without those that only tie people to one another: a search needs none of those."""
    codes = plan.subject_domains | plan.associate_domains
    only_suspected = {"Procedure"} - plan.mappings.record_types(codes)
    needed = (plan.mappings.types_read(codes) - only_suspected).union(pregnancy.TYPES_READ if plan.pregnancies else ())
    return plan.types - (transplants.TYPES_READ.union(pregnancy.TYPES_READ, doses.TYPES_READ) - needed)
