"""A job and its statuses. They stand apart from the store, so that a job's process loads no database library."""

from dataclasses import dataclass
from typing import Any

QUEUED, RUNNING, SUCCEEDED, FAILED, CANCELLED = STATUSES = ("queued", "running", "succeeded", "failed", "cancelled")
SECOND = 10**6


@dataclass(frozen=True)
class Job:
    """One row of the job table."""

    id: str
    owner: str
    request: dict[str, Any]
    fingerprint: str
    idempotency_key: str | None
    created: int
    status: str = QUEUED
    started: int | None = None
    finished: int | None = None
    lease_until: int | None = None
    attempt: int = 0
    interruptions: int = 0
    stage: str = ""
    resources: int = 0
    done: int = 0
    total: int = 0
    unit: str = ""
    outcome: dict[str, Any] | None = None
    details: dict[str, Any] | None = None

    @property
    def epoch(self) -> int:
        """The time to write in the package's headers, fixed so that a repeated attempt gives the same bytes."""
        return int((self.outcome or {}).get("epoch", self.created // SECOND))

    @property
    def rerun_of(self) -> str | None:
        return (self.details or {}).get("rerun_of")

    @property
    def has_demo_settings(self) -> bool:
        """Whether the demo's study.toml applies under the request's settings. A rerun's request holds both already."""
        return self.request["source"] == "demo" and not self.rerun_of
