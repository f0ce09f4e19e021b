"""What a wanted record refers to is read wherever it lies, and nothing else is."""

import pytest

from tests.support.fhir import (
    FAMILY,
    event,
    given,
    number,
    ref,
    resource,
)
from tests.support.running import (
    convert,
    outcome,
    rows,
)


@pytest.mark.parametrize(
    "pointer",
    [
        ref("Condition/c"),
        ref("https://example.org/fhir/Condition/c/_history/2"),
        ref("urn:uuid:0A1B"),
        ref("Condition?identifier=http://example.org/person|77"),
        {"type": "Condition", "identifier": {"value": "77"}},
    ],
)
def test_a_relatives_event_takes_its_term_from_a_condition_in_the_subjects_chart(pointer, read_in_full):
    def condition(id, **more):
        return resource("Condition", id, subject=ref("Patient/p1"), code={"text": f"Burn {id}"}, **more)

    entries = [{"fullUrl": "urn:uuid:0a1b", "resource": condition("c", identifier=number("77"))}]
    hers = event("a", "RelatedPerson/r", None, resultingCondition=[pointer])
    result = convert([*FAMILY, hers, {"resourceType": "Bundle", "entry": entries}, condition("other")])
    assert rows(result, "APAE", "AETERM") == ["Burn c"]
    assert outcome(result, "Condition/c") == ("converted", "")
    assert "Condition/other" not in read_in_full


def test_a_suspect_leads_on_to_its_medication(read_in_full):
    suspects = [{"instance": ref("MedicationAdministration/g")}]
    drugs = [resource("Medication", id, code={"text": "Drug X"}) for id in ("x", "unused")]
    subjects_dose = given("g", "Patient/p1", None, medicationReference=ref("Medication/x"))
    result = convert([*FAMILY, *drugs, subjects_dose, event("a", "RelatedPerson/r", suspectEntity=suspects)])
    assert set(result.trace.query("dataset == 'APAE'")["resource"]) == {
        "AdverseEvent/a",
        "MedicationAdministration/g",
        "Medication/x",
    }
    assert outcome(result, "Medication/unused") == ("excluded", "not needed")
    assert "Medication/unused" not in read_in_full


def test_a_questionnaire_is_found_by_its_url():
    form = resource("Questionnaire", "q", url="https://example.org/form", title="Burden")
    items = [{"linkId": "1", "text": "Tired?", "answer": [{"valueBoolean": True}]}]
    answers = resource("QuestionnaireResponse", "a", subject=ref("Patient/w"), item=items)
    result = convert([*FAMILY, form, answers | {"questionnaire": "https://example.org/form|2"}])
    assert rows(result, "APQS", "QSCAT") == ["BURDEN"]


def test_the_newest_copy_of_what_is_referred_to_counts():
    copies = [resource("Medication", "x", code={"text": f"Drug {n}"}, meta={"versionId": n}) for n in ("2", "10", "9")]
    result = convert([*FAMILY, *copies, given("g", "Patient/w", None, medicationReference=ref("Medication/x"))])
    assert rows(result, "APCM", "CMTRT") == ["Drug 10"]
