"""Findings: the errors, warnings and notes that a user is told. Each has a rule in mappings/rules.csv."""

import heapq
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

from msgspec import Struct
from msgspec.structs import replace

from converter.fhir.types import RESOURCE_TYPES
from converter.tables.catalogue import table

SEVERITIES = ("error", "warning", "note")
_EXAMPLES, _EXAMPLE_ROWS = 10, 3


class Unmapped(Struct, frozen=True, order=True, gc=False):
    """A code or a text of the input that a terminology table has no term for."""

    table: str
    system: str
    code: str
    display: str


class Finding(Struct, frozen=True, gc=False):
    """A finding as it is raised. Its message holds no source id, so that equal ones can be counted together."""

    rule: str
    message: str
    unmapped: Unmapped | None = None
    # Such as a file. It is empty for a finding on a resource, which is reported only if that resource is wanted.
    where: str = ""
    domain: str = ""  # if it is about only one of a record's rows, and so matters only to someone who gets that domain

    def at(self, where: str) -> "Finding":
        return replace(self, where=where)


class FormItems(Struct):
    """A form's items, as the rows of a table for the user to fill in."""

    places: list[str]  # the responses that they are quoted from
    rows: list[tuple[str, ...]]


@cache
def rules() -> dict[str, dict[str, str]]:
    return {row["rule"]: row for row in table("rules")}


@dataclass
class ReportedFinding:
    """A finding as it is written: all that were raised with one rule and message, and everywhere that they occur."""

    rule: str
    message: str
    count: int = 0
    places: list[str] = field(default_factory=list)
    rows: dict[str, list[int]] = field(default_factory=dict)  # by dataset, from 0
    where: str = ""  # the first few places, in words
    table: str = ""  # the terminology table that lacks its code, if that is what it reports

    @property
    def action(self) -> str:
        return rules()[self.rule]["action"]

    @property
    def severity(self) -> str:
        return rules()[self.rule]["severity"]


@dataclass
class Cause:
    """The findings that call for one action: those of one rule, and for unmapped codes those of one table."""

    rule: str
    table: str
    findings: list[ReportedFinding]  # the most frequent first

    @property
    def severity(self) -> str:
        return self.findings[0].severity

    @property
    def title(self) -> str:
        if not self.table:
            return rules()[self.rule]["meaning"]
        return f"The {self.table} table lacks {'a code' if len(self.findings) == 1 else 'codes'}"

    @cached_property
    def affected(self) -> int:
        """The number of rows, resources and other places. One that has several of the findings counts once."""
        places, rows, unnamed = set[str](), dict[str, set[int]](), 0
        for finding in self.findings:
            places.update(finding.places)
            for dataset, own in finding.rows.items():
                rows.setdefault(dataset, set()).update(own)
            # A finding can stand for more than it names, as one on a whole type does.
            unnamed += max(0, finding.count - len(finding.places) - sum(map(len, finding.rows.values())))
        return len(places) + sum(map(len, rows.values())) + unnamed

    @property
    def extent(self) -> str:
        """`affected` in words, such as "12 rows"."""
        first_places = [finding.places[0] for finding in self.findings if finding.places]
        has_rows = any(finding.rows for finding in self.findings)
        are_resources = not has_rows and all(place.partition("/")[0] in RESOURCE_TYPES for place in first_places)
        noun = "resource" if are_resources else "place" if first_places else "row"
        return f"{self.affected:,} {noun}{'s' * (self.affected != 1)}"


def by_cause(findings: Iterable[ReportedFinding]) -> list[Cause]:
    """Group findings by cause. Errors come first, and within a severity the cause that affects the most."""
    same: dict[tuple[str, str], list[ReportedFinding]] = {}
    for finding in sorted(findings, key=lambda one: (-one.count, one.message)):
        same.setdefault((finding.rule, finding.table), []).append(finding)
    causes = (Cause(rule, name, own) for (rule, name), own in same.items())
    return sorted(causes, key=lambda one: (SEVERITIES.index(one.severity), -one.affected, one.rule, one.table))


# The keys of the resources that these rows of a dataset came from.
ResourcesOf = Callable[[str, Sequence[int]], Sequence[str]]


class Findings:
    """Collects the findings of one run, and counts those with the same rule and message as one."""

    def __init__(self) -> None:
        self._reported: dict[tuple[str, str], ReportedFinding] = {}
        self.unmapped: dict[Unmapped, int] = {}
        self.unmapped_places: dict[Unmapped, list[str]] = {}
        self.form_items: dict[str, FormItems] = {}  # by the name of the file in audit/
        self.quoted_places: set[str] = set()  # references that lead to no resource, and so are the input's own words

    def _counted(self, rule: str, message: str, count: int) -> ReportedFinding:
        finding = self._reported.get((rule, message)) or self._reported.setdefault(
            (rule, message), ReportedFinding(rule, message)
        )
        finding.count += count
        return finding

    def add(self, rule: str, where: str, message: str, count: int = 1) -> None:
        self._counted(rule, message, count).places.append(where)

    def add_all(self, rule: str, places: Sequence[str], message: str, count: int | None = None) -> None:
        """Add one finding at several places. It counts once for each place, unless `count` is given."""
        if places:
            self._counted(rule, message, count or len(places)).places.extend(places)

    def add_rows(self, rule: str, dataset: str, rows: Sequence[int], message: str) -> None:
        self._counted(rule, message, len(rows)).rows.setdefault(dataset, []).extend(rows)

    def add_raised(self, raised: Iterable[Finding], where: str) -> None:
        """Add findings that were raised on one resource or file, and count the unmapped codes that they name."""
        for finding in raised:
            self.add(finding.rule, where, finding.message)
            if finding.unmapped:
                self._reported[finding.rule, finding.message].table = finding.unmapped.table
                self.add_unmapped(finding.unmapped)
                self.unmapped_places.setdefault(finding.unmapped, []).append(where)

    def add_each_once(self, raised: Iterable[Finding]) -> None:
        for finding in dict.fromkeys(raised):
            self.add_raised([finding], finding.where)

    def add_unmapped(self, code: Unmapped, count: int = 1) -> None:
        self.unmapped[code] = self.unmapped.get(code, 0) + count

    def reword(self, change: Callable[[str, list[str]], str]) -> None:
        """Replace each message with `change(message, places)`. Findings whose messages become equal are merged."""
        before, self._reported = self._reported, {}
        quoted = {place: change(place, []) for place in self.quoted_places}
        for old in before.values():
            # A finding on rows quotes a dataset, which is redacted already.
            new = self._counted(old.rule, change(old.message, old.places) if old.places else old.message, old.count)
            new.table = new.table or old.table
            new.places += [quoted.get(place, place) for place in old.places] if quoted else old.places
            for dataset, rows in old.rows.items():
                new.rows.setdefault(dataset, []).extend(rows)

    def causes(self, resources_of: ResourcesOf = lambda dataset, rows: ()) -> list[Cause]:
        """Return the findings by cause, with each one's `where` filled in."""
        for finding in self._reported.values():
            finding.where = _where(finding, resources_of)
        return by_cause(self._reported.values())

    def listed(self) -> list[ReportedFinding]:
        """Return the findings in the order of their causes."""
        return [finding for cause in self.causes() for finding in cause.findings]


def _where(finding: ReportedFinding, resources_of: ResourcesOf) -> str:
    """Name the first few resources, files and dataset rows that a finding applies to."""
    places = heapq.nsmallest(_EXAMPLES + 1, set(finding.places))
    has_more = len(places) > _EXAMPLES
    for dataset, rows in sorted(finding.rows.items()):
        first = heapq.nsmallest(_EXAMPLE_ROWS, set(rows))
        sources = ", ".join(dict.fromkeys(filter(None, resources_of(dataset, first))))
        places.append(f"{dataset} row {', '.join(str(row + 1) for row in first)}" + (sources and f" from {sources}"))
        has_more |= len(rows) > _EXAMPLE_ROWS
    return ", ".join(places[:_EXAMPLES]) + (" and others" if has_more else "")
