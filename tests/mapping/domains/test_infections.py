"""MB and IS, and what else a laboratory code says."""

import pytest

from tests.support.fhir import SNOMED, amount, coded, ref, resource
from tests.support.measurements import measured, results
from tests.support.running import rows, said


@pytest.mark.parametrize(
    ("code", "domain", "names", "expected"),
    [
        ("5196-1", "MB", "TESTCD TSTDTL SPEC METHOD", ("HBSAG", "DETECTION", "SERUM OR PLASMA", "IMMUNOASSAY")),
        ("47364-5", "MB", "TESTCD SPEC", ("HBSAG", "SERUM")),
        ("5357-9", "IS", "BDAGNT", ("SMITH ANTIGENS",)),
        ("56888-1", "MB", "TESTCD SPEC", ("HIV12P24", "")),
        ("50387-0", "MB", "TESTCD LOC", ("CTRRNA", "CERVIX UTERI")),
        ("630-4", "MB", "TESTCD CAT SPEC", ("MCORGIDN", "BACTERIA", "URINE")),
        ("13955-0", "IS", "TESTCD BDAGNT", ("MBAB", "HEPATITIS C VIRUS")),
        ("5124-3", "IS", "TESTCD BDAGNT", ("MBIGGAB", "CYTOMEGALOVIRUS")),
        ("20507-0", "IS", "TESTCD BDAGNT", ("REAAB", "")),
        ("1504-0", "LB", "TESTCD TPT TPTNUM", ("GLUC", "1 HOUR POST 50 G GLUCOSE PO", 60)),
        ("2889-4", "LB", "TESTCD SPEC PDUR", ("PROTEXR", "URINE", "PT24H")),
    ],
)
def test_a_code_gives_its_domain_and_its_details(code, domain, names, expected):
    result = measured(code, valueCodeableConcept=coded(SNOMED, "131194007", "Non-Reactive"))
    assert results(result, domain, *names.split(), "STRESC") == [(*expected, "NON-REACTIVE")]
    assert result.exit_status == 0


def test_an_antibody_has_its_range_flag_and_specimen():
    specimen = resource("Specimen", "s", type={"text": "Plasma"}, collection={"collectedDateTime": "2024-04-01"})
    limits = {"referenceRange": [{"low": amount(10, "[IU]/mL")}], "interpretation": [{"text": "low"}]}
    result = measured("5334-8", valueQuantity=amount(5, "[IU]/mL"), contained=[specimen], specimen=ref("#s"), **limits)
    assert results(result, "IS", "ORNRLO", "NRIND", "SPEC") == [("10", "LOW", "PLASMA")]


def test_codes_of_two_antibodies_contradict_each_other():
    two = {"coding": [{"system": "http://loinc.org", "code": code} for code in ("5124-3", "5334-8")], "text": "IgG"}
    result = measured(two, valueString="positive")
    assert (results(result, "IS", "BDAGNT"), bool(said(result, "conflicting-values"))) == ([""], True)


def test_antibodies_to_two_agents_are_two_parameters():
    parts = [{"code": coded("http://loinc.org", code), "valueString": "positive"} for code in ("5124-3", "5334-8")]
    assert (
        len(set(rows(measured({"text": "Panel"}, config={"analysis": {}}, component=parts), "APADIS", "PARAMCD"))) == 2
    )


@pytest.mark.parametrize(
    ("code", "value", "written", "expected"),
    [
        ("2951-2", 140, "mEq/L", (140, "mmol/L")),
        ("2000-8", 5, "mEq/L", (2.5, "mmol/L")),
        ("2345-7", 5, "mEq/L", (5, "mEq/L")),
        ("1742-6", 30, "IU/L", (30, "U/L")),
        ("3016-3", 2, "mU/L", (2, "mIU/L")),
        ("6690-2", 7, "G/l", (7, "10^9/L")),
        ("718-7", 140, "G/L", (14, "g/dL")),
        ("777-3", 250, "x10(3)/mcL", (250, "10^9/L")),
        ("789-8", 4.5, "10⁶/µL", (4.5, "10^12/L")),
        ("48065-7", 0.5, "mg/L FEU", (500, "ug/L FEU")),
        ("48065-7", 500, "ng/mL", (500, "ug/L FEU")),
        ("48066-5", 500, "ng/mL FEU", (500, "ug/L FEU")),
    ],
)
def test_units_as_laboratories_write_them(code, value, written, expected):
    assert results(measured(code, valueQuantity={"value": value, "unit": written}), "LB", "STRESN", "STRESU") == [
        expected
    ]


@pytest.mark.parametrize(("code", "unit"), [("8867-4", "beats/min"), ("9279-1", "breaths/min")])
def test_bpm_is_what_the_test_counts(code, unit):
    result = measured(code, "vital-signs", valueQuantity={"value": 40, "unit": "bpm"})
    assert results(result, "VS", "ORRESU", "STRESU") == [(unit, unit)]


def test_asking_for_lb_alone_loses_no_serology_in_silence():
    result = measured("5196-1", config={"output": {"domains": ["LB"]}}, valueString="negative")
    assert ("belongs in MB" in said(result, "domain-left-out"), "APMB" in result.datasets) == (True, False)
