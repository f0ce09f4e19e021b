"""The trace, which gives each output row's source resources. A qualifier row is traced through its parent row."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from converter.audit.ledger import Ledger
from converter.audit.messages import Message, written
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE, SEQUENCE
from converter.tables.from_words import FROM_WORDS

COLUMNS = ("dataset", "person", "sequence", "resource", "element", "source", "institution", "evidence")
# How the parts of `evidence` begin, and what stands between them. A part with no such beginning tells of a merge.
TIED, DECIDED, READ, AND = "tied: ", "decided: ", "from words: ", " | "
MOVED = "moved: "
_WITH_SREL = ("APDM", "APRELSUB", "RELSUB")  # the datasets whose rows come from the records that state it


@dataclass
class Trace:
    ledger: Ledger
    ids: columns.Text  # USUBJID or APID, by person
    evidence: dict[int, Message]  # by position: why the record was merged with others
    person_evidence: dict[tuple[int, int], Message]  # by person and position: a relationship or a decision
    supports: dict[int, list[int]]  # by position: the resources that completed its rows, such as a Medication
    srel_from_words: set[int]  # the positions of the records whose relationship was read from words
    moves: dict[tuple[int, int], str] = field(default_factory=dict)  # by person and position: why a result is theirs
    parts: dict[str, pd.DataFrame] = field(default_factory=dict)  # by dataset: each row's person and source

    def add(self, dataset: str, origins: pd.DataFrame) -> None:
        """Record the sources of a dataset's rows. A row is listed once more for each resource that completed it."""
        sources = origins[RESOURCE].to_numpy()
        rows = np.flatnonzero(np.isin(sources, list(self.supports)))
        if len(rows) and SEQUENCE in origins:
            supporting = [(row, support) for row in rows for support in self.supports[sources[row]]]
            extra = columns.take(origins, np.array([row for row, _ in supporting]))
            extra[RESOURCE] = np.array([support for _, support in supporting], np.int32)
            extra["ELEMENT"] = extra[FROM_WORDS] = columns.constant("", len(extra))
            order = np.argsort(np.concatenate([np.arange(len(origins)), [row for row, _ in supporting]]), kind="stable")
            origins = columns.take(columns.stack([origins, extra]), order)
        self.parts[dataset] = origins

    def is_ascii(self) -> bool:
        texts = (*columns.categories(self.ledger.institutions), *self.evidence.values(), *self.person_evidence.values())
        return self.ledger.is_ascii("source") and all(written(text).isascii() for text in texts)

    def frames(self, order: Iterable[str]) -> Iterator[pd.DataFrame]:
        return (self._frame(dataset) for dataset in order if dataset in self.parts and len(self.parts[dataset]))

    def _from_words(self, dataset: str, origins: pd.DataFrame) -> columns.Text:
        """For each row, the part of `evidence` that names the variables which were read from words."""
        names = columns.column(origins, FROM_WORDS)
        if dataset in _WITH_SREL and self.srel_from_words:
            with_srel = columns.recode(names, lambda own: f"{own}, SREL".removeprefix(", "))
            names = columns.choose(np.isin(origins[RESOURCE].to_numpy(), list(self.srel_from_words)), with_srel, names)
        return columns.recode(names, lambda own: own and READ + own)

    def _frame(self, dataset: str) -> pd.DataFrame:
        origins = self.parts[dataset]
        sources = origins[RESOURCE].to_numpy()
        numbers = origins[SEQUENCE].to_numpy() if SEQUENCE in origins else np.zeros(len(origins), np.int32)
        evidence = self._from_words(dataset, origins)
        if dataset in ("DM", "APDM") and (self.evidence or self.person_evidence):
            places = zip(origins[PERSON].tolist(), sources.tolist(), strict=True)
            messages = (self.person_evidence.get(place) or self.evidence.get(place[1], "") for place in places)
            evidence = columns.combine(_both, columns.text(map(written, messages)), evidence)
        elif self.moves and np.isin(sources, [position for _, position in self.moves]).any():
            places = zip(origins[PERSON].tolist(), sources.tolist(), strict=True)
            reasons = columns.text(MOVED + self.moves[place] if place in self.moves else "" for place in places)
            evidence = columns.combine(_both, reasons, evidence)
        return columns.frame_of(
            {
                "dataset": columns.constant(dataset, len(origins)),
                "person": columns.choose(origins[PERSON].to_numpy() < 0, "", self.ids[origins[PERSON].to_numpy()]),
                "sequence": columns.coded(numbers, [str(number or "") for number in range(numbers.max() + 1)]),
                "resource": pd.Series(self.ledger.keys.read[sources], dtype=object, copy=False),
                "element": columns.column(origins, "ELEMENT"),
                "source": self.ledger.sources(sources),
                "institution": self.ledger.institutions[sources],
                "evidence": evidence,
            }
        )


def _both(first: str, second: str) -> str:
    return AND.join(filter(None, (first, second)))
