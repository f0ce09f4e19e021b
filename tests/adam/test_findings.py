"""The baseline, changes from it, parameters, and how far a value is carried."""

import pytest

from tests.support.analysis import SON, analysed, dose
from tests.support.fhir import amount, observation
from tests.support.running import rows, said

WEEKS = [
    {"name": "Baseline", "number": 0, "target": 1, "high": 1},
    {"name": "Week 1", "number": 1, "target": 8, "low": 2, "high": 11},
    {"name": "Week 8", "number": 8, "target": 57, "low": 43},
]


def haemoglobin(*values, **options):
    tests = (
        observation(f"o{n}", SON, "718-7", day=day, valueQuantity=amount(v, "g/dL"))
        for n, (day, v) in enumerate(values)
    )
    return analysed(*tests, **options)


def test_changes_are_from_the_last_value_by_day_1():
    result = haemoglobin(("2024-01-01", 9), ("2024-03-15", 12), ("2024-03-16", 12.3), enrolment={"assignedArm": "A"})
    assert rows(result, "APADLB", "AVAL", "ABLFL", "BASE", "CHG", "PCHG", "TRTP") == [
        (12, "Y", 12, "", "", "A"),
        (12.3, "", 12, 0.3, 2.5, "A"),
        (9, "", 12, "", "", "A"),
    ]


def baseline(result):
    return [row[1:] for row in rows(result, "APADLB", "ABLFL", "AVAL", "DTYPE", "SRCSEQS") if row[0]]


@pytest.mark.parametrize("windows", [[], WEEKS])
def test_a_tie_at_baseline_gives_one_mean(windows):
    result = haemoglobin(("2024-03-10", 10), ("2024-03-10", 12), analysis={"windows": windows})
    assert (baseline(result), len(result.analysis["APADLB"])) == ([(11, "AVERAGE", "1, 2")], 3)


def test_a_time_breaks_a_tie_and_a_partial_date_may_be_too_late():
    assert baseline(haemoglobin(("2024-03-10T09:00:00", 10), ("2024-03-10T08:00:00", 12))) == [(10, "", "")]
    assert baseline(haemoglobin(("2024-02", 10), ("2024-03", 12))) == [(10, "", "")]
    assert baseline(haemoglobin(("2024-04-01", 10))) == []


def test_no_percentage_of_zero():
    assert (5, "") in rows(haemoglobin(("2024-03-10", 0), ("2024-04-01", 5)), "APADLB", "CHG", "PCHG")


@pytest.mark.parametrize(
    ("options", "filled"),
    [
        ({}, ["Week 1", "Week 8"]),
        ({"cutoff": "2024-04-25"}, ["Week 1"]),
        ({"cutoff": "2024-04-26"}, ["Week 1", "Week 8"]),
        ({"cutoff": "2024-04-25", "privacy": {}}, ["Week 1"]),
        ({"extraction_date": "2024-04-01"}, ["Week 1"]),
        ({"enrolment": {"end": "2024-04-01", "status": "off-study"}}, ["Week 1"]),
        ({"enrolment": {"status": "withdrawn"}}, []),
        ({"son": {"deceasedDateTime": "2024-04"}}, ["Week 1"]),
        ({"son": {"deceasedBoolean": True}}, []),
    ],
)
def test_nothing_is_carried_past_an_end(options, filled, monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "k" * 32)
    result = haemoglobin(("2024-03-10", 10), analysis={"windows": WEEKS, "missing": "LOCF"}, **options)
    assert [row[1:] for row in rows(result, "APADLB", "DTYPE", "AVISIT", "CHG") if row[0]] == [
        (week, 0) for week in filled
    ]


def test_windows_in_words_and_categories():
    result = haemoglobin(("2024-03-10", 10), analysis={"windows": WEEKS, "missing": "LOCF"})
    assert rows(result, "APADLB", "AWRANGE") == ["2-11 DAYS", "<=1 DAYS", ">=43 DAYS"]
    assert set(rows(result, "APADLB", "PARCAT1", "PARCAT2")) == set(rows(result, "APLB", "LBCAT", "LBSPEC"))


def test_two_questions_with_one_wording_are_two_parameters():
    question = "How often in the last two weeks did you feel "
    asked = [observation(word, SON, {"text": question + word}, "survey", valueInteger=1) for word in ("sad", "tired")]
    assert len(set(rows(analysed(*asked), "APADQS", "PARAM"))) == 2


def test_a_result_after_the_first_dose_of_day_1_is_no_baseline():
    values = [("08", 10), ("15", 14)]
    tests = [
        observation(h, SON, "718-7", day=f"2024-03-15T{h}:00:00", valueQuantity=amount(v, "g/dL")) for h, v in values
    ]
    assert rows(analysed(*tests, dose("m", SON, "2024-03-15T09:00:00")), "APADLB", "BASE", "CHG") == [(10, ""), (10, 4)]
    assert baseline(analysed(*tests, dose("m", SON, "2024-03-15"))) == [(14, "", "")]


def test_sitting_and_standing_are_two_parameters():
    tests = [
        observation(code, SON, code, "vital-signs", valueQuantity=amount(120, "mm[Hg]"))
        for code in ("8459-0", "8460-8")
    ]
    assert rows(analysed(*tests), "APADVS", "PARAM") == [
        f"Systolic Blood Pressure, {how} (mmHg)" for how in ("SITTING", "STANDING")
    ]


def test_several_answers_give_no_baseline():
    ages = [observation(f"o{n}", SON, {"text": "Age of a pet"}, "survey", "2024-03-01", valueInteger=n) for n in (3, 9)]
    assert rows(analysed(*ages), "APADQS", "AVAL", "BASE") == [(3, ""), (9, "")]


def test_a_bound_that_may_be_the_worst_is_reported():
    low = observation("o", SON, "718-7", valueQuantity=amount(3, "g/dL", comparator="<"))
    result = analysed(low, analysis={"windows": WEEKS, "select": "worst", "worst": {"default": "low"}})
    assert "not ranked" in said(result, "analysis-gap")
