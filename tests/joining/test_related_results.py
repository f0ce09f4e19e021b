"""What a result takes from its report or its panel, and what is said of a report."""

from unittest import mock

import pytest

from tests.support.fhir import FAMILY, amount, observation, ref, resource, transaction
from tests.support.running import convert, outcome, rows, said, tables, write

W = ref("Patient/w")
URINE = resource("Specimen", "s", type={"text": "Urine"})


def result(id="o", name="Marker", **facts):
    return resource("Observation", id, **{"status": "final", "subject": W, "code": {"text": name}} | facts)


def report(*results, **facts):
    listed = {"result": [ref(one) for one in results]} if results else {}
    own = {"status": "final", "subject": W, "code": {"text": "Tests"}, "effectiveDateTime": "2024-04-09"}
    return resource("DiagnosticReport", "d", **own | {"category": [{"text": "Laboratory"}]} | listed | facts)


MARKER = result(valueString="3")
WITH_URINE = {"specimen": [ref("Specimen/s")]}


@pytest.mark.parametrize(
    "resources",
    [
        [report("Observation/o", **WITH_URINE), MARKER, URINE],
        [report("Observation/p", **WITH_URINE), result("p", hasMember=[ref("Observation/o")]), MARKER, URINE],
        [report("#o", specimen=[ref("#s")], contained=[MARKER, URINE])],
        [report("Observation/o", specimen=[ref("#s")], contained=[URINE]), MARKER],
    ],
)
@pytest.mark.parametrize("shape", [list, transaction])
def test_a_result_takes_the_date_category_and_specimen_that_it_lacks(resources, shape, tmp_path):
    converted = convert(write(tmp_path / "in.json", shape([*FAMILY, *resources])))
    assert rows(converted, "APLB", "LBORRES", "LBDTC", "LBSPEC") == [("3", "2024-04-09", "URINE")]
    assert (
        not said(converted, "type-not-read") + said(converted, "referenced-missing") + said(converted, "unread-element")
    )


def test_its_own_specimens_date_comes_first_then_the_reports_then_the_encounters():
    visit = resource("Encounter", "v", status="finished", subject=W, period={"start": "2024-04-01"})
    collected = URINE | {"collection": {"collectedDateTime": "2024-04-08"}}
    seen = MARKER | {"encounter": ref("Encounter/v")}
    undated = {name: value for name, value in report("Observation/o").items() if name != "effectiveDateTime"}
    for resources, day in (
        ([report("Observation/o"), seen | {"specimen": ref("Specimen/s")}], "2024-04-08"),
        ([report("Observation/o"), seen], "2024-04-09"),
        ([undated, seen], "2024-04-01"),
        ([undated | {"encounter": ref("Encounter/v")}, MARKER], "2024-04-01"),
    ):
        assert rows(convert([*FAMILY, visit, collected, *resources]), "APLB", "LBDTC") == [day]


def test_the_cutoff_goes_by_the_reports_date():
    converted = convert([*FAMILY, report("Observation/o"), MARKER], cutoff="2024-04-08")
    assert (
        outcome(converted, "Observation/o")
        == outcome(converted, "DiagnosticReport/d")
        == ("excluded", "after the cutoff")
    )


@pytest.mark.parametrize(("kind", "expected"), [("Serum", "SERUM"), ("Urine", "SERUM OR PLASMA")])
def test_a_reports_specimen_can_narrow_that_of_the_code_but_not_replace_it(kind, expected):
    creatinine = observation("o", "Patient/w", "2160-0", valueQuantity=amount(1, "mg/dL"))
    resources = [report("Observation/o", **WITH_URINE), creatinine, URINE | {"type": {"text": kind}}]
    assert rows(convert([*FAMILY, *resources]), "APLB", "LBSPEC") == [expected]


def test_a_report_of_several_specimens_or_one_in_error_gives_none():
    several = report("Observation/o", specimen=[ref("Specimen/s"), ref("Specimen/t")])
    assert rows(convert([*FAMILY, several, MARKER, URINE]), "APLB", "LBSPEC") == [""]
    void = report("Observation/o", status="entered-in-error")
    assert outcome(convert([*FAMILY, void, MARKER]), "Observation/o") == ("excluded", "no domain")


@pytest.mark.parametrize(
    ("facts", "rule"),
    [
        ({"conclusion": "Effusion"}, "type-not-read"),
        ({"presentedForm": [{"url": "https://example.org/a.pdf"}]}, "type-not-read"),
        ({"result": [ref("Observation/gone")]}, "referenced-missing"),
        ({"result": [ref("Observation/o")], "conclusion": "High"}, "conclusion-not-read"),
        ({"conclusion": "Effusion", "status": "cancelled"}, None),
        ({"conclusion": "Effusion", "subject": ref("Patient/p1")}, None),
        ({}, None),
    ],
)
def test_what_a_report_holds_beyond_its_results_is_told(facts, rule):
    findings = convert([*FAMILY, report(**facts), MARKER]).findings
    assert findings[findings["where"].str.contains("DiagnosticReport/d")]["rule"].tolist() == [rule] * bool(rule)


def test_a_panel_whose_members_are_missing_is_told():
    panel = observation("p", "Patient/w", {"text": "Electrolytes"}, hasMember=[ref("Observation/gone")])
    assert "an Observation lists" in said(convert([*FAMILY, panel]), "referenced-missing")


def test_a_score_does_not_take_the_date_of_what_it_derives_from():
    answer = observation(
        "a", "Patient/w", {"text": "Item"}, "survey", valueInteger=1, derivedFrom=[ref("Observation/x")]
    )
    score = observation(
        "o", "Patient/w", {"text": "Sum"}, "survey", "", valueInteger=9, derivedFrom=[ref("Observation/a")]
    )
    assert rows(convert([*FAMILY, answer, score]), "APQS", "QSORRES", "QSDTC") == [("1", "2024-04-01"), ("9", "")]


def test_waiting_for_the_join_step_changes_nothing_for_a_result_that_need_not():
    codes = ("718-7", "2160-0", "8867-4", "5195-3", {"text": "Marker"})
    results = [observation(f"o{n}", "Patient/w", code, valueQuantity=amount(9, "g/dL")) for n, code in enumerate(codes)]
    resources = [*FAMILY, *results, report(*(f"Observation/{one['id']}" for one in results))]
    usual = convert(resources)
    with mock.patch("converter.mapping.reading.measurements._depends_on_others", return_value=True):
        waited = convert(resources)
    assert tables(waited) == tables(usual)
    assert waited.findings.equals(usual.findings)
    assert waited.ledger.equals(usual.ledger)
