"""How far a participation has come, by a ResearchSubject's states."""

from functools import cache

from converter.tables.catalogue import table

BEFORE, FAILED, ON = "before", "failed", "on"
WITHDRAWN, COMPLETED, ENDED = ENDINGS = ("withdrawn", "completed", "ended")  # The first that is stated counts.


@cache
def _stages() -> dict[str, str]:
    return {row["code"]: row["stage"] for row in table("terms/subject_states")}


def stage_of(state: str) -> str:
    return _stages().get(state.lower(), "")
