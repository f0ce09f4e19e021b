"""Warn of Patients who seem to belong to a subject's family, where no record that is read says how."""

from collections.abc import Collection, Iterable

from converter.config.associated import wanted_births
from converter.index.inventory import Inventory
from converter.linkage.births import could_have_borne
from converter.linkage.cohort import OUTSIDE
from converter.linkage.comparison import as_person
from converter.linkage.directory import PersonDirectory
from converter.linkage.model import NOBODY
from converter.records.birth_details import birth_details
from converter.records.model import Group, Resource
from converter.records.run import Run
from converter.sources.batches import Source

# A larger Group is a ward's or an insurer's list, and no household.
_MAX_HOUSEHOLD = 20
_HOUSEHOLD = "A Group holds a subject and Patients who are not in the study. It does not say how they are related"
_DOCUMENT = "A Patient who is not in the study shares a document with a subject, and may be a child or the mother"
_POINTS = "A Patient who is not in the study points to a subject in an extension that is not read"


def report_untied(
    patients: Iterable[Resource],
    groups: Iterable[Resource],
    used: Collection[int],
    directory: PersonDirectory,
    inventory: Inventory,
    run: Run,
) -> None:
    """`used` has the positions of the Groups that are a cohort or a pool."""
    findings, wanted = run.findings, wanted_births(run.config)

    def is_untied(record: Resource) -> bool:
        is_known = directory.number_of(record) != NOBODY or record.position in directory.left_out
        outcome = inventory.resource_outcomes.of(record)
        return record.type == "Patient" and not is_known and outcome in (None, OUTSIDE)

    def found(references: Iterable[str], near: Resource) -> list[Resource]:
        return [one for reference in references if (one := inventory.resolver.resolve(reference, near))]

    def has_a_subject(records: list[Resource]) -> bool:
        return any(directory.subject_of(one) != NOBODY for one in records)

    for group in groups:
        if isinstance(group.body, Group) and group.position not in used and len(group.body.members) <= _MAX_HOUSEHOLD:
            members = found((member.reference for member in group.body.members), group)
            if has_a_subject(members) and any(map(is_untied, members)):
                findings.add("untied-patient", group.key, _HOUSEHOLD)
    for patient in patients:
        references = birth_details(patient).points_to
        if references and is_untied(patient) and has_a_subject(found(references, patient)):
            findings.add("untied-patient", patient.key, _POINTS)

    def may_be_wanted(patient: Resource, subject: Resource) -> bool:
        own, theirs = as_person(patient), as_person(subject)
        may_be_the_mother = wanted.mother and own.sex != "M" and could_have_borne(own.birth, theirs.birth)
        return may_be_the_mother or (wanted.child and could_have_borne(theirs.birth, own.birth))

    sharing = {
        patient.position: patient.key
        for together in (_documents(inventory) if wanted.child or wanted.mother else ())
        for subject in together
        if directory.subject_of(subject) != NOBODY
        for patient in together
        if is_untied(patient) and may_be_wanted(patient, subject)
    }
    findings.add_all("untied-patient", [key for _, key in sorted(sharing.items())], _DOCUMENT)


def _documents(inventory: Inventory) -> list[list[Resource]]:
    """The Patients of each document Bundle that has a few. A copy stands for the one that counts."""
    found: dict[tuple[Source, str], list[Resource]] = {}
    for copy in (one for one in inventory.unordered if one.document):
        if (patient := inventory.resolver.resolve(copy.key, copy)) and patient.body:
            found.setdefault((copy.source, copy.document), []).append(patient)
    return [together for together in found.values() if 1 < len(together) <= _MAX_HOUSEHOLD]
