"""`fhir2sdtm explain`: show where a person's rows came from, or what became of a FHIR resource."""

import csv
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from converter.audit.outcomes import CONVERTED
from converter.audit.trace import AND, DECIDED, MOVED, READ, TIED
from converter.errors import ConversionError
from converter.package import loading, resource_audit
from converter.package.resource_audit import ResourceAudit, SourcedRow
from converter.package.stored import StoredPackage
from converter.sdtm.dataset import Dataset, person_variable, text
from converter.sdtm.previous_cut.model import TraceLine
from converter.tables import columns
from converter.tables.catalogue import table

_SHOWN = ("TERM", "TRT", "TEST", "ORRES", "ORRESU")
_LONGEST_CELL = 2**30  # A ledger's detail can quote more of the input than the csv module takes by default.


def explain(folder: Path, name: str) -> Iterator[str]:
    """Yield the text about a person, by APID or USUBJID, or else about the resource that `name` refers to."""
    package = StoredPackage(folder)
    lines = list(package.trace({name})) if name else []
    is_sponsors_subject = all(line.dataset not in ("DM", "APDM") for line in lines)
    relatives = _related_to(name, package) if name and is_sponsors_subject else []
    if lines or relatives:
        yield from _about_people(name, lines, relatives, package)
        return
    usual_limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        yield from _about_resources(name, package)
    finally:
        csv.field_size_limit(usual_limit)


def _about_people(person: str, lines: list[TraceLine], relatives: list[str], package: StoredPackage) -> Iterator[str]:
    people = ([person] if lines else []) + relatives
    if relatives:
        yield f"{person} is a subject of the sponsor's DM. These are its rows here, if any, and its associated persons."
        lines = list(package.trace(set(people)))
    datasets = _datasets({line.dataset for line in lines}, package)
    for one in people:
        if relatives:
            yield ""
        yield from _person_lines(one, [line for line in lines if line.person == one], datasets)


def _person_lines(person: str, lines: list[TraceLine], datasets: dict[str, Dataset]) -> Iterator[str]:
    """Yield the text about one person: their source resources, why those were merged, and each row's source."""
    own = [line for line in lines if line.dataset in ("APDM", "DM")]
    yield f"{person}{_describe(datasets.get('APDM'), person, '', ('SREL', 'RSUBJID', 'RDEVID'))}"
    if own:
        yield "\nSource resources"
    for line in {line.resource: line for line in own}.values():
        yield f"  {line.resource}  in {line.source}" + (f" at {line.institution}" if line.institution else "")
        yield from _evidence_lines(line)
    if own and not any(_tells_of_a_merge(part) for line in own for part in _evidence_parts(line)):
        yield "  No records were merged."
    yield "\nRows"
    for (name, number), same in groupby(lines, lambda line: (line.dataset, line.sequence)):
        yield f"  {name} {number}".rstrip() + _main_values(datasets, name, person, number)
        for line in {(line.resource, line.element): line for line in same}.values():
            yield f"      from {line.resource} {line.element}".rstrip()
            if number and line.evidence.startswith((MOVED, READ)):
                yield f"        {line.evidence}"


def _about_resources(name: str, package: StoredPackage) -> Iterator[str]:
    found = resource_audit.look_up(package, name)
    if not found.resources:
        raise ConversionError(
            f"{package.folder} has no person {name}, and audit/ledger.csv lists no such resource. Give an APID or a "
            "USUBJID from its datasets, or a resource's Type/id. If that is right, the resource was not in the input, "
            "or could not be read."
        )
    first = next(iter(found.resources))
    if "/" not in first:
        yield f"The ledger only counts these {first} resources, so it cannot say whether a given id was among them.\n"
    elif not found.is_asked_for and found.resources[first].outcomes:
        yield "The ledger does not list that contained resource. This is what became of its container.\n"
    elif "://" in name or "/_history/" in name:
        yield "The ledger keeps no server's address and no version. This is every copy with that type and id.\n"
    audits = found.resources.values()
    datasets = _datasets({row.own[0].dataset for one in audits for row in one.rows if row.own[0].sequence}, package)
    actions = {line[0]: line[1] for line in package.lines(resource_audit.FINDINGS, ("rule", "action"))}
    for key, audit in found.resources.items():
        yield key if key == first else f"\n{key}"
        yield from _outcome_lines(audit)
        yield from _row_lines(audit, datasets)
        yield from _finding_lines(audit, actions)
    if found.has_more:
        yield "\nMore resources match, and audit/ledger.csv lists them. Give one as Type/id or Type/id#id."
    if not resource_audit.lists_every_place(package):
        yield "\nThis package names only the first few places of each finding, so others may apply too."


def _outcome_lines(audit: ResourceAudit) -> Iterator[str]:
    """Yield each outcome that the ledger gives the resource's copies, and what to do about it."""
    advice = {row["reason"]: row["advice"] for row in table("reasons")}
    if not audit.outcomes:
        yield "  It is not in the ledger, so it was not read from the input."
    for stated, copies in sorted(audit.outcomes.items(), key=lambda item: item[0].outcome != CONVERTED):
        yield (
            f"  {stated.outcome}" + (stated.reason and f": {stated.reason}") + (stated.detail and f" ({stated.detail})")
        )
        in_all = f" ({copies.count:,} lines of the ledger)" if copies.count > len(copies.sources) else ""
        yield f"      in {'; '.join(copies.sources)}{in_all}"
        if words := advice.get(stated.reason) or advice.get(stated.outcome):
            yield f"      {words}"


def _row_lines(audit: ResourceAudit, datasets: dict[str, Dataset]) -> Iterator[str]:
    if audit.rows:
        yield "\nRows"
    elif any(stated.outcome == CONVERTED for stated in audit.outcomes):
        yield "\nIt was used, but the trace names it as the source of no row."
    has_several_sources = len({line.source for row in audit.rows for line in row.own}) > 1
    for row in audit.rows:
        yield from _one_row(row, datasets, has_several_sources)
    if audit.row_count > len(audit.rows):
        yield f"  and {audit.row_count - len(audit.rows):,} more, which audit/trace.csv lists"


def _one_row(row: SourcedRow, datasets: dict[str, Dataset], names_source: bool) -> Iterator[str]:
    name, person, number = row.own[0][:3]
    heading = " ".join(filter(None, (name, number, person and f"of {person}")))
    yield f"  {heading}{_main_values(datasets, name, person, number)}"
    if row.main_source:
        yield f"      completes the row of {row.main_source}"
    for line in dict.fromkeys(row.own):
        if line.element:
            yield f"      from {line.element}"
        if names_source:
            yield f"      in {line.source}"
        yield from _evidence_lines(line)


def _finding_lines(audit: ResourceAudit, actions: dict[str, str]) -> Iterator[str]:
    if audit.findings:
        yield "\nFindings"
    for (severity, rule), same in groupby(audit.findings, lambda finding: (finding.severity, finding.rule)):
        yield from (f"  {severity} [{rule}] {finding.message}" for finding in same)
        yield f"      {actions[rule]}"


def _datasets(names: set[str], package: StoredPackage) -> dict[str, Dataset]:
    return loading.join_parts(
        [package.dataset(one) for one in package.dataset_files if one.rstrip("0123456789") in names]
    )


def _main_values(datasets: dict[str, Dataset], name: str, person: str, number: str) -> str:
    """The term or result of a person's numbered row."""
    shown = tuple(name[-2:] + part for part in _SHOWN)
    return _describe(datasets.get(name), person, number, shown) if person and number else ""


def _related_to(subject: str, package: StoredPackage) -> list[str]:
    names = (name for name in package.dataset_files if name.startswith(("APDM", "APRELSU")))
    pairs = (pair for name in names for pair in columns.rows(package.dataset(name).frame, "APID", "RSUBJID"))
    return sorted({apid for apid, related in pairs if related == subject and apid != subject})


def _evidence_lines(line: TraceLine) -> Iterator[str]:
    return (f"      merged by {part}" if _tells_of_a_merge(part) else f"      {part}" for part in _evidence_parts(line))


def _evidence_parts(line: TraceLine) -> list[str]:
    """Split the trace's `evidence` so that each decision, and the list of values from words, is a part of its own."""
    return re.split(f"{re.escape(AND)}(?={DECIDED}|{READ})", line.evidence) if line.evidence else []


def _tells_of_a_merge(part: str) -> bool:
    return not part.startswith((TIED, DECIDED, MOVED, READ))


def _describe(dataset: Dataset | None, person: str, number: str, names: tuple[str, ...]) -> str:
    if dataset is None:
        return ""
    rows = columns.equals(text(dataset, person_variable(dataset.frame)), person)
    own = Dataset(dataset.layout, columns.take(dataset.frame, rows))
    chosen = columns.equals(text(own, f"{dataset.name[-2:]}SEQ"), number)
    values = [(name, value) for name in names for value in columns.strings(text(own, name))[chosen] if value]
    return "".join(f"  {name}={value}" for name, value in values)
