"""An [[associated]] entry's domains, anchor and days."""

import pytest

from tests.support.fhir import (
    amount,
    chart,
    enrolled,
    given,
    group,
    history,
    observation,
    patient,
    problem,
    related,
    study,
)
from tests.support.running import convert, outcome, rows, said

SUBJECT = [study(), patient(), enrolled(start="2024-03-01", end="2024-09-30")]
OUTSIDE = ("excluded", "outside the days")


def son(born="2024-02-20"):
    return [related("r", "SON"), chart("b", "r", gender="male", birthDate=born)]


def weights(*days):
    return [observation(day, "Patient/b", "29463-7", "vital-signs", day, valueQuantity=amount(4, "kg")) for day in days]


def kept(resources, entry, **config):
    return rows(convert(resources, associated=[entry], **config), "APVS", "VSDTC")


def test_the_days_are_inclusive_and_have_no_day_0():
    records = weights("2024-02-27", "2024-02-28", "2024-03-01", "2024-03-02", "2024-03-03")
    result = convert([*SUBJECT, *son(), *records], associated=[{"days": [-2, 2]}])
    assert rows(result, "APVS", "VSDTC") == ["2024-02-28", "2024-03-01", "2024-03-02"]
    assert outcome(result, "Observation/2024-02-27") == outcome(result, "Observation/2024-03-03") == OUTSIDE


def test_a_partial_date_is_left_out_only_if_all_of_it_is_outside():
    assert kept([*SUBJECT, *son(), *weights("2024", "2024-03", "2024-04")], {"days": [5, 10]}) == ["2024", "2024-03"]


@pytest.mark.parametrize(
    ("anchor", "day"),
    [("BRTHDTC", "2024-02-20"), ("RFENDTC", "2024-09-30"), ("RFXSTDTC", "2024-04-01"), ("COH01DT", "2024-05-05")],
)
def test_each_anchor_is_day_1_of_the_days_and_of_adam(anchor, day):
    doses = [
        given("d2", "Patient/p1", "Examplumab", effectiveDateTime="2024-06-01"),
        given("d", "Patient/p1", "Examplumab"),
    ]
    cohort = group("g", {"entity": {"reference": "Patient/p1"}, "period": {"start": "2024-05-05"}})
    records = weights("2024-02-20", "2024-03-01", "2024-04-01", "2024-05-05", "2024-09-30")
    result = convert(
        [*SUBJECT, *son(), *doses, cohort, *records],
        associated=[{"anchor": anchor, "days": [1, 1]}],
        treatments=["Examplumab"],
        output={"subject_domains": ["EX"]},
        analysis={"cohorts": [{"name": "A", "group": "g"}]},
    )
    assert rows(result, "APVS", "VSDTC") == [day]
    assert rows(result, "APADVS", "ADY") == [1]
    assert rows(result, "EX", "EXSTDTC") == ["2024-04-01", "2024-06-01"]


def test_where_day_1_is_in_doubt_records_that_may_be_inside_stay_with_a_warning():
    records = weights("2024-02-02", "2024-03-09", "2024-03-10")
    result = convert([*SUBJECT, *son("2024-02"), *records], associated=[{"anchor": "BRTHDTC", "days": [1, 10]}])
    assert rows(result, "APVS", "VSDTC") == ["2024-02-02", "2024-03-09"]
    assert "BRTHDTC is not a full date" in said(result, "days-not-applied")
    result = convert([study(), patient(), enrolled(), *son(), *records], associated=[{"days": [1, 10]}])
    assert "RFSTDTC is empty" in said(result, "days-not-applied")


def test_a_family_history_with_one_condition_outside_is_converted_in_part():
    conditions = [
        {"code": {"text": term}, "onsetPeriod": {"start": day}}
        for term, day in [("Gout", "2020-01-01"), ("Flu", "2024-03-02")]
    ]
    result = convert([*SUBJECT, history("f", "MTH", *conditions)], associated=[{"days": [1, 30]}])
    assert rows(result, "APMH", "MHTERM") == ["Flu"]
    assert outcome(result, "FamilyMemberHistory/f") == ("converted", "in part")


def test_an_entry_can_want_a_domain_that_output_domains_lacks_and_others_do_not_get_it():
    husband = [related("h", "HUSB"), chart("c", "h", gender="male"), problem("gout", "Gout", "c")]
    result = convert(
        [*SUBJECT, *son(), *husband, *weights("2024-04-01"), problem("rash", "Rash", "b")],
        associated=[{"relationships": "CHILD", "domains": "VS"}, {}],
        output={"domains": ["MH"]},
    )
    assert (rows(result, "APVS", "VSDTC"), rows(result, "APMH", "MHTERM")) == (["2024-04-01"], ["Gout"])
    assert outcome(result, "Condition/rash") == ("excluded", "domain not chosen")


def test_with_privacy_a_birth_as_anchor_is_not_given_away(monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "a key that is long enough")
    entry = {"anchor": "BRTHDTC", "days": [1, 10]}
    result = convert(
        [*SUBJECT, *son(), *weights("2024-02-21", "2024-04-01")], associated=[entry], analysis={}, privacy={}
    )
    assert rows(result, "APADVS", "ADY") == rows(result, "APADSL", "ANCHDT") == [""]
    assert "birth_year_only = false" in said(result, "analysis-gap")
