"""A record with no date takes that of its Encounter."""

import pytest

from tests.support.fhir import FAMILY, amount, event, given, observation, problem, ref, resource
from tests.support.running import convert, outcome, rows, said

AT = ref("Encounter/v")
W = "Patient/w"


def visit(about=W, **more):
    facts = {
        "status": "finished",
        "subject": ref(about),
        "type": [{"text": "Visit"}],
        "period": {"start": "2024-05-06"},
    }
    return resource("Encounter", "v", **{name: value for name, value in (facts | more).items() if value})


def undated(record):
    return {name: value for name, value in record.items() if name != "effectiveDateTime"}


ANSWER = [{"linkId": "a", "text": "Tired?", "answer": [{"valueBoolean": True}]}]
RECORDS = {
    "MH": problem("c", "Gout", of="w", encounter=AT),
    "AE": event("c", W, encounter=AT),
    "PR": resource("Procedure", "c", status="completed", subject=ref(W), code={"text": "Biopsy"}, context=AT),
    "CM": undated(given("c", W, "Aspirin", "MedicationStatement", context=AT)),
    "LB": observation("c", W, "718-7", day="", valueQuantity=amount(12, "g/dL"), encounter=AT),
    "QS": resource("QuestionnaireResponse", "c", status="completed", subject=ref(W), item=ANSWER, encounter=AT),
}


@pytest.mark.parametrize("domain", RECORDS)
def test_the_start_of_the_encounter_is_dtc_and_never_stdtc(domain):
    result = convert([*FAMILY, visit(), RECORDS[domain]], output={"domains": [domain]})
    assert rows(result, f"AP{domain}", f"{domain}DTC", f"{domain}STDTC") == [("2024-05-06", "")]


@pytest.mark.parametrize("domain", RECORDS)
def test_the_cutoff_goes_by_it(domain):
    result = convert([*FAMILY, visit(), RECORDS[domain]], cutoff="2024-05-05")
    assert outcome(result, f"{RECORDS[domain]['resourceType']}/c") == ("excluded", "after the cutoff")


def test_a_death_at_a_visit_after_the_cutoff_is_not_shown():
    fatal = event("c", W, encounter=AT, outcome={"text": "Fatal"})
    for cutoff, flag in (("2024-05-05", ""), ("2024-05-06", "Y")):
        assert rows(convert([*FAMILY, visit(), fatal], cutoff=cutoff), "APDM", "DTHFL") == [flag]


def test_a_family_history_in_a_subjects_chart_has_it_too():
    entry = problem("c", "Family history of gout", encounter=AT)
    assert rows(convert([*FAMILY, visit("Patient/p1"), entry]), "APMH", "MHDTC") == ["2024-05-06"]


def test_an_encounter_of_r5_has_it_in_another_element():
    held = visit(period=None, actualPeriod={"start": "2024-05-06"})
    assert rows(convert([*FAMILY, held, RECORDS["MH"]]), "APMH", "MHDTC") == ["2024-05-06"]


def test_a_record_with_a_date_of_its_own_needs_no_encounter():
    result = convert([*FAMILY, RECORDS["MH"] | {"onsetDateTime": "2010"}])
    assert (rows(result, "APMH", "MHDTC", "MHSTDTC"), said(result, "referenced-missing")) == ([("", "2010")], "")


@pytest.mark.parametrize("status", ["planned", "cancelled", "entered-in-error"])
def test_a_visit_that_was_not_held_dates_nothing(status):
    assert rows(convert([*FAMILY, visit(status=status), RECORDS["MH"]]), "APMH", "MHDTC") == [""]


def test_a_missing_encounter_is_told_and_an_episode_of_care_is_none():
    assert "cutoff cannot be applied" in said(
        convert([*FAMILY, RECORDS["MH"]], cutoff="2024-06-01"), "referenced-missing"
    )
    in_episode = problem("c", "Gout", of="w", context=ref("EpisodeOfCare/e"))
    assert not said(convert([*FAMILY, in_episode]), "referenced-missing")
