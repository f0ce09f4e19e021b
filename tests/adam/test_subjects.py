"""ADSL and APADSL: treatment, exposure, entry and the two ends."""

import pytest

from tests.support.analysis import SON, analysed, dose, sas
from tests.support.fhir import HL7, coded, enrolled, event, patient, study
from tests.support.running import convert, rows, said

OWN = "Patient/p1"


@pytest.mark.parametrize(
    ("enrolment", "records", "expected"),
    [
        ({}, [], ("No treatment", "", "N")),
        ({"assignedArm": "A"}, [], ("A", "", "N")),
        ({"actualArm": "B"}, [], ("B", "B", "N")),
        ({}, [dose("m", OWN, "2024-04-01")], ("Drug X", "Drug X", "Y")),
        ({}, [dose("m", OWN, "2024-04-01", dosage={"dose": {"value": 0, "unit": "mg"}})], ("No treatment", "", "N")),
        ({"assignedArm": "A"}, [enrolled("p1", "2", "2025-01-01", assignedArm="B")], ("A, then B", "", "N")),
        ({"actualArm": "Unplanned treatment"}, [], ("", "", "N")),
    ],
)
def test_no_treatment_is_only_for_the_untreated(enrolment, records, expected):
    assert rows(analysed(*records, enrolment=enrolment), "ADSL", "TRT01P", "TRT01A", "SAFFL") == [expected]


def test_exposure_that_was_not_read_is_not_denied():
    result = analysed(dose("m", OWN, "2024-04-01"), own=())
    assert (rows(result, "ADSL", "TRT01P", "SAFFL"), "lacks EX" in said(result, "analysis-gap")) == ([("", "")], True)


def progress(state, **more):
    return {"subjectState": coded(HL7 + "research-subject-state", state), **more}


ENDED = {"status": "off-study", "end": "2024-03-18"}


@pytest.mark.parametrize(
    ("enrolment", "config", "expected"),
    [
        (ENDED, {}, ("", "2024-03-18")),
        (ENDED, {"analysis": {"completion_day": 4}}, ("COMPLETED", "2024-03-18")),
        (ENDED, {"analysis": {"completion_day": 5}}, ("DISCONTINUED", "2024-03-18")),
        ({"status": "off-study"}, {"analysis": {"completion_day": 5}}, ("", "")),
        (ENDED | {"status": "completed"}, {}, ("COMPLETED", "2024-03-18")),
        (
            {"status": "active", "progress": [progress("off-study", reason={"text": "Completed"})]},
            {},
            ("COMPLETED", ""),
        ),
        (
            {"status": "active", "progress": [progress("withdrawn", startDate="2025")]},
            {"cutoff": "2024-06-01"},
            ("ONGOING", "2024-06-01"),
        ),
        ({"end": "2030-01-01"}, {"extraction_date": "2025-01-01"}, ("ONGOING", "")),
    ],
)
def test_completed_needs_a_word_from_the_source_or_the_study(enrolment, config, expected):
    assert rows(analysed(enrolment=enrolment, **config), "ADSL", "EOSSTT", "EOSDT") == [(expected[0], sas(expected[1]))]


def test_a_death_ends_the_study_before_its_planned_end():
    people = [study(), patient(deceasedDateTime="2024-05-01"), enrolled(start="2024-01-01", end="2025-01-01")]
    result = convert(people, analysis={"completion_day": 1})
    assert rows(result, "ADSL", "EOSSTT", "EOSDT") == [("DISCONTINUED", sas("2024-05-01"))]


@pytest.mark.parametrize("status", ["candidate", "screening", "eligible", "not-registered", "pending-on-study"])
def test_someone_never_registered_has_no_entry(status):
    assert rows(analysed(enrolment={"status": status}), "ADSL", "ENRLFL", "ENRLDT", "EOSSTT") == [("N", "", "")]


@pytest.mark.parametrize(
    ("last", "config", "expected"),
    [
        (dose("b", OWN, "2024-04-10"), {}, ("2024-04-10", "")),
        (dose("b", OWN, "2024-04-10"), {"analysis": {"treatment_days": 10}}, ("2024-04-10", "COMPLETED")),
        (dose("b", OWN, "2024-04-10"), {"analysis": {"treatment_days": 11}}, ("2024-04-10", "")),
        (
            dose("b", OWN, "2024-04-10"),
            {"analysis": {"treatment_days": 11}, "enrolment": {"status": "off-study"}},
            ("2024-04-10", "DISCONTINUED"),
        ),
        (dose("b", OWN, "2024-04-05", "2024-04-10", status="stopped"), {}, ("2024-04-10", "DISCONTINUED")),
        (
            dose("b", OWN, "2024-04-05", "2024-04-10", status="stopped"),
            {"output": {"standard": "4.0", "subject_domains": ["EX"]}},
            ("2024-04-10", "DISCONTINUED"),
        ),
        (dose("b", OWN, "2024-04-05", "open", status="stopped"), {}, ("", "DISCONTINUED")),
        (dose("b", OWN, "2024-04-05", "2025-01-01"), {"cutoff": "2024-06-01"}, ("", "ONGOING")),
        (dose("b", OWN, "2024-04-05", "open", status="in-progress"), {}, ("", "ONGOING")),
    ],
)
def test_the_end_of_treatment(last, config, expected):
    result = analysed(dose("a", OWN, "2024-04-01"), last, **config)
    assert rows(result, "ADSL", "TRTSDT", "TRTEDT", "EOTSTT") == [(sas("2024-04-01"), sas(expected[0]), expected[1])]


def test_an_associated_person_has_their_own_exposure():
    result = analysed(dose("a", OWN, "2024-04-01"), dose("b", SON, "2024-06"), dose("c", SON, "2024-07-02"))
    assert rows(result, "APADSL", "TRTSDT", "TRTSDTF", "TRTEDT") == [(sas("2024-06-01"), "D", sas("2024-07-02"))]


def test_required_variables_and_the_sources_dates_are_there():
    result = analysed(event("a", SON, date="2024-08-01"), extraction_date="2025-01-02")
    assert {"RACE", "ARM", "SITEID", "ENRLFL", "TRTSDT"} <= set(result.analysis["ADSL"])
    for name in ("ADSL", "APADSL"):
        assert rows(result, name, "EXTRDTC", "SRCSTDTC", "SRCENDTC") == [("2025-01-02", "2024-03-15", "2024-08-01")]
    assert (said(result, "no-extraction-date"), bool(said(analysed(), "no-extraction-date"))) == ("", True)


def test_the_dates_of_r5s_states():
    steps = [
        progress(state, startDate=f"2024-0{month}-15")
        for month, state in enumerate(("screening", "on-study", "withdrawn"), 3)
    ]
    result = analysed(enrolment={"status": "active", "progress": steps})
    assert rows(result, "ADSL", "ENRLDT", "EOSDT", "EOSSTT") == [(sas("2024-04-15"), sas("2024-05-15"), "DISCONTINUED")]
    result = analysed(enrolment={"status": "active", "progress": steps[::2]})
    assert rows(result, "ADSL", "ENRLFL", "EOSSTT") == [("N", "DISCONTINUED")]
