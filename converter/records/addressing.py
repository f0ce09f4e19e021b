"""Read a resource's id and URLs, whom it is about, and which studies it names.

The scan and the full reader both use these functions, so an index entry and a record always agree.
"""

from msgspec import Struct

from converter.fhir.elements import extensions, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import STUDY_EXTENSIONS, Fallback, normal, questionnaire_of, reference, split, target
from converter.fhir.types import PEOPLE_AND_COHORTS, person_elements, resource_type
from converter.mapping.reading.person_marks import is_a_donor_in_words
from converter.records.model import ResponseScope, Scope
from converter.terminology import identifiers

MAX_KEY = 160
RESPONSE = "QuestionnaireResponse"
FORM_ELEMENTS = ("questionnaire", "_questionnaire")
RESPONDENTS = ("source", "author")


class Address(Struct, frozen=True, gc=False):
    id: str  # empty if neither the resource nor its entry gives one
    base: str  # its server's base URL
    urls: tuple[str, ...]  # any other URL by which references may name it


def address(kind: str, id: str, entry: Json) -> Address:
    """A resource's id and URLs. If it has no id, its Bundle entry's fullUrl or request may give one."""
    url = normal(string(entry, "fullUrl"))
    base, addressed = split(url)
    if not id:
        requested = split(string(one(entry, "request"), "url"))[1]
        stated = [key.partition("/")[2] for key in (addressed, requested) if key.startswith(f"{kind}/")]
        id = stated[0] if stated else url.rpartition(":")[2] if url.startswith("urn:") else ""
    return Address(id, base, (url,) if url and addressed != f"{kind}/{id}" else ())


def inner_name(id: str, place: int) -> str:
    """What follows the # in a contained resource's key: its id, or its number in the container if it has none."""
    return id.removeprefix("#") or str(place)


def about(kind: str, resource: Json) -> str:
    """The reference to the person whom a resource is about; empty if it has none."""
    for name in person_elements(kind):
        if name in resource:
            # Where only a Patient can be meant, a bare id is a Patient's.
            return reference(resource, name, "Patient" if name == "patient" or kind in PEOPLE_AND_COHORTS else "")
    return ""


def _study_pointers(kind: str, resource: Json) -> list[Json]:
    in_extensions = (one(extension, "valueReference") for extension in extensions(resource, *STUDY_EXTENSIONS))
    return [*(pointer for name in resource_type(kind).study for pointer in many(resource, name)), *in_extensions]


def studies_named(kind: str, resource: Json) -> tuple[str, ...]:
    """The references to the ResearchStudies that a resource names, in an element or an extension."""
    return tuple(named for pointer in _study_pointers(kind, resource) if (named := target(pointer, "ResearchStudy")))


def scope(kind: str, resource: Json, suspects: tuple[str, ...] = ()) -> Scope | None:
    """The studies, suspected causes and focus that a clinical record names. None if it names none."""
    if kind == RESPONSE:
        source, author = (reference(resource, name) for name in RESPONDENTS)
        return ResponseScope(studies_named(kind, resource), (), (), form_named(resource), source, author)
    if not (suspects or "study" in resource or "extension" in resource or "focus" in resource):
        return None
    studies = studies_named(kind, resource)
    # A focus that has only a display is kept, as empty: the record is still not about its subject.
    # One that says "Donor" is not, since such a result is moved from its subject to their donor.
    stated = (one for one in many(resource, "focus") if not (kind == "Observation" and is_a_donor_in_words(one)))
    focus = tuple(reference({"focus": element}, "focus") for element in stated)
    return Scope(studies, suspects, focus) if studies or suspects or focus else None


def form_named(response: Json) -> str:
    """The URL of a response's Questionnaire without its version, or in STU3 the reference to it."""
    return questionnaire_of(response)[0]


def fallbacks(kind: str, resource: Json) -> tuple[Fallback, ...]:
    """The identifiers that a resource's references to people and studies carry, to try where the id finds nothing."""
    if kind == RESPONSE:  # Those who answered are followed as a focus is.
        resource = resource | {"focus": [one(resource, name) for name in RESPONDENTS]}
    if "study" not in resource and "extension" not in resource:
        return _to_people(resource)
    to_studies = (
        Fallback(target(pointer, "ResearchStudy"), by_identifier)
        for pointer in _study_pointers(kind, resource)
        if "reference" in pointer
        and (by_identifier := target({"identifier": one(pointer, "identifier")}, "ResearchStudy"))
    )
    return (*_to_people(resource), *to_studies)


def _to_people(resource: Json) -> tuple[Fallback, ...]:
    """The identifiers in references to people. Nearly every resource has none, which is checked first for speed."""
    person = resource.get("subject") or resource.get("patient") or resource.get("individual")
    is_plain = person is None or (type(person) is dict and "identifier" not in person)
    if is_plain and "focus" not in resource and "link" not in resource and "member" not in resource:
        return ()
    return identifiers.fallbacks(resource)
