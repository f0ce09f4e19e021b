"""USUBJID, APID, RSUBJID, RDEVID and SREL of each person, and the rows of the relationship datasets."""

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
    """Identifiers as the datasets show them: pseudonyms under [privacy], and where one holds someone's name."""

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
class Identifiers:
    # One row a person: ID (USUBJID or APID, with sorted categories), RSUBJID, RDEVID and SREL.
    who: pd.DataFrame
    relationships: dict[str, pd.DataFrame]


def identify(people: People, naming: Naming, config: Config, carried: PreviousIds | None) -> Identifiers:
    first = people.subject_count
    ids = [*map(naming.usubjid, people.names[:first]), *naming.apids(people.names[first:])]
    if carried:
        carried.keep_apids(ids, people)
    _give_own_apids(ids, people)
    rows = _Relationships(ids, naming, config.relationships.several_subjects == "pool")
    if carried:
        rows.kept_pools = carried.pool_names(ids, people, naming.pool)
    for subject in range(first):
        for tie in people.relationships_of(subject) if people.relationships[subject] else ():
            rows.add("RELSUB", subject, tie.source, USUBJID=ids[subject], RSUBJID=ids[tie.subject], SREL=tie.term)
    related = _related(people, rows, ids)
    owners, groups = np.frombuffer(people.owners, np.int32), dict[int, int]()
    for position in np.flatnonzero(np.isin(owners, list(people.pools))).tolist():
        groups.setdefault(people.owners[position], position)
    for pool, members in people.pools.items():
        for member in members:
            rows.add("POOLDEF", member, groups[pool], POOLID=ids[pool], APID=ids[member])
    return Identifiers(columns.frame_of({"ID": columns.in_order(ids), **related}), rows.frames())


def _give_own_apids(ids: list[str], people: People) -> None:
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


def _related(people: People, rows: "_Relationships", ids: list[str]) -> dict[str, columns.Text]:
    """RSUBJID, RDEVID and SREL of each person. They are empty for subjects."""
    first = people.subject_count
    # Most have one tie, to a subject. The others' values are listed after the subjects' ids.
    subject = np.array(
        [ties.subject if type(ties) is Relationship else NOBODY for ties in people.relationships], np.int32
    )
    terms = [""] * first + [ties.term if type(ties) is Relationship else "" for ties in people.relationships[first:]]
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


class _Relationships:
    def __init__(self, ids: list[str], naming: Naming, use_pools: bool) -> None:
        self._ids, self._naming, self._use_pools = ids, naming, use_pools
        self._rows: dict[str, TracedRows] = {}
        self._pools: dict[tuple[int, ...], str] = {}
        self.kept_pools: dict[tuple[int, ...], str] = {}  # from the previous package

    def add(self, dataset: str, person: int, source: int, **row: str) -> None:
        self._rows.setdefault(dataset, TracedRows()).add(person, source, row)

    def summary(self, person: int, ties: list[Relationship]) -> tuple[str, str, str]:
        """RSUBJID, RDEVID and SREL for the person's own rows. Several ties are each listed in APRELSUB."""
        ids, device = self._ids, self._naming.device
        for tie in ties if len(ties) > 1 else ():
            subject = "" if tie.subject == NOBODY else ids[tie.subject]
            self.add(
                "APRELSUB",
                person,
                tie.source,
                APID=ids[person],
                RSUBJID=subject,
                RDEVID=device(tie.device),
                SREL=tie.term,
            )
        sources = {tie.subject: tie.source for tie in ties if tie.subject != NOBODY}
        term = one_or_multiple({tie.term for tie in ties})
        if not sources:
            return "", device(one_or_multiple({tie.device for tie in ties})), term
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
