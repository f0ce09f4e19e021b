"""Collect what ADaM needs and no SDTM dataset here holds, such as cohort entry dates and how a participation ended."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from converter.config.study import Config
from converter.fhir.dates import is_after
from converter.linkage.model import NOBODY, People, Relationship
from converter.linkage.subjects import Participation
from converter.privacy.masking import shifted
from converter.tables import columns
from converter.terminology.lookup import NO_STUDY


class StudyPeriod(NamedTuple):
    """A subject's time in the study, over all their participations, as it was at the cutoff."""

    registered: bool
    start: str
    end: str
    ending: str  # one of subject_states.ENDINGS, or empty
    arms: tuple[str, ...]  # in order
    actual_arms: tuple[str, ...]


class Degree(NamedTuple):
    """RELDEG and RELSIDE of a blood relative."""

    degree: str = ""
    side: str = ""


_NO_DEGREE = Degree()


@dataclass
class AnalysisInputs:
    cohorts: list[dict[str, str]]  # for each cohort, the entry date by USUBJID
    periods: dict[str, StudyPeriod]  # by USUBJID
    usubjids: dict[str, str]  # by each SUBJID or Patient id that only one subject has
    shifts: dict[str, int]  # the days by which [privacy] moved each USUBJID's and APID's dates
    anchors: dict[str, str]  # by APID: the variable that is day 1, where the person's entry names one
    hides_births: bool  # [privacy] has cut BRTHDTC to the year
    degrees: dict[str, Degree]  # by APID


def analysis_inputs(
    people: People, ids: columns.Text, shifts: columns.Array | None, config: Config
) -> AnalysisInputs | None:
    if not config.analysis:
        return None
    everyone = columns.strings(ids).tolist()
    usubjids, days = everyone[: people.subject_count], [0] * len(everyone) if shifts is None else shifts.tolist()
    cohorts = [{usubjids[n]: shifted(day, days[n]) for n, day in entries.items()} for entries in people.cohorts]
    periods = {usubjids[n]: _study_period(taken, days[n], config) for n, taken in enumerate(people.participations)}
    named: dict[str, str] = {}
    subjids = [(one.subjid, n) for n, taken in enumerate(people.participations) for one in taken]
    for pairs in ({(name, n) for n, name in enumerate(people.patient_ids)}, set(subjids)):  # SUBJID wins.
        counts = Counter(name for name, _ in pairs)
        named |= {name: usubjids[n] for name, n in pairs if counts[name] == 1}
    named |= dict(zip(people.names, usubjids, strict=False))
    own = {number: entry.anchor for number, entry in enumerate(config.associated) if entry.anchor}
    anchors = {apid: own[entry] for apid, entry in zip(everyone, people.entries, strict=False) if entry in own}
    degrees = {everyone[n]: _degree(people.relationships_of(n)) for n in range(people.subject_count, len(everyone))}
    hides_births = bool(config.privacy and config.privacy.birth_year_only)
    moved = dict(zip(everyone, days, strict=False))
    return AnalysisInputs(cohorts, periods, named, moved, anchors, hides_births, degrees)


@cache
def _degrees() -> dict[str, Degree]:
    return {row["term"]: Degree(row["degree"], row["side"]) for row in NO_STUDY.rows("degrees")}


def _degree(relationships: list[Relationship]) -> Degree:
    """The degree and side that a person has to all their subjects. Being a caregiver too changes nothing."""
    known = _degrees()
    if len(relationships) == 1:
        return known.get(relationships[0].term, _NO_DEGREE)
    by_blood = [one for one in relationships if one.term in known]
    found = {known[one.term] for one in by_blood}
    is_to_all = {one.subject for one in relationships} - {NOBODY} == {one.subject for one in by_blood}
    return found.pop() if len(found) == 1 and is_to_all else _NO_DEGREE


def _study_period(taken: Sequence[Participation], shift: int, config: Config) -> StudyPeriod:
    entered = [one for one in taken if one.registered]
    last = (entered or taken)[-1]
    end, ending = last.left or last.end, last.ending
    end, ending = ("", "") if is_after(end, str(config.cutoff or "9")) else (end, ending)
    if not entered:
        assigned = tuple(one.arm.name for one in taken if one.arm.name and not one.screen_failure)
        return StudyPeriod(False, "", "", ending, assigned, ())
    start = min(filter(None, (one.entered or one.start for one in entered)), default="")
    arms = tuple(dict.fromkeys(one.arm.name for one in entered if one.arm.name))
    actual_arms = tuple(dict.fromkeys(one.actual_arm.name for one in entered if one.actual_arm.name))
    return StudyPeriod(True, shifted(start, shift), shifted(end, shift), ending, arms, actual_arms)
