"""Link: decide who everyone is, the subjects and then their relatives, and which clinical records are wanted."""

from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter

from converter.audit.findings import Findings
from converter.audit.verdicts import EXCLUDED, Rulings, Verdict
from converter.config.study import Config
from converter.errors import ConversionError
from converter.fhir.types import PERSON_TYPES, RELATIVE_TYPES
from converter.people.inventory.index import Index
from converter.people.inventory.lookups import Lookups
from converter.people.inventory.resources import Inventory
from converter.people.link import cohort as cohorts
from converter.people.link import subjects
from converter.people.link.attribution import Attribution
from converter.people.link.cohort import OUTSIDE, USED, Cohort, Studies
from converter.people.link.identity import Identity, body, is_self
from converter.people.link.register import Register
from converter.people.link.wanted import Wanted, choose
from converter.people.model import NOBODY, People
from converter.records.model import Resource, Scope
from converter.records.run import Run

_SELF = Verdict(EXCLUDED, "about a subject", "the relationship is to oneself")
_ByType = Mapping[str, Sequence[Resource]]


@dataclass
class _Families:
    by_subject: dict[int, list[Resource]]
    rulings: Rulings


@dataclass
class Linked:
    people: People
    wanted: Wanted
    attribution: Attribution  # for records that are read later


def link(inventory: Inventory, run: Run) -> Linked:
    try:
        return _link(inventory, run)
    except ConversionError as error:
        if faults := run.intake.faults:  # Likely the reason, and no ledger will tell of it.
            raise type(error)(f"{faults[0].where}: {faults[0].problem}. {error}") from None
        raise


def _link(inventory: Inventory, run: Run) -> Linked:
    config, findings, standing = run.config, run.findings, inventory.standing
    live = _live(inventory)
    cohort = cohorts.select(live, inventory, config, findings)
    standing.weigh(cohort.rulings)
    register = _subjects(live, cohort, inventory, run)
    standing.weigh(_enrol(live.get("Patient", ()), cohort, register, inventory.index, config, findings))
    families = _families([r for kind in RELATIVE_TYPES for r in live.get(kind, ())], register, inventory)
    standing.weigh(families.rulings)
    everyone = _relate(live, families.by_subject, register, config)
    people, groups = register.people, [*cohort.groups, *_analysis_cohorts(register, inventory, run)]

    attribution = Attribution(register, inventory, cohort.study, run.plan)
    wanted = _attribute(attribution, people, inventory, run)
    standing.weigh(register.close([*everyone, *attribution.groups.values()]))
    standing.weigh(Rulings({group.position: USED for group in groups if group.position not in attribution.groups}))
    register.identity.note_namesakes([person for person in everyone if people.owners[person.position] != NOBODY])
    return Linked(people, wanted, attribution)


def _live(inventory: Inventory) -> _ByType:
    live: dict[str, list[Resource]] = {}
    for resource in inventory.resources:
        if inventory.standing.of(resource) is None:
            live.setdefault(resource.type, []).append(resource)
        elif resource.type == "ResearchSubject":  # Even if none is usable, the input is not "every Patient".
            live.setdefault(resource.type, [])
    return live


def _subjects(live: _ByType, cohort: Cohort, inventory: Inventory, run: Run) -> Register:
    identity = Identity(inventory.index, inventory.standing, run.findings)
    charts = [*live.get("Patient", ()), *live.get("Person", ())]
    identity.merge_linked(charts, lambda other: other.type in ("Patient", "Person"))
    identity.merge_by_identifier(charts)
    identity.subjects = {identity.root(patient.position) for patient in cohort.patients}
    if not identity.subjects:
        raise ConversionError(_no_subjects(inventory, cohort))
    people = People(cohort.description, array("i", [NOBODY]) * inventory.size, evidence=identity.evidence)
    people.study = next((s for s in live.get("ResearchStudy", ()) if s.key == cohort.study), None)
    return Register(people, identity, inventory.index, run.config)


def _relate(live: _ByType, families: dict[int, list[Resource]], register: Register, config: Config) -> list[Resource]:
    """Merge the records of each person, and tie relatives to their subjects. Returns everyone's records."""
    identity, charts = register.identity, [*live.get("Patient", ()), *live.get("Person", ())]
    relatives = [relative for family in families.values() for relative in family]
    others = [*live.get("Practitioner", ()), *live.get("PractitionerRole", ()), *relatives]
    everyone = [*charts, *others]
    identity.merge_linked(everyone, lambda other: other.type in PERSON_TYPES)
    if any(body(person).identifiers for person in others):
        identity.merge_by_identifier(everyone)
    for family in families.values():
        if len(family) > 1:
            identity.merge_within_family(family, config.relationships.assume_biological)
    register.claim_relatives(families)
    return everyone


def _analysis_cohorts(register: Register, inventory: Inventory, run: Run) -> list[Resource]:
    """Returns the Groups that name them."""
    config, groups = run.config, []
    for wanted in config.analysis.cohorts if config.analysis else ():
        listing = cohorts.listed(wanted.group, wanted.patients, inventory, run.findings)
        entries = sorted(((register.subject_of(patient), day) for patient, day in listing.members), reverse=True)
        # The earliest entry counts, and one after the cutoff does not.
        in_time = ((subject, day) for subject, day in entries if not config.cutoff or day[:10] <= str(config.cutoff))
        register.people.cohorts.append({subject: day for subject, day in in_time if subject != NOBODY})
        groups += listing.groups
    return groups


def _attribute(attribution: Attribution, people: People, inventory: Inventory, run: Run) -> Wanted:
    """Say whose each clinical resource is. Only where its head cannot tell is it read here."""
    standing, clinical = inventory.standing, attribution.clinical_types

    def clinical_records() -> list[Resource]:
        return sorted((one for one in inventory.unordered if one.type in clinical), key=attrgetter("position"))

    unclear = [one.type in clinical and attribution.needs_reading(one) for one in inventory.charts.stand_ins]
    inventory.read(inventory.charts.rows(unclear))
    sound = (record for record in clinical_records() if not standing.of(record))
    introducing, lookups = list(filter(attribution.introduces, sound)), Lookups(inventory, run.plan.rules)
    lookups.prepare({one for record in introducing if isinstance(record.body, Scope) for one in record.body.suspects})
    standing.weigh(attribution.introduce(introducing, lookups))

    wanted = choose(inventory, attribution, unclear, people, run.plan)
    # A newer copy of a wanted record can be about someone else.
    inventory.read(wanted.rows & inventory.heads.repeated())
    standing.weigh(attribution.place(clinical_records()))
    standing.weigh(attribution.close_groups())
    return wanted


def _enrol(
    patients: Sequence[Resource], cohort: Cohort, register: Register, index: Index, config: Config, findings: Findings
) -> Rulings:
    people, identity, studies = register.people, register.identity, Studies(index)
    charts: dict[int, list[Resource]] = {}
    for patient in patients:
        if (root := identity.root(patient.position)) in identity.subjects:
            charts.setdefault(root, []).append(patient)
        if subjects.is_replaced(patient):
            people.outranked.add(patient.position)
    for root, own in charts.items():
        if sum(chart.position not in people.outranked for chart in own) > 1:
            message = "Several Patients are one subject, by a link or an identifier"
            findings.add_all("merged-subjects", [chart.key for chart in own], message, count=1)
        enrolments = [enrolment for chart in own for enrolment in cohort.enrolments.pop(chart.position, ())]
        subject = register.add_subject(root, subjects.participations(own, enrolments, studies, config))
        for enrolment in enrolments:
            people.owners[enrolment.position] = subject
    people.patient_ids = [own[0].id for own in charts.values()] if config.analysis else []
    people.names += subjects.unique_names(people.participations, [own[0].key for own in charts.values()], findings)
    return Rulings({enrolment.position: OUTSIDE for others in cohort.enrolments.values() for enrolment in others})


def _families(relatives: list[Resource], register: Register, inventory: Inventory) -> _Families:
    """Each subject's relatives. Other people's get a verdict."""
    families = _Families({}, Rulings())
    verdicts, subjects = families.rulings.verdicts, dict[int, int | Verdict]()
    for relative in relatives:
        patient = inventory.index.resolve(relative.about, relative)
        if patient is None:
            verdicts[relative.position] = inventory.index.not_found(relative.about, relative)
            continue
        if patient.position not in subjects:
            subjects[patient.position] = _as_subject(patient, register, inventory)
        subject = subjects[patient.position]
        if isinstance(subject, Verdict):
            verdicts[relative.position] = subject
        elif is_self(relative):
            verdicts[relative.position] = _SELF
            register.stands_for[relative.position] = patient
        else:
            families.by_subject.setdefault(subject, []).append(relative)
    return families


def _as_subject(patient: Resource, register: Register, inventory: Inventory) -> int | Verdict:
    """The subject's number, or the verdict on the relatives of someone who is none."""
    if patient.type != "Patient" or inventory.standing.of(patient):
        return cohorts.inherited(patient, inventory.standing)
    subject = register.subject_of(patient)
    return OUTSIDE if subject == NOBODY else subject


def _no_subjects(inventory: Inventory, cohort: Cohort) -> str:
    candidates = [resource for resource in inventory.resources if resource.type in ("Patient", "ResearchSubject")]
    verdicts = Counter(filter(None, map(inventory.standing.of, candidates)))
    if not any(resource.type == "Patient" for resource in candidates):
        return "No subjects: the input holds no Patient. Add the file with the Patients."
    reasons = [f"{v.reason} ({v.detail})" if v.detail else v.reason for v, _ in verdicts.most_common(3)]
    why = f" Patients and ResearchSubjects were set aside as: {'; '.join(reasons)}." if reasons else ""
    return (
        f"No subjects: the cohort is {cohort.description}, and none is in the input.{why} Check [cohort] and the input."
    )
