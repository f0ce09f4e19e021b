"""The inventory: a record for each resource that has been read in full, and a head for the rest."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

import numpy as np
import pandas as pd

from converter.audit.keys import PackedKeys
from converter.audit.standing import Standing
from converter.audit.verdicts import Rulings
from converter.people.inventory.charts import Charts, places_of
from converter.people.inventory.index import Index
from converter.people.inventory.positions import by_content, by_key, number, runs_of_one_key
from converter.people.inventory.sites import Sites, Whence, whence
from converter.people.scan.step import Scanned
from converter.people.scan.table import Heads
from converter.records.digests import digests
from converter.records.model import Kinship, Resource, Scope
from converter.records.readout import WaitingRows
from converter.records.run import Run
from converter.records.store import Records
from converter.tables.blocks import RESOURCE
from converter.tables.columns import Array


@dataclass
class Order:
    """Heads to read in full."""

    heads: Heads
    rows: Array
    positions: Array
    # Where it is known whose they are. Otherwise they are read for every domain.
    is_subjects: Array | None


class Inventory:
    """Records come in rounds, since linking and extraction ask for them. Their place is fixed here, once."""

    def __init__(self, scanned: Scanned, read: Callable[[Order, Records], None], run: Run) -> None:
        """`read` adds the records of an order to those that it is given."""
        self.heads, self._read = scanned.heads, read
        # As they lie in memory. Where the order does not matter, a pass over these is many times as fast.
        self.unordered: list[Resource] = []
        self.tables: defaultdict[str, list[pd.DataFrame]] = defaultdict(list)  # by domain
        self._waiting: list[WaitingRows] = []
        self.is_read = self.heads.nothing()
        self.size = len(scanned.records.resources) + len(self.heads)
        self.standing = Standing(self.size)

        records = scanned.records
        in_order = sorted(records.resources, key=by_key)
        of_records, self.head_positions = number(in_order, self.heads)
        for record, position in zip(in_order, of_records.tolist(), strict=True):
            record.position = position
        abouts = {one.about for part in (records.resources, self.heads.headings) for one in part}
        self.index = Index(abouts, run.findings)
        if len(self.heads) and (more := self._fetch(self._entangled(in_order, abouts), None, records)):
            in_order = sorted(in_order + more, key=by_key)
        runs = self._place(records, in_order)
        distinct = set(map(attrgetter("source.path", "base", "origin"), records.resources))
        places = {*map(Whence._make, distinct), *places_of(self.heads)}
        patients = [run for run in runs if run[0].type == "Patient"]
        self._sites = Sites(places, patients, run.config.sites, run.findings)
        self.charts = Charts(self.heads, self._sites)
        self._admit(records.resources, runs)

    @cached_property
    def resources(self) -> list[Resource]:
        """The records so far, by position."""
        return sorted(self.unordered, key=attrgetter("position"))

    def read(self, chosen: Array, is_subjects: Array | None = None) -> list[Resource]:
        """Read a mask of heads in full, with all their copies. Returns the new records."""
        records = Records()
        in_order = sorted(self._fetch(chosen, is_subjects, records), key=by_key)
        if in_order:
            self._admit(records.resources, self._place(records, in_order))
        return in_order

    def read_referred(self, references: Iterable[str]) -> list[Resource]:
        return self.read(self.heads.answering_to(references))

    def at(self, position: int) -> Resource:
        return self.resources[bisect_left(self.resources, position, key=attrgetter("position"))]

    def take_waiting(self) -> list[WaitingRows]:
        waiting, self._waiting = self._waiting, []
        return waiting

    def packed_keys(self) -> list[PackedKeys]:
        by_type = self.heads.by_type.items()
        return [PackedKeys(kind, of_type.ids, self.head_positions[of_type.rows]) for kind, of_type in by_type]

    def _entangled(self, resources: list[Resource], abouts: set[str]) -> Array:
        """The heads that linking cannot do without: copies of these records, and what is named in a person's place."""
        scopes = [*(record.body for record in resources), *(heading.scope for heading in self.heads.headings)]
        focuses = (focus for scope in scopes if isinstance(scope, Scope) for focus in scope.focus)
        kin = (other for record in resources if isinstance(record.body, Kinship) for other in record.body.others)
        copies = self.heads.with_keys(record.key for record in resources if record.type in self.heads.by_type)
        return copies | self.heads.answering_to(abouts.union(focuses, kin))

    def _fetch(self, chosen: Array, is_subjects: Array | None, records: Records) -> list[Resource]:
        rows, earlier = np.flatnonzero(self.heads.whole(chosen) & ~self.is_read), len(records.resources)
        if len(rows):
            whose = None if is_subjects is None else is_subjects[rows]
            self._read(Order(self.heads, rows, self.head_positions[rows], whose), records)
            self.is_read[rows] = True
        return records.resources[earlier:]

    def _place(self, records: Records, in_order: list[Resource]) -> list[list[Resource]]:
        """Order the copies of each key by content, and let rows name their records by position. Returns the copies."""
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
        site_of, contained = self._sites.by_place, [resource for resource in resources if resource.container]
        if any(site_of.values()):
            for resource in resources:
                resource.site = site_of[whence(resource)]
            for run in runs:
                adopted = self._sites.adopted(run)
                for copy in run:
                    copy.site = adopted.get(copy.position, copy.site)
        for resource in contained:
            resource.site = (resource.container or resource).site
        self.standing.weigh(Rulings({one.position: one.own_verdict for one in resources if one.own_verdict}))
        self.standing.overrule(self.index.add(resources, runs))
        self.standing.overrule(self._with_their_containers(contained))
        self.__dict__.pop("resources", None)

    def _with_their_containers(self, contained: list[Resource]) -> Rulings:
        """What a resource contains is set aside with it."""
        rulings = Rulings()
        for resource in contained:
            holder = resource.container or resource
            if verdict := self.standing.of(holder):
                rulings.verdicts[resource.position] = verdict
        return rulings
