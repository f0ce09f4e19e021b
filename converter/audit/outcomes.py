"""What becomes of a resource, or of one element of it."""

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


class LeftOut(Exception):
    """Raised for a resource, or one element of it, that gives no row."""

    status: str

    def __init__(self, reason: str, detail: str = "") -> None:
        self.outcome = Outcome(self.status, reason, detail)

    def at(self, element: str) -> Outcome:
        return Outcome(self.status, self.outcome.reason, f"{element} {written(self.outcome.detail)}".strip())


class Excluded(LeftOut):
    """By a rule."""

    status = EXCLUDED


class ExcludedWithFindings(Excluded):
    """By a rule, with notes that must be seen. Those on any other excluded resource are not reported."""


class Rejected(LeftOut):
    """By a fault."""

    status = REJECTED


@dataclass
class StepOutcomes:
    """What one step concludes, by the resources' positions. `ResourceOutcomes` weighs it against earlier steps."""

    by_position: dict[int, Outcome] = field(default_factory=dict)
    # Elements that gave no row, and notes. They are reported only if the resource is wanted.
    remarks: dict[int, list[Outcome | Finding]] = field(default_factory=dict)

    def add_remarks(self, position: int, *remarks: Outcome | Finding) -> None:
        if remarks:
            self.remarks.setdefault(position, []).extend(remarks)


class LedgerRow(Struct, frozen=True, gc=False):
    """A row of the ledger for input that has no key, such as a broken line or a type that is not read."""

    resource: str
    source: str
    outcome: Outcome
    counted_as: str = ""
    count: int = 0
