"""One row for each input resource, and the columns by which the trace names them."""

import os
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from converter.audit.findings import Findings
from converter.audit.verdicts import EXCLUDED, REJECTED, Verdict
from converter.people.sites import INFERRED
from converter.records.store import Gathered
from converter.sources.batches import Source
from converter.sources.intake import Intake
from converter.sources.unpack import NOT_FHIR
from converter.tables import columns

COLUMNS = ("resource", "source", "outcome", "reason", "detail")


@dataclass
class Ledger:
    # The first rows are the resources, by position. `resource` is an object column, the others categoricals.
    frame: pd.DataFrame
    institutions: columns.Text  # by position: the site, else meta.source
    # By resource type, outcome and reason.
    counts: Counter[tuple[str, str, str]]
    sources: Counter[str]


def build_ledger(gathered: Gathered, intake: Intake, findings: Findings) -> Ledger:
    resources = gathered.resources
    kinds: dict[tuple[str, str, Verdict | None], int] = {}
    listed = (kinds.setdefault((r.type, r.source.name, r.verdict), len(kinds)) for r in resources)
    codes = np.fromiter(listed, np.int32, len(resources))
    counts, sources, rows = Counter[tuple[str, str, str]](), Counter[str](), []
    for (kind, source, verdict), count in zip(kinds, np.bincount(codes).tolist(), strict=True):
        assert verdict
        counts[kind, verdict.outcome, verdict.reason] += count
        sources[source] += count
        rows.append((source, verdict.outcome, verdict.reason, verdict.detail))
    for position in np.flatnonzero(np.array([row[1] == REJECTED for row in rows], bool)[codes]):
        resource, (source, *verdict_cells) = resources[position], rows[codes[position]]
        place = f"{source}, line {resource.line}" if resource.line else source
        findings.add("rejected", f"{resource.key} in {place}", f"{resource.type} rejected: {verdict_cells[1]}")
        codes[position] = len(rows)
        rows.append((place, *verdict_cells))  # type: ignore[arg-type]
    others = _other_rows(gathered, intake, findings, counts, sources)
    codes = np.concatenate([codes, np.arange(len(rows), len(rows) + len(others), dtype=np.int32)])
    rows += [row[1:] for row in others]
    keys = np.array([resource.key for resource in resources] + [row[0] for row in others], dtype=object)
    data = {name: columns.coded(codes, [row[place] for row in rows]) for place, name in enumerate(COLUMNS[1:])}
    _check_manifests(gathered, intake, findings)
    frame = columns.frame_of({"resource": pd.Series(keys, dtype=object, copy=False), **data})
    return Ledger(
        frame,
        columns.text(r.site if r.site[:1] not in ("", INFERRED) else r.origin for r in resources),
        counts,
        sources,
    )


def _other_rows(
    gathered: Gathered,
    intake: Intake,
    findings: Findings,
    counts: Counter[tuple[str, str, str]],
    sources: Counter[str],
) -> list[tuple[str, str, str, str, str]]:
    """Types that are not read, what could not be read, and files that are not FHIR."""
    rows = []
    unread = Counter[tuple[str, str]]()
    for (source, kind), count in gathered.unread.items():
        unread[kind, source.name] += count
    for (kind, name), count in sorted(unread.items()):
        reason = "envelope" if kind == "Bundle" else "type not read"
        rows.append((kind, name, EXCLUDED, reason, f"{count} resource{'s' * (count > 1)}"))
        counts[kind, EXCLUDED, reason] += count
        sources[name] += count
    faults = [*gathered.faults, *intake.faults]
    broken = {source for source, fault in faults if fault.problem != NOT_FHIR}
    strays = {
        source for source, _ in faults if source.name not in sources and source not in broken and _may_stray(source)
    }
    for source, fault in sorted(faults, key=lambda pair: (pair[0].name, len(pair[1].place), pair[1].place)):
        if source not in strays:
            place = f"{source.name}, {fault.place}" if fault.place else source.name
            rows.append(("", place, REJECTED, "unreadable", fault.problem))
            counts["unreadable", REJECTED, "unreadable"] += 1
            findings.add("rejected", place, f"Input is rejected: {fault.problem.partition(' (')[0]}")
    for name in sorted({source.name for source in (*strays, *intake.strays)}):
        rows.append(("", name, EXCLUDED, "not FHIR", ""))
        findings.add("stray-file", name, "A file holds no FHIR resource, and is passed over")
    return rows


def _may_stray(source: Source) -> bool:
    return not source.named or os.path.basename(source.path).lower().startswith("log")


def _check_manifests(gathered: Gathered, intake: Intake, findings: Findings) -> None:
    if not intake.promised:
        return
    read = Counter((r.source.path, r.type) for r in gathered.resources)
    for (source, kind), count in gathered.unread.items():
        read[source.path, kind] += count
    broken = Counter(source.path for source, _ in gathered.faults)
    for (folder, kind), promised in sorted(intake.promised.items()):
        paths = [path for path, found in read if found == kind and path.startswith(folder)]
        if (count := sum(read[path, kind] + broken[path] for path in paths)) < promised:
            message = f"A manifest lists at least {promised} {kind} resources, and {count} were read"
            findings.add("incomplete-export", os.path.basename(folder), message)
