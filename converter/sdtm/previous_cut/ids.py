"""Give associated persons and pools the APIDs and POOLIDs that they had in the previous package."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from converter.fhir.types import PERSON_TYPES
from converter.linkage.model import NOBODY, People
from converter.sdtm.previous_cut.model import Previous
from converter.tables import columns


class _PersonAndApid(NamedTuple):
    person: int
    apid: str  # of the previous package


class PreviousIds:
    """The previous package's APIDs and POOLIDs, with the records and subjects that each belonged to."""

    def __init__(self, previous: Previous, keys: columns.Array) -> None:
        """`keys` holds each resource's "Type/id", indexed by the resource's position in the input."""
        self._previous, self._keys = previous, keys
        self._pools: defaultdict[str, set[str]] = defaultdict(set)
        for pool, member in self._pairs("POOLDEF", "POOLID", "USUBJID"):
            self._pools[pool].add(member)
        self._related = dict(self._pairs("APDM", "APID", "RSUBJID"))
        self._subjects = {apid: set(self._pools.get(related, [related])) for apid, related in self._related.items()}
        for apid, subject in self._pairs("APRELSUB", "APID", "RSUBJID"):
            self._subjects.setdefault(apid, set()).add(subject)

    def _pairs(self, dataset: str, first: str, second: str) -> Iterator[tuple[str, str]]:
        if found := self._previous.datasets.get(dataset):
            yield from ((one, other) for one, other in columns.rows(found.frame, first, second))

    def keep_apids(self, ids: list[str], people: People) -> None:
        """Replace the APIDs in `ids`, which has one id for each person, with those of the previous package.

        A person keeps an APID that is the same as before or that the study decided on. Anyone else gets the APID of the
        earlier person with whom they share the most records.
        """
        apids_of: defaultdict[str, set[str]] = defaultdict(set)
        for row in (*self._previous.traced, *self._previous.retired):
            if row.dataset == "APDM":
                apids_of[row.resource].add(row.person)
        known, decided = set().union(*apids_of.values()), {decision.value for decision in people.apids.values()}
        first = people.subject_count
        assigned = {person for person in range(first, len(ids)) if ids[person] in self._related} | people.apids.keys()
        taken = decided | {ids[person] for person in assigned - people.apids.keys()}
        # An APID, even a retired one, is reserved for the person whose records give that very APID.
        computed = {ids[person]: person for person in range(first, len(ids)) if ids[person] in known}
        shared = self._shared_records(ids, people, apids_of)

        def best_first(pair: _PersonAndApid) -> tuple[bool, int, str, str]:
            return pair.apid not in self._related, -shared[pair], pair.apid, ids[pair.person]

        for person, apid in sorted(shared, key=best_first):
            if person not in assigned and apid not in taken and computed.get(apid, person) == person:
                ids[person] = apid
                assigned.add(person)
                taken.add(apid)

    def _shared_records(self, ids: list[str], people: People, apids_of: dict[str, set[str]]) -> Counter[_PersonAndApid]:
        """Count the records that each person shares with each earlier APID. A person's own record counts twice."""
        owners = np.frombuffer(people.owners, np.int32)
        positions = np.flatnonzero(owners >= people.subject_count)
        own = list(zip(self._keys[positions].tolist(), owners[positions].tolist(), strict=True))
        uses, shared = Counter(key for key, _ in set(own)), Counter[_PersonAndApid]()
        for key, person in own:
            subjects = {
                "" if relationship.subject == NOBODY else ids[relationship.subject]
                for relationship in people.relationships_of(person)
            }
            for apid in apids_of.get(key, ()):
                # Sites and converters reuse ids, so a record of another family's relative is no evidence.
                is_one_chart = key.startswith("Patient/") and uses[key] == len(apids_of[key]) == 1
                if is_one_chart or subjects & self._subjects.get(apid, subjects):
                    shared[_PersonAndApid(person, apid)] += 2 if key.partition("/")[0] in PERSON_TYPES else 1
        return shared

    def pool_names(
        self, ids: list[str], people: People, computed: Callable[[Iterable[str]], str]
    ) -> dict[tuple[int, ...], str]:
        """Return each pool's POOLID, keyed by the subjects in the pool.

        A pool keeps its earlier POOLID if its members are the same, or else if the same person is related to it. A new
        pool gets one from `computed` that no cut has used.
        """
        related_people: defaultdict[tuple[int, ...], list[str]] = defaultdict(list)
        for person in range(people.subject_count, len(ids)):
            if (
                len(members := {relationship.subject for relationship in people.relationships_of(person)} - {NOBODY})
                > 1
            ):
                related_people[tuple(sorted(members))].append(ids[person])
        by_members = {frozenset(usubjids): pool for pool, usubjids in self._pools.items()}
        usubjids = {pool: frozenset(ids[member] for member in pool) for pool in related_people}
        names = {pool: by_members[usubjids[pool]] for pool in related_people if usubjids[pool] in by_members}
        taken = set(names.values())
        used = {*self._pools, *(row.person for row in self._previous.retired if row.dataset == "POOLDEF")}
        for pool in sorted(related_people.keys() - names.keys(), key=lambda pool: sorted(usubjids[pool])):
            earlier = sorted(
                {self._related.get(apid, "") for apid in related_people[pool]} & (self._pools.keys() - taken)
            )
            fresh = (computed([*usubjids[pool], *["+"] * salt]) for salt in count())
            names[pool] = earlier[0] if earlier else next(name for name in fresh if name not in used)
            taken.add(names[pool])
        return names
