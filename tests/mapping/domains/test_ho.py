import pytest

from tests.support.fhir import FAMILY, HL7, SNOMED, absent, amount, coded, ref, resource
from tests.support.running import convert, outcome, qualifiers, rows, said

AMBULATORY = {"system": HL7 + "v3-ActCode", "code": "AMB"}
STAY = {"start": "2024-04-01", "end": "2024-04-04"}


def visited(elements, about="w", **config):
    own = {"status": "finished", "subject": ref(f"Patient/{about}")} | elements
    return convert([*FAMILY, resource("Encounter", "e", **own)], **config)


@pytest.mark.parametrize(
    ("elements", "term", "category"),
    [
        ({"type": [{"text": "Check-up"}, {"text": "Check-up"}], "class": AMBULATORY}, "Check-up", "AMBULATORY"),
        ({"class": AMBULATORY}, "ambulatory", "AMBULATORY"),
        ({"class": [{"coding": [AMBULATORY]}]}, "ambulatory", "AMBULATORY"),
        ({"class": {"code": "outpatient"}}, "outpatient", "OUTPATIENT"),
        ({"type": [coded(SNOMED, "185349003")], "class": AMBULATORY}, "ambulatory", "AMBULATORY"),
        ({"type": [{"text": "Unknown"}], "class": AMBULATORY}, "ambulatory", "AMBULATORY"),
        ({"type": [absent("unknown")], "class": absent("unknown")}, "Encounter", ""),
        ({}, "Encounter", ""),
    ],
)
def test_the_term_is_the_type_else_the_class(elements, term, category):
    result = visited(elements)
    assert rows(result, "APHO", "HOTERM", "HOCAT") == [(term, category)]
    assert "Encounter/e" not in " ".join(result.findings["where"])


def test_a_type_that_is_only_a_code_is_reported():
    result = visited({"type": [coded(SNOMED, "185349003")]})
    assert rows(result, "APHO", "HOTERM") == ["185349003"]
    assert said(result, "only-a-code")


@pytest.mark.parametrize("status", ["planned", "cancelled", "entered-in-error"])
def test_one_that_did_not_take_place_gives_no_row(status):
    result = visited({"status": status, "period": STAY})
    assert ("APHO" in result.datasets, outcome(result, "Encounter/e")[0]) == (False, "excluded")


HOME = {"dischargeDisposition": {"text": "Home"}, "destination": {"display": "Rose Cottage"}}
FEVER = {"text": "Fever"}


@pytest.mark.parametrize(
    "elements",
    [
        {"period": STAY, "hospitalization": HOME, "reason": [FEVER]},
        {"period": STAY, "hospitalization": HOME, "reasonCode": [FEVER]},
        {"actualPeriod": STAY, "admission": HOME, "reason": [{"value": [{"concept": FEVER}]}]},
    ],
    ids=["STU3", "R4", "R5"],
)
def test_the_cutoff_hides_how_a_stay_ended(elements):
    elements = elements | {"length": amount(3, "d")}
    whole, cut = visited(elements), visited(elements, cutoff="2024-04-02")
    assert rows(whole, "APHO", "HOSTDTC", "HOENDTC") == [("2024-04-01", "2024-04-04")]
    assert qualifiers(whole, "SQAPHO") == {"ENCREAS": "Fever", "DISCHDSP": "Home", "ENCLEN": "3 d"}
    assert rows(cut, "APHO", "HOENDTC", "HOENRTPT") == [("", "ONGOING")]
    assert qualifiers(cut, "SQAPHO") == {"ENCREAS": "Fever"}
    assert not said(whole, "unread-element")


def test_a_subjects_own_on_request():
    assert "HO" not in visited({"period": STAY}, "p1").datasets
    result = visited({"period": STAY}, "p1", output={"subject_domains": ["HO"]}, analysis={})
    assert (rows(result, "HO", "HOSTDY", "HOENDY"), rows(result, "ADHO", "ASTDY")) == ([(32, 35)], [32])
