"""A record with no date takes that of its Encounter."""

import pytest

from converter.index.inventory import Inventory
from tests.support.fhir import FAMILY, amount, event, given, observation, patient, problem, ref, resource
from tests.support.running import convert, outcome, read_csv, rows, said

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


GOUT = problem("c", "Gout", of="w", identifier=[{"system": "urn:oid:1.2", "value": "7"}])
BIOPSY = {name: value for name, value in RECORDS["PR"].items() if name != "context"}


def diagnosing(id="v", start="2024-05-06", named=None, **more):
    return visit(period={"start": start}, diagnosis=[{"condition": named or ref("Condition/c")}], **more) | {"id": id}


@pytest.mark.parametrize(
    "named",
    [
        ref("Condition/c"),
        ref("http://example.org/fhir/Condition/c/_history/2"),
        {"identifier": GOUT["identifier"][0]},
        [{"concept": {"text": "Flu"}}, {"reference": ref("Condition/c")}],
    ],
)
def test_an_encounter_dates_its_diagnosis(named):
    result = convert([*FAMILY, diagnosing(named=named), GOUT], output={"domains": ["MH"]})
    assert rows(result, "APMH", "MHDTC", "MHSTDTC") == [("2024-05-06", "")]


def test_a_diagnosis_may_be_a_procedure_or_contained():
    inner = {name: value for name, value in GOUT.items() if name != "subject"}
    chart = [diagnosing(named=ref("Procedure/c")), BIOPSY, diagnosing("u", "2023", ref("#c"), contained=[inner])]
    result = convert([*FAMILY, *chart])
    assert (rows(result, "APPR", "PRDTC"), rows(result, "APMH", "MHDTC")) == (["2024-05-06"], ["2023"])


def test_the_cutoff_goes_by_the_encounter_of_a_diagnosis():
    result = convert([*FAMILY, diagnosing(), GOUT], cutoff="2024-05-05")
    assert outcome(result, "Condition/c") == ("excluded", "after the cutoff")


def test_the_earliest_of_the_persons_encounters_that_were_held_is_used_and_traced(tmp_path):
    void = [diagnosing(status, "2020", status=status) for status in ("planned", "cancelled", "entered-in-error")]
    others = [diagnosing("his", "2020", about="Patient/p1"), diagnosing("a", "2024-06-01"), diagnosing("b", None)]
    result = convert([*FAMILY, *void, *others, diagnosing(), GOUT], output={"domains": ["MH"]})
    assert rows(result, "APMH", "MHDTC") == ["2024-05-06"]
    trace = read_csv(result.write(tmp_path / "out") / "audit/trace.csv")
    assert {cell for row in trace for cell in row.values() if cell.startswith("Encounter/")} == {"Encounter/v"}


def test_the_encounter_may_be_in_another_chart_of_the_same_person():
    other = patient("w2", link=[{"other": ref(W), "type": "seealso"}])
    result = convert([*FAMILY, other, diagnosing(about="Patient/w2"), GOUT])
    assert rows(result, "APMH", "MHDTC") == ["2024-05-06"]


def test_a_record_that_names_an_encounter_keeps_it_and_one_that_has_none_gives_no_warning():
    assert rows(convert([*FAMILY, visit(), diagnosing("u", "2020"), RECORDS["MH"]]), "APMH", "MHDTC") == ["2024-05-06"]
    assert not said(convert([*FAMILY, visit(), GOUT], cutoff="2024-06-01"), "referenced-missing")


@pytest.mark.parametrize(("record", "read"), [(GOUT, ["Encounter/v"]), (GOUT | {"recordedDate": "2020"}, [])])
def test_only_the_encounters_of_someone_with_such_a_record_are_read(monkeypatch, record, read):
    seen, fetch = [], Inventory.read
    monkeypatch.setattr(Inventory, "read", lambda *given: seen.extend(new := fetch(*given)) or new)
    his = [diagnosing("his", named=ref("Condition/d"), about="Patient/p1"), problem("d", "Gout")]
    convert([*FAMILY, diagnosing(), record, *his], output={"domains": ["MH"]})
    assert [one.key for one in seen if one.type == "Encounter"] == read


def test_an_encounter_that_is_read_for_that_gives_nothing_else():
    died = visit(hospitalization={"dischargeDisposition": {"text": "Expired"}})
    for subjects in ([], ["HO"]):
        result = convert([*FAMILY, died, GOUT], output={"domains": ["MH"], "subject_domains": subjects})
        assert rows(result, "APDM", "DTHFL") == [""]
    assert rows(convert([*FAMILY, died], output={"domains": ["HO"]}), "APDM", "DTHFL") == ["Y"]
