"""The small study that these tests convert: two subjects, the mother of one, and a caregiver of both."""

from tests.support import fhir

FAMILY = [
    fhir.study(),
    fhir.patient("p1"),
    fhir.patient("p2"),
    fhir.enrolled("p1", "001", "2024-03-01", "2024-06-01"),
    fhir.enrolled("p2", "002", "2024-03-01"),
    fhir.group("first", "Patient/p1"),
    fhir.history("history", "NMTH", "Asthma", date="2024-03-01"),
    fhir.related("mother", "NMTH"),
    fhir.chart("chart", "mother", birthDate="1950-01-01"),
    fhir.observation("blood", "Patient/chart", "718-7", valueQuantity=fhir.amount(11.2, "g/dL")),
    fhir.given("dose", "Patient/chart", "Aspirin"),
    fhir.related("carer1", "CAREGIVER", of="p1", identifier=fhir.number("carer-7")),
    fhir.related("carer2", "CAREGIVER", of="p2", identifier=fhir.number("carer-7")),
    fhir.event("rash", "RelatedPerson/carer1", "Rash", date="2024-05-01"),
]
# The first releases stored her with an identifier that has no digit. That joins nobody now, so a study answers this.
ONE_CAREGIVER = "action,resource,other\nsame,RelatedPerson/carer1,RelatedPerson/carer2"
KEYS = {f"{resource['resourceType']}/{resource['id']}" for resource in FAMILY}
# Its patient is not in the input, so it is rejected and the exit status is 3.
ORPHAN = fhir.history("orphan", "MTH", "Gout", of="nobody")
# The converter reads it, and fhir.resources complains of it.
INVALID = fhir.related("invalid", "SON", noSuchElement=True)


def terminology(*sexes):
    """An NCI EVS file that has one codelist."""
    header = "Code\tCodelist Code\tCodelist Extensible (Yes/No)\tCodelist Name\tCDISC Submission Value\n"
    return header + "C66731\t\tNo\tSex\tSEX\n" + "".join(f"T{sex}\tC66731\t\tSex\t{sex}\n" for sex in sexes)
