"""Select the study's subjects: by ResearchSubject, a Group, a list of patients, or else every Patient."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from converter.audit.findings import Findings
from converter.audit.messages import Reference
from converter.audit.outcomes import CONVERTED, EXCLUDED, NOT_A_PERSON, Outcome, StepOutcomes
from converter.audit.resource_outcomes import ResourceOutcomes
from converter.config.cohort_list import ListedPatient, read_cohort_list
from converter.config.study import Config
from converter.errors import ConfigError, ConversionError
from converter.fhir.dates import is_after
from converter.fhir.references import BY_IDENTIFIER, normal, split, study_reference, without_identifier
from converter.fhir.types import PEOPLE_AND_COHORTS, RELATIVE_TYPES, with_article
from converter.index.inventory import Inventory
from converter.index.resolver import Resolver
from converter.records.model import Enrolment, Group, Resource, Scope, Study
from converter.records.plan import Plan

OUTSIDE = Outcome(EXCLUDED, "outside the cohort")
USED = Outcome(CONVERTED)
_OTHER_STUDY = Outcome(EXCLUDED, "another study")
_BY_ITS_IDENTIFIER = f"ResearchStudy{BY_IDENTIFIER}"
_REGISTERED = re.compile(r"clinicaltrials\.gov|\|(NCT|ISRCTN|EUPAS)\d+$")  # A registry gives a number to one study.


@dataclass
class SelectedCohort:
    """The Patients that are subjects, before those who are one person are merged."""

    description: str
    patients: list[Resource] = field(default_factory=list)
    # The ResearchSubjects, by their Patient's position.
    enrolments: dict[int, list[Resource]] = field(default_factory=dict)
    study: str = ""
    study_record: Resource | None = None
    groups: list[Resource] = field(default_factory=list)  # the Groups that list its members
    # The rows of the list that have values in its named columns, by their Patient's position.
    rows: dict[int, list[ListedPatient]] = field(default_factory=dict)
    late: list[Resource] = field(default_factory=list)  # the listed Patients who start after the cutoff
    # The outcomes of ResearchSubjects and ResearchStudies.
    outcomes: StepOutcomes = field(default_factory=StepOutcomes)


class Listed(NamedTuple):
    patient: Resource
    joined: str


@dataclass
class Listing:
    """The Patients of a Group or a list."""

    members: list[Listed]
    groups: list[Resource]
    rows: dict[int, list[ListedPatient]] = field(default_factory=dict)  # as in SelectedCohort
    late: list[Resource] = field(default_factory=list)  # as in SelectedCohort


class _InStudy(NamedTuple):
    enrolment: Resource
    lineage: list[str]


class Studies:
    """Says whether a reference means this study. A site's ResearchStudy is `partOf` the whole one.

    Studies are known by their id, which is the same at every site. `near` is the record that holds the reference.
    `this_study` is a key, or a reference by identifier where several ResearchStudies that share it are the study.
    """

    def __init__(self, resolver: Resolver) -> None:
        self.resolver = resolver

    def chain(self, reference: str, near: Resource | None) -> list[Resource]:
        """The ResearchStudy that a reference means, then each that it is part of, as far as they are in the input."""
        found: list[Resource] = []
        while (study := next(iter(self.resolver.candidates(reference, near)), None)) and isinstance(study.body, Study):
            if any(study is earlier for earlier in found):
                break
            found.append(study)
            reference, near = next(iter(study.body.part_of), ""), study
        return found

    def lineage(self, reference: str, near: Resource | None) -> list[str]:
        """The study's key, and the keys of those that it is part of."""
        chain = self.chain(reference, near)
        beyond = next(iter(chain[-1].body.part_of), "") if chain and isinstance(chain[-1].body, Study) else reference
        keys = [study.key for study in chain]
        return keys + [key for key in [split(beyond)[1]] if key and key not in keys]

    def are_all_others(self, named: Sequence[str], this_study: str, near: Resource) -> bool:
        """Whether a record names studies, and none of them is this one or a part of it."""
        return bool(named and this_study) and not any(self.is_within(study, this_study, near) for study in named)

    def is_within(self, reference: str, this_study: str, near: Resource) -> bool:
        """Whether the reference is to this study, to a copy of it under another id, or to a part of either."""
        lineage = self.lineage(reference, near)
        if BY_IDENTIFIER in this_study:
            return self._has_the_identifier(self.chain(reference, near), lineage, this_study)
        if this_study in lineage:
            return True
        if lineage and lineage[-1] in self.lineage(this_study, None):
            return False  # The parts of one study can share its identifier.
        own = self.resolver.candidates(this_study, None)
        return any(_is_copy(study, this) for study in self.chain(reference, near) for this in own)

    def _has_the_identifier(self, chain: list[Resource], lineage: list[str], this_study: str) -> bool:
        own = self.named(this_study)
        # At another site the same id can be another study's, so an id counts only where its study is not in the input.
        absent = lineage[len(chain) :]
        wholes = [this for this in own if isinstance(this.body, Study) and not this.body.part_of]
        return (
            any(this.key in absent or any(study is this for study in chain) for this in own)
            or any(_is_copy(study, this) for study in chain for this in wholes)
            or this_study in absent
        )

    def named(self, this_study: str) -> list[Resource]:
        """The ResearchStudies that have this key or identifier."""
        return self.resolver.candidates(this_study, None)

    def shared_identifier(self, enrolments: Iterable[Resource]) -> str:
        """A reference by the identifier that makes these ResearchSubjects' studies one. Empty if there is none."""
        named = {(one.body.study, one.site): one for one in enrolments if isinstance(one.body, Enrolment)}
        tokens = {
            token for (study, _), one in named.items() for found in self.chain(study, one) for token in found.tokens
        }
        for token in sorted(tokens, key=lambda token: (not _REGISTERED.search(token), token)):
            holders = self.named(reference := _BY_ITS_IDENTIFIER + token)
            is_one = len(holders) > 1 and (_REGISTERED.search(token) or _are_one_study(holders))
            if is_one and all(self.is_within(study, reference, one) for (study, _), one in named.items()):
                return reference
        return ""

    def is_unknown(self, reference: str, this_study: str, near: Resource) -> bool:
        """Whether nothing shows which study is meant: not the input, an id, or an identifier in this study's system."""
        if split(reference)[1].startswith("ResearchStudy/") or self.chain(reference, near):
            return False
        system = reference.partition(BY_IDENTIFIER)[2].rpartition("|")[0]
        return not any(system in _systems(this.tokens) for this in self.resolver.candidates(this_study, None))


def _systems(tokens: Iterable[str]) -> set[str]:
    return {token.partition("|")[0] for token in tokens} - {""}


def _is_copy(study: Resource, other: Resource) -> bool:
    """Whether two studies share an identifier and differ in none of one system. A shared grant number is not enough."""
    shared = set(study.tokens) & set(other.tokens)
    return bool(shared) and _systems(study.tokens) & _systems(other.tokens) == _systems(shared)


def _are_one_study(holders: list[Resource]) -> bool:
    """Whether the studies that share an identifier are one. Each site may give it a further number of its own."""
    return all(one.site != other.site or _is_copy(one, other) for one, other in combinations(holders, 2))


def report_unknown_studies(inventory: Inventory, this_study: str, findings: Findings) -> None:
    """Warn of the references that exclude records although they may mean this study."""
    studies, unknown = Studies(inventory.resolver), set[str]()
    for record in (*inventory.unordered, *inventory.entry_groups.stand_ins):
        named = record.body.studies if isinstance(record.body, Scope) else record.studies
        if named and studies.are_all_others(named, this_study, record):
            unknown |= {one for one in named if one[0] != "#" and studies.is_unknown(one, this_study, record)}
    for shown in sorted(set(map(without_identifier, unknown))):
        findings.add("study-not-found", "cohort", f"Records that name only {shown} are excluded as another study's")


def exclude_other_studies(inventory: Inventory, this_study: str, plan: Plan) -> StepOutcomes:
    """Exclude the records read so far that name only another study. A contained one goes with its container."""
    studies, outcomes = Studies(inventory.resolver), StepOutcomes()
    for record in inventory.resources:
        naming = record if record.studies else record.container
        if naming and naming.studies and studies.are_all_others(naming.studies, this_study, naming):
            gives_rows = record.type in RELATIVE_TYPES or record.type not in plan.supporting | PEOPLE_AND_COHORTS
            if gives_rows:
                outcomes.by_position[record.position] = _OTHER_STUDY
    return outcomes


def select(
    usable: Mapping[str, Sequence[Resource]],
    inventory: Inventory,
    config: Config,
    findings: Findings,
    given: Listing | None,
) -> SelectedCohort:
    """Choose the cohort as [cohort] says. `given` are the Patients of the sponsor's crosswalk, which go before that."""
    resolver, choice = inventory.resolver, config.cohort
    studies = Studies(resolver)
    lineages: dict[tuple[str, str], list[str]] = {}
    enrolments = []
    for resource in usable.get("ResearchSubject", ()):
        assert isinstance(resource.body, Enrolment)
        named = resource.body.study
        if (named, resource.site) not in lineages or named.startswith("#") or resource.fallbacks:
            lineages[named, resource.site] = studies.lineage(named, resource) or ["an unnamed study"]
        enrolments.append(_InStudy(resource, lineages[named, resource.site]))
    is_fixed = bool(given or choice.group or choice.patients)
    if is_fixed:
        listing = given or listed(choice.group, choice.patients, inventory, findings, config)
        description = "the members of a Group" if choice.group else "a list of patients"
        cohort = SelectedCohort(description, [member.patient for member in listing.members], groups=listing.groups)
        cohort.rows, cohort.late = listing.rows, listing.late
    elif choice.study or "ResearchSubject" in usable:
        cohort = SelectedCohort("the ResearchSubjects of one study")
    else:
        cohort = SelectedCohort(
            "every Patient in the input, since it has no ResearchSubject", list(usable.get("Patient", ()))
        )
        if not config.sponsor:
            findings.add("every-patient", "cohort", "No cohort is given and there is no ResearchSubject")
    relevant = enrolments
    if is_fixed:
        chosen = {patient.position for patient in cohort.patients}
        relevant = [
            e for e in enrolments if (p := resolver.resolve(e.enrolment.about, e.enrolment)) and p.position in chosen
        ]
    cohort.study = _this_study(relevant, usable, studies, config, is_fixed, findings)
    cohort.study_record = _study_record(cohort.study, usable.get("ResearchStudy", ()))
    outcomes = cohort.outcomes.by_position
    for resource, lineage in enrolments:
        patient = resolver.resolve(resource.about, resource)
        if cohort.study not in lineage and not _is_in_a_copy(resource, cohort.study, resolver):
            outcomes[resource.position] = _OTHER_STUDY
        elif patient is None:
            outcomes[resource.position] = resolver.not_found(resource.about, resource)
        elif inventory.resource_outcomes.of(patient) or patient.type != "Patient":
            outcomes[resource.position] = inherited(patient, inventory.resource_outcomes)
        else:
            cohort.enrolments.setdefault(patient.position, []).append(resource)
            cohort.patients += [] if is_fixed else [patient]
    for study in usable.get("ResearchStudy", ()):
        outcomes[study.position] = USED if _is_used(study, cohort.study, studies) else _OTHER_STUDY
    return cohort


def _study_record(this_study: str, known: Sequence[Resource]) -> Resource | None:
    """The ResearchStudy that gives STUDYID and TS. Of those that share an identifier, the first, under that one."""
    _, by_identifier, name = this_study.partition(BY_IDENTIFIER)
    if not by_identifier:
        return next((study for study in known if study.key == this_study), None)
    for study in sorted(known, key=lambda study: isinstance(study.body, Study) and bool(study.body.part_of)):
        if shared := [token for token in study.tokens if name in (token, token.partition("|")[2])]:
            return replace(study, tokens=(*shared, *study.tokens))
    return None


def _is_in_a_copy(enrolment: Resource, this_study: str, resolver: Resolver) -> bool:
    """Whether a ResearchSubject names a copy of this study, which it contains or which its site has instead.

    Where one site has both ResearchStudies, an id in [cohort] study chooses one, whatever their identifiers.
    """
    assert isinstance(enrolment.body, Enrolment)
    named = enrolment.body.study
    is_apart = BY_IDENTIFIER in this_study or named.startswith("#") or not resolver.candidates(this_study, enrolment)
    return is_apart and Studies(resolver).is_within(named, this_study, enrolment)


def _is_used(study: Resource, this_study: str, studies: Studies) -> bool:
    own_name = study.key.removeprefix(study.container.key) if study.container else study.key
    return studies.is_within(own_name, this_study, study)


def inherited(person: Resource, resource_outcomes: ResourceOutcomes) -> Outcome:
    """The outcome for a record whose person is excluded, rejected, or no person at all."""
    outcome = resource_outcomes.of(person)
    if outcome is None or outcome.status == CONVERTED or person.type not in PEOPLE_AND_COHORTS:
        return Outcome(EXCLUDED, NOT_A_PERSON, f"it is about {with_article(person.type)}")
    if outcome == OUTSIDE:
        return outcome
    return Outcome(outcome.status, f"person {outcome.status}", (Reference(person.key), f": {outcome.reason}"))


def _this_study(
    enrolments: list[_InStudy],
    usable: Mapping[str, Sequence[Resource]],
    studies: Studies,
    config: Config,
    is_fixed: bool,
    findings: Findings,
) -> str:
    """The key of the ResearchStudy that is being converted; empty if that cannot be told."""
    known = usable.get("ResearchStudy", ())
    found = sorted({lineage[-1] for _, lineage in enrolments})
    if config.cohort.study:
        named = _configured_study(config.cohort.study, studies)
        if (
            not any(named in lineage or _is_in_a_copy(one, named, studies.resolver) for one, lineage in enrolments)
            and not is_fixed
        ):
            others = f" The input's studies are {_some(found)}." if found else ""
            raise ConversionError(f"No ResearchSubject belongs to {named}.{others} Check [cohort] study.")
        return named
    if len(found) > 1 and (shared := studies.shared_identifier(one for one, _ in enrolments)):
        return shared
    if len(found) > 1 and not is_fixed:
        raise ConfigError(f"The input has subjects of several studies: {_some(found)}. Choose one with [cohort] study.")
    candidates = found or sorted({studies.lineage(study.key, study)[-1] for study in known})
    if len(candidates) > 1:
        matching = {study.key for study in known if config.study_id in (study.id, *study.identifiers)}
        candidates = [key for key in candidates if key in matching]
    if len(found) > 1 and len(candidates) != 1:
        findings.add("study-unknown", "cohort", "The cohort is enrolled in several studies, and study_id names none")
    return candidates[0] if len(candidates) == 1 else ""


def _configured_study(text: str, studies: Studies) -> str:
    """The study that cohort.study means. An id goes first, unless its study also has that text as an identifier."""
    reference = study_reference(text)
    if BY_IDENTIFIER not in reference:
        by_id, holders = studies.named(reference), studies.named(_BY_ITS_IDENTIFIER + text)
        if holders and (not by_id or any(text in study.identifiers for study in by_id)):
            reference = _BY_ITS_IDENTIFIER + text
    is_shared = BY_IDENTIFIER in reference and len(studies.named(reference)) > 1
    has_namesakes = BY_IDENTIFIER in reference and any(
        len(studies.named(one.key)) > 1 for one in studies.named(reference)
    )
    return reference if is_shared or has_namesakes else studies.lineage(reference, None)[0]


def _some(keys: list[str]) -> str:
    return ", ".join(map(without_identifier, keys[:20])) + (f" and {len(keys) - 20} more" if len(keys) > 20 else "")


def listed(
    group: str | None, path: Path | None, inventory: Inventory, findings: Findings, config: Config | None = None
) -> Listing:
    """The usable Patients of a Group, or else of the list at `path`, with the columns that `config` names."""
    resolver, groups, rows = inventory.resolver, [], dict[int, list[ListedPatient]]()
    late: list[Resource] = []
    if group:
        key = normal(group, "Group")
        groups = [found for found in resolver.candidates(key, None) if isinstance(found.body, Group)]
        if not groups:
            raise ConversionError(f"The input has no readable {key}. Add it, or correct the configuration.")
        members = list(_of_groups(groups, resolver, findings))
    else:
        members = []
        for patient, row in _of_list(path, resolver, findings, config, late):
            members.append(Listed(patient, row.joined))
            if any(row.values):
                rows.setdefault(patient.position, []).append(row)
    usable = [member for member in members if not inventory.resource_outcomes.of(member.patient)]
    return Listing(usable, groups, rows, late)


def _of_groups(groups: list[Resource], resolver: Resolver, findings: Findings) -> Iterator[Listed]:
    for group in groups:
        assert isinstance(group.body, Group)
        for member in group.body.members:
            patient = resolver.resolve(member.reference, group)
            if patient and patient.type == "Patient":
                yield Listed(patient, member.joined)
            else:
                where = without_identifier(member.reference) or group.key
                findings.add("missing-subject", where, "A member of the Group is not a Patient in the input")
                if member.reference:
                    findings.quoted_places.add(where)


def _of_list(
    path: Path | None, resolver: Resolver, findings: Findings, config: Config | None, late: list[Resource]
) -> Iterator[tuple[Resource, ListedPatient]]:
    """Yield each listed Patient with its row. Those who start after the cutoff are appended to `late` instead."""
    assert path
    rows = read_cohort_list(path, None, config)
    cutoff = config and config.cutoff
    starts_later = {row.reference for row in rows if cutoff and is_after(row.values.start, str(cutoff))}
    for row in rows:
        patient = find_listed(row.reference, resolver)
        if row.reference in starts_later:
            late += [] if isinstance(patient, str) else [patient]
            message = "A listed patient starts after the cutoff, and is no subject of this cut"
            findings.add("table-read-as", f"{path.name}, row {row.line}", message)
        elif isinstance(patient, str):
            findings.add("missing-subject", f"{path.name}, row {row.line}", f"A listed patient {patient}")
        else:
            yield patient, row


def find_listed(reference: str, resolver: Resolver) -> Resource | str:
    """The Patient that a row of a list names, or else the words for why there is none."""
    found = [patient for patient in resolver.candidates(reference, None) if patient.type == "Patient"]
    if found:
        return found[0] if len(found) == 1 else "is more than one Patient; give BASE/Patient/id"
    kind, _, name = reference.partition("/")
    padded = name.isdigit() and any(resolver.candidates(f"{kind}/{'0' * n}{name}", None) for n in range(1, 12))
    return "is not in the input" + ", but the same id with leading zeros is; format the column as text" * padded
