"""What a person's record says that bears on who gave birth to whom."""

from collections.abc import Iterator

from converter.fhir.elements import many, one
from converter.fhir.jsonio import Json
from converter.fhir.references import target
from converter.records.model import Person, PersonDetails, Resource
from converter.terminology import roles

_MAX_DEPTH = 3
MALE_MOTHER = "A natural or gestational mother is recorded as male at birth"


class BirthDetails(PersonDetails, frozen=True, gc=False):
    """The details of a record that has any of these. As fields of every record, they would change all digests."""

    is_fetal_death: bool = False
    is_male_at_birth: bool = False
    is_inactive: bool = False  # a parent's or a child's RelatedPerson with active = false
    mothers: tuple[Person, ...] = ()  # those among a Patient's contacts
    former_names: tuple[str, ...] = ()  # each surname that stands alone, such as a maiden name, with the given names
    points_to: tuple[str, ...] = ()  # the references in a Patient's extensions


NO_BIRTH_DETAILS = BirthDetails()


def birth_details(record: Resource) -> BirthDetails:
    details = record.body.particulars if isinstance(record.body, Person) else None
    return details if isinstance(details, BirthDetails) else NO_BIRTH_DETAILS


def as_a_mother(person: Person) -> roles.Motherhood:
    """How surely a relative's record says that this person gave birth to its patient."""
    relation = person.relation
    if not relation or not (found := roles.motherhood(relation.roles, relation.may_be_by_birth)):
        return roles.Motherhood.NONE
    is_a_woman = person.sex == "F" or any(roles.role(name).sex == "F" for name in relation.roles)
    return found if is_a_woman else roles.Motherhood.NONE


def references_in_extensions(parent: Json, depth: int = 0) -> Iterator[str]:
    for extension in many(parent, "extension"):
        if "valueReference" in extension and (pointer := target(one(extension, "valueReference"))):
            yield pointer
        if "extension" in extension and depth < _MAX_DEPTH:
            yield from references_in_extensions(extension, depth + 1)
