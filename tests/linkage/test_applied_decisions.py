"""A study decides who is who."""

import csv

import openpyxl
import pytest

from converter import ConfigError
from tests.support.fhir import (
    FAMILY,
    called,
    chart,
    enrolled,
    event,
    history,
    kinship,
    number,
    observation,
    patient,
    problem,
    ref,
    related,
    study,
)
from tests.support.running import cli, convert, ndjson, outcome, questions, read_csv, rows, said, write

MOTHERS = [patient(), history("a", "MTH", "Gout", name="Ann Lee"), history("b", "MTH", "Asthma", name="Ann Orrin")]
A, B = "FamilyMemberHistory/a", "FamilyMemberHistory/b"


@pytest.fixture
def decided(tmp_path):
    def run(resources, *lines, **config):
        table = write(tmp_path / "decisions.csv", "\n".join(["action,resource,other,value,reason", *lines]))
        return convert(resources, tables={"decisions": table}, **config)

    return run


def test_the_loop_through_excel(tmp_path):
    source, out = write(tmp_path / "in.ndjson", MOTHERS), tmp_path / "out"
    cli("convert", source, "--study-id", "S", "--out", out)
    (asked,) = read_csv(out / "audit/review.csv")
    assert (asked["action"], asked["resource"], asked["other"], asked["subject"]) == ("", A, B, "S-p1")
    assert (asked["agrees"], asked["differs"]) == ("sex (F); role (MOTHER)", "name")
    assert "Ann" not in (out / "audit/review.csv").read_text()

    book = openpyxl.Workbook()
    for cells in (asked.keys(), (asked | {"action": "Same ", "reason": "Query 12 – she remarried"}).values()):
        book.active.append(list(cells))
    book.save(tmp_path / "decisions.xlsx")
    config = write(tmp_path / "study.toml", 'study_id = "S"\n[tables]\ndecisions = "decisions.xlsx"')
    assert "1 associated person\n" in cli("convert", source, "--config", config, "--out", out).said
    assert read_csv(out / "audit/review.csv") == []
    traced = [row for row in read_csv(out / "audit/trace.csv") if row["dataset"] == "APDM"]
    assert all("she remarried" in row["evidence"] for row in traced)
    shown = cli("explain", out, traced[0]["person"]).said
    assert f"merged by a decision, with {B}\n      decided: same {B} in decisions.xlsx, row 2: Query 12" in shown


def test_a_filled_in_review_is_not_overwritten(tmp_path):
    result = convert(MOTHERS)
    review = result.write(tmp_path / "out") / "audit/review.csv"
    review.write_text(review.read_text().replace("\n,", "\nsame,"))
    with pytest.raises(ConfigError, match="has been filled in"):
        result.write(tmp_path / "out")


def test_an_untouched_review_changes_nothing(tmp_path):
    review = convert(MOTHERS).write(tmp_path / "out") / "audit/review.csv"
    assert questions(convert(MOTHERS, tables={"decisions": review})) == [(A, B)]


def test_different_closes_the_question(decided):
    result = decided(MOTHERS, f"different,{B},{A}")
    assert (questions(result), said(result, "possible-duplicate"), len(result.datasets["APDM"])) == ([], "", 2)


@pytest.mark.parametrize(
    ("records", "pair"),
    [
        ([history("a", "NMTH"), history("b", "NMTH")], f"{A},{B}"),
        (
            [related("a", "SIS", identifier=number("7")), related("b", "SIS", identifier=number("7"))],
            "RelatedPerson/a,RelatedPerson/b",
        ),
    ],
)
def test_different_beats_evidence(decided, records, pair):
    assert len(convert([patient(), *records]).datasets["APDM"]) == 1
    assert len(decided([patient(), *records], f"different,{pair}").datasets["APDM"]) == 2


def test_different_beats_a_link(decided):
    result = decided([*FAMILY, problem("c", "Gout", "w")], "different,Patient/w,RelatedPerson/r")
    assert outcome(result, "Condition/c") == ("excluded", "outside the cohort")


def test_same_joins_two_subjects_a_chart_or_an_infants_mother(decided):
    assert decided([patient(), patient("p2")], "same,Patient/p1,Patient/p2").counts["subjects"] == 1
    others = [study(), patient(), enrolled(), patient("x", birthDate="2020"), problem("c", "Gout", "x")]
    with_chart = decided([*others, related("r", "DAUC")], "same,RelatedPerson/r,Patient/x")
    assert rows(with_chart, "APMH", "SREL", "MHTERM") == [("DAUGHTER", "Gout")]
    as_mother = decided([*others, related("r", "NMTH", of="x")], "same,RelatedPerson/r,Patient/p1")
    assert rows(as_mother, "APMH", "SREL", "MHTERM") == [("CHILD, BIOLOGICAL", "Gout")]


def test_a_contact_is_or_is_not_the_subject(decided):
    own = [patient(name=called("Ada Quill")), related("r", {"text": "guarantor"}, name=called("Ada Quill"))]
    assert outcome(decided(own, "same,RelatedPerson/r,Patient/p1"), "RelatedPerson/r") == (
        "excluded",
        "about a subject",
    )
    own[1]["birthDate"] = "1980-04-02"
    assert rows(decided(own, "different,RelatedPerson/r,Patient/p1"), "APDM", "SREL") == ["GUARANTOR"]


def test_a_relationship_answers_its_question_and_its_finding(decided):
    resources = [patient(), history("a", {"text": "Babcia"}, "Gout")]
    assert questions(convert(resources)) == [(A, "Patient/p1")]
    result = decided(
        resources,
        f"relationship,{A},Patient/p1,Grandmother,Query 3",
        relationships={"assume_biological": True, "terms": "cdisc"},
    )
    assert rows(result, "APMH", "SREL") == ["GRANDMOTHER"]
    assert (questions(result), said(result, "unmapped-code")) == ([], "")
    assert "decided: relationship GRANDMOTHER in decisions.csv, row 2: Query 3" in set(result.trace["evidence"])


def test_a_relationship_beats_the_persons_other_records(decided):
    twice = [related(id, "MTH", identifier=number("7")) for id in "ab"]
    assert rows(decided([patient(), *twice], "relationship,RelatedPerson/a,,GODMOTHER"), "APDM", "SREL") == [
        "GODMOTHER"
    ]
    assert rows(decided(FAMILY, "relationship,Patient/w,,SISTER"), "APDM", "SREL") == ["SISTER"]


def test_a_relationship_for_someone_whom_only_a_focus_names(decided):
    resources = [
        *FAMILY[:3],
        patient("x", birthDate="2020"),
        observation("o", "Patient/p1", "718-7", focus=[ref("Patient/x")]),
    ]
    assert questions(convert(resources)) == [("Patient/x", "Patient/p1")]
    for other in ("Patient/p1", ""):
        result = decided(resources, f"relationship,Patient/x,{other},CHILD")
        assert (rows(result, "APDM", "SREL"), said(result, "unknown-relationship")) == (["CHILD"], "")


def test_a_relationship_joins_a_chart_that_no_record_relates(decided):
    resources = [*FAMILY[:3], patient("x", birthDate="2020"), problem("c", "Gout", "x")]
    assert rows(decided(resources, "relationship,Patient/x,Patient/p1,CHILD"), "APMH", "SREL") == ["CHILD"]


def test_a_relationship_on_a_kinship_observation(decided):
    result = decided([*FAMILY[:3], patient("x"), kinship("k", "x", "MTH", "p1")], "relationship,Observation/k,,SISTER")
    assert (rows(result, "APDM", "SREL"), said(result, "unused-decision")) == (["SISTER"], "")


@pytest.mark.parametrize("line", ["relationship,Condition/a,,AUNT", f"same,Condition/a,{A}"])
def test_a_decision_on_one_entry_leaves_the_others_with_the_family(decided, line):
    result = decided([patient(), history("a", "AUNT"), problem("a", "FH: gout"), problem("b", "FH: acne")], line)
    assert rows(result, "APMH", "SREL", "MHTERM") == [("AUNT", "Gout"), ("FAMILY MEMBER", "Acne")]
    assert rows(result, "SQAPDM", "QNAM").count("GROUPFL") == 1


def test_a_relationship_is_to_a_subject(decided):
    result = decided([*FAMILY, patient("x")], "relationship,Patient/w,Patient/x,TWIN")
    assert (rows(result, "APDM", "SREL"), "not a subject" in said(result, "unused-decision")) == (["WIFE"], True)


def test_an_apid_reaches_every_dataset(decided):
    result = decided([*FAMILY, problem("c", "Gout", "w")], "apid,RelatedPerson/r,,001-W")
    assert {apid for name in ("APDM", "APMH", "SQAPDM") for apid in rows(result, name, "APID")} == {"001-W"}


@pytest.mark.parametrize("excluded", ["RelatedPerson/r", "Patient/w"])
def test_a_person_is_excluded_with_all_their_records(decided, excluded):
    resources = [*FAMILY, problem("c", "Gout", "w"), event("e", "RelatedPerson/r")]
    result = decided(resources, f"exclude,{excluded},,,No consent")
    assert list(result.datasets) == ["TS", "DM"]
    assert {outcome(result, key) for key in ("RelatedPerson/r", "Patient/w")} == {("excluded", "by decision")}
    assert {outcome(result, key) for key in ("Condition/c", "AdverseEvent/e")} == {("excluded", "person excluded")}
    assert "No consent" in result.ledger.query("resource == 'Patient/w'")["detail"].item()


def test_one_record_is_excluded_by_itself(decided):
    resources = [
        *FAMILY,
        problem("c", "Gout", "w"),
        problem("d", "Asthma", "w"),
        history("a", "NMTH", "Stroke"),
        history("b", "NMTH", "Acne"),
    ]
    assert rows(decided(resources, "exclude,Condition/c", f"exclude,{A}"), "APMH", "MHTERM") == ["Acne", "Asthma"]


def test_an_excluded_subject_leaves_with_their_relatives_and_is_no_ones_relative(decided):
    resources = [patient(), chart("p2", "r"), related("r", "SIS"), history("a", "MTH", "Gout", of="p2")]
    result = decided(resources, "exclude,Patient/p2")
    assert (list(result.datasets), rows(result, "DM", "SUBJID")) == (["TS", "DM"], ["p1"])


def test_excluding_an_infant_keeps_its_mother(decided):
    resources = [study(), chart("p1", "r"), enrolled(), patient("b"), related("r", "NMTH", of="b")]
    for excluded in ("Patient/b", "RelatedPerson/r"):
        result = decided(resources, f"exclude,{excluded}")
        assert (list(result.datasets), outcome(result, "RelatedPerson/r")[0]) == (["TS", "DM"], "excluded")


@pytest.mark.parametrize(
    ("line", "why"),
    [
        (f"same,{A},RelatedPerson/gone", "not in the input"),
        ("exclude,Condition/gone", "not in the input"),
        (f"same,{A},Condition/c", "not of a person"),
        ("apid,Patient/p1,,X1", "to a subject"),
        ("apid,FamilyMemberHistory/void,,X1", "excluded or rejected"),
    ],
)
def test_a_decision_that_matches_nothing_is_a_warning(decided, line, why):
    result = decided([*MOTHERS, problem("c", "Gout"), history("void", "SIS", status="entered-in-error")], line)
    assert why in said(result, "unused-decision")
    assert (result.exit_status, len(result.datasets["APDM"])) == (0, 2)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([f"same,{A},{B}", f"different,{B},{A}"], "row 2 and row 3 contradict"),
        ([f"same,{A},Patient/x", f"same,{B},Patient/x", f"different,{A},{B}"], "row 2 and row 4 contradict"),
        ([f"relationship,{A},,AUNT", f"relationship,{A},Patient/p1,SISTER"], "two values"),
        ([f"apid,{A},,X", f"apid,{B},,X"], "two people the APID X"),
        ([f"same,{A},{B}", f"apid,{A},,X", f"apid,{B},,Y"], "one person two APIDs"),
        ([f"apid,{A},,S-p1"], "someone else's"),
        ([f"merge,{A},{B}"], "row 2: the action must be one of"),
        ([f"same,{A}"], "row 2: same needs a second record"),
        ([f"relationship,{A}"], "row 2: relationship needs a value"),
    ],
)
def test_a_wrong_table_is_a_configuration_error(decided, lines, message):
    with pytest.raises(ConfigError, match=message):
        decided(MOTHERS, *lines)


def test_records_that_share_an_id_are_named_by_patient_and_site(tmp_path):
    sources = [write(tmp_path / site / "in.ndjson", ndjson(MOTHERS)) for site in ("north", "south")]
    sites = {source.parent.name: str(source.parent) for source in sources}
    review = convert(sources, sites=sites).write(tmp_path / "out") / "audit/review.csv"
    north, south = read_csv(review)
    assert north["resource"] == f"{A} of Patient/p1 at north"
    with (tmp_path / "decisions.csv").open("w") as file:
        csv.writer(file).writerows([north, (north | {"action": "same"}).values(), south.values(), ["exclude", A]])
    result = convert(sources, sites=sites, tables={"decisions": tmp_path / "decisions.csv"})
    assert rows(result, "APDM", "RSUBJID") == ["S-north-p1", "S-south-p1", "S-south-p1"]
    assert "several records have" in said(result, "unused-decision")
