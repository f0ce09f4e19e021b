"""The heads, grouped so that linking decides once for a whole chart, not once for each resource in it."""

import numpy as np
import pandas as pd

from converter.people.inventory.sites import Sites, Whence
from converter.people.scan.heads import Heading
from converter.people.scan.table import Heads
from converter.records.model import Resource
from converter.sources.batches import Source
from converter.tables.columns import Array, numbered

_NO_FILE = Source("")


def _by_place(heads: Heads) -> tuple[Array, list[Whence]]:
    """Each row's index into the distinct places."""
    paths, path_of_batch = numbered([source.path for source in heads.sources])
    servers, server_of_heading = numbered([(heading.base, heading.origin) for heading in heads.headings])
    codes, pairs = pd.factorize(
        server_of_heading.astype(np.int64)[heads.heading] * len(paths) + path_of_batch[heads.batch]
    )
    return codes, [Whence(paths[pair % len(paths)], *servers[pair // len(paths)]) for pair in pairs.tolist()]


def places_of(heads: Heads) -> list[Whence]:
    return _by_place(heads)[1]


def _stand_in(heading: Heading, site: str) -> Resource:
    record = Resource(heading.type, "", _NO_FILE, heading.base, 0, origin=heading.origin, site=site)
    record.about, record.fallbacks, record.body = heading.about, heading.fallbacks, heading.scope
    return record


class Charts:
    """A chart is the heads of one type, at one site, that say the same of whom they are about."""

    def __init__(self, heads: Heads, sites: Sites) -> None:
        self.of_row = heads.heading
        headings, chart_sites = heads.headings, [""] * len(heads.headings)
        if any(sites.by_place.values()):
            place_of_row, places = _by_place(heads)
            names, site_of_place = numbered([sites.by_place[place] for place in places])
            codes, pairs = pd.factorize(heads.heading.astype(np.int64) * len(names) + site_of_place[place_of_row])
            self.of_row = codes.astype(np.int32)
            headings = [heads.headings[pair // len(names)] for pair in pairs.tolist()]
            chart_sites = [names[pair % len(names)] for pair in pairs.tolist()]
        # For each chart, a record that stands in for all of its heads. It lies in no file.
        self.stand_ins = list(map(_stand_in, headings, chart_sites))

    def rows(self, by_chart: list[bool]) -> Array:
        return np.array(by_chart, bool)[self.of_row]
