"""What a person's record says that bears on who gave birth to whom."""

from converter.fhir.elements import boolean, extensions, one
from converter.fhir.jsonio import Json
from converter.records.model import Person, PersonDetails, Resource

_FETAL_DEATH = "Extension-patient-fetal-death-vr"  # HL7's Vital Records Common Library


class BirthDetails(PersonDetails, frozen=True, gc=False):
    """The details of a record that has any of these. As fields of every record, they would change all digests."""

    is_fetal_death: bool = False
    is_male_at_birth: bool = False


NO_BIRTH_DETAILS = BirthDetails()


def birth_details(record: Resource) -> BirthDetails:
    details = record.body.particulars if isinstance(record.body, Person) else None
    return details if isinstance(details, BirthDetails) else NO_BIRTH_DETAILS


def is_fetal_death(patient: Json) -> bool:
    """The mark is on `deceased[x]` as a boolean, and in the guide's first version on the Patient, as a code."""
    holders = (patient, one(patient, "_deceasedBoolean"), one(patient, "_deceasedDateTime"))
    marks = (mark for holder in holders for mark in extensions(holder, _FETAL_DEATH))
    return any(boolean(mark, "valueBoolean") or "valueCoding" in mark for mark in marks)
