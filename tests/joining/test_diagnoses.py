import pickle

import pytest

from converter.config.study import load_config
from converter.mapping.mapping_set import built_in_mappings
from converter.sources.server.wanted import wanted_by
from tests.support.fhir import chart, coded, enrolled, event, patient, problem, ref, related, study
from tests.support.running import convert, outcome, qualifiers, read_csv, rows, said, write

ICD, SNOMED = "http://hl7.org/fhir/sid/icd-10-cm", "http://snomed.info/sct"
SETS = "name,system,code,text\nchest,ICD-10-CM,J18*,\nchest,,,pneumonia\nlungs,ICD-10-CM,J00-J99,\niris,,,iris\n"
HUSBAND = [patient(), related("r", "HUSB"), chart("h", "r", gender="male", birthDate="1980-04-02")]
ENROLLED = [study(), enrolled(start="2024-03-01"), *HUSBAND]


def diagnosis(id="c", code="J18.9", text="Pneumonia", of="h", **elements):
    return problem(id, coded(ICD, code, text=text), of, **elements)


def status(code):
    return coded("http://terminology.hl7.org/CodeSystem/condition-clinical", code)


@pytest.fixture
def config(tmp_path):
    return {"tables": {"value_sets": write(tmp_path / "sets.csv", SETS)}, "events": [{"set": "chest"}]}


@pytest.fixture
def first_only(config):
    return config | {"events": [{"set": "chest", "first_only": True}]}


def domains(result):
    return [name for name in ("AE", "APAE", "MH", "APMH") if name in result.datasets]


@pytest.mark.parametrize(
    ("dates", "domain", "is_doubted"),
    [
        ({"onsetDateTime": "2024-03-01"}, "APAE", False),
        ({"onsetDateTime": "2024-03"}, "APAE", False),
        ({"onsetDateTime": "2024-02-29", "recordedDate": "2024-06-01"}, "APMH", False),
        ({"onsetDateTime": "2024-06-01", "recordedDate": "2024-01-01"}, "APAE", False),
        ({"onsetDateTime": "2023"}, "APMH", False),
        ({"onsetDateTime": "2024"}, "APAE", True),
        ({"onsetDateTime": "2024", "recordedDate": "2024-02-01"}, "APMH", False),
        ({"onsetPeriod": {"start": "2024-02-01", "end": "2024-04-01"}}, "APAE", True),
        ({"onsetPeriod": {"end": "2024-02-01"}, "recordedDate": "2024-06-01"}, "APMH", False),
        ({"abatementDateTime": "2020-01-01", "recordedDate": "2024-06-01"}, "APMH", False),
        ({"onsetString": "40 years", "recordedDate": "2024-06-01"}, "APMH", False),
        ({"onsetString": "43 years", "recordedDate": "2024-06-01"}, "APAE", True),
        ({"onsetString": "in childhood", "recordedDate": "2024-06-01"}, "APAE", True),
        ({"recordedDate": "2024-06-01"}, "APAE", False),
        ({}, "APAE", True),
    ],
)
def test_a_diagnosis_is_history_only_if_it_certainly_began_before_the_start(config, dates, domain, is_doubted):
    result = convert([*ENROLLED, diagnosis(**dates)], **config)
    assert domains(result) == [domain]
    assert bool(said(result, "event-timing")) == is_doubted


def test_with_no_start_every_diagnosis_is_an_event_with_a_warning(config):
    result = convert([study(), enrolled(), *HUSBAND, diagnosis(onsetDateTime="1999")], **config)
    assert domains(result) == ["APAE"]
    assert "no RFSTDTC" in said(result, "event-timing")


def test_of_several_subjects_the_earliest_start_counts(config):
    links = [{"other": ref(f"RelatedPerson/{id}"), "type": "seealso"} for id in ("r", "r2")]
    second = [patient("p2"), enrolled("p2", "002", "2023-01-01"), related("r2", "BRO", of="p2")]
    resources = [*ENROLLED[:-1], patient("h", link=links), *second, diagnosis(onsetDateTime="2023-06-01")]
    assert domains(convert(resources, **config)) == ["APAE"]


def test_the_start_is_that_of_the_sponsors_dm(config, tmp_path):
    dm = "STUDYID,USUBJID,SUBJID,RFSTDTC\nS,S-001,001,2024-07-01\n"
    resources = [*ENROLLED, diagnosis(onsetDateTime="2024-06-01")]
    theirs = {"dm": write(tmp_path / "dm.csv", dm)}
    assert domains(convert(resources, **config, sponsor=theirs)) == ["APMH"]


def test_an_event_has_what_its_condition_says_and_the_first_sets_category(config):
    config["events"] = [{"set": "chest", "category": "CHEST"}, {"set": "lungs", "category": "LUNGS"}]
    said_of_it = {
        "abatementDateTime": "2024-06-20",
        "severity": {"text": "Severe"},
        "stage": [{"summary": {"text": "II"}}],
    }
    ended = diagnosis(onsetDateTime="2024-06-01", clinicalStatus=status("resolved"), **said_of_it)
    other = diagnosis("d", "J45.909", "Asthma", onsetDateTime="2024-06-01", clinicalStatus=status("active"))
    result = convert([*ENROLLED, ended, other], **config)
    assert rows(result, "APAE", "AETERM", "AECAT", "AEENDTC", "AESEV", "AEOUT", "AESER", "AEREL") == [
        ("Asthma", "LUNGS", "", "", "", "", ""),
        ("Pneumonia", "CHEST", "2024-06-20", "SEVERE", "RECOVERED/RESOLVED", "", ""),
    ]
    assert qualifiers(result, "SQAPAE")["STAGE"] == "II"
    cut = convert([*ENROLLED, ended], **config, cutoff="2024-06-10")
    assert rows(cut, "APAE", "AEENDTC", "AEOUT", "AEENRTPT") == [("", "NOT RECOVERED/NOT RESOLVED", "ONGOING")]
    assert "CLINSTAT" not in qualifiers(cut, "SQAPAE")


@pytest.mark.parametrize(
    ("text", "is_event"),
    [
        ("No pneumonia", False),
        ("No history of pneumonia", False),
        ("Pneumonia ruled out", False),
        ("Family history of pneumonia", False),
        ("Pneumonia without effusion", True),
        ("Absence of iris", True),
    ],
)
def test_what_is_denied_or_about_the_family_is_no_event(config, text, is_event):
    config["events"].append({"set": "iris"})
    resources = [*ENROLLED, problem("c", text, "p1", onsetDateTime="2024-06-01")]
    result = convert(resources, **config, output={"subject_domains": ["AE", "MH"]})
    assert [name[-2:] for name in domains(result)] == ["AE" if is_event else "MH"]


def test_a_study_of_events_alone_reads_and_pulls_conditions_and_accounts_for_the_others(config):
    config["output"] = {"domains": ["AE"]}
    refuted = diagnosis("no", verificationStatus={"text": "refuted"})
    resources = [*ENROLLED, diagnosis(onsetDateTime="2024-06"), diagnosis("old", onsetDateTime="2020"), refuted]
    result = convert(resources, **config)
    assert rows(result, "APAE", "AESTDTC") == ["2024-06"]
    assert outcome(result, "Condition/old") == ("excluded", "before the study")
    assert outcome(result, "Condition/no") == ("excluded", "denied diagnosis")
    assert "Condition" in wanted_by(load_config(config), built_in_mappings()).associate_types
    assert "Condition" not in wanted_by(load_config(config | {"events": []}), built_in_mappings()).associate_types


def test_someone_who_gets_history_and_no_events_keeps_the_row(config):
    config["associated"] = [{"domains": ["MH"]}]
    assert domains(convert([*ENROLLED, diagnosis(onsetDateTime="2024-06-01")], **config)) == ["APMH"]


def test_a_worker_gets_the_table_of_diagnoses(config):
    mappings = pickle.loads(pickle.dumps(built_in_mappings().for_study(load_config(config))))
    assert mappings.record_types(["AE"]) == {"AdverseEvent", "Condition"}


def test_first_only_compares_the_codes_in_the_set_and_traces_the_repeats(first_only, tmp_path):
    both = {"text": "Lung infection", "coding": [{"system": SNOMED, "code": "1"}, {"system": ICD, "code": "J189"}]}
    repeats = [problem("a", both, "h", recordedDate="2024-08-01"), diagnosis("b")]
    result = convert([*ENROLLED, *repeats, diagnosis(recordedDate="2024-06-01")], **first_only)
    assert (rows(result, "APAE", "AEDTC"), domains(result)) == (["2024-06-01"], ["APAE"])
    assert outcome(result, "Condition/a") == ("converted", "repeated diagnosis")
    result.write(tmp_path / "out")
    traced = [row["resource"] for row in read_csv(tmp_path / "out/audit/trace.csv") if row["dataset"] == "APAE"]
    assert sorted(traced) == ["Condition/a", "Condition/b", "Condition/c"]


def test_first_only_knows_a_code_however_it_is_written(first_only):
    by_oid = {"text": "Chest infection", "coding": [{"system": "urn:oid:2.16.840.1.113883.6.90", "code": "j18.9*"}]}
    visits = [problem("a", by_oid, "h", recordedDate="2024-08-01"), diagnosis(recordedDate="2024-06-01")]
    result = convert([*ENROLLED, *visits], **first_only)
    assert (rows(result, "APAE", "AEDTC"), domains(result)) == (["2024-06-01"], ["APAE"])


def test_first_only_takes_the_first_within_the_days(first_only):
    visits = [diagnosis(day, recordedDate=day) for day in ("2024-03-02", "2024-05-01", "2024-06-01")]
    result = convert([*ENROLLED, *visits], **first_only, associated=[{"days": [30, 365]}])
    assert (rows(result, "APAE", "AEDTC"), domains(result)) == (["2024-05-01"], ["APAE"])


def test_a_diagnosis_with_no_onset_that_was_also_made_before_the_start_is_a_warning(first_only):
    visits = [diagnosis(day, recordedDate=day) for day in ("2023-01-01", "2024-05-01")]
    result = convert([*ENROLLED, *visits], **first_only)
    assert domains(result) == ["APAE", "APMH"]
    assert "same diagnosis before" in said(result, "event-timing")


def test_a_reported_diagnosis_and_its_repeats_give_only_the_adverse_events_row(first_only):
    report = event("a", "Patient/h", "Chest infection", resultingCondition=[ref("Condition/c")])
    visits = [diagnosis(onsetDateTime="2024-06-01"), diagnosis("d", recordedDate="2024-07-01")]
    result = convert([*ENROLLED, report, *visits], **first_only)
    assert (rows(result, "APAE", "AETERM"), domains(result)) == (["Chest infection"], ["APAE"])
    assert [outcome(result, f"Condition/{id}")[1] for id in "cd"] == ["already reported", "repeated diagnosis"]


def test_an_events_dates_and_ages_are_masked(config, monkeypatch):
    monkeypatch.setenv("KEY", "k" * 40)
    dates = {"onsetDateTime": "2024-06-01", "abatementPeriod": {"end": "2024-06-20"}}
    resources = [*ENROLLED, diagnosis(**dates), diagnosis("d", onsetString="97 years")]
    result = convert(resources, **config, privacy={"key_env": "KEY"})
    assert len(rows(result, "APAE", "AESTDTC")) == 2
    assert {"2024-06-01", "2024-06-20", "97"}.isdisjoint(
        rows(result, "APAE", "AESTDTC") + rows(result, "SQAPAE", "QVAL")
    )


@pytest.mark.parametrize(("day", "count"), [("2024-06-01T10:00:00Z", 1), ("2024-06-02", 2)])
def test_an_event_with_the_same_words_and_day_reports_a_diagnosis(config, day, count):
    resources = [*ENROLLED, event("a", "Patient/h", "PNEUMONIA", date=day), diagnosis(onsetDateTime="2024-06-01")]
    result = convert(resources, **config)
    assert (len(rows(result, "APAE", "AETERM")), domains(result)) == (count, ["APAE"])


def test_a_condition_of_stu3_is_placed_by_its_asserted_date_or_its_context(config):
    visit = {"resourceType": "Encounter", "id": "e", "subject": ref("Patient/h"), "period": {"start": "2024-07-01"}}
    statuses = {"clinicalStatus": "active", "verificationStatus": "confirmed"}
    own = [diagnosis(assertedDate="2024-06-01", **statuses), diagnosis("d", context=ref("Encounter/e"), **statuses)]
    result = convert([*ENROLLED, visit, *own, diagnosis("no", verificationStatus="refuted")], **config)
    assert rows(result, "APAE", "AESTDTC", "AEDTC") == [("", "2024-06-01"), ("", "2024-07-01")]


@pytest.mark.parametrize(("text", "flag"), [("Pneumonia", "Y"), ("No pneumonia", "")])
def test_a_fatal_diagnosis_sets_the_death_flag(config, text, flag):
    url = "http://hl7.org/fhir/StructureDefinition/condition-outcome"
    fatal = diagnosis(text=text, extension=[{"url": url, "valueCodeableConcept": {"text": "Fatal"}}])
    result = convert([*ENROLLED, fatal], **config)
    assert rows(result, "APDM", "DTHFL") == [flag]
    assert rows(result, "APAE", "AEOUT", "AESER", "AESDTH") == [("FATAL", "", "")] * bool(flag)


def test_in_adam_a_diagnosis_with_no_onset_starts_when_it_was_recorded_and_a_reported_event_on_day_1(config):
    report = event("a", "Patient/h", "Rash", recordedDate="2024-05-01")
    result = convert([*ENROLLED, report, diagnosis(recordedDate="2024-03-10T08:00:00Z")], **config, analysis={})
    assert rows(result, "APADAE", "AETERM", "ASTDY", "ASTDTF") == [("Pneumonia", 10, "Y"), ("Rash", 1, "Y")]
    assert rows(result, "APAE", "AESTDTC") == ["", ""]
