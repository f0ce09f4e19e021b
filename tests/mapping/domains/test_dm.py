import pytest

from tests.support.fhir import (
    SNOMED,
    US_CORE,
    amount,
    coded,
    enrolled,
    extension,
    history,
    patient,
    race,
)
from tests.support.running import convert, qualifiers, rows, said


def relative(start=None, **facts):
    return convert([patient(), enrolled(start=start), history("f", "MTH", **facts)])


@pytest.mark.parametrize(
    ("start", "facts", "expected"),
    [
        ("2024-03-01", {"bornDate": "1990-03-02"}, (33, "", "YEARS")),
        ("2024-03-02", {"bornDate": "1990-03-02", "date": "2030"}, (34, "", "YEARS")),
        (None, {"bornDate": "1990-03-02", "date": "2020-06"}, (30, "", "YEARS")),
        (None, {"bornDate": "1990-03-02", "date": "2020"}, ("", "", "")),
        ("2024-03-01", {"bornDate": "1990"}, ("", "", "")),
        (None, {"bornDate": "1990-03-02"}, ("", "", "")),
        ("2024-03-01", {"bornDate": "1990-03-02", "deceasedDate": "2020"}, ("", "", "")),
        ("2024-03-01", {"bornDate": "1990-03-02", "deceasedBoolean": True}, ("", "", "")),
        ("2024-03-01", {"bornDate": "1990-03-02", "deceasedDate": "2025-01"}, (33, "", "YEARS")),
        (None, {"ageAge": amount(8, "mo")}, (8, "", "MONTHS")),
        (None, {"ageAge": amount(0, "d")}, (0, "", "DAYS")),
        (None, {"ageAge": amount(80, "a", comparator=">")}, ("", ">80", "YEARS")),
        (None, {"ageAge": {"value": 40}}, ("", "", "")),
        (None, {"ageRange": {"low": amount(40, "a"), "high": amount(50, "a")}}, ("", "40-50", "YEARS")),
        (None, {"ageString": "62 years old"}, (62, "", "YEARS")),
        (None, {"ageString": "50s"}, ("", "", "")),
    ],
)
def test_age(start, facts, expected):
    assert rows(relative(start, **facts), "APDM", "AGE", "AGETXT", "AGEU") == [expected]


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ({"bornString": "1910"}, "1910"),
        ({"bornString": "March 3, 1950"}, "1950-03-03"),
        ({"bornPeriod": {"start": "1950", "end": "1955"}}, "1950/1955"),
        ({"bornString": "03/04/1950"}, ""),
        ({"bornString": "1950-1955"}, ""),
        ({"bornDate": "1950-02-30"}, ""),
    ],
)
def test_a_birth_date_is_read_or_reported(facts, expected):
    result = relative(**facts)
    assert rows(result, "APDM", "BRTHDTC") == [expected]
    assert bool(said(result, "unreadable-value") + said(result, "kept-as-text")) == (not expected)


@pytest.mark.parametrize(
    ("facts", "flag", "day", "age"),
    [
        ({"deceasedBoolean": False}, "", "", None),
        ({"deceasedString": "alive"}, "", "", None),
        ({"deceasedAge": amount(74, "a")}, "Y", "", "74"),
        ({"deceasedString": "2001"}, "Y", "2001", None),
        ({"deceasedString": "at age 60"}, "Y", "", "60"),
        ({"deceasedString": "killed in the war"}, "Y", "", None),
        ({"condition": [{"code": {"text": "Gout"}, "contributedToDeath": False}]}, "", "", None),
        ({"condition": [{"code": {"text": "Stroke"}, "outcome": coded(SNOMED, "419099009")}]}, "Y", "", None),
    ],
)
def test_death(facts, flag, day, age):
    result = relative(**facts)
    assert rows(result, "APDM", "DTHFL", "DTHDTC", "AGE") == [(flag, day, "")]
    assert qualifiers(result, "SQAPDM").get("DTHAGE") == age


@pytest.mark.parametrize(
    ("gender", "extension", "sex"),
    [
        ("female", {"url": US_CORE + "birthsex", "valueCode": "M"}, "M"),
        ("female", {"url": US_CORE + "birthsex", "valueCode": "UNK"}, "F"),
        (None, {"url": US_CORE + "individual-sex", "valueCoding": {"system": SNOMED, "code": "248152002"}}, "F"),
        ("other", None, "U"),
        ("MALE", None, "M"),
    ],
)
def test_sex(gender, extension, sex):
    assert rows(convert(patient(gender=gender, extension=[extension])), "DM", "SEX") == [sex]


def test_several_races():
    result = convert([patient(extension=[race("2106-3", "2028-9")]), patient("p2", extension=[race("2106-3")])])
    assert rows(result, "DM", "RACE") == ["MULTIPLE", "WHITE"]
    assert rows(result, "SUPPDM", "USUBJID", "QNAM", "QVAL") == [("S-p1", "RACE1", "ASIAN"), ("S-p1", "RACE2", "WHITE")]


def test_a_refusal_beside_a_race_contradicts_nothing():
    stated = race("2054-5")
    declined = {"system": "http://terminology.hl7.org/CodeSystem/v3-NullFlavor", "code": "ASKU", "display": "Declined"}
    stated["extension"].append({"url": "ombCategory", "valueCoding": declined})
    result = convert([patient(extension=[stated])])
    assert (rows(result, "DM", "RACE"), said(result, "conflicting-values")) == (["BLACK OR AFRICAN AMERICAN"], "")


@pytest.mark.parametrize(("time", "is_told"), [("1980-02-04T10:00:00Z", True), ("1980-04-03T01:00:00Z", False)])
def test_a_birth_time_on_another_day_is_told(time, is_told):
    born = {"_birthDate": {"extension": [extension("patient-birthTime", valueDateTime=time)]}}
    result = convert([patient(**born)])
    assert (rows(result, "DM", "BRTHDTC"), bool(said(result, "conflicting-values"))) == (["1980-04-02"], is_told)
