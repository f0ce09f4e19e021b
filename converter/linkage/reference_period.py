"""Find each subject's RFSTDTC and RFENDTC, which the protocol's rules need before DM is built."""

from collections.abc import Sequence

from msgspec.structs import replace

from converter.config.study import Config
from converter.fhir.dates import is_after
from converter.linkage.model import People
from converter.linkage.subjects import Arm, Participation

SEVERAL_TREATED = "MULTIPLE PARTICIPATIONS WITH TREATMENT ASSIGNMENT"


def summed_up(taken: Sequence[Participation], config: Config) -> Participation:
    """The participation that gives DM its dates and arm, as the cohort list or else participations.dm_from picks it."""
    if listed := [one for one in taken if one.is_listed or len(taken) == 1]:
        return listed[0]
    entered = [one for one in taken if not one.screen_failure] or list(taken)
    treated = [one for one in entered if any(one.arm) or any(one.actual_arm)]
    rule = config.participations.dm_from
    chosen = taken[0] if rule == "first" else taken[-1] if rule == "last" else (treated or entered)[0]
    if rule != "treated" or len(treated) < 2:
        return chosen
    ends = [one.end for one in treated]
    start = min(filter(None, (one.start for one in treated)), default="")
    end = max(ends) if all(ends) else ""
    return replace(chosen, start=start, end=end, arm=Arm(), actual_arm=Arm(), no_arm=SEVERAL_TREATED)


def period_of(one: Participation, config: Config) -> tuple[str, str]:
    """A participation's start and end as at the cutoff. A screen failure's reference period never began."""
    if one.screen_failure and not any(one.actual_arm):
        return "", ""
    is_ongoing = bool(config.cutoff and one.end) and is_after(one.end, str(config.cutoff))
    return one.start, "" if is_ongoing else one.end


def reference_periods(people: People, config: Config) -> list[tuple[str, str]]:
    """By subject: RFSTDTC and RFENDTC, as DM or the sponsor's DM has them."""
    if config.sponsor:
        return [(row["RFSTDTC"], row["RFENDTC"]) for row in people.sponsors_rows]
    return [period_of(summed_up(taken, config), config) for taken in people.participations]
