import pytest

from tests.support.fhir import HL7, SNOMED, absent, amount, coded
from tests.support.measurements import measured, results
from tests.support.running import qualifiers, said

REASONS = HL7 + "data-absent-reason"
HIGH = [{"text": "High"}]


@pytest.mark.parametrize(
    ("facts", "status", "reason", "qualifier"),
    [
        ({"valueString": "Not performed"}, "NOT DONE", "Not performed", None),
        ({"valueCodeableConcept": coded(SNOMED, "385660001")}, "NOT DONE", "Not done", None),
        ({"valueCodeableConcept": coded(REASONS, "not-performed", text="Clotted")}, "NOT DONE", "Clotted", None),
        ({"valueCodeableConcept": coded(HL7 + "v3-NullFlavor", "UNK")}, "NOT DONE", "unknown", None),
        (
            {"dataAbsentReason": coded(REASONS, "not-performed"), "interpretation": HIGH},
            "NOT DONE",
            "Not Performed",
            None,
        ),
        ({"dataAbsentReason": coded(REASONS, "masked")}, "", "", "Masked"),
        ({"dataAbsentReason": coded(REASONS, "masked", text="Restricted")}, "", "", "Restricted"),
        ({"valueCodeableConcept": absent("masked")}, "", "", "Masked"),
        ({"_valueString": absent("masked")}, "", "", "Masked"),
        ({"interpretation": HIGH}, "", "", "NOT STATED"),
        ({"note": [{"text": "Phoned through"}]}, "", "", "NOT STATED"),
    ],
)
def test_not_done_means_not_done(facts, status, reason, qualifier):
    result = measured(**facts)
    assert results(result, "LB", "ORRES", "STAT", "REASND") == [("", status, reason)]
    assert (qualifiers(result, "SQAPLB").get("RESABS"), bool(said(result, "result-withheld"))) == (
        qualifier,
        not status,
    )


def test_unknown_is_an_answer_to_a_question():
    result = measured("82810-3", "social-history", valueCodeableConcept=coded(SNOMED, "261665006"))
    assert results(result, "RP", "STRESC", "STAT") == [("U", "")]


@pytest.mark.parametrize(
    ("facts", "unit", "rule"),
    [
        ({"valueQuantity": amount(70, "kg"), "dataAbsentReason": coded(REASONS, "unknown")}, "kg", "impossible-value"),
        ({"valueQuantity": amount(7000, "kg")}, "kg", "impossible-value"),
        ({"valueQuantity": amount(176, "kg") | {"unit": "lb"}}, "LB", "conflicting-values"),
        ({"valueQuantity": amount(176, "kg") | {"unit": "Lbs."}}, "LB", "conflicting-values"),
    ],
)
def test_a_contradictory_or_impossible_result_has_no_standard_value(facts, unit, rule):
    result = measured("29463-7", "vital-signs", **facts)
    assert results(result, "VS") == [(str(facts["valueQuantity"]["value"]), unit, "", "", "")]
    assert said(result, rule)


@pytest.mark.parametrize(
    ("code", "written"), [("/min", "beats/min"), ("U/L", "IU/L"), ("mg/L", "ug/mL"), ("kg", "kilos")]
)
def test_two_names_of_one_unit_are_no_contradiction(code, written):
    assert said(measured(valueQuantity=amount(60, code) | {"unit": written}), "conflicting-values") == ""


def test_a_written_unit_that_cannot_be_compared_with_its_code_is_reported():
    result = measured("29463-7", "vital-signs", valueQuantity=amount(11, "kg") | {"unit": "stone"})
    assert "lacks 'stone', so it is taken as its code 'kg'" in said(result, "unmapped-code")
    assert said(measured(valueQuantity=amount(11, "g/dL") | {"unit": "grams per decilitre"}), "unmapped-code") == ""


def test_a_code_that_is_itself_the_finding_was_not_left_undone():
    assert results(measured(coded(SNOMED, "422615001"), "social-history"), "SC", "STAT") == [""]
