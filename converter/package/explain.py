"""`fhir2sdtm explain`: show the FHIR resources that one person of a package, and each of their rows, came from."""

import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from converter.audit.trace import AND, DECIDED, READ, TIED
from converter.errors import ConversionError
from converter.package import loading
from converter.package.stored import StoredPackage
from converter.sdtm.dataset import Dataset, person_variable, text
from converter.sdtm.previous_cut.model import TraceLine
from converter.tables import columns

_SHOWN = ("TERM", "TRT", "TEST", "ORRES", "ORRESU")


def explain(folder: Path, person: str) -> Iterator[str]:
    package = StoredPackage(folder)
    lines = list(package.trace({person}))
    is_sponsors_subject = all(line.dataset not in ("DM", "APDM") for line in lines)
    relatives = _related_to(person, package) if is_sponsors_subject else []
    if not lines and not relatives:
        raise ConversionError(f"{folder} has no person {person}. Give an APID or a USUBJID from its datasets.")
    people = ([person] if lines else []) + relatives
    if relatives:
        yield f"{person} is a subject of the sponsor's DM. These are its rows here, if any, and its associated persons."
        lines = list(package.trace(set(people)))
    names = {line.dataset for line in lines}
    datasets = loading.join_parts(
        [package.dataset(one) for one in package.dataset_files if one.rstrip("0123456789") in names]
    )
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
        yield from (
            f"      merged by {part}" if _tells_of_a_merge(part) else f"      {part}" for part in _evidence_parts(line)
        )
    if own and not any(_tells_of_a_merge(part) for line in own for part in _evidence_parts(line)):
        yield "  No records were merged."
    yield "\nRows"
    for (name, number), same in groupby(lines, lambda line: (line.dataset, line.sequence)):
        shown = (
            _describe(datasets.get(name), person, number, tuple(name[-2:] + part for part in _SHOWN)) if number else ""
        )
        yield f"  {name} {number}".rstrip() + shown
        for line in {(line.resource, line.element): line for line in same}.values():
            yield f"      from {line.resource} {line.element}".rstrip()
            if number and line.evidence.startswith(READ):
                yield f"        {line.evidence}"


def _related_to(subject: str, package: StoredPackage) -> list[str]:
    names = (name for name in package.dataset_files if name.startswith(("APDM", "APRELSU")))
    pairs = (pair for name in names for pair in columns.rows(package.dataset(name).frame, "APID", "RSUBJID"))
    return sorted({apid for apid, related in pairs if related == subject and apid != subject})


def _evidence_parts(line: TraceLine) -> list[str]:
    """Split the trace's `evidence` so that each decision, and the list of values from words, is a part of its own."""
    return re.split(f"{re.escape(AND)}(?={DECIDED}|{READ})", line.evidence) if line.evidence else []


def _tells_of_a_merge(part: str) -> bool:
    return not part.startswith((TIED, DECIDED, READ))


def _describe(dataset: Dataset | None, person: str, number: str, names: tuple[str, ...]) -> str:
    if dataset is None:
        return ""
    rows = columns.equals(text(dataset, person_variable(dataset.frame)), person)
    own = Dataset(dataset.layout, columns.take(dataset.frame, rows))
    chosen = columns.equals(text(own, f"{dataset.name[-2:]}SEQ"), number)
    values = [(name, value) for name in names for value in columns.strings(text(own, name))[chosen] if value]
    return "".join(f"  {name}={value}" for name, value in values)
