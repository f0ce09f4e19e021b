"""What an index entry says must lead to the same rows as reading every resource would."""

import dataclasses

import pytest
from hypothesis import given as for_any
from hypothesis import settings

import converter.pipeline
from tests.support.fhir import (
    FAMILY,
    amount,
    observation,
    patient,
    ref,
    related,
    resource,
)
from tests.support.running import (
    convert,
    outcome,
    rows,
    tables,
    unchecked,
    write,
)
from tests.support.strategies import tangled_exports


def result_of(about, value, id="o", version=None, **more):
    meta = {"meta": {"versionId": version}} if version else {}
    return observation(id, about, "718-7", valueQuantity=amount(value, "g/dL"), **meta, **more)


def test_a_newer_copy_about_a_subject_beats_an_older_one_about_a_relative():
    result = convert([*FAMILY, result_of("Patient/w", 11, version="9"), result_of("Patient/p1", 12, version="10")])
    assert rows(result, "APLB", "LBORRES") == []
    assert sorted(result.ledger.query("resource == 'Observation/o'")["reason"]) == ["about a subject", "duplicate"]


def test_a_newer_copy_about_a_relative_beats_an_older_one_about_a_subject():
    result = convert([*FAMILY, result_of("Patient/w", 11, version="10"), result_of("Patient/p1", 12, version="9")])
    assert rows(result, "APLB", "LBORRES") == ["11"]


def test_a_deletion_beats_a_wanted_record():
    deleted = {"resourceType": "Bundle", "entry": [{"request": {"method": "DELETE", "url": "Observation/o"}}]}
    result = convert([*FAMILY, deleted, result_of("Patient/w", 11), result_of("Patient/w", 12, id="other")])
    assert rows(result, "APLB", "LBORRES") == ["12"]


def test_copies_that_nobody_wants_are_told_apart_by_their_index_entries(tmp_path, read_in_full):
    files = [write(tmp_path / f"v{n}", [*FAMILY, result_of("Patient/p1", n, version=str(n))]) for n in (8, 10, 9)]
    listed = convert(files).ledger.query("resource == 'Observation/o'")
    assert listed[["source", "reason"]].to_numpy().tolist() == [
        ["v10", "about a subject"],
        ["v9", "duplicate"],
        ["v8", "duplicate"],
    ]
    assert "Observation/o" not in read_in_full


@pytest.mark.parametrize(
    "about_a_relative",
    [
        {"focus": [ref("RelatedPerson/r")]},
        {"focus": [ref("Condition/hers")]},
        {"focus": [ref("#son")], "contained": [related("son", "SON")]},
        {"focus": [ref("Patient/stranger")]},
    ],
)
def test_a_record_in_a_subjects_chart_can_be_about_someone_else(about_a_relative):
    others = [patient("stranger"), resource("Condition", "hers", subject=ref("Patient/w"), code={"text": "Gout"})]
    result = convert([*FAMILY, *others, result_of("Patient/p1", 11, **about_a_relative)])
    assert rows(result, "APLB", "LBORRES", "RSUBJID") == [("11", "S-001")]


def test_the_chart_of_someone_whom_a_record_brings_is_wanted():
    brings = result_of("Patient/p1", 11, focus=[ref("Patient/stranger")])
    result = convert([*FAMILY, patient("stranger"), brings, result_of("Patient/stranger", 12, id="a")])
    assert rows(result, "APLB", "LBORRES") == ["11", "12"]


def test_a_subjects_records_that_name_the_study_are_not_read(read_in_full):
    url = "http://hl7.org/fhir/StructureDefinition/workflow-researchStudy"
    named = result_of("Patient/p1", 11, extension=[{"url": url, "valueReference": ref("ResearchStudy/s")}])
    assert outcome(convert([*FAMILY, named]), "Observation/o") == ("excluded", "about a subject")
    assert "Observation/o" not in read_in_full


@pytest.mark.parametrize(
    ("about", "expected"),
    [
        ("Patient/w", ("rejected", "malformed")),
        ("Patient/p1", ("excluded", "about a subject")),
        ("Patient/outsider", ("excluded", "outside the cohort")),
    ],
)
def test_a_fault_matters_only_in_a_wanted_record(about, expected):
    assert outcome(convert([*FAMILY, patient("outsider"), result_of(about, "x")]), "Observation/o") == expected


def test_a_record_whose_person_is_missing_is_rejected_unless_it_says_nothing():
    retracted = result_of("Patient/gone", 11, id="retracted", status="entered-in-error")
    result = convert([*FAMILY, result_of("Patient/gone", 11), retracted])
    assert outcome(result, "Observation/o") == ("rejected", "reference not found")
    assert outcome(result, "Observation/retracted") == ("excluded", "entered in error")


@settings(max_examples=80)
@for_any(tangled_exports())
def test_index_entries_give_what_reading_everything_gives(export):
    resources, config = export
    by_index, make_plan = convert(resources, **config), converter.pipeline.make_plan

    def reading_everything(*arguments):
        plan = make_plan(*arguments)
        return dataclasses.replace(plan, scanned_in_full=plan.types)

    with pytest.MonkeyPatch.context() as patch, unchecked():
        patch.setattr(converter.pipeline, "make_plan", reading_everything)
        in_full = convert(resources, **config)
    assert tables(by_index) == tables(in_full)
    assert by_index.trace.to_csv() == in_full.trace.to_csv()
    outcomes = [sorted(one.ledger[["resource", "outcome"]].itertuples(index=False)) for one in (by_index, in_full)]
    assert outcomes[0] == outcomes[1]
