"""The inventory of the input: a record for each resource that has been read in full, and an index entry for the rest.

Each resource has a position, which is its rank by Type/id. So positions do not depend on the order of files, pages or
workers, and later steps use them both to name resources and to choose between equals.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, count, islice
from operator import attrgetter, eq

import numpy as np
import pandas as pd

from converter.audit.ledger import PackedKeys
from converter.audit.outcomes import StepOutcomes
from converter.audit.resource_outcomes import ResourceOutcomes
from converter.index.entries import GroupKey
from converter.index.entry_table import IndexEntries
from converter.index.resolver import Resolver
from converter.index.scan import Scanned
from converter.index.sites import InputPlace, Sites, place_of
from converter.records.digests import digests
from converter.records.element_use import ResourceElements
from converter.records.model import Kinship, Resource, Scope
from converter.records.read_result import WaitingRows
from converter.records.run import Run
from converter.records.store import Records
from converter.sources.batches import Source
from converter.tables.blocks import RESOURCE
from converter.tables.columns import Array, numbered

_NO_FILE = Source("")
by_key = attrgetter("key")


def _by_place(entries: IndexEntries) -> tuple[Array, list[InputPlace]]:
    """The distinct places that the index entries come from, and each row's index into them."""
    paths, path_of_batch = numbered([source.path for source in entries.sources])
    servers, server_of_key = numbered([(group_key.base, group_key.origin) for group_key in entries.group_keys])
    codes, pairs = pd.factorize(
        server_of_key.astype(np.int64)[entries.group_key] * len(paths) + path_of_batch[entries.batch]
    )
    return codes, [InputPlace(paths[pair % len(paths)], *servers[pair // len(paths)]) for pair in pairs.tolist()]


def places_of(entries: IndexEntries) -> list[InputPlace]:
    return _by_place(entries)[1]


def _stand_in(group_key: GroupKey, site: str) -> Resource:
    """A record with no id that says of its person what every index entry of one group says."""
    record = Resource(group_key.type, "", _NO_FILE, group_key.base, 0, origin=group_key.origin, site=site)
    record.about, record.fallbacks, record.body = group_key.about, group_key.fallbacks, group_key.scope
    record.language = group_key.language
    return record


class EntryGroups:
    """The index entries, grouped by type, site and whom they are about, such as one patient's Observations.

    Linking decides once for each group, not once for each resource.
    """

    def __init__(self, entries: IndexEntries, sites: Sites) -> None:
        self.of_row = entries.group_key
        group_keys, group_sites = entries.group_keys, [""] * len(entries.group_keys)
        if any(sites.by_place.values()):
            place_of_row, places = _by_place(entries)
            names, site_of_place = numbered([sites.by_place[place] for place in places])
            codes, pairs = pd.factorize(entries.group_key.astype(np.int64) * len(names) + site_of_place[place_of_row])
            self.of_row = codes.astype(np.int32)
            group_keys = [entries.group_keys[pair // len(names)] for pair in pairs.tolist()]
            group_sites = [names[pair % len(names)] for pair in pairs.tolist()]
        # For each group, a record that stands in for all of its entries. It lies in no file.
        self.stand_ins = list(map(_stand_in, group_keys, group_sites))
        self.part_of_since = [group_key.part_of_since for group_key in group_keys]
        self.drugs = [group_key.drug for group_key in group_keys]
        self.may_lead_to_a_donor = [group_key.may_lead_to_a_donor for group_key in group_keys]

    def rows(self, by_group: list[bool]) -> Array:
        """Turn a flag for each group into a mask of the index entries."""
        return np.array(by_group, bool)[self.of_row]


@dataclass
class ReadRequest:
    """The index entries whose resources are to be read in full."""

    entries: IndexEntries
    rows: Array
    positions: Array
    # For each row, whether its person is a subject. None if that is not known yet: it is then read for every domain.
    is_subjects: Array | None


class Inventory:
    """All resources. Linking and extraction ask for more of them to be read in full as they need them."""

    def __init__(self, scanned: Scanned, read: Callable[[ReadRequest, Records], None], run: Run) -> None:
        """`read` reads the resources of a request in full, and adds them to the Records that it is given."""
        self.entries, self._read = scanned.entries, read
        # The records in the order in which they lie in memory. A pass over these is many times as fast as a sorted one.
        self.unordered: list[Resource] = []
        self.tables: defaultdict[str, list[pd.DataFrame]] = defaultdict(list)  # by domain
        self._waiting: list[WaitingRows] = []
        self.is_read = self.entries.nothing()
        self.size = len(scanned.records.resources) + len(self.entries)
        self.resource_outcomes = ResourceOutcomes(self.size)

        records = scanned.records
        in_order = sorted(records.resources, key=by_key)
        of_records, self.entry_positions = assign_positions(in_order, self.entries)
        for record, position in zip(in_order, of_records.tolist(), strict=True):
            record.position = position
        person_references = {one.about for part in (records.resources, self.entries.group_keys) for one in part}
        self.resolver = Resolver(person_references, run.findings)
        if len(self.entries) and (
            more := self._fetch(self._needed_for_linking(in_order, person_references), None, records)
        ):
            in_order = sorted(in_order + more, key=by_key)
        runs = self._place(records, in_order)
        distinct = set(map(attrgetter("source.path", "base", "origin"), records.resources))
        places = {*map(InputPlace._make, distinct), *places_of(self.entries)}
        patients = [run for run in runs if run[0].type == "Patient"]
        self._sites = Sites(places, patients, run.config.sites, run.findings)
        self.entry_groups = EntryGroups(self.entries, self._sites)
        self._admit(records.resources, runs)

    @cached_property
    def resources(self) -> list[Resource]:
        """The records that have been read in full so far, in the order of their positions."""
        return sorted(self.unordered, key=attrgetter("position"))

    def read(self, chosen: Array, is_subjects: Array | None = None) -> list[Resource]:
        """Read in full the resources of a mask of index entries, with all their copies. Returns the new records."""
        records = Records()
        in_order = sorted(self._fetch(chosen, is_subjects, records), key=by_key)
        if in_order:
            self._admit(records.resources, self._place(records, in_order))
        return in_order

    def read_referred(self, references: Iterable[str]) -> list[Resource]:
        """Read in full the resources that these references can mean. Returns the new records."""
        return self.read(self.entries.referred_to_by(references))

    def at(self, position: int) -> Resource:
        return self.resources[bisect_left(self.resources, position, key=attrgetter("position"))]

    def take_waiting(self) -> list[WaitingRows]:
        """Hand over, and forget, the rows that wait for a resource that they refer to."""
        waiting, self._waiting = self._waiting, []
        return waiting

    def packed_keys(self) -> list[PackedKeys]:
        by_type = self.entries.by_type.items()
        return [PackedKeys(kind, of_type.ids, self.entry_positions[of_type.rows]) for kind, of_type in by_type]

    def _needed_for_linking(self, resources: list[Resource], person_references: set[str]) -> Array:
        """A mask of what linking must read first: copies of these records, and what is named as a subject or focus."""
        scopes = [*(record.body for record in resources), *(group_key.scope for group_key in self.entries.group_keys)]
        focuses = (focus for scope in scopes if isinstance(scope, Scope) for focus in scope.focus)
        relatives = (other for record in resources if isinstance(record.body, Kinship) for other in record.body.others)
        copies = self.entries.with_keys(record.key for record in resources if record.type in self.entries.by_type)
        return copies | self.entries.referred_to_by(person_references.union(focuses, relatives))

    def _fetch(self, chosen: Array, is_subjects: Array | None, records: Records) -> list[Resource]:
        rows, earlier = np.flatnonzero(self.entries.whole(chosen) & ~self.is_read), len(records.resources)
        if len(rows):
            whose = None if is_subjects is None else is_subjects[rows]
            self._read(ReadRequest(self.entries, rows, self.entry_positions[rows], whose), records)
            self.is_read[rows] = True
        return records.resources[earlier:]

    def _place(self, records: Records, in_order: list[Resource]) -> list[list[Resource]]:
        """Store new records and their rows. Copies of one key are ordered by content, and returned as a list each."""
        tables, spans = records.take_tables(), list(runs_of_one_key(in_order))
        if spans:
            copies = {copy.position: copy for span in spans for copy in in_order[span]}
            for position, digest in digests(records, tables.values(), set(copies)).items():
                if position in copies:
                    copies[position].digest = digest
        for span in spans:
            places = sorted(copy.position for copy in in_order[span])
            in_order[span] = sorted(in_order[span], key=by_content)
            for copy, position in zip(in_order[span], places, strict=True):
                copy.position = position
        positions = np.fromiter(map(attrgetter("position"), records.resources), np.int32, len(records.resources))
        for domain, frame in tables.items():
            frame[RESOURCE] = positions[frame[RESOURCE].to_numpy()]
            self.tables[domain].append(frame)
        self._waiting += records.waiting
        self.unordered += records.resources
        return [in_order[span] for span in spans]

    def _admit(self, resources: list[Resource], runs: list[list[Resource]]) -> None:
        """Give new records their site and first outcome, and make them known to the resolver."""
        site_of, contained = self._sites.by_place, [resource for resource in resources if resource.container]
        if any(site_of.values()):
            for resource in resources:
                resource.site = site_of[place_of(resource)]
            for run in runs:
                adopted = self._sites.adopted(run)
                for copy in run:
                    copy.site = adopted.get(copy.position, copy.site)
        for resource in contained:
            resource.site = (resource.container or resource).site
        self.resource_outcomes.update(
            StepOutcomes({one.position: one.own_outcome for one in resources if one.own_outcome})
        )
        self.resource_outcomes.replace(self.resolver.add(resources, runs))
        self.resource_outcomes.replace(self._with_their_containers(contained))
        self.__dict__.pop("resources", None)

    def _with_their_containers(self, contained: list[Resource]) -> StepOutcomes:
        """A contained resource is excluded or rejected with its container."""
        outcomes = StepOutcomes()
        for resource in contained:
            holder = resource.container or resource
            if outcome := self.resource_outcomes.of(holder):
                outcomes.by_position[resource.position] = outcome
        return outcomes


def assign_positions(resources: Sequence[Resource], entries: IndexEntries) -> tuple[Array, Array]:
    """The positions of the records, which must be sorted by key, and those of the index entries."""
    entries_before = np.zeros(len(resources), np.int32)
    for kind, of_type in entries.by_type.items():
        # "0" is the character after the slash.
        first, end = (bisect_left(resources, kind + after, key=by_key) for after in "/0")
        entries_before[first:end] = of_type.rows_before([record.id for record in resources[first:end]], "right")
        entries_before[end:] = of_type.rows.stop
    of_records: Array = entries_before + np.arange(len(resources), dtype=np.int32)
    is_entry = np.ones(len(resources) + len(entries), bool)
    is_entry[of_records] = False
    return of_records, np.flatnonzero(is_entry).astype(np.int32)


def runs_of_one_key(resources: Sequence[Resource]) -> Iterator[slice]:
    """The slices in which a key repeats, in a list of resources that is sorted by key."""
    keys = list(map(by_key, resources))
    start = stop = 0
    for place in compress(count(), map(eq, keys, islice(keys, 1, None))):
        if place >= stop:
            if stop:
                yield slice(start, stop)
            start = place
        stop = place + 2
    if stop:
        yield slice(start, stop)


def by_content(resource: Resource) -> tuple[int, ResourceElements, str, str, str, int]:
    """The sort key for copies of one resource, which does not depend on the order of the input."""
    whole = resource.container or resource
    return whole.digest, whole.element_use, whole.base, whole.source.name, whole.source.path, whole.line
