"""What reading the input finds besides records: types that are not read, files that are not FHIR, and faults."""

import os
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from converter.audit.findings import Finding, Findings
from converter.audit.outcomes import EXCLUDED, REJECTED, TYPE_NOT_READ, LedgerRow, Outcome
from converter.config.textfiles import LEGACY_ENCODING
from converter.sources.batches import GONE, Fault, Place, Source, changed, stamp_of
from converter.sources.completeness import Completeness
from converter.sources.saved_extract import ExtractManifest

NOT_FHIR = "it is JSON but not a FHIR resource: it has no resourceType"


class TypeInSource(NamedTuple):
    source: Source
    type: str


@dataclass
class InputLog:
    """Filled in while one conversion reads its input. A stray is a file in a folder or archive that holds no FHIR."""

    unread: Counter[TypeInSource] = field(default_factory=Counter)
    files: set[Source] = field(default_factory=set)  # the regular files that held data
    strays: list[Source] = field(default_factory=list)
    configurations: list[str] = field(default_factory=list)  # the names of strays that look like a study.toml
    faults: list[Fault] = field(default_factory=list)
    notes: list[Finding] = field(default_factory=list)
    extraction_dates: set[str] = field(default_factory=set)
    # By folder and resource type: how many resources a manifest lists there (at least 1).
    promised: Counter[tuple[str, str]] = field(default_factory=Counter)
    completeness: dict[str, dict[str, Completeness]] = field(default_factory=dict)  # by extract and type
    extracts: list[ExtractManifest] = field(default_factory=list)
    # Of the files as they lie on disk. The total is 0 where some input has no size, as a pipe has none.
    bytes_read: int = 0
    bytes_total: int = 0

    @property
    def is_by_search(self) -> bool:
        """Whether some input was pulled by search, which sees neither every infant nor every mother of one name."""
        return not all(saved.has_namesakes for saved in self.extracts)

    def check_unchanged(self) -> None:
        """Fail if a file changed during the scan, as an unfinished download does: it was read only in part."""
        for source in self.files:
            if stamp_of(source.path) not in (source.stamp, GONE):
                raise changed(source)

    def ledger_rows(
        self, with_records: Collection[str], mapped: Collection[str], findings: Findings
    ) -> Iterator[LedgerRow]:
        """The ledger's rows for unread types, faults and strays.

        `with_records` names the sources that gave records, and `mapped` the types that some domain would read.
        """
        unread = Counter[tuple[str, str]]()
        for found, count in self.unread.items():
            unread[found.type, found.source.name] += count
        for (kind, name), count in sorted(unread.items()):
            reason = "envelope" if kind == "Bundle" else "domain not chosen" if kind in mapped else TYPE_NOT_READ.reason
            outcome = Outcome(EXCLUDED, reason, f"{count} resource{'s' * (count > 1)}")
            yield LedgerRow(kind, name, outcome, counted_as=kind, count=count)
        has_fhir = {*with_records, *(name for _, name in unread)}
        broken = {fault.source for fault in self.faults if fault.problem != NOT_FHIR}
        faulty = {fault.source for fault in self.faults}
        strays = {source for source in faulty - broken if source.name not in has_fhir and _may_stray(source)}
        for fault in sorted(self.faults, key=lambda one: (one.source.name, len(one.where), one.where)):
            if fault.source not in strays:
                findings.add("rejected", fault.where, f"Input is rejected: {fault.problem.partition(' (')[0]}")
                yield LedgerRow("", fault.where, Outcome(REJECTED, "unreadable", fault.problem), "unreadable", count=1)
        for name in sorted({source.name for source in (*strays, *self.strays)}):
            findings.add("stray-file", name, "A file holds no FHIR resource, and is passed over")
            yield LedgerRow("", name, Outcome(EXCLUDED, "not FHIR"))

    def check_extracts(self, needed: Collection[str], needs_consents: bool, findings: Findings) -> None:
        """Warn where a saved extract was pulled without a type that gives this study rows, or decides who is in it."""
        for saved in self.extracts:
            if lacking := saved.lacks(needed) + ["Consent"] * (needs_consents and not saved.has_consents):
                findings.add("extract-lacks-type", saved.server, f"An extract was pulled without {', '.join(lacking)}")

    def check_manifests(self, with_keys: Counter[TypeInSource], findings: Findings) -> None:
        """Warn where an export's manifest lists more resources of a type than were found."""
        read = Counter[tuple[str, str]]()
        for found, count in (with_keys + self.unread).items():
            read[found.source.path, found.type] += count
        broken = Counter(fault.source.path for fault in self.faults)
        for (folder, kind), promised in sorted(self.promised.items()):
            paths = [path for path, found in read if found == kind and path.startswith(os.path.join(folder, ""))]
            if (count := sum(read[path, kind] + broken[path] for path in paths)) < promised:
                message = f"A manifest lists at least {promised} {kind} resources, and {count} were read"
                findings.add("incomplete-export", os.path.basename(folder), message)


def _may_stray(source: Source) -> bool:
    return not source.named or os.path.basename(source.path).lower().startswith("log")


@dataclass
class SourceLog:
    """Lets the reader of one source add that source's faults and notes to the InputLog."""

    input_log: InputLog
    source: Source

    def reject(self, problem: str, place: Place | None = None) -> None:
        self.input_log.faults.append(Fault(self.source, place or Place(), problem))

    def legacy_encoding(self) -> None:
        self.input_log.notes.append(LEGACY_ENCODING.at(self.source.name))
