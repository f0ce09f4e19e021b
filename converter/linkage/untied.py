"""Warn of Patients who seem to belong to a subject's family, where no record that is read says how."""

from collections.abc import Collection, Iterable

from converter.audit.findings import Findings
from converter.index.inventory import Inventory
from converter.linkage.cohort import OUTSIDE
from converter.linkage.directory import PersonDirectory
from converter.linkage.model import NOBODY
from converter.records.birth_details import birth_details
from converter.records.model import Group, Resource

# A larger Group is a ward's or an insurer's list, and no household.
_MAX_HOUSEHOLD = 20
_HOUSEHOLD = "A Group holds a subject and Patients who are not in the study. It does not say how they are related"
_POINTS = "A Patient who is not in the study points to a subject in an extension that is not read"


def report_untied(
    patients: Iterable[Resource],
    groups: Iterable[Resource],
    used: Collection[int],
    directory: PersonDirectory,
    inventory: Inventory,
    findings: Findings,
) -> None:
    """`used` has the positions of the Groups that are a cohort or a pool."""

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
