"""Work out which values a resource has for each search parameter, such as ("subject", "Patient/p1").

A pull stores these pairs with each resource. It uses them to follow references, and to check a server's filtering
itself. Some names are no search parameters, and are used only within the pull: NEEDS, for one, lists the references
that a conversion will follow.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from converter.audit.outcomes import LeftOut
from converter.fhir.elements import Malformed, extensions, many, string
from converter.fhir.jsonio import Json
from converter.fhir.references import BY_IDENTIFIER, STUDY_EXTENSIONS, split, target, tokens
from converter.fhir.types import COHORT_TYPES, PEOPLE_AND_COHORTS, date_of, person_elements, resource_type
from converter.mapping.mapping_set import MappingSet
from converter.mapping.reading.devices import study_device
from converter.mapping.reading.doses import DOSE_TYPES, orders_of
from converter.mapping.reading.encounters import BY_DIAGNOSIS, encounter_of
from converter.mapping.reading.form_items import RESPONSE
from converter.mapping.reading.suspects import suspects
from converter.mapping.reading.transplants import PRODUCT
from converter.terminology.identifiers import fallbacks

SUBJECT, NEEDS = "subject", "needs"
# The order of a dose or a product, what an event lists as its suspects, and the device of a DeviceAssociation.
REQUEST, SUSPECT, DEVICE = "request", "substance", "device"
RESPONDENT = "respondent"  # the source and the author of a QuestionnaireResponse
UNDATED = "undated"  # Y for a record that only an Encounter's diagnosis can date
FALLBACK = "fallback"  # a reference with an identifier to fall back on, as both with a line break between
# These parameters get a second pair, for the identifier that the reference holds, named like the search modifier.
LOGICAL, BY_ITS_IDENTIFIER = (SUBJECT, "study", "focus"), ":identifier"
BASE_URL = "base"  # of a cohort's absolute references: the server's name for itself, which a gateway may hide
# From a contained person or clinical record: whose it is, whom else it names, and the person's identifiers.
INNER_SUBJECT, INNER_OTHER, INNER_IDENTIFIER = "contained subject", "contained other", "contained identifier"
# Where linking finds references. The mapping tables add those that rows follow.
_LINKING_ELEMENTS = ("link", "practitioner", "focus", "study", "consent")
_LINKING_EXTENSIONS = ("familymemberhistory-patient-record", *STUDY_EXTENSIONS)


class _Values(set[tuple[str, str]]):
    """Pairs of a name and a value. A malformed element gives none: the conversion reports it."""

    def read(self, name: str, read: Callable[[], Iterator[str]]) -> None:
        try:  # noqa: SIM105
            self.update((name, value) for value in read() if value)
        except (Malformed, LeftOut, RecursionError):
            pass


def search_values(resource: Json) -> _Values:
    """The values by which a search would find the resource."""
    found = _Values()
    add = found.read

    def pointers(*names: str) -> Callable[[], Iterator[str]]:
        return lambda: (pointer for name in names for pointer in _pointers(resource.get(name)))

    kind = resource["resourceType"]
    person = person_elements(kind)
    add(SUBJECT, pointers(*person))
    add("study", pointers(*resource_type(kind).study))
    add("focus", pointers("focus"))
    add("partof", pointers("partOf"))
    if kind == RESPONSE:
        add(RESPONDENT, pointers("source", "author"))
    elif kind in DOSE_TYPES:
        add(REQUEST, lambda: (split(order)[1] for order in orders_of(resource)))
    elif kind == PRODUCT:
        add(REQUEST, pointers("request"))
    elif kind == "AdverseEvent":
        add(SUSPECT, lambda: (split(suspect.reference)[1] for suspect in suspects(resource)))
    elif kind == "DeviceAssociation":
        add(DEVICE, pointers("device"))
    add("link", pointers("link"))
    add("member", pointers("member"))
    add(FALLBACK, lambda: (f"{split(one.reference)[1]}\n{one.by_identifier}" for one in fallbacks(resource)))
    beside = dict(value.split("\n", 1) for name, value in found if name == FALLBACK)
    for name, value in [pair for pair in found if pair[0] in LOGICAL]:
        if token := beside.get(value, value).partition(BY_IDENTIFIER)[2]:
            found.add((name + BY_ITS_IDENTIFIER, token))
    if kind in COHORT_TYPES:
        of_cohort = [resource.get(name) for name in ("member", "study", *person)]
        add(BASE_URL, lambda: (split(reference)[0] for reference in _references(of_cohort)))
    add("identifier", lambda: tokens(resource))
    add("url", lambda: iter([string(resource, "url")]))
    return found


def search_and_follow_values(resource: Json, mappings: MappingSet) -> set[tuple[str, str]]:
    """With the references that a pull must follow from it, and the values of what it contains."""
    found, kind = search_values(resource), resource["resourceType"]
    elements = (*_LINKING_ELEMENTS, *mappings.followed_elements, *person_elements(kind))
    elements += ("partOf",) if kind == "ResearchStudy" else ()
    with suppress(Malformed):
        if date_of(kind, resource):  # Only a record with no date needs its Encounter.
            elements = tuple(name for name in elements if name not in resource_type(kind).encounter)
        elif encounter_of(resource) == BY_DIAGNOSIS:
            found.add((UNDATED, "Y"))
    found.read(NEEDS, lambda: iter([split(study_device(resource))[1]]))
    found.read(NEEDS, lambda: _pointers([resource[name] for name in elements if name in resource]))
    found.read(NEEDS, lambda: _pointers(extensions(resource, *_LINKING_EXTENSIONS, *mappings.followed_extensions)))
    with suppress(Malformed, RecursionError):
        whose = {value for name, value in found if name == SUBJECT}
        for inner in many(resource, "contained"):
            found.update(_through(inner, whose, mappings))
    for name in mappings.canonicals:
        if isinstance(url := resource.get(name), str) and url.strip():
            found.add((name, url.strip().partition("|")[0]))
    return found


def _through(contained: Json, containers_subject: set[str], mappings: MappingSet) -> Iterator[tuple[str, str]]:
    """The pairs that a contained resource adds to those of its container."""
    kind = string(contained, "resourceType")
    own = search_and_follow_values(contained | {"resourceType": kind}, mappings)
    yield from (pair for pair in own if pair[0] == NEEDS)
    names = {SUBJECT: INNER_SUBJECT, "focus": INNER_OTHER, "link": INNER_OTHER, "member": INNER_OTHER}
    if kind == "FamilyMemberHistory":
        names[NEEDS] = INNER_OTHER  # The relative's own chart.
    elif kind in ("Patient", "RelatedPerson", "Person"):
        names["identifier"] = INNER_IDENTIFIER
    elif kind in mappings.record_types() and contained.keys().isdisjoint(person_elements(kind)):
        own |= {(SUBJECT, value) for value in containers_subject}
    if kind in PEOPLE_AND_COHORTS or kind in mappings.record_types():
        yield from ((names[name], value) for name, value in own if name in names)


def _pointers(value: Any) -> Iterator[str]:
    return (split(reference)[1] for reference in _references(value))


def _references(value: Any) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _references(item)
    elif isinstance(value, dict):
        if isinstance(value.get("reference"), str) or "identifier" in value:
            yield target(value)
        else:
            for item in value.values():
                yield from _references(item)
