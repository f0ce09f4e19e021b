"""ADPREG, its trace and checks, and the table of mothers and infants."""

import json
from datetime import date, timedelta

import pytest

from tests.support.fhir import amount, coded, given, history, observation, patient, problem, ref, related, resource
from tests.support.running import cli, convert, outcome, read_csv, rows, said
from tests.support.servers import fhir_server

START = date(2023, 8, 1)
ICD = "http://hl7.org/fhir/sid/icd-10-cm"
FLAGS = ("TRI1FL", "TRI2FL", "TRI3FL")
TREATED = {"treatments": ["Zolatrin"], "output": {"subject_domains": ["EX"]}}


def day(number):
    return str(START + timedelta(number))


def sas(number):
    return (START - date(1960, 1, 1)).days + number


def mother(**more):
    link = [{"other": ref("RelatedPerson/tie"), "type": "seealso"}]
    return patient(
        "p1", **{"gender": "female", "birthDate": "1990-02-03"} | ({"link": link} if more.pop("tied", 0) else {}) | more
    )


def infant():
    return [patient("b1", gender="female", birthDate=day(280)), related("tie", "NMTH", of="b1")]


def period(of="p1"):
    return observation("lmp", f"Patient/{of}", "8665-2", "exam", day(56), valueDateTime=day(0))


def weeks(number, on, of="p1", code="11884-4", **more):
    return observation("age", f"Patient/{of}", code, "exam", on, valueQuantity=amount(number, "wk"), **more)


def ended(code="Z37.0", on="2024-05-07", **more):
    return problem("end", coded(ICD, code), **({"onsetDateTime": on} if on else {}) | more)


def taken(**more):
    return given("dose", "Patient/p1", "Zolatrin", "MedicationStatement", **more)


@pytest.fixture
def run(tmp_path):
    (tmp_path / "cohort.csv").write_text("id\np1\n")
    usual = {"cohort": {"patients": tmp_path / "cohort.csv"}, "analysis": {"pregnancies": True}}
    return lambda resources, **config: convert(resources, **usual | {"extraction_date": "2025-06-30"} | config)


@pytest.mark.parametrize(
    ("dose", "expected"),
    [
        ({"effectivePeriod": {"start": day(100)}, "status": "active"}, "NYY"),
        ({"effectivePeriod": {"start": day(100)}}, "NY-"),
        ({"effectivePeriod": {"end": day(100)}}, "-YN"),
        ({"effectivePeriod": {"start": "2023-11", "end": "2023-11"}}, "--N"),
        ({"effectivePeriod": {"start": "2023-12", "end": "2023-12"}}, "NYN"),
        ({"effectivePeriod": {"start": day(281), "end": day(300)}}, "NNN"),
        ({"effectivePeriod": {}}, "---"),
    ],
)
def test_a_flag_is_what_the_doses_dates_decide(run, dose, expected):
    (flags,) = rows(run([mother(), period(), ended(), taken(**dose)], **TREATED), "ADPREG", *FLAGS)
    assert "".join(flag or "-" for flag in flags) == expected


def test_a_trimester_ends_with_the_pregnancy_and_one_that_is_not_over_has_no_n(run):
    later = taken(effectivePeriod={"start": day(71), "end": day(300)})
    assert rows(run([mother(), period(), ended("O03.9", day(70)), later], **TREATED), "ADPREG", *FLAGS) == [("N",) * 3]
    cut = run([mother(), weeks(8, day(56)), ended()], cutoff=day(120), **TREATED)
    assert rows(cut, "ADPREG", "OUTCOME", *FLAGS) == [("ONGOING", "N", "", "")]
    assert rows(run([mother(), weeks(8, day(56)), later], **TREATED), "ADPREG", "OUTCOME", *FLAGS) == [
        ("UNKNOWN", "Y", "", "")
    ]


def test_doses_that_were_not_read_or_only_ordered_give_no_n(run):
    chart = [mother(), period(), ended()]
    unread = run([*chart, taken()], treatments=["Zolatrin"])
    assert rows(unread, "ADPREG", *FLAGS) == [("", "", "")]
    assert "does not get the domain EX" in said(unread, "analysis-gap")
    named = {"medicationCodeableConcept": {"text": "Zolatrin"}, "subject": ref("Patient/p1"), "authoredOn": day(100)}
    chart.append(resource("MedicationRequest", "order", status="completed", intent="order", **named))
    with_cm = TREATED | {"output": {"subject_domains": ["EX", "CM"]}}
    assert rows(run(chart, **TREATED), "ADPREG", *FLAGS) == [("", "", "")]
    assert rows(run(chart, **with_cm), "ADPREG", *FLAGS) == [("N", "", "")]
    assert rows(run(chart, exposure_from=["dispense"], **TREATED), "ADPREG", *FLAGS) == [("N", "N", "N")]


def test_a_dose_of_an_unknown_drug_gives_no_n(run):
    unknown = given("dose", "Patient/p1", "", medicationReference=ref("Medication/missing"))
    assert rows(run([mother(), period(), ended(), unknown], **TREATED), "ADPREG", *FLAGS) == [("", "", "")]


def test_an_encounter_dates_an_outcome_and_both_count_as_used(run):
    stay = resource("Encounter", "stay", status="finished", subject=ref("Patient/p1"), period={"start": day(280)})
    chart = [mother(), period(), stay, ended(on="", encounter=ref("Encounter/stay"))]
    result, used = run(chart), ["Condition/end", "Encounter/stay", "Observation/lmp"]
    assert rows(result, "ADPREG", "PREGENDT", "GESTDAYS") == [(sas(280), 280)]
    assert [outcome(result, key)[0] for key in used] == ["converted"] * 3
    assert sorted(result.trace.query("dataset == 'ADPREG'")["resource"]) == used
    assert rows(run(chart, cutoff=day(279)), "ADPREG", "OUTCOME") == []


def test_only_the_newest_copy_counts(run):
    copies = [ended(code, meta={"versionId": version}) for code, version in (("Z37.0", "1"), ("Z37.1", "2"))]
    assert rows(run([mother(), *copies]), "ADPREG", "OUTCOME") == ["STILLBIRTH"]


@pytest.mark.parametrize("entry", [{"relationships": ["CHILD"], "domains": ["MH"]}, {"relationships": ["SPOUSE"]}])
def test_an_infants_gestational_age_dates_its_mothers_pregnancy_and_gives_it_none(run, entry):
    result = run([mother(tied=True), *infant(), weeks(40, day(300), "b1")], associated=[entry])
    assert rows(result, "ADPREG", "MOTHERID", "PREGSTDT", "LINKMTH") == [("", sas(0), "RECORD")]
    assert any(rows(result, "ADPREG", "APID")) == ("domains" in entry)
    assert outcome(result, "Observation/age")[0] == "converted"
    assert not said(result, "no-infant")


@pytest.mark.parametrize("born", [{}, {"birthDate": day(280)}])
def test_a_gestational_age_about_the_fetus_is_the_mothers(run, born):
    fetus = resource("Patient", "f1", **born)
    result = run([mother(), fetus, weeks(8, day(56), focus=[ref("Patient/f1")])])
    assert rows(result, "ADPREG", "MOTHERID", "PREGSTDT") == [("", sas(0))]


def test_so_it_is_where_the_fetus_is_not_written(run):
    fetus = resource("RelatedPerson", "f1", patient=ref("Patient/p1"), relationship=[{"text": "Fetus"}])
    chart = [mother(), fetus, weeks(8, day(56), focus=[ref("RelatedPerson/f1")])]
    result = run(chart, associated=[{"relationships": ["SPOUSE"]}])
    assert rows(result, "ADPREG", "MOTHERID", "PREGSTDT") == [("", sas(0))]


def test_a_man_an_adult_child_and_a_subjects_own_birth_give_no_pregnancy(run):
    man = run([mother(gender="male"), ended()])
    assert "ADPREG" not in man.analysis
    assert "male" in said(man, "pregnancy-evidence-unused")
    family = [history("son", "SON", bornDate="2006-01-02"), history("hers", "NMTH"), history("d", "DAU")]
    result = run([mother(), *family, ended("O03.9")])
    assert rows(result, "ADPREG", "MOTHERID", "OUTCOME") == [("", "SPONTANEOUS ABORTION")]


def test_an_infant_who_is_a_subject_has_its_own_variable(run, tmp_path):
    (tmp_path / "cohort.csv").write_text("id\nb1\n")
    result = run([mother(tied=True), *infant(), period()], **TREATED)
    (apid,) = rows(result, "APDM", "APID")
    assert rows(result, "ADPREG", "USUBJID", "MOTHERID", "APID", "CHILDID") == [("S-b1", apid, "", "S-b1")]
    assert result.exit_status == 0


def test_privacy_shifts_the_dates_or_hides_a_birth(run, monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "k" * 40)
    chart = [mother(tied=True), *infant(), period()]
    result = run(chart, privacy={"birth_year_only": False})
    (born,) = rows(result, "APDM", "BRTHDTC")
    shift = (date.fromisoformat(born) - START).days - 280
    assert shift
    assert rows(result, "ADPREG", "PREGSTDT", "PREGENDT", "GESTDAYS") == [(sas(shift), sas(280 + shift), 280)]
    hidden = run(chart, privacy={"max_shift_days": 0})
    assert rows(hidden, "ADPREG", "PREGSTDT", "PREGENDT", "GESTDAYS", "OUTCOME") == [("", "", "", "LIVE BIRTH")]


def test_the_package_gives_the_linkage_and_the_next_cut_takes_it(run, tmp_path):
    chart = [mother(tied=True), *infant(), period(), ended(on=day(-500))]
    folder = (result := run(chart, output={"formats": ["xpt", "json"]})).write(tmp_path / "out")
    assert result.findings.query("rule == 'no-infant'")["where"].tolist() == ["S-p1"]
    (rate,) = read_csv(folder / "audit/linkage.csv")
    assert [rate[name] for name in ("deliveries", "linked", "percent", "record")] == ["2", "1", "50.0", "1"]
    assert [(row["pregnancy"], row["method"]) for row in read_csv(folder / "audit/mother-infant.csv")] == [
        ("1", ""),
        ("2", "RECORD"),
    ]
    assert "50.0%" in (folder / "report.html").read_text("utf-8")
    assert "ADPREG 2 of S-p1" in cli("explain", folder, "Observation/lmp").said
    assert cli("validate", folder / "adam").returncode == 0
    again = run(chart, previous=folder).write(tmp_path / "next")
    assert read_csv(again / "audit/retired.csv") == read_csv(again / "audit/changes.csv") == []


def test_a_study_of_children_is_told_of_a_missing_infant(run):
    config = {"analysis": None, "associated": [{"relationships": ["CHILD"]}], "output": {"subject_domains": ["MH"]}}
    assert said(run([mother(), ended()], **config), "no-infant")
    assert not said(run([mother(), ended()], **config | {"associated": [{"relationships": ["SPOUSE"]}]}), "no-infant")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("GESTDAYS", 279, "GESTDAYS is not"),
        ("OUTCOME", "BORN", "no outcome"),
        ("OUTCOME", "ONGOING", "has an end"),
        ("LINKMTH", "", "no LINKMTH"),
        ("APID", "AP1", "APID is not in APADSL"),
    ],
)
def test_validate_finds_a_wrong_value(run, tmp_path, name, value, message):
    folder = run([mother(tied=True), *infant(), period()], output={"formats": ["json"]}).write(tmp_path / "out")
    file = folder / "adam/adpreg.json"
    dataset = json.loads(file.read_bytes())
    dataset["rows"][0][[column["name"] for column in dataset["columns"]].index(name)] = value
    file.write_text(json.dumps(dataset))
    assert message in cli("validate", folder / "adam").said


def test_a_pull_by_search_is_told_that_an_export_would_link_by_name(run, tmp_path):
    chart = [mother(), period(), ended()]
    with fhir_server(tmp_path, chart) as url:
        pulled = run(url, server={"route": "search"})
    assert rows(pulled, "ADPREG", "GESTDAYS") == [280]
    assert "an export would" in said(pulled, "no-infant")
    assert "export" not in said(run(chart), "no-infant")
