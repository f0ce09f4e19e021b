"""What a ResearchSubject's status or state means, in any FHIR version: in screening, on study, or how it ended."""

from functools import cache

from converter.terminology.lookup import NO_STUDY

SCREENING, SCREEN_FAILURE, ON_STUDY = "screening", "screen failure", "on study"
WITHDRAWN, COMPLETED, ENDED = ENDINGS = ("withdrawn", "completed", "ended")  # The first that is stated counts.


@cache
def _meanings() -> dict[str, str]:
    return {row["code"]: row["meaning"] for row in NO_STUDY.rows("subject_states")}


def meaning_of(state: str) -> str:
    """One of the constants above, or empty for a state that the table lacks."""
    return _meanings().get(state.lower(), "")
