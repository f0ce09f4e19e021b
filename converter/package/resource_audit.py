"""Find what a package's audit files say about one FHIR resource. They can be huge, so each is read line by line."""

import re
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple
from urllib.parse import unquote

from converter.audit import ledger
from converter.fhir.references import normal
from converter.package.stored import StoredPackage
from converter.sdtm.previous_cut.model import TraceLine

LEDGER, FINDINGS, PLACES = "audit/ledger.csv", "audit/findings.csv", "audit/finding-places.csv"
_MOST_ROWS, _MOST_SOURCES, _MOST_RESOURCES = 100, 3, 20
_UUID = "urn:uuid:"


class PastedReference(NamedTuple):
    """The parts of a reference that the ledger keeps. Any of them can be missing."""

    type: str
    id: str
    contained: str

    def matches(self, key: str) -> bool:
        """Whether a key of the ledger is this resource, or one that it contains."""
        holder, _, contained = key.partition("#")
        kind, _, id = holder.partition("/")
        return (
            bool(id and (self.id or self.contained))
            and self.type.casefold() in ("", kind.casefold())
            and self.id in ("", id)
            and self.contained in ("", contained)
        )


def _parsed(pasted: str) -> PastedReference:
    """Read Type/id, a full or versioned URL, Type/id#contained, #contained, a urn:uuid or a bare id."""
    holder, _, contained = pasted.strip().strip("\"'<>,").partition("#")
    path = normal(holder).partition("?")[0].removeprefix(_UUID).partition("/_history")[0]
    *_, kind, id = ["", *unquote(path).strip("/").split("/")]
    return PastedReference(kind, id, contained)


class StatedOutcome(NamedTuple):
    outcome: str
    reason: str
    detail: str


@dataclass
class LedgerLines:
    """The copies of a resource that have one outcome."""

    count: int = 0
    sources: list[str] = field(default_factory=list)  # the first few


class SourcedRow(NamedTuple):
    own: list[TraceLine]  # the resource's lines for one row of a dataset
    main_source: str  # the resource that gave the row, if this one only completed it


class NamingFinding(NamedTuple):
    severity: str
    rule: str
    message: str


@dataclass
class ResourceAudit:
    """What the ledger, the trace and the findings say about one resource, or about a type that is only counted."""

    outcomes: dict[StatedOutcome, LedgerLines] = field(default_factory=dict)
    rows: list[SourcedRow] = field(default_factory=list)  # the first of `row_count`
    row_count: int = 0
    findings: dict[NamingFinding, None] = field(default_factory=dict)  # each once, in the package's order

    def add_copy(self, source: str, outcome: StatedOutcome) -> None:
        copies = self.outcomes.setdefault(outcome, LedgerLines())
        copies.count += 1
        if len(copies.sources) < _MOST_SOURCES and source not in copies.sources:
            copies.sources.append(source)


@dataclass
class Found:
    resources: dict[str, ResourceAudit]  # by the ledger's key
    is_asked_for: bool  # If not, the ledger does not list it, and `resources` holds its container or its type.
    has_more: bool  # More resources match than are kept, as a bare "#id" can.


def look_up(package: StoredPackage, pasted: str) -> Found:
    """Gather the audit of the resource that a user named, and of those that it contains."""
    reference = _parsed(pasted)
    found = _in_ledger(package, pasted, reference)
    if not found.resources and reference.type and reference.id:
        # A finding can name a resource that the input lacks, such as a Patient of the cohort.
        found.resources[f"{reference.type}/{reference.id}"] = ResourceAudit()
    if found.resources:
        _add_rows(package, found.resources)
        _add_findings(package, found.resources)
    found.resources = {key: one for key, one in found.resources.items() if one.outcomes or one.findings}
    return found


def _in_ledger(package: StoredPackage, pasted: str, reference: PastedReference) -> Found:
    own, container, counted = (dict[str, ResourceAudit]() for _ in range(3))
    whole, kind, has_more = reference._replace(contained=""), reference.type.casefold(), False
    hint = reference.id or reference.contained  # It rules out nearly every line quickly.
    for key, source, *outcome in package.lines(LEDGER, ledger.COLUMNS):
        if key and (key == pasted or (hint in key and reference.matches(key))):
            audits = own
        elif hint in key and "#" not in key and whole.matches(key):
            audits = container
        elif kind and key.casefold() == kind:
            audits = counted
        else:
            continue
        if key in audits or len(audits) < _MOST_RESOURCES:
            audits.setdefault(key, ResourceAudit()).add_copy(source, StatedOutcome(*outcome))
        else:
            has_more = True
    return Found(own or container or counted, bool(own), has_more)


def _add_rows(package: StoredPackage, resources: dict[str, ResourceAudit]) -> None:
    for _, same_row in groupby(package.trace(), lambda line: (line.dataset, line.person, line.sequence)):
        first, own = "", dict[str, list[TraceLine]]()
        for line in same_row:
            first = first or line.resource
            if line.resource in resources:
                own.setdefault(line.resource, []).append(line)
        for key, lines in own.items():
            audit = resources[key]
            audit.row_count += 1
            if len(audit.rows) < _MOST_ROWS:
                audit.rows.append(SourcedRow(lines, first if lines[0].sequence and first != key else ""))


def _add_findings(package: StoredPackage, resources: dict[str, ResourceAudit]) -> None:
    file = PLACES if lists_every_place(package) else FINDINGS
    naming = _naming(*resources)
    for where, *finding in package.lines(file, ("where", *NamingFinding._fields)):
        for key in set(naming.findall(where)):
            resources[key].findings[NamingFinding(*finding)] = None


def lists_every_place(package: StoredPackage) -> bool:
    """Whether the package has audit/finding-places.csv, which release 0.1.0 did not write."""
    return PLACES in package.manifest["files"]


def _naming(*keys: str) -> re.Pattern[str]:
    """A pattern for these keys as whole words of a place, such as "Condition/1 in a.ndjson, line 3"."""
    return re.compile(rf"(?<![^ ])(?:{'|'.join(map(re.escape, keys))})(?![^ ,])")
