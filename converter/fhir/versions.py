"""Tell a resource's FHIR version from its elements. Only validation and FHIRPath need that, and DSTU2 is refused."""

from converter.fhir.jsonio import Json

_ONLY_DSTU2 = {
    "Patient": {"careProvider"},
    "FamilyMemberHistory": {"ageQuantity", "deceasedQuantity"},
    "Condition": {"patient", "dateRecorded", "onsetQuantity", "abatementQuantity"},
    "Observation": {"comments"},
    "MedicationStatement": {"patient", "wasNotTaken"},
    "MedicationAdministration": {"patient", "wasNotGiven", "effectiveTimeDateTime", "effectiveTimePeriod"},
    "Procedure": {"notPerformed", "reasonNotPerformed"},
    "QuestionnaireResponse": {"group"},
}
_ONLY_R5 = {
    "AdverseEvent": {"status", "code", "occurrenceDateTime", "occurrencePeriod", "resultingEffect"},
    "FamilyMemberHistory": {"participant", "procedure", "reason"},
    "ResearchSubject": {"subject", "progress"},
    "Condition": {"participant"},
    "Procedure": {"occurrenceDateTime", "occurrencePeriod", "occurrenceString", "occurrenceAge", "reason", "recorded"},
    "Group": {"membership"},
    "Device": {"name", "displayName"},
    "MedicationStatement": {"medication"},
    "MedicationAdministration": {"medication"},
}
_ONLY_STU3 = {
    "AdverseEvent": {"type", "reaction", "description"},
    "FamilyMemberHistory": {"gender", "notDone", "definition"},
    "Patient": {"animal"},
    "Condition": {"assertedDate", "context"},
    "Observation": {"context", "comment", "related"},
    "Procedure": {"notDone", "notDoneReason", "context", "definition"},
    "MedicationStatement": {"taken"},
    "MedicationAdministration": {"notGiven", "prescription"},
}
# Elements whose JSON type in STU3 differs from later versions.
_STU3_SHAPES = {
    "RelatedPerson": ("relationship", dict),
    "Condition": ("clinicalStatus", str),
    "Observation": ("interpretation", dict),
    "ResearchSubject": ("identifier", dict),
}


def _has(items: object, name: str, kind: type) -> bool:
    for item in items if type(items) is list else ():  # noqa: SIM110 (a generator costs three times as much)
        if type(item) is dict and type(item.get(name)) is kind:
            return True
    return False


def is_dstu2(kind: str, resource: Json) -> bool:
    for name in _ONLY_DSTU2.get(kind, ()):
        if name in resource:
            return True
    if kind == "FamilyMemberHistory":
        return _has(resource.get("condition"), "onsetQuantity", dict)
    return kind == "Patient" and _has(resource.get("name"), "family", list)


def likely_version(kind: str, resource: Json) -> str:
    """STU3, R4B or R5. R4B also stands for R4, and for a resource that looks the same in every version."""
    if not _ONLY_R5.get(kind, set()).isdisjoint(resource):
        return "R5"
    name, shape = _STU3_SHAPES.get(kind, ("", object))
    if type(resource.get(name)) is shape or not _ONLY_STU3.get(kind, set()).isdisjoint(resource):
        return "STU3"
    return "R4B"
