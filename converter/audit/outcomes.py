"""What becomes of a resource, or of one element of it."""

from dataclasses import dataclass, field

from msgspec import Struct

from converter.audit.findings import Note
from converter.audit.messages import Message, written

CONVERTED, EXCLUDED, REJECTED = "converted", "excluded", "rejected"

DECIDED = "by decision"  # the reason where the study's decisions table excludes a resource


class Verdict(Struct, frozen=True, gc=False):
    outcome: str
    reason: str = ""
    detail: Message = ""


class SetAside(Exception):
    """Raised for a resource, or one element of it, that gives no row."""

    outcome: str

    def __init__(self, reason: str, detail: str = "") -> None:
        self.verdict = Verdict(self.outcome, reason, detail)

    def at(self, element: str) -> Verdict:
        return Verdict(self.outcome, self.verdict.reason, f"{element} {written(self.verdict.detail)}".strip())


class Excluded(SetAside):
    """By a rule."""

    outcome = EXCLUDED


class Queried(Excluded):
    """By a rule, with notes that must be seen. Those on any other excluded resource are not reported."""


class Rejected(SetAside):
    """By a fault."""

    outcome = REJECTED


@dataclass
class Rulings:
    """What one step concludes, by the resources' positions. `Standing` weighs it against earlier steps."""

    verdicts: dict[int, Verdict] = field(default_factory=dict)
    # Elements that gave no row, and notes. They are reported only if the resource is wanted.
    remarks: dict[int, list[Verdict | Note]] = field(default_factory=dict)

    def remark(self, position: int, *remarks: Verdict | Note) -> None:
        if remarks:
            self.remarks.setdefault(position, []).extend(remarks)


class LedgerRow(Struct, frozen=True, gc=False):
    """A row of the ledger for input that has no key, such as a broken line or a type that is not read."""

    resource: str
    source: str
    verdict: Verdict
    counted_as: str = ""
    count: int = 0
