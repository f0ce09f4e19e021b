import pytest

from tests.support.fhir import (
    FAMILY,
    HL7,
    LOINC,
    absent,
    amount,
    coded,
    observation,
)
from tests.support.measurements import measured, results
from tests.support.running import convert, outcome, qualifiers, rows, said, write


def test_components_and_absent_results():
    parts = [
        {"code": coded(LOINC, "8480-6"), "valueQuantity": amount(120, "mm[Hg]")},
        {"code": coded(LOINC, "8462-4"), "dataAbsentReason": {"text": "Cuff failed"}},
    ]
    found = results(measured("85354-9", "vital-signs", component=parts), "VS", "TESTCD", "ORRES", "STAT", "REASND")
    assert found == [("DIABP", "", "NOT DONE", "Cuff failed"), ("SYSBP", "120", "", "")]
    assert results(measured(status="cancelled"), "LB", "STAT", "REASND") == [("NOT DONE", "CANCELLED")]
    assert outcome(measured(status="cancelled", valueInteger=9), "Observation/o") == ("excluded", "voided")


def test_an_unmapped_test_is_kept_reported_and_mapped_by_the_filled_in_table(tmp_path):
    local = coded("http://example.org/lab", "Z9", "A local test whose name is longer than forty characters")
    result = measured(local, valueQuantity={"value": 3, "unit": "blips"})
    assert results(result, "LB", "TEST", "ORRES", "ORRESU") == [
        ("A local test whose name is longer than", "3", "blips")
    ]
    assert qualifiers(result, "SQAPLB")["LBTESTTX"].endswith("forty characters")
    table = (result.write(tmp_path / "out") / "audit/unmapped.csv").read_text()
    filled = write(
        tmp_path / "filled.csv",
        table.replace("characters,1,,,", "characters,1,ALB,,").replace("blips,1,,", "blips,1,g/L,"),
    )
    again = measured(local, valueQuantity={"value": 3, "unit": "blips"}, config={"tables": {"terms": filled}})
    assert results(again, "LB", "TESTCD", "TEST", "ORRESU") == [("ALB", "Albumin", "g/L")]
    assert (bool(said(result, "unmapped-code")), said(again, "unmapped-code")) == (True, "")


def test_an_observation_with_no_domain_is_reported():
    result = measured(coded("http://example.org", "X", "Scan"), "imaging", valueString="Clear")
    assert outcome(result, "Observation/o") == ("excluded", "no domain")
    assert "names a domain. The record is left out." in said(result, "unmapped-code")
    kept = measured(coded("http://example.org", "X", "Scan"), valueString="Clear")
    assert "'Scan'. The record is kept." in said(kept, "unmapped-code")


@pytest.mark.parametrize(
    ("category", "expected"),
    [
        (coded("http://terminology.hl7.org/CodeSystem/v2-0074", "CH"), "converted"),
        (coded("http://example.org", "7", "Hematology"), "converted"),
        (coded("http://example.org", "CH"), "excluded"),
    ],
)
def test_a_laboratorys_section_names_the_domain(category, expected):
    found = observation("o", "Patient/w", {"text": "Zeta"}, valueInteger=1) | {"category": [category]}
    assert outcome(convert([*FAMILY, found]), "Observation/o")[0] == expected


@pytest.mark.parametrize("code", ["44249-1", "85354-9", {"text": "Iron panel"}, {"text": "Vitals"}])
def test_a_panel_with_no_value_is_never_not_done(code):
    bare, explained = measured(code), measured(code, dataAbsentReason={"text": "Clotted"})
    assert (outcome(bare, "Observation/o"), said(bare, "not-converted")) == (("excluded", "a panel"), "")
    assert outcome(explained, "Observation/o") == ("excluded", "a panel")
    assert "gives no row" in said(explained, "no-row")


@pytest.mark.parametrize(
    ("code", "domain"),
    [({"text": "Panel reactive antibody"}, "IS"), (coded(LOINC, "718-7", "Hemoglobin (CBC panel)"), "LB")],
)
def test_a_single_test_with_no_value_is_not_done(code, domain):
    assert results(measured(code), domain, "STAT") == ["NOT DONE"]


def test_the_components_of_one_observation_share_a_group():
    def pressure(id, *values):
        parts = [
            {"code": coded(LOINC, c), "valueInteger": v} for c, v in zip(("8480-6", "8462-4"), values, strict=True)
        ]
        return observation(id, "Patient/w", "85354-9", component=parts)

    pulse = observation("c", "Patient/w", "8867-4", valueInteger=60)
    result = convert([*FAMILY, pressure("a", 120, 80), pressure("b", 130, 90), pulse])
    assert results(result, "VS", "ORRES", "GRPID") == [("120", "1"), ("130", "2"), ("60", ""), ("80", "1"), ("90", "2")]


def test_a_panels_interpretation_stays_with_its_components():
    parts = [{"code": coded(LOINC, "8480-6"), "valueInteger": 80}]
    assert (
        qualifiers(measured("85354-9", component=parts, interpretation=[{"text": "Low"}]), "SQAPVS")["PANELINT"]
        == "Low"
    )


def test_a_withheld_test_is_a_warning():
    result = measured(absent("masked"))
    assert (outcome(result, "Observation/o"), bool(said(result, "no-row"))) == (("excluded", "withheld"), True)


@pytest.mark.parametrize(
    ("facts", "is_kept"),
    [
        ({"valueQuantity": {"value": 16, "unit": "iu/L"}}, True),
        ({"valueString": "Trace", "specimen": {"reference": "Specimen/s"}}, True),
        ({"valueString": "Slight", "code": coded(LOINC, "38892-6", "Anisocytosis [Presence] in Blood")}, True),
        ({"valueQuantity": {"value": 31, "unit": "kg"}}, False),
        ({"valueQuantity": {"value": 2, "unit": "L/min"}}, False),
        ({"valueBoolean": True, "code": {"text": "Pain in blood draw"}}, False),
        ({"valueQuantity": {"value": 16, "unit": "iu/L"}, "category": [{"text": "Imaging"}]}, False),
    ],
)
def test_a_result_with_no_category_is_lb_if_it_shows_a_specimen(facts, is_kept):
    stated = observation("o", "Patient/w", {"text": "Marker"}) | {"category": None} | facts
    result = convert([*FAMILY, {name: value for name, value in stated.items() if value}])
    assert ("APLB" in result.datasets) == is_kept


def test_a_number_that_is_given_as_text_is_the_result():
    reason = coded(HL7 + "data-absent-reason", "as-text", "As Text", "12.5 g/dL")
    result = convert([*FAMILY, observation("o", "Patient/w", "718-7", dataAbsentReason=reason)])
    assert (rows(result, "APLB", "LBSTRESN"), said(result, "result-withheld")) == ([12.5], "")


def test_a_panel_that_leads_to_no_result_is_told():
    assert said(convert([*FAMILY, observation("o", "Patient/w", {"text": "Lipid panel"})]), "no-row")


def test_an_indirect_test_is_no_indicator():
    result = convert([*FAMILY, observation("o", "Patient/w", "890-4", valueString="Negative")])
    assert rows(result, "APLB", "LBTESTCD", "LBSTRESC") == [("ANGLBIND", "NEGATIVE")]


def test_a_component_of_substance_use_that_names_no_substance_is_none():
    route = [{"code": {"text": "Route of administration"}, "valueString": "Nasal"}]
    stated = observation("o", "Patient/w", "72166-2", "social-history", valueString="Never smoker", component=route)
    result = convert([*FAMILY, stated])
    assert (len(rows(result, "APSU", "SUTRT")), rows(result, "APSC", "SCORRES")) == (1, ["Nasal"])
