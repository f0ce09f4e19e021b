"""Count the people who remain after each step, from the input to DM and APDM."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from converter.config.study import Config
from converter.linkage.consents import REFUSED
from converter.linkage.model import AttritionStep, People
from converter.linkage.selection import BORN_AFTER_CUTOFF, BORN_BEFORE, NO_CONSENT, NOT_COVERED

_NOT_EXCLUDED, _BORN_BY_CUTOFF = "Not excluded by a decision", "Born by the cutoff"


class PatientCounts(NamedTuple):
    """How many remain after each step that leads to the subjects, of whom there are fewer if some are born too late."""

    in_input: int
    usable: int
    people: int
    in_cohort: int
    not_excluded: int


def of_subjects(counts: PatientCounts, people: People, config: Config) -> list[AttritionStep]:
    later = [
        ("Neither withdrawn nor faulty", counts.usable, False),
        ("One for each person", counts.people, False),
        ("In the cohort", counts.in_cohort, True),
        (_NOT_EXCLUDED, counts.not_excluded, False),
        (_BORN_BY_CUTOFF, people.subject_count, bool(config.cutoff and not config.sponsor)),
    ]
    return _steps("subjects", "Patients in the input", counts.in_input, later)


def of_associated(excluded: int, left_out: Counter[str], people: People, config: Config) -> list[AttritionStep]:
    """`excluded` counts those whom a decision excludes, and `left_out` the others by the ledger's reason."""
    rules = [
        (_BORN_BY_CUTOFF, BORN_AFTER_CUTOFF, bool(config.cutoff)),
        ("With a wanted relationship", NOT_COVERED, bool(config.associated)),
        ("Born in the study, where that is asked", BORN_BEFORE, any(one.born_in_study for one in config.associated)),
        ("Consent not refused", REFUSED, config.consent != "warn"),
        ("Consent given, or not needed", NO_CONSENT, config.consent == "required"),
    ]
    count = len(people.names) - people.subject_count - len(people.pools) + left_out.total()
    first, later = count + excluded, [(_NOT_EXCLUDED, count, False)]
    for step, outcome, applies in rules:
        count -= left_out[outcome.reason]
        later.append((step, count, applies))
    return _steps("associated persons", "Associated with a subject or the study", first, later)


def _steps(who: str, first: str, count: int, later: Sequence[tuple[str, int, bool]]) -> list[AttritionStep]:
    """Each later step comes with its count, and with whether to show it even if it leaves nobody out."""
    steps = [AttritionStep(first, who, count, 0)]
    for step, remaining, is_always_shown in later:
        if is_always_shown or remaining != count:
            steps.append(AttritionStep(step, who, remaining, count - remaining))
        count = remaining
    return steps
