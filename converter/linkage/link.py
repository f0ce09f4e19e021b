"""The link step: decide who the subjects are, who their relatives are, and which clinical records are wanted."""

from array import array
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from operator import attrgetter

from converter.audit.findings import Findings
from converter.audit.messages import written
from converter.audit.outcomes import EXCLUDED, Outcome, StepOutcomes
from converter.config.decisions import read_decisions
from converter.errors import ConversionError
from converter.fhir.types import RELATIVE_TYPES
from converter.index.copies import DUPLICATE
from converter.index.inventory import Inventory
from converter.index.lookups import Lookups
from converter.index.resolver import Resolver
from converter.linkage import attrition, evidence, family_trees, questions, sponsor_subjects, subjects
from converter.linkage import cohort as cohorts
from converter.linkage.accidents import Accidents
from converter.linkage.applied_decisions import AppliedDecisions, Overruled
from converter.linkage.attribution import Attribution
from converter.linkage.births import birth_of
from converter.linkage.cohort import OUTSIDE, USED, SelectedCohort, Studies
from converter.linkage.consents import add_consents, research_consents
from converter.linkage.directory import PersonDirectory
from converter.linkage.donors import Donors
from converter.linkage.form_warnings import report_on_forms
from converter.linkage.forms import Forms
from converter.linkage.identity import Identity
from converter.linkage.infants import InfantLinks
from converter.linkage.listed_values import listed_values, with_listed_values
from converter.linkage.model import NOBODY, People
from converter.linkage.relatives import ByType, Relatives, add_untied, relate
from converter.linkage.selection import BORN_AFTER_CUTOFF, PersonSelection
from converter.linkage.subjects import Subjids, by_patient
from converter.linkage.through import add_relatives_of_relatives
from converter.linkage.untied import report_untied
from converter.linkage.wanted_entries import WantedEntries, choose
from converter.linkage.within_family import flag_namesakes, flag_words_as_identifiers
from converter.privacy.detection.identifiers import IdentifierIndex, unpacked
from converter.privacy.detection.removal import redacted
from converter.records.model import Kinship, Person, Resource, Scope
from converter.records.plan import NO_ENTRY
from converter.records.run import Run

_STARTS_LATER = Outcome(EXCLUDED, "starts after the cutoff")


@dataclass
class Linked:
    people: People
    wanted: WantedEntries
    attribution: Attribution  # for records that are read later


def link(inventory: Inventory, run: Run) -> Linked:
    """Run the step. If it fails and part of the input was unreadable, the error names that part too."""
    try:
        return _link(inventory, run)
    except ConversionError as error:
        if faults := run.input_log.faults:  # Likely the reason, and no ledger will tell of it.
            raise type(error)(f"{faults[0].where}: {faults[0].problem}. {error}") from None
        raise


def _link(inventory: Inventory, run: Run) -> Linked:
    config, findings, resource_outcomes = run.config, run.findings, inventory.resource_outcomes
    decided = AppliedDecisions(read_decisions(config.tables.decisions), inventory, findings)
    resource_outcomes.update(decided.excluded_records())
    overruled = decided.overruled()
    usable = _usable(inventory, overruled)
    matches = sponsor_subjects.SponsorMatches(run.sponsor, findings) if run.sponsor else None
    cohort = _cohort(usable, inventory, matches, run)
    resource_outcomes.update(cohort.outcomes)
    others = cohorts.exclude_other_studies(inventory, cohort.study, run.plan)
    if others.by_position:
        resource_outcomes.update(others)
        usable = {kind: [one for one in own if one.position not in others.by_position] for kind, own in usable.items()}
    directory, patient_counts = _subjects(usable, cohort, inventory, decided, matches, run)
    resource_outcomes.update(_enrol(usable, cohort, directory, inventory.resolver, matches, run))
    if not matches:
        resource_outcomes.update(add_consents(directory, list(usable.get("ResearchSubject", ())), inventory, run))
    donors = Donors(directory, inventory, cohort.study, run)
    related = relate(usable, directory, inventory, decided, donors, run)
    people, groups = directory.people, [*cohort.groups, *_analysis_cohorts(directory, inventory, run)]
    people.answered_findings = {position: one.notes for position, one in overruled.items()}
    directory.add_inverse_relationships()
    paths = add_relatives_of_relatives(related, directory, inventory, decided, config)

    attribution = Attribution(directory, inventory, cohort.study, run.plan, Forms(config.questionnaires, inventory))
    accidents = Accidents(attribution, directory, inventory, run)
    is_read = _introduce(attribution, accidents, inventory, run)
    accidents.add_people(related)
    add_untied(decided, directory, inventory)
    donors.note_roles(related.everyone, related.excluded)
    consents = research_consents(directory, inventory)
    selected = PersonSelection(related, directory, inventory, run).choose(paths, attribution, consents)
    open_gifts = donors.close()
    wanted = _attribute(attribution, is_read, people, inventory, run)
    cohorts.report_unknown_studies(inventory, cohort.study, findings)
    resource_outcomes.update(directory.close([*related.everyone, *attribution.groups.values()]))
    resource_outcomes.update(
        StepOutcomes({group.position: USED for group in groups if group.position not in attribution.groups})
    )
    # Only now, since someone who is no subject yet can still be another's relative.
    late = (patient.position for patient in cohort.late if resource_outcomes.of(patient) == OUTSIDE)
    resource_outcomes.replace(StepOutcomes(dict.fromkeys(late, _STARTS_LATER)))
    if config.associated:  # Those who were added since are pools.
        people.entries = selected.entries + [NO_ENTRY] * (directory.size - len(selected.entries))
    people.attrition = attrition.of_subjects(patient_counts, people, config)
    excluded = set(map(directory.identity.root, related.excluded)) - directory.identity.subjects
    people.attrition += attrition.of_associated(len(excluded), selected.left_out, people, config)
    used = {*attribution.groups, *(group.position for group in groups)}
    report_untied(usable.get("Patient", ()), usable.get("Group", ()), used, directory, inventory, run)
    earlier = len(inventory.unordered)
    people.infants = accidents.without_their_births(InfantLinks(related, directory, inventory, decided, run).find())
    resource_outcomes.update(attribution.place(inventory.unordered[earlier:]))
    accidents.record_evidence()
    accidents.report_left_out()
    _collect_for_audit(related, list(attribution.groups.values()), directory, inventory, decided, run)
    donors.trace_products()
    people.questions += questions.about_donors(open_gifts, directory, inventory, findings)
    return Linked(people, wanted, attribution)


def _collect_for_audit(
    related: Relatives,
    groups: list[Resource],
    directory: PersonDirectory,
    inventory: Inventory,
    decided: AppliedDecisions,
    run: Run,
) -> None:
    """Once everyone is known, collect the trace's evidence, the review questions and the family trees."""
    people, findings = directory.people, run.findings
    inventory.resource_outcomes.update(evidence.record_relationships(related, directory, inventory, findings))
    evidence.record_births(related, directory)
    evidence.record_decisions(decided, directory)
    flag_namesakes([one for one in related.everyone if people.owners[one.position] != NOBODY], directory.identity)
    flag_words_as_identifiers(related.everyone, directory.identity)
    people.questions = questions.about_duplicates(directory, inventory, findings)
    people.questions += questions.about_mothers(related.births.doubts, directory, inventory, findings)
    people.questions += questions.about_unknown_relationships(directory, inventory, [*related.everyone, *groups])
    if "ped" in run.config.output.formats:
        people.pedigree_edges, outcomes = family_trees.pedigree_edges(
            related, groups, directory, inventory, findings, range(directory.size)
        )
        inventory.resource_outcomes.update(outcomes)
    family_trees.choose_families(people, run.for_review)
    drawn = sorted({person for subject, around in people.tree_families.items() for person in (subject, *around)})
    # A tree changes no output, so what it leaves open is no finding.
    people.tree_edges = (
        people.pedigree_edges
        or family_trees.pedigree_edges(related, groups, directory, inventory, Findings(), drawn)[0]
    )


def _usable(inventory: Inventory, overruled: Mapping[int, Overruled]) -> ByType:
    """The records that are not excluded or rejected, by type, with the study's decisions applied to them."""
    usable: dict[str, list[Resource]] = {}
    for resource in inventory.resources:
        if inventory.resource_outcomes.of(resource) is None:
            is_overruled = overruled and resource.position in overruled
            usable.setdefault(resource.type, []).append(
                overruled[resource.position].record if is_overruled else resource
            )
        elif resource.type == "ResearchSubject":  # Even if none is usable, the input is not "every Patient".
            usable.setdefault(resource.type, [])
    return usable


def _cohort(
    usable: ByType, inventory: Inventory, matches: sponsor_subjects.SponsorMatches | None, run: Run
) -> SelectedCohort:
    crosswalk = run.config.sponsor.subjects if run.config.sponsor else None
    given = matches.by_crosswalk(crosswalk, inventory) if matches and crosswalk else None
    cohort = cohorts.select(usable, inventory, run.config, run.findings, given)
    if matches:
        cohort.description = "the subjects of the sponsor's DM"
        if not crosswalk:
            matches.by_identifier(cohort)
    return cohort


def _subjects(
    usable: ByType,
    cohort: SelectedCohort,
    inventory: Inventory,
    decided: AppliedDecisions,
    matches: sponsor_subjects.SponsorMatches | None,
    run: Run,
) -> tuple[PersonDirectory, attrition.PatientCounts]:
    """Merge the Patients that are one person, and start the directory of people with the cohort's among them."""
    identity = Identity(inventory.resolver, inventory.resource_outcomes, decided.apart)
    decided.merge(identity)
    if matches:
        matches.unite(cohort, identity)
    charts = [*usable.get("Patient", ()), *usable.get("Person", ())]
    identity.merge_linked(charts, lambda other: other.type in ("Patient", "Person"))
    identity.merge_by_identifier(charts)
    identity.subjects = {identity.root(patient.position) for patient in cohort.patients}
    if not identity.subjects:
        raise ConversionError(_no_subjects(inventory, cohort, run))
    in_cohort = len(identity.subjects)
    identity.subjects -= {identity.root(chart.position) for chart in decided.excluded_charts()}
    if not identity.subjects:
        raise ConversionError("No subjects: the decisions exclude them all. Check [tables] decisions.")
    people = People(cohort.description, array("i", [NOBODY]) * inventory.size, evidence=identity.evidence)
    people.study = cohort.study_record
    directory, patients = PersonDirectory(people, identity, inventory.resolver, run.config), usable.get("Patient", ())
    outcomes = [inventory.resource_outcomes.of(one) for one in inventory.unordered if one.type == "Patient"]
    in_input = sum(outcome is None or outcome.reason != DUPLICATE.reason for outcome in outcomes)
    distinct = len({identity.root(patient.position) for patient in patients})
    counts = attrition.PatientCounts(in_input, len(patients), distinct, in_cohort, len(identity.subjects))
    if run.config.cutoff and not matches:  # The sponsor's DM says itself who the subjects are.
        inventory.resource_outcomes.update(_leave_out_born_later(charts, cohort, directory, run.config.cutoff))
    return directory, counts


def _leave_out_born_later(
    charts: list[Resource], cohort: SelectedCohort, directory: PersonDirectory, cutoff: date
) -> StepOutcomes:
    """Take those who are born after the cutoff out of the subjects. Returns their ResearchSubjects' outcomes."""
    identity, by_root, outcomes = directory.identity, dict[int, list[Resource]](), StepOutcomes()
    for chart in charts:
        if (root := identity.root(chart.position)) in identity.subjects:
            by_root.setdefault(root, []).append(chart)
    for root, own in by_root.items():
        if birth_of(own).is_after(cutoff):
            identity.subjects.remove(root)
            directory.born_later += own
            enrolments = (one for chart in own for one in cohort.enrolments.get(chart.position, ()))
            outcomes.by_position |= {one.position: BORN_AFTER_CUTOFF for one in enrolments}
    if not identity.subjects:
        raise ConversionError("No subjects: all are born after the cutoff. Check cutoff.")
    return outcomes


def _analysis_cohorts(directory: PersonDirectory, inventory: Inventory, run: Run) -> list[Resource]:
    """Find the subjects of each [[analysis.cohorts]] entry. Returns the Groups that list them."""
    config, groups = run.config, []
    for wanted in config.analysis.cohorts if config.analysis else ():
        listing = cohorts.listed(wanted.group, wanted.patients, inventory, run.findings, config)
        entries = sorted(((directory.subject_of(patient), day) for patient, day in listing.members), reverse=True)
        # The earliest entry counts, and one after the cutoff does not.
        in_time = ((subject, day) for subject, day in entries if not config.cutoff or day[:10] <= str(config.cutoff))
        directory.people.cohorts.append({subject: day for subject, day in in_time if subject != NOBODY})
        groups += listing.groups
    return groups


def _clinical_records(attribution: Attribution, inventory: Inventory) -> list[Resource]:
    clinical = attribution.clinical_types
    own = (one for one in inventory.unordered if one.type in clinical and not isinstance(one.body, Person | Kinship))
    return sorted(own, key=attrgetter("position"))


def _introduce(attribution: Attribution, accidents: Accidents, inventory: Inventory, run: Run) -> list[bool]:
    """Add the people whom clinical records bring in. Returns which groups of index entries had to be read in full."""
    resource_outcomes, clinical = inventory.resource_outcomes, attribution.clinical_types
    unclear = [one.type in clinical and attribution.needs_reading(one) for one in inventory.entry_groups.stand_ins]
    inventory.read(inventory.entry_groups.rows(unclear))
    resource_outcomes.update(accidents.find())
    sound = (record for record in _clinical_records(attribution, inventory) if not resource_outcomes.of(record))
    introducing, lookups = list(filter(attribution.introduces, sound)), Lookups(inventory, run.plan.rules)
    lookups.prepare({one for record in introducing if isinstance(record.body, Scope) for one in record.body.suspects})
    resource_outcomes.update(attribution.introduce(introducing, lookups))
    return unclear


def _attribute(
    attribution: Attribution, is_read: list[bool], people: People, inventory: Inventory, run: Run
) -> WantedEntries:
    """Decide whose each clinical resource is."""
    resource_outcomes = inventory.resource_outcomes
    wanted = choose(inventory, attribution, is_read, people, run.plan)
    # A newer copy of a wanted record can be about someone else.
    inventory.read(wanted.rows & inventory.entries.repeated())
    resource_outcomes.update(attribution.place(_clinical_records(attribution, inventory)))
    report_on_forms(attribution, people, inventory, run)
    resource_outcomes.update(attribution.close_groups())
    return wanted


def _enrol(
    usable: ByType,
    cohort: SelectedCohort,
    directory: PersonDirectory,
    resolver: Resolver,
    matches: sponsor_subjects.SponsorMatches | None,
    run: Run,
) -> StepOutcomes:
    """Number the subjects, with their participations and USUBJID. Returns the outcomes of unused ResearchSubjects."""
    config, findings = run.config, run.findings
    people, identity, studies = directory.people, directory.identity, Studies(resolver)
    patients, charts = usable.get("Patient", ()), dict[int, list[Resource]]()
    named = (
        by_patient((r for kind in RELATIVE_TYPES for r in usable.get(kind, ())), resolver)
        if cohort.enrolments or cohort.rows
        else {}
    )
    for patient in patients:
        if (root := identity.root(patient.position)) in identity.subjects:
            charts.setdefault(root, []).append(patient)
    people.replaced_patients = subjects.replaced(patients, resolver)
    people.sponsors_rows = matches.subjects(list(charts.values())) if matches else []
    for number, (root, own) in enumerate(charts.items()):
        if sum(chart.position not in people.replaced_patients for chart in own) > 1:
            message = "Several Patients are one subject, by a link, an identifier or a decision"
            findings.add_all("merged-subjects", [chart.key for chart in own], message, count=1)
        enrolments = [enrolment for chart in own for enrolment in cohort.enrolments.pop(chart.position, ())]
        current = (
            min(own, key=lambda chart: (chart.position in people.replaced_patients, chart.key)) if own[1:] else own[0]
        )
        if matches:
            matches.check_enrolments(people.sponsors_rows[number], enrolments)
            taken = [sponsor_subjects.participation(people.sponsors_rows[number], enrolments)]
        else:
            subjids = Subjids(own, current, named.get(current.position, []), run.plan.rules.terms, findings)
            listed = listed_values(cohort, own, subjids, config)
            taken = subjects.participations(current, enrolments, subjids, studies, config)
            taken = with_listed_values(taken, listed, enrolments, config, findings)
        subject = directory.add_subject(root, current, taken)
        for enrolment in enrolments:
            people.owners[enrolment.position] = subject
    people.patient_ids = [own[0].id for own in charts.values()] if config.analysis else []
    keys = [own[0].key for own in charts.values()]
    theirs = [row["USUBJID"] for row in people.sponsors_rows]
    people.names += theirs or subjects.unique_names(people.participations, keys, findings)
    return StepOutcomes({enrolment.position: OUTSIDE for others in cohort.enrolments.values() for enrolment in others})


def _no_subjects(inventory: Inventory, cohort: SelectedCohort, run: Run) -> str:
    """The error message for a study with no subject, with the commonest reasons."""
    candidates = [resource for resource in inventory.resources if resource.type in ("Patient", "ResearchSubject")]
    outcomes = Counter(filter(None, map(inventory.resource_outcomes.of, candidates)))
    if not any(resource.type == "Patient" for resource in candidates):
        return "No subjects: the input holds no Patient. Add the file with the Patients."
    secrets = IdentifierIndex(unpacked(resource.identifying for resource in inventory.resources), run.plan.rules.terms)
    details = [(v.reason, redacted(written(v.detail), secrets).text) for v, _ in outcomes.most_common(3)]
    reasons = [f"{reason} ({detail})" if detail else reason for reason, detail in details]
    why = f" Patients and ResearchSubjects were left out as: {'; '.join(reasons)}." if reasons else ""
    return (
        f"No subjects: the cohort is {cohort.description}, and none is in the input.{why} Check [cohort] and the input."
    )
