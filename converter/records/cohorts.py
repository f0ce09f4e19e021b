"""Read the resources that say who takes part in a study: ResearchSubject, ResearchStudy and Group."""

from converter.audit.outcomes import Excluded
from converter.fhir.concepts import concept
from converter.fhir.elements import boolean, code, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import preferred_identifiers, reference, references
from converter.mapping.context import Context, check_modifiers
from converter.records.model import Enrolment, Group, Member, Study, SummaryValue
from converter.records.relations import relation_of
from converter.terminology import roles, subject_states

_ENDED = ("completed", "administratively-completed", "terminated")


def enrolment(resource: Json, focus: str, context: Context) -> Enrolment:
    """Read a ResearchSubject, with the stages that it had reached by the cutoff."""
    period = context.period(one(resource, "period"))
    reached = {subject_states.meaning_of(code(resource, "status")): ""}  # each with its first date
    for step in many(resource, "progress"):
        if not context.after_cutoff(day := context.date(step, "startDate")):
            own = {subject_states.meaning_of(coding.code) for coding in concept(step, "subjectState").codings}
            if (
                subject_states.ENDED in own
                and subject_states.meaning_of(concept(step, "reason").words) == subject_states.COMPLETED
            ):
                own.add(subject_states.COMPLETED)
            reached |= {stage: min(filter(None, (day, reached.get(stage))), default="") for stage in own}
    ending = next(filter(reached.__contains__, subject_states.ENDINGS), "")
    return Enrolment(
        study=reference(resource, "study", "ResearchStudy"),
        identifiers=preferred_identifiers(resource),
        start=period.start,
        end=period.end,
        screen_failure=subject_states.SCREEN_FAILURE in reached and subject_states.ON_STUDY not in reached,
        arm=string(resource, "assignedArm") or string(resource, "assignedComparisonGroup"),
        actual_arm=string(resource, "actualArm") or string(resource, "actualComparisonGroup"),
        focus=focus,
        ending=ending,
        entered=reached.get(subject_states.ON_STUDY, ""),
        left=reached[ending] if ending else "",
        registered=subject_states.ON_STUDY in reached
        or reached.keys().isdisjoint((subject_states.SCREENING, subject_states.SCREEN_FAILURE)),
        consents=references(resource, "consent", "Consent"),
    )


def study(resource: Json, context: Context) -> Study:
    """Read a ResearchStudy: what it is part of, its arms, and its values for TS."""
    arms = {
        string(arm, "linkId") or string(arm, "id"): string(arm, "name") for arm in many(resource, "comparisonGroup")
    }
    period = one(resource, "period")
    registered = (item for item in many(resource, "identifier") if "clinicaltrials.gov" in code(item, "system"))
    summary = {
        "SSTDTC": SummaryValue(context.date(period, "start")[:10], "period.start"),
        # Until the study has ended, that date is a plan.
        "SENDTC": SummaryValue(
            context.date(period, "end")[:10] if code(resource, "status") in _ENDED else "", "period.end"
        ),
        "TITLE": SummaryValue(string(resource, "title"), "title"),
        "REGID": SummaryValue(next((string(item, "value") for item in registered), ""), "identifier"),
    }
    stated = {parameter: found for parameter, found in summary.items() if found.value}
    return Study(references(resource, "partOf", "ResearchStudy"), arms, stated)


def group(resource: Json, context: Context) -> Group:
    """Read a Group of people, with the members that are active and had joined by the cutoff."""
    if code(resource, "type") in ("animal", "device", "medication", "substance", "organization", "location"):
        raise Excluded("not a human", f"a group of type {code(resource, 'type')}")
    members = []
    for member in many(resource, "member"):
        check_modifiers(member)
        joined = context.date(one(member, "period"), "start")
        if boolean(member, "inactive"):
            context.note("not-converted", "An inactive member of a Group is left out")
        elif not context.after_cutoff(joined):
            members.append(Member(reference(member, "entity"), joined))
    kind = concept(resource, "code")
    relation = relation_of((kind,), context) if kind else None
    return Group(tuple(members), relation if relation and relation.roles != (roles.UNKNOWN,) else None)
