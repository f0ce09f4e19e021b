"""What a package needs when no sponsor's datasets stand beside it: arms, consent, TS and DI."""

import pytest

from converter import ConfigError
from tests.support.fhir import amount, enrolled, extension, observation, patient, ref, related, resource, study
from tests.support.running import convert, outcome, rows, said, write

ARMS = ("ARMCD", "ARM", "ACTARMCD", "ACTARM", "ARMNRS")
LONG = "Standard of care plus the study drug"


def subject(trial=None, *others, about=None, **enrolment):
    return convert([study(**about or {}), patient(), enrolled(**enrolment), *others], trial=trial or {})


@pytest.mark.parametrize(
    ("stated", "trial", "expected"),
    [
        ({}, {}, ("", "", "", "", "NOT ASSIGNED")),
        ({}, {"no_arm": "Observational"}, ("", "", "", "", "OBSERVATIONAL")),
        ({"status": "ineligible"}, {}, ("", "", "", "", "SCREEN FAILURE")),
        ({"assignedArm": "A", "actualArm": "B"}, {}, ("A", "A", "B", "B", "")),
        ({"assignedArm": "Screen Failure"}, {}, ("", "", "", "", "SCREEN FAILURE")),
        ({"assignedArm": "not assigned"}, {"no_arm": "Other"}, ("", "", "", "", "NOT ASSIGNED")),
        (
            {"assignedArm": "A", "actualArm": "Not Treated"},
            {"no_actual_arm": "as assigned"},
            ("A", "A", "", "", "ASSIGNED, NOT TREATED"),
        ),
        ({"assignedArm": "A"}, {}, ("A", "A", "", "", "")),
        ({"assignedArm": "A"}, {"no_actual_arm": "as assigned"}, ("A", "A", "A", "A", "")),
        ({"assignedArm": "A"}, {"no_actual_arm": "Assigned, not treated"}, ("A", "A", "", "", "ASSIGNED, NOT TREATED")),
    ],
)
def test_an_arm_or_the_reason_for_none(stated, trial, expected):
    assert rows(subject(trial, **stated), "DM", *ARMS) == [expected]


def test_a_long_arm_gets_a_code_of_its_own(tmp_path):
    people = [
        study(),
        patient(),
        patient("p2"),
        enrolled(assignedArm=LONG),
        enrolled("p2", "2", assignedArm=LONG + "s"),
    ]
    codes = rows(convert(people), "DM", "ARMCD")
    assert (len(set(codes)), max(map(len, codes)) <= 20, codes[0][:11]) == (2, True, "STANDARD_OF")
    table = write(tmp_path / "arms.csv", f"text,term\n{LONG},SOC\n")
    assert ("SOC", LONG) in rows(convert(people, tables={"arms": table}), "DM", "ARMCD", "ARM")


@pytest.mark.parametrize(
    ("facts", "day"),
    [
        ({"status": "active", "dateTime": "2024-01-05"}, "2024-01-05"),
        ({"status": "inactive", "date": "2024-01-05"}, "2024-01-05"),
        ({"status": "rejected", "dateTime": "2024-01-05"}, ""),
        ({"status": "active", "dateTime": "2024-01-05", "provision": {"type": "deny"}}, ""),
    ],
)
def test_rficdtc_is_the_date_of_a_consent_that_was_given(facts, day):
    result = subject({}, resource("Consent", "c", **facts), consent=ref("Consent/c"))
    assert (rows(result, "DM", "RFICDTC"), bool(said(result, "not-converted"))) == ([day], not day)
    assert (outcome(result, "Consent/c")[0] == "converted") == bool(day)


def summary(result):
    return rows(result, "TS", "TSPARMCD", "TSVAL")


def test_ts_comes_from_the_study_and_the_configuration_wins():
    about = {"title": "Trial", "period": {"start": "2024-01-02T09:00:00Z", "end": "2030-01-01"}}
    assert summary(subject(about=about)) == [("SDTIGVER", "3.4"), ("SSTDTC", "2024-01-02"), ("TITLE", "Trial")]
    trial = {"start_date": "2023-05-06", "summary": {"STYPE": "Observational", "FCNTRY": ["USA", "CAN"]}}
    assert {("SSTDTC", "2023-05-06"), ("STYPE", "OBSERVATIONAL"), ("FCNTRY", "CAN")} < set(
        summary(subject(trial, about=about))
    )


def test_a_long_title_goes_on_in_further_variables():
    title = " ".join(["word"] * 70)
    (parts,) = [
        row[1:] for row in rows(subject({"title": title}), "TS", "TSPARMCD", "TSVAL", "TSVAL1") if row[0] == "TITLE"
    ]
    assert " ".join(parts) == title


def test_no_start_date_is_made_up():
    result = subject(start="2024-03-01")
    assert ("SSTDTC", "", "NI") in rows(result, "TS", "TSPARMCD", "TSVAL", "TSVALNF")
    assert said(result, "start-date-needed")
    with pytest.raises(ConfigError, match="STARTED is not a code"):
        subject({"summary": {"STARTED": "2024"}})


@pytest.mark.parametrize("names_the_study", [True, False])
def test_a_sample_on_a_study_device(names_the_study):
    named = {"extension": [extension("workflow-researchStudy", valueReference=ref("ResearchStudy/s"))]}
    sample = observation("o", "Patient/x", "718-7", valueQuantity=amount(12, "g/dL"), device=ref("Device/d"))
    device = resource("Device", "d", type={"text": "Analyser"}, manufacturer="Acme", serialNumber="SN-77")
    result = subject({}, patient("x"), device, sample | (named if names_the_study else {}))
    assert rows(result, "APLB", "RDEVID", "RSUBJID") == [("d", "")] * names_the_study
    described = [("d", "DEVTYPE", "Analyser"), ("d", "MANUF", "Acme")]
    assert rows(result, "DI", "SPDEVID", "DIPARMCD", "DIVAL") == described * names_the_study


def test_expected_variables_are_there_when_empty():
    result = subject({}, related("r", "SON"))
    assert {"RFICDTC", "RFXSTDTC", "ACTARMUD", "DTHFL"} <= set(result.datasets["DM"])
    assert {"AGE", "AGEU", "RACE"} <= set(result.datasets["APDM"])


@pytest.mark.parametrize(("whose", "day"), [("p1", "2024-01-05"), ("p2", "")])
def test_another_patients_consent_does_not_count(whose, day):
    signed = resource("Consent", "c", dateTime="2024-01-05", patient=ref(f"Patient/{whose}"))
    result = subject({}, signed, patient("p2"), consent=ref("Consent/c"))
    assert (rows(result, "DM", "RFICDTC"), bool(said(result, "conflicting-values"))) == ([day], not day)
