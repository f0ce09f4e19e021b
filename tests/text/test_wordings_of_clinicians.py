"""Short forms and turns of phrase that charts in the five languages have."""

import pytest

from tests.support.fhir import history, observation, patient, problem, ref, resource
from tests.support.running import convert, rows, said


@pytest.mark.parametrize(
    "words", ["ATCD fam. de cancer du côlon", "Fam. anamnese belast voor HVZ", "Grosi mit Brustkrebs"]
)
def test_an_abbreviated_family_history_is_the_familys(words):
    result = convert([patient(), problem("c", words, "p1")], output={"subject_domains": ["MH"]})
    assert (rows(result, "MH", "MHTERM"), len(rows(result, "APMH", "MHTERM"))) == ([], 1)


@pytest.mark.parametrize(("words", "warns"), [("FA: Vater Herzinfarkt mit 50", True), ("FA: paroxística", False)])
def test_letters_that_are_also_atrial_fibrillation_warn_before_a_relative(words, warns):
    result = convert([patient(), problem("c", words, "p1")], output={"subject_domains": ["MH"]})
    assert bool(said(result, "family-history-unclear")) == warns


@pytest.mark.parametrize(("name", "people"), [("Non communiqué", 2), ("brak danych", 2), ("Ivo Quellmar", 1)])
def test_a_placeholder_is_no_name_that_joins_two_uncles(name, people):
    uncles = [history(id, "UNCLE", illness, name=name) for id, illness in (("a", "Gout"), ("b", "Asthma"))]
    assert len(rows(convert([patient(), *uncles]), "APDM", "APID")) == people


@pytest.mark.parametrize(
    ("question", "answer", "is_removed"),
    [
        ("Wer hat den Bogen ausgefüllt?", "Urs Zbinden", True),
        ("¿Quién le acompaña?", "Eusebio Prats", True),
        ("Who filled in this form?", "Ivo Quellmar", True),
        ("Who filled in this form?", "Maternal Grandmother", False),
        ("Who filled in this form?", "Family Doctor", False),
        ("Wer hat den Bogen ausgefüllt?", "Hausarzt", False),
        ("Who should we call if something happens to you? Phone number", "555-0142", True),
        ("WHO class", "Diffuse Astrozytom", False),
    ],
)
def test_a_full_name_that_answers_who_is_removed(question, answer, is_removed):
    item = {"linkId": "i", "text": question, "answer": [{"valueString": answer}]}
    form = resource("QuestionnaireResponse", "q", status="completed", subject=ref("Patient/p1"), item=[item])
    result = convert([patient(), form], output={"subject_domains": ["QS"]})
    assert rows(result, "QS", "QSORRES") == ["[REMOVED]" if is_removed else answer]


def test_swiss_thousands_are_read():
    platelets = observation("o", "Patient/p1", "777-3", valueString="250'000")
    assert rows(convert([patient(), platelets], output={"subject_domains": ["LB"]}), "LB", "LBSTRESN") == [250000]


def test_a_cycle_with_days_off_is_not_daily():
    daily = {"repeat": {"frequency": 1, "period": 1, "periodUnit": "d"}}
    stated = {"status": "active", "medicationCodeableConcept": {"text": "Palbociclib"}, "subject": ref("Patient/p1")}
    drug = resource("MedicationStatement", "m", dosage=[{"text": "1 cp/j 21 jours sur 28", "timing": daily}], **stated)
    assert rows(convert([patient(), drug], output={"subject_domains": ["CM"]}), "CM", "CMDOSFRQ") == [""]
