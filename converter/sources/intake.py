"""What reading finds besides resources: strays, faults, and what manifests say."""

from collections import Counter
from dataclasses import dataclass, field

from converter.audit.findings import Note
from converter.sources.batches import Fault, Source

LEGACY_ENCODING = Note("legacy-encoding", "Text that is not UTF-8 is read as Windows-1252")


@dataclass
class Intake:
    strays: list[Source] = field(default_factory=list)
    faults: list[tuple[Source, Fault]] = field(default_factory=list)
    notes: list[tuple[str, Note]] = field(default_factory=list)
    extraction_dates: set[str] = field(default_factory=set)
    # By folder and resource type: how many resources a manifest lists there (at least 1).
    promised: Counter[tuple[str, str]] = field(default_factory=Counter)


@dataclass
class Remarks:
    """How a reader tells the intake about its one source."""

    intake: Intake
    source: Source

    def reject(self, fault: Fault) -> None:
        self.intake.faults.append((self.source, fault))

    def legacy_encoding(self) -> None:
        self.intake.notes.append((self.source.name, LEGACY_ENCODING))
