"""Read the Conditions and Observations that a document lists as family history, before linking.

The scan cannot know them, since a Composition or a List may lie in another file than what it lists.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from converter.audit.outcomes import EXCLUDED, Outcome
from converter.extract.extract import tasks_of
from converter.extract.worker import picked
from converter.fhir.elements import Malformed, string
from converter.fhir.jsonio import canonical
from converter.fhir.references import BY_IDENTIFIER, split, tokens
from converter.index.inventory import ReadRequest
from converter.index.resolver import closest_to
from converter.index.scan import Scanned
from converter.linkage.link import Linked
from converter.linkage.model import NOBODY
from converter.mapping.reading.family_entries import ALSO_AS_OWN, AS_FAMILY_HISTORY, TYPES, UNCLEAR_RULE
from converter.mapping.reading.listings import SectionEntries
from converter.records.addressing import address
from converter.records.model import Kinship, Person, Resource
from converter.records.reader import Reader
from converter.records.run import Run
from converter.sources.batches import Source
from converter.sources.unpack import ParsedResource
from converter.tables.columns import Array

_UNCLEAR = Outcome(EXCLUDED, "unclear family history")


class _PlaceInDocument(NamedTuple):
    """One place where a record is listed."""

    subjects: tuple[str, ...]
    path: str
    is_of_family: bool


class _ListedRecord(NamedTuple):
    """A record that a reference may mean. Ids repeat among documents and among sites."""

    names: list[str]
    about: str
    path: str
    said: bytes  # its code, which tells a copy of a record from another record with the same id


def _name(reference: str) -> str:
    """A reference without its server and version, or the identifier in it."""
    return reference.partition(BY_IDENTIFIER)[2] or split(reference)[1]


def _names(record: Resource) -> list[str]:
    return [record.key, *map(_name, record.urls), *record.tokens, *record.identifiers]


def _listed(listings: list[SectionEntries]) -> Iterator[tuple[str, _PlaceInDocument]]:
    """Each reference of each section. One to a List stands for that List's."""
    lists = defaultdict[str, dict[str, list[SectionEntries]]](dict)  # by name and file
    for listing in listings:
        for name in listing.names:
            lists[_name(name)].setdefault(listing.path, []).append(listing)
    for listing in listings:
        # A List that no section names need not be one of the patient's own problems.
        for references, is_of_family in ((listing.of_family, True), (() if listing.names else listing.others, False)):
            place = _PlaceInDocument(listing.subjects, listing.path, is_of_family)
            for reference in references:
                yield reference, place
                same_id = lists.get(_name(reference), {})
                for inner in same_id.get(listing.path) or chain.from_iterable(same_id.values()):
                    yield from ((item, place) for item in inner.others)


class FamilySections:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._places = defaultdict[str, set[_PlaceInDocument]](set)  # by the name of a record
        self._patients = defaultdict[str, set[str]](set)  # their keys, by each name that they have
        self._left_out: list[Resource] = []

    def read(self, scanned: Scanned) -> Scanned:
        """Put a record in the place of the index entry of each such Condition and Observation."""
        listings, scanned.listings = scanned.listings, []
        if not any(listing.of_family for listing in listings):
            return scanned
        wanted = {reference for reference, place in _listed(listings) if place.is_of_family}
        for record in (one for one in scanned.records.resources if one.type == "Patient"):
            for name in _names(record):
                self._patients[name].add(record.key)
        entries = scanned.entries
        is_of_a_type = np.array([key.type in TYPES for key in entries.group_keys], bool)[entries.group_key]
        chosen = entries.whole(entries.referred_to_by(wanted) & is_of_a_type)
        parsed = list(self._parsed(scanned, np.flatnonzero(chosen)))
        read = [one for one in scanned.records.resources if one.type in TYPES and not one.container]
        candidates = [
            *(candidate for candidate, _, _ in parsed),
            *(_ListedRecord(_names(one), one.about, one.source.path, b"") for one in read),
        ]
        names = {name for candidate in candidates for name in candidate.names}
        for reference, place in _listed(listings):
            if _name(reference) in names:
                self._places[_name(reference)].add(place)
        marks, reader = self._marks(candidates), Reader(self._run.plan, self._run.sample_bounds())
        for (_, found, source), mark in zip(parsed, marks, strict=False):
            reader.add(found, source, listed=mark)
        # The scan has read these as their person's own, and their JSON is gone.
        for record, mark in zip(read, marks[len(parsed) :], strict=True):
            if mark and not record.own_outcome and not isinstance(record.body, Person | Kinship):
                record.own_outcome = _UNCLEAR
                self._left_out.append(record)
        result = reader.result()
        scanned.records.add(result)
        self._run.collect(result)
        scanned.entries = entries.without(chosen)
        return scanned

    def _parsed(self, scanned: Scanned, rows: Array) -> Iterator[tuple[_ListedRecord, ParsedResource, Source]]:
        entries = scanned.entries
        for task in tasks_of(ReadRequest(entries, rows, rows, None), self._run) if len(rows) else ():
            for picks in task.picks:
                for own, found in picked(picks):
                    source = picks.batch.source
                    if not isinstance(found, ParsedResource):
                        self._run.input_log.faults.append(found)
                        continue
                    resource, group = found.resource, entries.group_keys[entries.group_key[picks.positions[own[0]]]]
                    urls = address(group.type, string(resource, "id"), found.entry).urls
                    names = [picks.keys[own[0]], *map(_name, urls)]
                    with suppress(Malformed):  # The reader reports it.
                        names += [name for token in tokens(resource) for name in (token, token.partition("|")[2])]
                    said = canonical([resource.get("code")])
                    yield _ListedRecord(names, group.about, source.path, said), found, source

    def _marks(self, candidates: list[_ListedRecord]) -> list[str]:
        """How each candidate is listed: AS_FAMILY_HISTORY, ALSO_AS_OWN, or else not as family history."""
        # By name and file, since each of many documents may have a Condition/1 of its own.
        by_name = defaultdict[str, dict[str, list[_ListedRecord]]](dict)
        for candidate in candidates:
            for name in self._places.keys() & candidate.names:
                by_name[name].setdefault(candidate.path, []).append(candidate)
        ways = defaultdict[tuple[str, str, bytes], set[bool]](set)
        for name, by_file in by_name.items():
            for place in self._places[name]:
                same = by_file.get(place.path) or chain.from_iterable(by_file.values())
                in_chart = [one for one in same if self._is_about(one.about, place.subjects)]
                for one in closest_to(place.path, in_chart, attrgetter("path")):
                    ways[one.names[0], one.about, one.said].add(place.is_of_family)
        found = (ways.get((one.names[0], one.about, one.said), set()) for one in candidates)
        return ["" if True not in way else ALSO_AS_OWN if False in way else AS_FAMILY_HISTORY for way in found]

    def _is_about(self, about: str, subjects: Iterable[str]) -> bool:
        """Whether a record lies in the chart of a document's subject. One in a relative's own chart is theirs."""

        def meant(reference: str) -> set[str]:
            return self._patients.get(_name(reference)) or {_name(reference)}

        return not subjects or any(meant(about) & meant(subject) for subject in subjects)

    def report(self, linked: Linked) -> None:
        keys = sorted({one.key for one in self._left_out if linked.attribution.chart_of(one) != NOBODY})
        message = "A record that is listed as family history cannot be read as a relative's; it gives no row"
        self._run.findings.add_all(UNCLEAR_RULE, keys, message)
