"""Decide who everyone is: the subjects, then their relatives. Attribution then places the clinical records."""

from array import array
from collections import Counter
from collections.abc import Sequence

from converter.audit.findings import Findings
from converter.audit.verdicts import EXCLUDED, Verdict
from converter.config.study import Config
from converter.errors import ConversionError
from converter.fhir.types import PERSON_TYPES, RELATIVE_TYPES
from converter.people import cohort as cohorts
from converter.people import subjects
from converter.people.attribution import Attribution
from converter.people.cohort import OUTSIDE, Cohort, Studies
from converter.people.identity import Identity, body, is_self
from converter.people.index import Index
from converter.people.lookups import Lookups
from converter.people.model import NOBODY, People
from converter.people.register import Register
from converter.records.model import Resource

_SELF = Verdict(EXCLUDED, "about a subject", "the relationship is to oneself")


def link(
    resources: Sequence[Resource], types: frozenset[str], lookups: Lookups, config: Config, findings: Findings
) -> People:
    index = lookups.index
    live: dict[str, list[Resource]] = {}
    for resource in resources:
        if resource.verdict is None:
            live.setdefault(resource.type, []).append(resource)
        elif resource.type == "ResearchSubject":  # Even if none is usable, the input is not "every Patient".
            live.setdefault(resource.type, [])
    cohort = cohorts.select(live, index, config, findings)
    identity = Identity(index, findings)
    charts = [*live.get("Patient", ()), *live.get("Person", ())]
    identity.merge_linked(charts, lambda other: other.type in ("Patient", "Person"))
    identity.merge_by_identifier(charts)
    identity.subjects = {identity.root(patient.position) for patient in cohort.patients}
    if not identity.subjects:
        raise ConversionError(_no_subjects(resources, cohort))

    people = People(cohort.description, array("i", [NOBODY]) * len(resources), evidence=identity.evidence)
    people.study = next((s for s in live.get("ResearchStudy", ()) if s.key == cohort.study), None)
    register = Register(people, identity, index, config)
    _enrol(live.get("Patient", ()), cohort, register, index, config, findings)
    families = _families([r for kind in RELATIVE_TYPES for r in live.get(kind, ())], register, index)
    relatives = [relative for family in families.values() for relative in family]
    everyone = [*charts, *live.get("Practitioner", ()), *live.get("PractitionerRole", ()), *relatives]
    identity.merge_linked(everyone, lambda other: other.type in PERSON_TYPES)
    if any(body(person).identifiers for person in everyone[len(charts) :]):
        identity.merge_by_identifier(everyone)
    for family in families.values():
        if len(family) > 1:
            identity.merge_within_family(family, config.relationships.assume_biological)
    for subject, family in families.items():
        for relative in family:
            register.claim_relative(relative, subject)
    for wanted in config.analysis.cohorts if config.analysis else ():
        members = cohorts.members(wanted.group, wanted.patients, index, findings)
        entries = sorted(((register.subject_of(patient), day) for patient, day in members), reverse=True)
        # The earliest entry counts, and one after the cutoff does not.
        in_time = ((subject, day) for subject, day in entries if not config.cutoff or day[:10] <= str(config.cutoff))
        people.cohorts.append({subject: day for subject, day in in_time if subject != NOBODY})

    attribution = Attribution(register, index, cohort.study, lookups)
    attribution.place(resources, types)
    register.close([*everyone, *attribution.groups.values()])
    identity.note_namesakes([person for person in everyone if people.owners[person.position] != NOBODY])
    return people


def _enrol(
    patients: Sequence[Resource], cohort: Cohort, register: Register, index: Index, config: Config, findings: Findings
) -> None:
    people, identity, studies = register.people, register.identity, Studies(index)
    charts: dict[int, list[Resource]] = {}
    for patient in patients:
        if (root := identity.root(patient.position)) in identity.subjects:
            charts.setdefault(root, []).append(patient)
        if subjects.is_replaced(patient):
            people.outranked.add(patient.position)
    for root, own in charts.items():
        if sum(chart.position not in people.outranked for chart in own) > 1:
            findings.add("merged-subjects", own[0].key, "Several Patients are one subject, by a link or an identifier")
        enrolments = [enrolment for chart in own for enrolment in cohort.enrolments.pop(chart.position, ())]
        subject = register.add_subject(root, subjects.participations(own, enrolments, studies, config))
        for enrolment in enrolments:
            people.owners[enrolment.position] = subject
    for others in cohort.enrolments.values():
        for enrolment in others:
            enrolment.verdict = OUTSIDE
    people.patient_ids = [own[0].id for own in charts.values()] if config.analysis else []
    people.names += subjects.unique_names(people.participations, [own[0].key for own in charts.values()], findings)


def _families(relatives: list[Resource], register: Register, index: Index) -> dict[int, list[Resource]]:
    """Each subject's relatives. Other people's get their verdict here."""
    families: dict[int, list[Resource]] = {}
    for relative in relatives:
        patient = index.resolve(relative.about, relative)
        if patient is None:
            relative.verdict = index.not_found(relative.about, relative)
        elif patient.type != "Patient" or patient.verdict:
            relative.verdict = cohorts.inherited(patient)
        elif (subject := register.subject_of(patient)) == NOBODY:
            relative.verdict = OUTSIDE
        elif is_self(relative):
            relative.verdict = _SELF
            register.stands_for[relative.position] = patient
        else:
            families.setdefault(subject, []).append(relative)
    return families


def _no_subjects(resources: Sequence[Resource], cohort: Cohort) -> str:
    verdicts = Counter(r.verdict for r in resources if r.type in ("Patient", "ResearchSubject") and r.verdict)
    if not any(resource.type == "Patient" for resource in resources):
        return "No subjects: the input holds no Patient. Add the file with the Patients."
    reasons = [f"{v.reason} ({v.detail})" if v.detail else v.reason for v, _ in verdicts.most_common(3)]
    why = f" Patients and ResearchSubjects were set aside as: {'; '.join(reasons)}." if reasons else ""
    return (
        f"No subjects: the cohort is {cohort.description}, and none is in the input.{why} Check [cohort] and the input."
    )
