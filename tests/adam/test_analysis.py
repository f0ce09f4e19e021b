from datetime import date, timedelta

import pytest

from converter import ConfigError
from tests.support.fhir import (
    amount,
    chart,
    enrolled,
    event,
    group,
    history,
    observation,
    patient,
    ref,
    related,
    study,
)
from tests.support.running import convert, rows, said, write

FAMILY = [study(), patient(), enrolled(start="2024-03-15"), related("r", "WIFE"), chart("w", "r")]
WEEKS = [
    {"name": "Week 1", "number": 1, "target": 8, "low": 2, "high": 11},
    {"name": "Week 2", "number": 2, "target": 15, "low": 12, "high": 18},
]


def sas(day):
    return (date.fromisoformat(day) - date(1960, 1, 1)).days


def platelets(values, **settings):
    days = {day: str(date(2024, 3, 15) + timedelta(day - (day > 0))) for day in values}
    tests = [
        observation(f"o{day}", "Patient/w", "777-3", day=days[day], valueQuantity=amount(values[day], "10*9/L"))
        for day in values
    ]
    return convert([*FAMILY, *tests], analysis={"windows": WEEKS} | settings)


def flagged(result):
    return [row[1:] for row in rows(result, "APADLB", "ANL01FL", "AVISIT", "AVAL", "DTYPE", "ADY") if row[0]]


@pytest.mark.parametrize(
    ("settings", "value", "day"),
    [
        ({}, 200, 7),
        ({"select": "first"}, 300, 3),
        ({"select": "last"}, 250, 11),
        ({"select": "worst", "worst": {"PLAT": "low"}}, 100, 5),
        ({"select": "best", "worst": {"default": "low"}}, 300, 3),
    ],
)
def test_one_value_a_window_is_chosen(settings, value, day):
    result = platelets({3: 300, 5: 100, 7: 200, 11: 250, 40: 1}, **settings)
    assert flagged(result) == [("Week 1", value, "", day)]
    assert len(result.analysis["APADLB"]) == 5


def test_a_tie_adds_an_average():
    result = platelets({6: 0.1, 10: 0.2})
    assert flagged(result) == [("Week 1", 0.15, "AVERAGE", "")]
    assert rows(result, "APADLB", "SRCDOM", "SRCSEQ") == [("APLB", ""), ("APLB", 1), ("APLB", 2)]


def test_an_empty_window_is_filled_on_request_from_any_earlier_value():
    values = {-3: 90, 1: 200, 30: 10}
    assert flagged(platelets(values)) == []
    assert flagged(platelets(values, missing="LOCF")) == [(week, 200, "LOCF", 1) for week in ("Week 1", "Week 2")]
    assert flagged(platelets(values, missing="WOCF", worst={"PLAT": "low"}))[0] == ("Week 1", 90, "WOCF", -3)
    assert "high is taken as worse" in said(platelets(values, missing="WOCF"), "analysis-gap")


def test_there_is_no_day_0():
    baseline = [{"name": "Baseline", "number": 0, "target": 1, "high": 1}]
    assert rows(platelets({-1: 5}, windows=baseline), "APADLB", "ADY", "AWTDIFF") == [(-1, 1)]


def test_overlapping_windows_are_refused():
    with pytest.raises(ConfigError, match="'Week 1' and 'Week 2' overlap"):
        platelets({}, windows=[WEEKS[0], WEEKS[1] | {"low": 11}])


def test_other_specimens_and_units_are_other_parameters():
    tests = [observation(code, "Patient/w", code, valueQuantity=amount(9, "mg/dL")) for code in ("2345-7", "2350-7")]
    found = rows(convert([*FAMILY, *tests], analysis={}), "APADLB", "PARAMCD", "PARAM")
    assert found == [("GLUC", "Glucose in Serum Or Plasma (mg/dL)"), ("GLUC2", "Glucose in Urine (mg/dL)")]


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("2024-03", None, ("2024-03-15", "D", 1)),
        ("2024", None, ("2024-03-15", "M", 1)),
        (None, None, ("2024-03-15", "Y", 1)),
        ("2024-04", None, ("2024-04-01", "D", 18)),
        ("2024-02", None, ("2024-02-01", "D", -43)),
        ("2024-03", "2024-03-10", ("2024-03-01", "D", -14)),
        ("2024-03-20", None, ("2024-03-20", "", 6)),
    ],
)
def test_a_partial_start_by_the_worst_case(start, end, expected):
    result = convert(
        [*FAMILY, event("a", "RelatedPerson/r", occurrencePeriod={"start": start, "end": end})], analysis={}
    )
    assert rows(result, "APADAE", "ASTDT", "ASTDTF", "ASTDY") == [(sas(expected[0]), *expected[1:])]
    assert rows(result, "APADAE", "AESTDTC") == rows(result, "APAE", "AESTDTC") == [start or ""]


def test_partial_ends_and_times():
    events = [event("a", "RelatedPerson/r", occurrencePeriod={"start": "2024-04-01T10", "end": "2024-06"})]
    result = convert([*FAMILY, *events], analysis={}, cutoff="2024-06-20")
    expected = (sas("2024-04-01") * 86400 + 36000, "M", sas("2024-06-20"), "D")
    assert rows(result, "APADAE", "ASTDTM", "ASTTMF", "AENDT", "AENDTF") == [expected]


def test_a_family_history_with_no_date_gets_none():
    assert rows(convert([*FAMILY, history("f", "MTH", "Gout")], analysis={}), "APADMH", "ASTDT", "ASTDTF") == [("", "")]


def test_adsl(tmp_path):
    people = [patient(f"p{n}") for n in range(1, 5)]
    enrolments = [
        enrolled("p1", "1", "2024-01-01", "2024-03-01", assignedArm="A"),
        enrolled("p2", "2", "2024-01-01", "2025-01-01", status="withdrawn"),
        enrolled("p3", "3", "2024-01-01", "2024-02-01", status="withdrawn"),
        enrolled("p4", "4"),
    ]
    exposed = group("g", *({"entity": ref(f"Patient/{p}"), "period": {"start": "2024-01-05"}} for p in ("p1", "p2")))
    listed = write(tmp_path / "second.csv", "Patient ID,Entry date\np2,2024-02-02\n")
    cohorts = [{"name": "Exposed", "group": "Group/g"}, {"name": "Older", "patients": listed}]
    result = convert(
        [*people, *enrolments, exposed], cutoff="2024-06-30", analysis={"cohorts": cohorts, "anchor": "COH01DT"}
    )
    assert rows(result, "ADSL", "SUBJID", "COHORT01", "COHORT02", "TRT01P", "EOSSTT", "EOSDT", "ANCHDT") == [
        ("1", "Exposed", "", "A", "", sas("2024-03-01"), sas("2024-01-05")),
        ("2", "Exposed", "Older", "Exposed", "ONGOING", sas("2024-06-30"), sas("2024-01-05")),
        ("3", "", "", "No treatment", "DISCONTINUED", sas("2024-02-01"), ""),
        ("4", "", "", "No treatment", "", "", ""),
    ]
    assert sas("2024-02-02") in rows(result, "ADSL", "COH02DT")


def test_matched_controls(tmp_path):
    pairs = write(tmp_path / "pairs.csv", "case,control\n001,p2\n001,outside\n")
    result = convert([*FAMILY, patient("p2", gender="male"), enrolled("p2", "002")], analysis={"pairs": pairs})
    assert rows(result, "APADSL", "SREL", "RSUBJID", "CTRLID", "SEX", "ANCHDT") == [
        ("MATCHED CONTROL", "S-001", "", "", sas("2024-03-15")),
        ("MATCHED CONTROL", "S-001", "S-002", "M", sas("2024-03-15")),
        ("WIFE", "S-001", "", "F", sas("2024-03-15")),
    ]
