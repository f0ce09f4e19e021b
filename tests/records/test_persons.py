from tests.support.fhir import (
    HL7,
    NAME,
    coded,
    event,
    patient,
    related,
    role,
)
from tests.support.running import convert, outcome, rows


def test_animals_and_organisations_are_not_people():
    dog = related(
        "dog", "FRND", extension=[{"url": "http://hl7.org/fhir/StructureDefinition/practitioner-animalSpecies"}]
    )
    result = convert([patient(), dog, related("insurer", coded(HL7 + "v2-0131", "I")), event("a", "RelatedPerson/dog")])
    assert (
        outcome(result, "RelatedPerson/dog") == outcome(result, "RelatedPerson/insurer") == ("excluded", "not a human")
    )
    assert outcome(result, "AdverseEvent/a") == ("excluded", "person excluded")


def test_contacts_are_read_on_request():
    resources = [patient(contact=[{"relationship": [role("WIFE")], "name": NAME[0]}]), related("r", "WIFE", name=NAME)]
    assert "APDM" not in convert(resources[:1]).datasets
    assert rows(convert(resources[:1], relationships={"patient_contacts": True}), "APDM", "SREL") == ["WIFE"]
    assert rows(convert(resources, relationships={"patient_contacts": True}), "APDM", "SREL") == ["WIFE"]
