"""Who is written: [[associated]], the cutoff and consent."""

import re

import pytest

import converter
from converter.errors import ConfigError
from tests.support.fhir import (
    called,
    chart,
    coded,
    enrolled,
    extension,
    group,
    history,
    kinship,
    number,
    observation,
    patient,
    problem,
    ref,
    related,
    resource,
    study,
)
from tests.support.running import cli, convert, outcome, read_csv, rows, said

SUBJECT = [study(), patient(), enrolled(start="2024-03-15")]
WIFE = [related("rw", "WIFE"), chart("w", "rw"), problem("cw", "Asthma", of="w")]
RESEARCH = coded("http://terminology.hl7.org/CodeSystem/consentscope", "research")
PARTNERS_CHILD = {"relationships": "CHILD", "through": "SIGNIFICANT OTHER", "srel": "CHILD OF PARTNER"}


def terms(result):
    return sorted(result.datasets["APDM"]["SREL"]) if "APDM" in result.datasets else []


def conditions(result):
    return sorted(result.datasets["APMH"]["MHTERM"]) if "APMH" in result.datasets else []


def child(id, born, role="SON", of="p1"):
    own = chart(id, f"r{id}", gender="male", birthDate=born)
    return [related(f"r{id}", role, of=of), {k: v for k, v in own.items() if v}, problem(f"c{id}", "Eczema", of=id)]


def consent(id, whose="w", status="active", day="2024-04-01", **more):
    stated = {"scope": RESEARCH, "patient": ref(f"Patient/{whose}"), "dateTime": day} | more
    return resource("Consent", id, status=status, **{name: value for name, value in stated.items() if value})


@pytest.mark.parametrize(
    ("wanted", "settings", "written"),
    [
        ("CHILD", {}, ["DAUGHTER, STEP", "SON, BIOLOGICAL"]),
        ("daughter", {"terms": "cdisc"}, ["CHILD"]),
        ("SIGNIFICANT OTHER", {}, ["WIFE"]),
        ("SPOUSE, FORMER", {}, ["SPOUSE, FORMER"]),
        ("MOTHER, BIOLOGICAL", {}, []),
        ("MOTHER, BIOLOGICAL", {"assume_biological": True}, ["MOTHER, BIOLOGICAL"]),
    ],
)
def test_a_term_covers_its_kinds(wanted, settings, written):
    family = [related(code, code) for code in ("SON", "STPDAU", "WIFE", "FMRSPS", "ECON")]
    result = convert(
        [*SUBJECT, *family, history("f", "MTH", "Gout")], associated=[{"relationships": wanted}], relationships=settings
    )
    assert terms(result) == written
    assert bool(said(result, "entry-covers-nobody")) == (not written)
    assert outcome(result, "RelatedPerson/ECON") == ("excluded", "relationship not wanted")


def test_a_studys_own_term_is_known_and_an_unknown_one_is_refused(tmp_path):
    (tmp_path / "own.csv").write_text('text,term\nau pair,"CAREGIVER, PAID"\n')
    people = [*SUBJECT, related("r", {"text": "au pair"}), *WIFE]
    for wanted in ("CAREGIVER, PAID", "CAREGIVER"):
        result = convert(people, associated=[{"relationships": wanted}], tables={"relationships": tmp_path / "own.csv"})
        assert terms(result) == ["CAREGIVER, PAID"]
    with pytest.raises(ConfigError, match=r"associated\.relationships.*CHILDS is no SREL term. The nearest is CHILD\."):
        converter.convert(tmp_path / "absent", {"associated": [{"relationships": "CHILDS"}]})


@pytest.mark.parametrize(
    ("born", "is_written", "is_in_doubt"),
    [("2024-03-14", False, False), ("2024-03-15", True, False), ("2024-02", False, False), ("2024-04", True, False)]
    + [(born, True, True) for born in ("2024-03", "2024", None)],
)
def test_born_in_study_keeps_with_a_warning_whom_the_dates_cannot_place(born, is_written, is_in_doubt):
    result = convert([*SUBJECT, *child("b", born)], associated=[{"born_in_study": True}])
    assert (bool(terms(result)), bool(said(result, "birth-in-doubt"))) == (is_written, is_in_doubt)
    if not is_written:
        assert outcome(result, "Patient/b") == outcome(result, "Condition/cb") == ("excluded", "born before the study")


def test_the_cutoff_leaves_out_subjects_and_relatives_who_are_born_after_it():
    people = [patient(), *child("a", "2024"), *child("b", "2024-07")]
    result = convert(people, cutoff="2024-06-30", output={"subject_domains": ["MH"]})
    assert len(result.datasets["DM"]) == 2
    assert terms(result) == []
    for key in ("Patient/b", "RelatedPerson/rb", "Condition/cb"):
        assert outcome(result, key) == ("excluded", "born after the cutoff")
    assert [step[2:] for step in result._conversion.attrition if step.who == "subjects"] == [(3, 0), (3, 0), (2, 1)]


INFANT = [patient("b", birthDate="2024-11-12"), problem("cb", "Cleft palate", of="b")]
CHART_OF_W = extension("familymemberhistory-patient-record", valueReference=ref("Patient/w"))
WAYS = {
    "in the partner's chart": [
        related("x", "DAU", of="w", identifier=number("7")),
        INFANT[0] | {"identifier": number("7")},
    ],
    "in the infant's history": [history("x", "NMTH", of="b", extension=[CHART_OF_W]), INFANT[0]],
    "by a Person": [
        related("x", "MTH", of="b"),
        resource("Person", "y", link=[{"target": ref("Patient/w")}, {"target": ref("RelatedPerson/x")}]),
        INFANT[0],
    ],
    "observed": [kinship("x", "b", "DAU", "w"), INFANT[0]],
    "observed the other way": [kinship("x", "w", "MTH", "b"), INFANT[0]],
}


@pytest.mark.parametrize("way", WAYS)
def test_a_partners_child_is_reached_and_the_partner_is_not_written(way):
    people = [*SUBJECT, *WIFE, *WAYS[way], INFANT[1], related("m", "MTH", of="w")]
    result = convert(people, associated=[PARTNERS_CHILD], output={"formats": ["xpt", "ped"]})
    assert rows(result, "APDM", "RSUBJID", "SREL", "BRTHDTC") == [("S-001", "CHILD OF PARTNER", "2024-11-12")]
    assert conditions(result) == ["Cleft palate"]
    assert outcome(result, "Condition/cw") == ("excluded", "relationship not wanted")
    assert outcome(result, f"{WAYS[way][0]['resourceType']}/x")[0] == "converted"


def test_the_subjects_own_word_for_a_child_goes_before_srel_and_a_partner_may_be_a_subject():
    own = [*SUBJECT, *WIFE, *child("b", "2024-11-12"), kinship("x", "b", "SON", "w")]
    assert terms(convert(own, associated=[PARTNERS_CHILD])) == ["SON, BIOLOGICAL"]
    both = [*SUBJECT, *WIFE, enrolled("w", "002"), *child("b", "2024-11-12", of="w")]
    result = convert(both, associated=[PARTNERS_CHILD])
    assert rows(result, "APRELSUB", "RSUBJID", "SREL") == [("S-001", "CHILD OF PARTNER"), ("S-002", "SON, BIOLOGICAL")]


def test_a_refusal_leaves_out_those_who_are_reached_only_through_that_person():
    people = [*SUBJECT, *WIFE, *child("b", "2024-11-12", of="w"), consent("k", status="rejected")]
    result = convert(people, associated=[PARTNERS_CHILD], consent="unless refused")
    assert terms(result) == []
    assert outcome(result, "Condition/cb") == ("excluded", "consent refused")
    assert "reached through a relative who refused" in said(
        convert(people, associated=[PARTNERS_CHILD]), "consent-refused"
    )


@pytest.mark.parametrize(("row", "written"), [('relationship,,"CHILD, STEP"', ["CHILD, STEP"]), ("exclude,,", [])])
def test_a_decision_holds_for_a_relatives_relative(tmp_path, row, written):
    (tmp_path / "d.csv").write_text(f"resource,action,other,value\nPatient/b,{row}\n")
    people = [*SUBJECT, *WIFE, *child("b", "2024-11-12", of="w")]
    result = convert(people, associated=[PARTNERS_CHILD], tables={"decisions": tmp_path / "d.csv"})
    assert terms(result) == written
    assert [step.left_out for step in result._conversion.attrition if "decision" in step.step] == (
        [] if written else [1]
    )


def test_born_in_study_takes_the_start_from_the_sponsors_dm(tmp_path):
    (tmp_path / "dm.csv").write_text("STUDYID,DOMAIN,USUBJID,SUBJID,RFSTDTC\nS,DM,S-001,001,2024-06-01\n")
    people = [*SUBJECT, *child("a", "2024-05-31"), *child("b", "2024-06-01")]
    result = convert(people, associated=[{"born_in_study": True}], sponsor={"dm": tmp_path / "dm.csv"})
    assert list(result.datasets["APDM"]["BRTHDTC"]) == ["2024-06-01"]


def test_the_subjects_record_in_a_chart_that_is_left_out_goes_with_it():
    mother = related("m", "MTH", of="b", identifier=number("7"))
    result = convert([study(), patient(identifier=number("7")), enrolled(), *INFANT, mother], cutoff="2024-06-30")
    assert (terms(result), len(result.datasets["DM"])) == ([], 1)
    assert outcome(result, "RelatedPerson/m") == outcome(result, "Patient/b") == ("excluded", "born after the cutoff")


R5 = {"scope": None, "patient": None, "day": None, "subject": ref("Patient/w"), "category": [RESEARCH]}
STU3 = {"scope": None, "purpose": [{"code": "HRESCH"}]}
NO = consent("no", provision={"type": "deny"})


@pytest.mark.parametrize(
    ("consents", "reason"),
    [
        ([consent("k")], None),
        ([], "no consent"),
        ([consent("k", status="draft", provision={"type": "deny"})], "no consent"),
        ([consent("k", status="entered-in-error")], "no consent"),
        ([consent("k", status="rejected", scope=coded("s", "treatment"))], "no consent"),
        ([consent("k", status="inactive")], "consent refused"),
        ([NO, consent("k", day="2024-04-02")], None),
        ([NO, consent("k", day="2024-04")], "consent refused"),
        ([NO, consent("k", day=None)], "consent refused"),
        ([consent("k", day="2024-01-01"), NO | {"dateTime": "2025-02-01"}], "consent refused"),
        ([consent("k", **R5, decision="permit")], None),
        ([consent("k", **R5, decision="deny")], "consent refused"),
        ([consent("k", **STU3, policyRule="http://hl7.org/fhir/ConsentPolicy/opt-out")], "consent refused"),
        ([consent("k", **STU3, **{"except": [{"type": "deny"}]})], "consent refused"),
        (
            [
                consent("k", "old", "rejected"),
                patient("old", link=[{"other": ref("Patient/w"), "type": "replaced-by"}]),
            ],
            "consent refused",
        ),
    ],
)
def test_consent_required(consents, reason):
    result = convert([*SUBJECT, *WIFE, *consents], consent="required", cutoff="2024-12-31")
    assert terms(result) == ([] if reason else ["WIFE"])
    assert outcome(result, "Condition/cw") == (("excluded", reason) if reason else ("converted", ""))


@pytest.mark.parametrize(
    ("setting", "warned"), [("warn", ["An associated", "A subject"]), ("unless refused", ["A subject"])]
)
def test_a_refusal_of_someone_who_is_written_is_a_warning(setting, warned):
    result = convert([*SUBJECT, *WIFE, NO, consent("k", "p1", "rejected")], consent=setting)
    assert [who for who in ("An associated", "A subject") if who in said(result, "consent-refused")] == warned


def test_the_family_history_of_someone_who_refused_stays_without_their_chart():
    result = convert(
        [*SUBJECT, *WIFE, NO, history("f", "WIFE", "Gout", extension=[CHART_OF_W])], consent="unless refused"
    )
    assert (conditions(result), rows(result, "APDM", "SREL", "BRTHDTC")) == (["Gout"], [("WIFE", "")])
    assert outcome(result, "Patient/w") == ("excluded", "consent refused")


def test_a_pool_loses_those_who_are_left_out_and_goes_with_the_last():
    pools = [group("mixed", "Patient/w", "Patient/b"), group("adults", "Patient/w")]
    tests = [
        observation(name, "Patient/p1", "718-7", focus=[ref(f"Group/{name}")], valueString="Low")
        for name in ("mixed", "adults")
    ]
    result = convert([*SUBJECT, *WIFE, *child("b", "2020"), *pools, *tests], associated=[{"relationships": "CHILD"}])
    assert list(result.datasets["POOLDEF"]["APID"]) == list(result.datasets["APDM"]["APID"])
    assert outcome(result, "Observation/mixed")[0] == "converted"
    assert outcome(result, "Observation/adults") == ("excluded", "relationship not wanted")


def test_someone_who_is_left_out_is_named_nowhere_but_in_the_ledger_and_is_still_redacted(tmp_path):
    name = called("Zelda Quirinus")
    wife = [
        related("gone1", "WIFE"),
        chart("gone2", "gone1", name=name),
        related("gone3", "SIS", name=name),
        related("gone4"),
    ]
    people = [*SUBJECT, *wife, *child("b", "2020"), problem("c", "Bitten by Zelda Quirinus", of="b")]
    result = convert(people, associated=[{"relationships": "CHILD"}], output={"formats": ["xpt", "ped"]})
    assert len(conditions(result)) == 2
    result.write(tmp_path / "out")
    files = {path.name: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")}
    assert [file for file, content in files.items() if b"/gone" in content] == ["ledger.csv"]
    assert not any(b"Quirinus" in content for content in files.values())
    assert "No [[associated]] entry covers" in cli("explain", tmp_path / "out", "Patient/gone2").said


def test_attrition_counts_down_to_dm_and_apdm(tmp_path):
    family = [*WIFE, *child("a", "2020"), *child("b", "2024-05"), *child("c", "2025"), *child("d", "2024-05")]
    result = convert(
        [*SUBJECT, *family, consent("k", "d", "rejected")],
        cutoff="2024-12-31",
        consent="unless refused",
        associated=[{"relationships": "CHILD", "born_in_study": True}],
    )
    expected = [(6, 0), (1, 5), (1, 0), (5, 0), (4, 1), (3, 1), (2, 1), (1, 1)]
    table = read_csv(result.write(tmp_path) / "audit/attrition.csv")
    assert [(int(step["count"]), int(step["left_out"])) for step in table] == expected
    diagram = (tmp_path / "report.html").read_text().partition('id="attrition"')[2].partition("</section>")[0]
    assert re.findall(r"<b>(\d+)</b>", diagram) == [step["count"] for step in table]
    assert re.findall(r"(\d+) left out", diagram) == ["5", "0", "1", "1", "1", "1"]
    assert len(result.datasets["DM"]) == len(result.datasets["APDM"]) == 1


@pytest.mark.parametrize(("inner", "written"), [("permit", ["WIFE"]), ("deny", [])])
def test_a_denial_that_lists_what_it_permits_is_a_consent_with_a_warning(inner, written):
    signed = consent("k", provision={"type": "deny", "provision": [{"type": "deny"}, {"type": inner}]})
    result = convert([*SUBJECT, *WIFE, signed], consent="required")
    assert terms(result) == written
    assert bool(said(result, "consent-in-part")) == bool(written)


def test_a_refusal_in_between_goes_before_a_missing_consent():
    infant = child("b", "2024-05-01", of="w")
    result = convert(
        [*SUBJECT, *WIFE, *infant, consent("k", status="rejected")], associated=[PARTNERS_CHILD], consent="required"
    )
    assert outcome(result, "Patient/b") == ("excluded", "consent refused")


@pytest.mark.parametrize(
    ("person", "is_told"),
    [
        (related("r", gender="male"), True),
        (related("r", "CHILD"), True),
        (related("r", "DAUC"), False),
        (problem("c", "Family history of gout"), False),
    ],
)
def test_someone_who_may_be_wanted_is_not_left_out_in_silence(person, is_told):
    result = convert([*SUBJECT, person], associated=[{"relationships": "SON"}])
    assert terms(result) == []
    assert bool(said(result, "relationship-too-general")) == is_told
