"""How far a participation has come, by a ResearchSubject's states."""

from functools import cache

from converter.terms.lookup import NO_STUDY

BEFORE, FAILED, ON = "before", "failed", "on"
WITHDRAWN, COMPLETED, ENDED = ENDINGS = ("withdrawn", "completed", "ended")  # The first that is stated counts.


@cache
def _stages() -> dict[str, str]:
    return {row["code"]: row["stage"] for row in NO_STUDY.rows("subject_states")}


def stage_of(state: str) -> str:
    return _stages().get(state.lower(), "")
