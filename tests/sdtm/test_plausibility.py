import pytest

from tests.support.fhir import FAMILY, amount, chart, enrolled, event, given, history, observation, patient, related
from tests.support.running import convert, rows, said


def impossible(*records):
    return list(convert(list(records)).findings.query("rule == 'impossible-value'")["where"])


@pytest.mark.parametrize(
    ("role", "born", "is_impossible"),
    [
        ("MTH", "1985", True),
        ("MTH", "1973", True),
        ("MTH", "1972", False),
        ("DAU", "1950", True),
        ("GRMTH", "1970", True),
        ("STPMTH", "1985", False),
        ("AUNT", "1985", False),
    ],
)
def test_a_parent_is_older_than_the_child(role, born, is_impossible):
    assert impossible(patient(), history("f", role, bornDate=born)) == ["FamilyMemberHistory/f"] * is_impossible


def test_nobody_is_over_122():
    old = history("f", "COUSN", bornDate="1890-05-05", date="2024-01-01")
    assert impossible(patient(), old) == ["FamilyMemberHistory/f"]
    assert rows(convert([patient(), old]), "APDM", "BRTHDTC", "AGE") == [("1890-05-05", "")]
    assert impossible(patient(), old | {"deceasedBoolean": True}) == []


@pytest.mark.parametrize(
    ("day", "count"), [("1979", 3), ("1980", 0), ("1980-04-02", 0), ("2020-06", 0), ("2020-06-02", 3)]
)
def test_what_happens_lies_within_a_life(day, count):
    family = [patient(), enrolled(), related("r", "WIFE"), chart("w", "r", deceasedDateTime="2020-06-01T10:00:00Z")]
    records = [event("a", "Patient/w", date=day), observation("o", "Patient/w", "718-7", day=day, valueInteger=1)]
    told = impossible(*family, *records, given("m", "Patient/w", "Drug", effectiveDateTime=day))
    assert [len(places.split(", ")) for places in told] == [count] * bool(count)


def test_an_onset_is_not_past_the_age_at_death():
    gout = {"code": {"text": "Gout"}, "onsetAge": amount(70, "a")}
    assert impossible(patient(), history("f", "FTH", gout, deceasedAge=amount(60, "a"))) == ["FamilyMemberHistory/f"]
    assert impossible(patient(), history("f", "FTH", gout, deceasedAge=amount(70, "a"))) == []


def test_a_stand_in_for_no_date_is_empty_everywhere():
    result = convert(
        [*FAMILY, event("a", "Patient/w", date="1900-01-01T00:00:00Z"), history("f", "MTH", bornString="1900-01-01")]
    )
    assert (rows(result, "APAE", "AESTDTC"), "1900-01-01" in rows(result, "APDM", "BRTHDTC")) == ([""], False)


def test_a_stated_age_counts_too():
    gout = {"code": {"text": "Gout"}, "onsetAge": amount(45, "a")}
    for facts in (
        {"ageAge": amount(70, "a")},
        {"ageAge": amount(20, "a"), "condition": [gout]},
        {"deceasedDate": "2090"},
    ):
        assert impossible(patient(), history("f", "SON", date="2024", **facts)) == ["FamilyMemberHistory/f"]
    assert impossible(patient(), history("f", "SON", date="2024", ageAge=amount(20, "a"))) == []


@pytest.mark.parametrize(
    ("relative", "message"),
    [
        (history("f", "TWINSIS", bornDate="1981-04-02"), "Twins were born over 180 days apart"),
        (history("f", "TWINSIS", bornDate="1980"), ""),
        (history("f", "NMTH", bornDate="1901"), "A mother would be over 75 at the birth"),
        (history("f", "ADOPTM", bornDate="1901"), ""),
        (history("f", "NMTH", deceasedDate="1979-12-01"), "A mother died before her child was born"),
        (history("f", "NMTH", deceasedDate="1980-04-02"), ""),
        (history("f", "NFTH", deceasedDate="1979-12-01"), ""),
    ],
)
def test_a_relationship_that_the_dates_rule_out(relative, message):
    assert said(convert([patient(), relative]), "impossible-value") == message
