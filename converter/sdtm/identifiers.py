"""Give each person their USUBJID or APID, RSUBJID, RDEVID and SREL, and build RELSUB, APRELSUB and POOLDEF."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from converter.config.decisions import contradiction
from converter.config.study import Config
from converter.errors import ConfigError
from converter.linkage.model import NOBODY, People, Relationship
from converter.privacy.masking import Masking
from converter.sdtm.previous_cut.ids import PreviousIds
from converter.sdtm.relationship_rows import TracedRows
from converter.tables import columns
from converter.terminology.codelists import MULTIPLE, one_or_multiple

_DIGEST_BYTES = 8


class Naming:
    """Makes the ids that datasets show: pseudonyms under [privacy], and for a site or device that names a person."""

    def __init__(
        self, study_id: str, config: Config, masking: Masking | None, names_anyone: Callable[[str], bool]
    ) -> None:
        self.study_id, self._masking, self._names_anyone = study_id, masking, names_anyone
        self._own_sites = {"", config.site_id, *config.sites}
        self._keeps_subjects = config.sponsor is not None

    def digest(self, text: str) -> str:
        return self._digests([text])[0]

    def apids(self, names: list[str]) -> list[str]:
        return [f"AP{digest}" for digest in self._digests(names)]

    def _digests(self, texts: list[str]) -> list[str]:
        study = self.study_id
        if self._masking:
            return [self._masking.digest(f"{study}|{text}") for text in texts]
        digests = [hashlib.sha256(f"{study}|{text}".encode()).digest()[:_DIGEST_BYTES] for text in texts]
        return b"".join(digests).hex(" ", _DIGEST_BYTES).upper().split()

    def subjid(self, name: str) -> str:
        return "S" + self.digest(f"subject|{name}") if self._masking and not self._keeps_subjects else name

    def usubjid(self, name: str) -> str:
        return name if self._keeps_subjects else f"{self.study_id}-{self.subjid(name)}"

    def pool(self, usubjids: Iterable[str]) -> str:
        return "POOL" + self.digest(" ".join(sorted(usubjids)))

    def device(self, name: str) -> str:
        return "D" + self.digest(f"device|{name}") if name not in ("", MULTIPLE) and self._is_hidden(name) else name

    def site(self, name: str) -> str:
        return (
            "SITE" + self.digest(f"site|{name}")[:8] if name not in self._own_sites and self._is_hidden(name) else name
        )

    def _is_hidden(self, name: str) -> bool:
        return bool(self._masking) or self._names_anyone(name)


@dataclass
class AssignedIds:
    # One row a person: ID (USUBJID or APID, with sorted categories), RSUBJID, RDEVID and SREL.
    by_person: pd.DataFrame
    relationships: dict[str, pd.DataFrame]


def assign_ids(people: People, naming: Naming, config: Config, previous: PreviousIds | None) -> AssignedIds:
    first = people.subject_count
    ids = [*map(naming.usubjid, people.names[:first]), *naming.apids(people.names[first:])]
    if previous:
        previous.keep_apids(ids, people)
    _apply_decided_apids(ids, people)
    rows = _RelationshipRows(ids, naming, config.relationships.several_subjects == "pool")
    if previous:
        rows.kept_pools = previous.pool_names(ids, people, naming.pool)
    for subject in range(first):
        for one in people.relationships_of(subject) if people.relationships[subject] else ():
            rows.add("RELSUB", subject, one.source, USUBJID=ids[subject], RSUBJID=ids[one.subject], SREL=one.term)
    related = _relationship_columns(people, rows, ids)
    owners, groups = np.frombuffer(people.owners, np.int32), dict[int, int]()
    for position in np.flatnonzero(np.isin(owners, list(people.pools))).tolist():
        groups.setdefault(people.owners[position], position)
    for pool, members in people.pools.items():
        for member in members:
            rows.add("POOLDEF", member, groups[pool], POOLID=ids[pool], APID=ids[member])
    return AssignedIds(columns.frame_of({"ID": columns.in_order(ids), **related}), rows.frames())


def _apply_decided_apids(ids: list[str], people: People) -> None:
    for person, decision in people.apids.items():
        ids[person] = decision.value
    holders: dict[str, int] = {}
    for person, name in enumerate(ids) if people.apids else ():
        if (first := holders.setdefault(name, person)) != person:
            own = [people.apids[number] for number in (first, person) if number in people.apids]
            if len(own) == 2:
                raise contradiction(own[0], own[1], f"they give two people the APID {name}")
            if own:
                raise ConfigError(f"{own[0].where} gives the APID {name}, which is someone else's. Give another.")


def _relationship_columns(people: People, rows: "_RelationshipRows", ids: list[str]) -> dict[str, columns.Text]:
    """RSUBJID, RDEVID and SREL of each person. They are empty for subjects."""
    first = people.subject_count
    # Most have one relationship, to a subject. The others' values are listed after the subjects' ids.
    subject = np.array([own.subject if type(own) is Relationship else NOBODY for own in people.relationships], np.int32)
    terms = [""] * first + [own.term if type(own) is Relationship else "" for own in people.relationships[first:]]
    subject[:first], device = first, np.zeros(len(ids), np.int32)
    subject_ids, devices = [*ids[:first], ""], [""]
    for person in np.flatnonzero(subject == NOBODY).tolist():
        subject[person], device[person] = len(subject_ids), len(devices)
        subject_id, device_id, terms[person] = rows.summary(person, people.relationships_of(person))
        subject_ids.append(subject_id)
        devices.append(device_id)
    return {
        "RSUBJID": columns.coded(subject, subject_ids),
        "RDEVID": columns.coded(device, devices),
        "SREL": columns.text(terms),
    }


class _RelationshipRows:
    def __init__(self, ids: list[str], naming: Naming, use_pools: bool) -> None:
        self._ids, self._naming, self._use_pools = ids, naming, use_pools
        self._rows: dict[str, TracedRows] = {}
        self._pools: dict[tuple[int, ...], str] = {}
        self.kept_pools: dict[tuple[int, ...], str] = {}  # from the previous package

    def add(self, dataset: str, person: int, source: int, **row: str) -> None:
        self._rows.setdefault(dataset, TracedRows()).add(person, source, row)

    def summary(self, person: int, relationships: list[Relationship]) -> tuple[str, str, str]:
        """Return a person's RSUBJID, RDEVID and SREL. If they have several relationships, add each to APRELSUB."""
        ids, device = self._ids, self._naming.device
        for one in relationships if len(relationships) > 1 else ():
            subject = "" if one.subject == NOBODY else ids[one.subject]
            self.add(
                "APRELSUB",
                person,
                one.source,
                APID=ids[person],
                RSUBJID=subject,
                RDEVID=device(one.device),
                SREL=one.term,
            )
        sources = {one.subject: one.source for one in relationships if one.subject != NOBODY}
        term = one_or_multiple({one.term for one in relationships})
        if not sources:
            return "", device(one_or_multiple({one.device for one in relationships})), term
        if len(sources) > 1 and self._use_pools:
            return self._pool(sources), "", term
        return one_or_multiple({ids[subject] for subject in sources}), "", term

    def _pool(self, sources: dict[int, int]) -> str:
        members = tuple(sorted(sources))
        if members not in self._pools:
            name = self.kept_pools.get(members) or self._naming.pool(self._ids[member] for member in members)
            self._pools[members] = name
            for member in members:
                self.add("POOLDEF", member, sources[member], POOLID=name, USUBJID=self._ids[member])
        return self._pools[members]

    def frames(self) -> dict[str, pd.DataFrame]:
        return {name: rows.frame() for name, rows in self._rows.items()}
