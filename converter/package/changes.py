"""Compare a conversion with the previous data cut, for audit/changes.csv and audit/retired.csv.

Rows are matched by their keys, such as APID and --SEQ, since these carry over from cut to cut. A key that is gone is
"retired", and no later cut uses it again.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from converter.audit.findings import Findings
from converter.fhir.dates import disagree
from converter.mapping.metadata import ABOUT_THE_STUDY, layout_of
from converter.sdtm.assembly import Assembled
from converter.sdtm.dataset import Dataset, text
from converter.sdtm.previous_cut.model import ROW_COLUMNS, Previous, TraceLine
from converter.tables import columns
from converter.terminology.codelists import MULTIPLE
from converter.terminology.roles import terms_agree
from converter.terminology.sdtm_dates import is_date

ADDED, REMOVED, CHANGED = KINDS = ("added", "removed", "changed")
_PEOPLE = ("USUBJID", "APID")
_ALWAYS_THE_SAME = ("STUDYID", "DOMAIN")
_IDENTIFIER = re.compile(r"[UR]?SUBJID|APID|POOLID|RDEVID|SPDEVID|SITEID|..SEQ")
_DESCRIBES_A_PERSON = ("RSUBJID", "SREL", "SEX", "BRTHDTC")
_Key = tuple[str, ...]


class Change(NamedTuple):
    """A line of audit/changes.csv: a row that was added or removed, or one value that changed."""

    dataset: str
    change: str
    person: str
    key: str  # the rest of the row's key
    variable: str  # empty for a whole row
    old: str
    new: str


@dataclass
class Changes:
    """All changes since the previous package, and the people, pools and rows that have been retired."""

    listed: list[Change]
    retired: list[TraceLine]

    @cached_property
    def by_dataset(self) -> dict[str, Counter[str]]:
        """Count each dataset's added, removed and changed rows. A row counts once, however many values changed."""
        counts: dict[str, Counter[str]] = {}
        for dataset, change, _, _ in dict.fromkeys((c.dataset, c.change, c.person, c.key) for c in self.listed):
            counts.setdefault(dataset, Counter())[change] += 1
        return counts

    @property
    def totals(self) -> dict[str, int]:
        return {kind: sum(counts[kind] for counts in self.by_dataset.values()) for kind in KINDS}

    def frames(self) -> dict[str, pd.DataFrame]:
        return {
            "changes": pd.DataFrame(self.listed, columns=list(Change._fields), dtype=object),
            "retired": pd.DataFrame(self.retired, columns=list(TraceLine._fields), dtype=object)[list(ROW_COLUMNS)],
        }


def compare(previous: Previous, now: Assembled, findings: Findings) -> Changes:
    """List what changed since the previous package, and warn of people whose APID may now mean someone else."""

    def redacted(name: str, old: str) -> str:
        """Redact a value of the previous package, since an earlier release may have left a name in it."""
        is_kept = _IDENTIFIER.fullmatch(name) or (name.endswith("DTC") and is_date(old))
        return old if is_kept else now.redactor.message(old, ())

    listed = []
    for name in dict.fromkeys([*now.datasets, *previous.datasets]):
        old, new = previous.datasets.get(name), now.datasets.get(name)
        keys = _key_names(name, old, new)
        for change, key, before, after in _differences(_by_key(old, keys), _by_key(new, keys)):
            named = dict(zip(keys, key, strict=True))
            person = "".join([named.pop(one, "") for one in _PEOPLE])
            where = (name, change, person, _as_text(named))
            before = {variable: redacted(variable, value) for variable, value in before.items()}
            if change != CHANGED:
                listed.append(Change(*where, "", _as_text(before), _as_text(after)))
            for variable in before if change == CHANGED else ():
                listed.append(Change(*where, variable, before[variable], after[variable]))
    if "APDM" in previous.datasets and "APDM" in now.datasets:
        earlier, later = (_by_key(one["APDM"], ["APID"]) for one in (previous.datasets, now.datasets))
        _report_doubtful_people(earlier, later, findings)
    return Changes(listed, _retired(previous, now.datasets))


def _report_doubtful_people(
    old: dict[_Key, dict[str, str]], new: dict[_Key, dict[str, str]], findings: Findings
) -> None:
    """Warn where APDM suggests that the source gave its resources new ids, by which people are recognised."""

    def report(key: _Key, message: str) -> None:
        findings.add("previous-differs", key[0], message)

    if old.keys().isdisjoint(new):
        findings.add("previous-differs", "previous", "No associated person of the previous package is in this one")
    gone = {tuple(old[key].get(name) for name in _DESCRIBES_A_PERSON) for key in old.keys() - new.keys()}
    for key, person in new.items():
        if key not in old and tuple(map(person.get, _DESCRIBES_A_PERSON)) in gone:
            report(key, "A new APID looks like a person who is gone: their record's id may have changed")
        elif key in old and _is_someone_else(old[key], person):
            report(key, "An APID now has another relationship or birth date: its record's id may have been reused")


def _is_someone_else(before: dict[str, str], after: dict[str, str]) -> bool:
    terms = {before["SREL"], after["SREL"]}
    other_role = terms.isdisjoint((MULTIPLE, "UNKNOWN", "OTHER")) and not terms_agree(before["SREL"], after["SREL"])
    return other_role or disagree(before.get("BRTHDTC", ""), after.get("BRTHDTC", ""))


def _key_names(name: str, *versions: Dataset | None) -> list[str]:
    """Return the variables by which this dataset's rows are matched."""
    layout, present = layout_of(name), {v.name for dataset in versions if dataset for v in dataset.variables}
    sequence = f"{name[-2:]}SEQ"
    if layout and layout.kind == "RELATIONSHIP" and layout.domain != name:
        keys: tuple[str, ...] = (*_PEOPLE, "IDVARVAL", "IDVARVLN", "QNAM")
    elif layout and layout.kind in ("RELATIONSHIP", *ABOUT_THE_STUDY):
        keys = layout.keys
    else:
        keys = (*_PEOPLE, sequence)
    return [key for key in keys if key in present and key not in _ALWAYS_THE_SAME]


def _by_key(dataset: Dataset | None, keys: list[str]) -> dict[_Key, dict[str, str]]:
    if dataset is None:
        return {}
    names = [v.name for v in dataset.variables if v.name not in (*keys, *_ALWAYS_THE_SAME)]
    cells = (columns.strings(text(dataset, name)).tolist() for name in (*keys, *names))
    return {
        row[: len(keys)]: {name: value for name, value in zip(names, row[len(keys) :], strict=True) if value}
        for row in zip(*cells, strict=True)
    }


def _differences(
    old: dict[_Key, dict[str, str]], new: dict[_Key, dict[str, str]]
) -> Iterator[tuple[str, _Key, dict[str, str], dict[str, str]]]:
    """Yield each row's kind of change, its key, and its values before and after.

    For a changed row, only the values that differ are given.
    """
    for key, after in new.items():
        if (before := old.get(key)) is None:
            yield ADDED, key, {}, after
        elif before != after:
            names = [name for name in after | before if before.get(name) != after.get(name)]
            yield CHANGED, key, {n: before.get(n, "") for n in names}, {n: after.get(n, "") for n in names}
    yield from ((REMOVED, key, before, {}) for key, before in old.items() if key not in new)


def _as_text(values: Mapping[str, str]) -> str:
    return "; ".join(f"{name}={value}" for name, value in values.items() if value)


def _values(datasets: Mapping[str, Dataset], name: str, dataset: str = "APDM") -> set[str]:
    return set(columns.distinct(text(datasets[dataset], name))) if dataset in datasets else set()


def _retired(previous: Previous, datasets: Mapping[str, Dataset]) -> list[TraceLine]:
    """List the people, pools and numbered rows that some earlier cut had, and that this one lacks."""
    present = {("APDM", apid, "") for apid in _values(datasets, "APID")}
    present |= {("POOLDEF", pool, "") for pool in _values(datasets, "POOLID", "POOLDEF")}
    for name, dataset in datasets.items():
        if f"{name[-2:]}SEQ" in dataset.frame:
            cells = (text(dataset, one) for one in ("APID" if len(name) == 4 else "USUBJID", f"{name[-2:]}SEQ"))
            present |= {(name, person, number) for person, number in zip(*map(columns.strings, cells), strict=True)}
    pools = [TraceLine("POOLDEF", pool, "", "", "") for pool in _values(previous.datasets, "POOLID", "POOLDEF")]
    numbered = (row for row in previous.traced if row.person and (row.sequence or row.dataset == "APDM"))
    earlier = {*previous.retired, *pools, *numbered}
    return sorted(row for row in earlier if (row.dataset, row.person, row.sequence) not in present)
