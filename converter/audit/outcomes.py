"""Outcomes: whether a resource, or one element of it, is converted, excluded by a rule or rejected for a fault."""

from dataclasses import dataclass, field

from msgspec import Struct

from converter.audit.findings import Finding
from converter.audit.messages import Message, written

CONVERTED, EXCLUDED, REJECTED = "converted", "excluded", "rejected"

DECIDED = "by decision"  # the reason where the study's decisions table excludes a resource


class Outcome(Struct, frozen=True, gc=False):
    status: str  # CONVERTED, EXCLUDED or REJECTED
    reason: str = ""
    detail: Message = ""


TYPE_NOT_READ = Outcome(EXCLUDED, "type not read")
NO_SUBJECT = "no subject"
NOT_A_PERSON = "not about a person"  # the reason where a record's subject or focus is a thing, such as a Device


def type_not_read(kind: str) -> Finding:
    return Finding("type-not-read", f"{kind} records give no row, since no domain reads that type")


class LeftOut(Exception):
    """Raised for a resource, or one element of it, that gives no row."""

    status: str

    def __init__(self, reason: str, detail: str = "") -> None:
        self.outcome = Outcome(self.status, reason, detail)

    def at(self, element: str) -> Outcome:
        return Outcome(self.status, self.outcome.reason, f"{element} {written(self.outcome.detail)}".strip())


class Excluded(LeftOut):
    """A rule leaves the resource out, as when it was entered in error."""

    status = EXCLUDED


class ExcludedWithFindings(Excluded):
    """Like Excluded, but the findings on the resource are still reported. Usually they are dropped with it."""


class Rejected(LeftOut):
    """The resource is faulty, and cannot be converted."""

    status = REJECTED


@dataclass
class StepOutcomes:
    """The outcomes that one step gives resources. `ResourceOutcomes` decides whether they replace earlier ones."""

    by_position: dict[int, Outcome] = field(default_factory=dict)
    # The outcomes of elements that gave no row, and findings. They are reported only if the resource is wanted.
    remarks: dict[int, list[Outcome | Finding]] = field(default_factory=dict)

    def add_remarks(self, position: int, *remarks: Outcome | Finding) -> None:
        if remarks:
            self.remarks.setdefault(position, []).extend(remarks)


class LedgerRow(Struct, frozen=True, gc=False):
    """A ledger row that `count` resources share. `resource` is set only for input with no key, as a broken line."""

    resource: str
    source: str
    outcome: Outcome
    counted_as: str = ""
    count: int = 0
