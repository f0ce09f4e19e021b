"""What becomes of a resource, or of one element of it."""

from msgspec import Struct

CONVERTED, EXCLUDED, REJECTED = "converted", "excluded", "rejected"


class Verdict(Struct, frozen=True, gc=False):
    outcome: str
    reason: str = ""
    detail: str = ""


class SetAside(Exception):
    """Raised for a resource, or one element of it, that gives no row."""

    outcome: str

    def __init__(self, reason: str, detail: str = "") -> None:
        self.verdict = Verdict(self.outcome, reason, detail)

    def at(self, element: str) -> Verdict:
        return Verdict(self.outcome, self.verdict.reason, f"{element} {self.verdict.detail}".strip())


class Excluded(SetAside):
    """By a rule."""

    outcome = EXCLUDED


class Rejected(SetAside):
    """By a fault."""

    outcome = REJECTED
