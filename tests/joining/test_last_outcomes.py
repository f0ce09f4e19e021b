"""What gives no row is told, if it is about someone whose records the study wants."""

import pytest

from tests.support.fhir import FAMILY, amount, bundle, observation, patient, problem, ref, resource
from tests.support.running import convert, outcome, rows, said, write


def scan(id, about="Patient/w", **more):
    return resource("ImagingStudy", id, **{"status": "available", "subject": ref(about)} | more)


def pulse(focus, about="Patient/w"):
    return observation("o", about, "8867-4", "vital-signs", valueQuantity=amount(72, "/min"), focus=[ref(focus)])


def counts(result, rule):
    return result.findings.query("rule == @rule")["count"].tolist()


@pytest.mark.parametrize("shape", ["objects", "lines", "bundle"])
def test_a_type_that_no_domain_reads_is_one_warning_with_its_count(shape, tmp_path):
    withdrawn, nameless = scan("c", status="entered-in-error"), {k: v for k, v in scan("").items() if k != "id"}
    others = [patient("x"), scan("x", "Patient/x"), scan("subjects", "Patient/p1"), scan("lost", "Patient/gone")]
    resources = [*FAMILY, scan("a"), scan("b"), scan("b"), withdrawn, nameless, *others]
    content = bundle(resources) if shape == "bundle" else resources
    result = convert(resources if shape == "objects" else write(tmp_path / "in.json", content))
    assert counts(result, "type-not-read") == [3]
    assert "ImagingStudy" in said(result, "type-not-read")
    assert outcome(result, "ImagingStudy/a") == ("excluded", "type not read")
    assert outcome(result, "ImagingStudy/c") == ("excluded", "entered in error")
    assert "error" not in set(result.findings["severity"])


@pytest.mark.parametrize(
    ("output", "count"), [({}, [1]), ({"subject_domains": ["AE"]}, [2]), ({"domains": ["DM"]}, [])]
)
def test_it_counts_the_people_whose_records_are_wanted(output, count):
    assert counts(convert([*FAMILY, scan("a"), scan("b", "Patient/p1")], output=output), "type-not-read") == count


def test_a_fault_in_a_type_that_is_not_read_is_no_error():
    result = convert([*FAMILY, scan("", modifierExtension=[{"url": "http://example.org/not"}])])
    assert (counts(result, "type-not-read"), counts(result, "rejected")) == ([1], [])


def test_the_ledger_tells_a_domain_that_was_not_chosen_from_a_type_that_is_never_read():
    shot = resource("Immunization", "i", status="completed", patient=ref("Patient/w"), vaccineCode={"text": "Flu"})
    claim = resource("Claim", "k", patient=ref("Patient/w"))
    result = convert([*FAMILY, shot, claim], output={"domains": ["MH"]})
    assert outcome(result, "Immunization") == ("excluded", "domain not chosen")
    assert outcome(result, "Claim") == ("excluded", "type not read")
    assert not said(result, "type-not-read")


@pytest.mark.parametrize("focus", ["DocumentReference/n", "DocumentReference/gone", "Encounter/gone"])
def test_a_result_whose_focus_is_where_it_was_written_down_is_its_subjects(focus):
    note = resource("DocumentReference", "n", status="current", subject=ref("Patient/w"))
    assert rows(convert([*FAMILY, note, pulse(focus)]), "APVS", "VSORRES") == ["72"]


@pytest.mark.parametrize(("about", "told"), [("Patient/w", [1]), ("Patient/p1", []), ("Patient/x", [])])
@pytest.mark.parametrize("focus", ["Device/d", "BodyStructure/gone", "Condition/gone"])
def test_a_result_about_a_thing_is_told_if_its_chart_is_wanted(focus, about, told):
    result = convert([*FAMILY, patient("x"), resource("Device", "d"), pulse(focus, about)])
    assert (rows(result, "APVS", "VSORRES"), counts(result, "no-row")) == ([], told)


def test_a_response_with_no_answer_is_told():
    response = resource("QuestionnaireResponse", "q", status="completed", subject=ref("Patient/w"))
    assert said(convert([*FAMILY, response]), "no-row") == "Nothing in a QuestionnaireResponse gives a row"


def test_an_encounter_with_no_subject_is_told_and_still_dates_a_record():
    visit = resource("Encounter", "v", status="finished", period={"start": "2024-05-06"})
    result = convert([*FAMILY, visit, problem("c", "Gout", of="w", encounter=ref("Encounter/v"))])
    assert (counts(result, "no-row"), counts(result, "rejected")) == ([1], [])
    assert (rows(result, "APMH", "MHDTC"), rows(result, "APHO", "HOTERM")) == (["2024-05-06"], [])
