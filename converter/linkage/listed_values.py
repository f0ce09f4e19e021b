"""Put the values of the cohort list's named columns into a subject's participations, over a ResearchSubject's."""

from collections.abc import Iterator

from msgspec.structs import replace

from converter.audit.findings import Findings
from converter.config.cohort_list import ListedValues, values_of_one_person
from converter.config.study import Config
from converter.fhir.dates import disagree
from converter.linkage.cohort import SelectedCohort
from converter.linkage.subjects import SCREEN_FAILURE, Arm, Participation, Subjids, as_subjid, reason_for_no_arm
from converter.records.model import Enrolment, Resource

_NOTHING = ListedValues()


def listed_values(cohort: SelectedCohort, charts: list[Resource], subjids: Subjids, config: Config) -> ListedValues:
    """What the list says of the person who has these charts, without a subject number that would identify them."""
    rows = [row for chart in charts for row in cohort.rows.get(chart.position, ())]
    listed = values_of_one_person(rows, config.cohort.patients) if rows else _NOTHING
    return listed._replace(subjid="") if listed.subjid and not subjids.accepts(listed.subjid) else listed


def with_listed_values(
    taken: list[Participation], listed: ListedValues, enrolments: list[Resource], config: Config, findings: Findings
) -> list[Participation]:
    """An empty cell changes nothing.

    Of several participations, the list's row is about the one with its subject number, else the one that DM shows.
    """
    if not any(listed):
        return taken
    subjid, entered = as_subjid(listed.subjid), [one for one in taken if not one.screen_failure] or taken
    shown = entered[-1 if config.participations.dm_from == "last" else 0]
    meant = next((one for one in (*entered, *taken) if one.subjid == subjid), shown)
    own = [enrolment for enrolment in enrolments if enrolment.position in meant.sources]
    changed = _changed(meant, listed)
    for variable in _differences(meant, listed, own, config) if own else ():
        message = f"The cohort list and the ResearchSubject differ in {variable}, which is taken from the list"
        findings.add("conflicting-values", own[0].key, message)
    if own and changed.screen_failure and (listed.start or listed.end):
        findings.add("conflicting-values", own[0].key, "A screen failure gets no reference dates from the cohort list")
    result = [changed if one is meant else replace(one, site=listed.site or one.site) for one in taken]
    # DM has the SUBJID of the first.
    return sorted(result, key=lambda one: one is not changed) if subjid else result


def _changed(one: Participation, listed: ListedValues) -> Participation:
    one = replace(one, subjid=as_subjid(listed.subjid) or one.subjid, site=listed.site or one.site)
    if listed.start:
        one = replace(one, start=listed.start, entered="", is_listed=True)
    if listed.end:
        one = replace(one, end=listed.end, left="", is_listed=True)
    if listed.arm:
        no_arm = reason_for_no_arm(listed.arm)
        arm, failed = Arm() if no_arm else Arm(listed.arm, listed.arm), no_arm == SCREEN_FAILURE
        actual = arm if _is_named(one.actual_arm, listed.arm) else one.actual_arm
        one = replace(one, arm=arm, actual_arm=actual, no_arm=no_arm, is_listed=True)
        one = replace(one, screen_failure=failed, registered=not failed)
    return one


def _is_named(arm: Arm, words: str) -> bool:
    return words.casefold() in (arm.code.casefold(), arm.name.casefold())


def _differences(one: Participation, listed: ListedValues, own: list[Resource], config: Config) -> Iterator[str]:
    """The variables for which both the list and the ResearchSubjects state a value, and not the same one."""
    numbers = {
        name for enrolment in own if isinstance(enrolment.body, Enrolment) for name in enrolment.body.identifiers
    }
    if listed.subjid and numbers and listed.subjid not in numbers:
        yield "SUBJID"
    is_no_failure = one.screen_failure and reason_for_no_arm(listed.arm) != SCREEN_FAILURE
    if listed.arm and (is_no_failure or (any(one.arm) and not _is_named(one.arm, listed.arm))):
        yield "ARM"
    if disagree(listed.start, one.start):
        yield "RFSTDTC"
    if disagree(listed.end, one.end):
        yield "RFENDTC"
    # The source's site and site_id only stand in where a ResearchSubject names no site's study.
    if listed.site and one.site not in ("", listed.site, config.site_id, *(enrolment.site for enrolment in own)):
        yield "SITEID"
