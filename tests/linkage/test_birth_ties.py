"""An infant is tied to its mother by an Encounter, by a name and a delivery, or by a registry's list."""

import json

import pytest

from converter import ConfigError
from converter.index.inventory import Inventory
from tests.linkage.test_infants import BABY, BORN, links
from tests.support.fhir import (
    US_CORE,
    called,
    chart,
    coded,
    enrolled,
    extension,
    group,
    history,
    number,
    patient,
    problem,
    ref,
    related,
    resource,
    role,
    study,
)
from tests.support.running import contents, convert, outcome, questions, rows, said, write

ANN = called("Ann Lee")
MOTHER = patient(name=ANN, identifier=number("K4471902"))
NAMED = related("m", "MTH", of="b", name=ANN)
HERS, ASKED = [("S-001", "CHILD, BIOLOGICAL")], [("Patient/b", "Patient/p1")]
PARTNERS_CHILD = [
    {"relationships": ["SPOUSE"]},
    {"relationships": ["CHILD"], "through": ["SPOUSE"], "srel": "CHILD OF PARTNER"},
]


def stay(id, of, start="2024-05-05", end="2024-05-09", part_of=None, **more):
    period = {name: day for name, day in (("start", start), ("end", end)) if day}
    elements = {"status": "finished", "subject": ref(f"Patient/{of}")} | ({"period": period} if period else {})
    whole = {"partOf": ref(f"Encounter/{part_of}")} if part_of else {}
    return resource("Encounter", id, **elements | whole | more)


def delivery(of="p1", day=BORN, **more):
    when = {"onsetDateTime": day} if day else {}
    return problem(f"d-{of}", coded("http://hl7.org/fhir/sid/icd-10-cm", "Z37.0"), of, **when | more)


def stays(of="p1", **hers):
    return [stay("e1", of, **hers), stay("e2", "b", BORN, part_of="e1")]


def run(resources, subject="p1", **config):
    return convert([study(), enrolled(subject, start="2023-01-01"), *resources], **config)


def tied(result):
    return rows(result, "APDM", "RSUBJID", "SREL")


@pytest.fixture
def decisions(tmp_path):
    def table(*lines):
        return {"decisions": write(tmp_path / "d.csv", "\n".join(["action,resource,other,value", *lines]))}

    return table


@pytest.mark.parametrize(
    ("hers", "expected", "asked"),
    [
        ({}, HERS, []),
        ({"end": None}, HERS, []),
        ({"start": "2015-01-01", "end": None}, [], []),
        ({"start": "2024-05-07T02:00:00Z"}, [], ASKED),
        ({"start": "2024-05", "end": "2024-05"}, [], ASKED),
        ({"start": None, "end": None}, [], ASKED),
        ({"start": "2024-06-01", "end": "2024-06-03"}, [], []),
        ({"status": "entered-in-error"}, [], []),
        ({"status": "cancelled"}, [], []),
    ],
)
def test_the_birth_must_lie_within_her_encounter(hers, expected, asked):
    result = run([MOTHER, BABY, *stays(**hers)])
    assert (tied(result), questions(result)) == (expected, asked)


def test_the_infants_encounter_is_entered_in_error_in_a_later_version():
    hers, its = stays()
    later = its | {"status": "entered-in-error", "meta": {"versionId": "2"}}
    assert tied(run([MOTHER, BABY, hers, its | {"meta": {"versionId": "1"}}, later])) == []


@pytest.mark.parametrize("wrong", [{"gender": "male"}, {"birthDate": "2020-01-01"}])
def test_one_who_cannot_be_the_mother_is_a_question(wrong):
    result = run([MOTHER | wrong, BABY, *stays()])
    assert (tied(result), questions(result)) == ([], ASKED)


@pytest.mark.parametrize(
    ("evidence", "method", "words"),
    [
        (stays, "ENCOUNTER", "a birth within Encounter/e1"),
        (lambda of: [NAMED, delivery(of)], "NAME AND DELIVERY", "d-"),
    ],
)
def test_each_method_in_each_kind_of_study(evidence, method, words):
    only_dm = {"output": {"domains": ["SC"]}}
    assert links([MOTHER, BABY, *evidence("p1")], **only_dm) == [(0, 1, BORN, method, False)]
    for subject, srel in (("p1", "CHILD, BIOLOGICAL"), ("b", "MOTHER, BIOLOGICAL")):
        result = run([MOTHER, BABY, *evidence("p1")], subject)
        assert (tied(result), questions(result)) == ([("S-001", srel)], [])
        assert words in " ".join(result.trace["evidence"])

    couple = [patient(gender="male"), related("r", "WIFE"), chart("w", "r", name=ANN), BABY, *evidence("w")]
    assert tied(run(couple, associated=PARTNERS_CHILD)) == [("S-001", "CHILD OF PARTNER"), ("S-001", "WIFE")]
    assert links(couple, associated=PARTNERS_CHILD) == [(1, 2, BORN, method, False)]


def test_an_infant_subject_stays_when_its_mother_is_left_out(decisions):
    excluded = run([MOTHER, BABY, *stays()], "b", tables=decisions("exclude,Patient/p1,,"))
    refused = run([MOTHER, BABY, *stays()], "b", consent="required")
    for result in (excluded, refused):
        assert (rows(result, "DM", "BRTHDTC"), tied(result)) == ([BORN], [])


@pytest.mark.parametrize(
    ("hers", "named", "expected", "asked"),
    [
        (called("Ánn Marie LEE"), [{"text": "lee, marie ann"}], HERS, []),
        ([*called("Ann Orr"), {"use": "maiden", "family": "Lee"}], ANN, HERS, []),
        ([*called("Ann Orr"), ANN[0] | {"use": "old"}], ANN, HERS, []),
        (called("Ann Marie Lee"), ANN, [], ASKED),
        ([{"family": "Lee"}], [{"family": "Lee"}], [], []),
        (called("Bea Lee"), ANN, [], []),
    ],
)
def test_names(hers, named, expected, asked):
    result = run([patient(name=hers), BABY, NAMED | {"name": named}, delivery()])
    assert (tied(result), questions(result)) == (expected, asked)


@pytest.mark.parametrize("patient_contacts", [False, True])
def test_a_contact_names_the_mother(patient_contacts):
    baby = BABY | {"contact": [{"relationship": [role("MTH")], "name": ANN[0]}]}
    assert tied(run([MOTHER, baby, delivery()], relationships={"patient_contacts": patient_contacts})) == HERS


@pytest.mark.parametrize(
    ("more", "expected", "asked"),
    [
        ([delivery(day="2024-05-09")], HERS, []),
        ([delivery(day="2024-05-10")], [], ASKED),
        ([delivery(day=None, encounter=ref("Encounter/e1")), stay("e1", "p1")], HERS, []),
        ([delivery(), patient("x", name=ANN)], HERS, []),
        ([delivery(), patient("x", name=ANN), delivery("x")], [], ASKED),
        ([delivery(), patient("x", name=ANN), delivery("x", "2024-05")], [], ASKED),
        ([patient("x", name=ANN), delivery("x")], [], []),
    ],
)
def test_exactly_one_woman_of_that_name_gave_birth_then(more, expected, asked):
    result = run([MOTHER, BABY, NAMED, *more])
    assert (tied(result), questions(result)) == (expected, asked)


def test_a_birth_date_rules_a_namesake_out_and_leaves_no_question():
    namesake = [patient("x", name=ANN, birthDate="1985-01-01"), delivery("x")]
    result = run([MOTHER, BABY, NAMED | {"birthDate": "1980-04-02"}, delivery(), *namesake])
    assert (tied(result), questions(result)) == (HERS, [])


@pytest.mark.parametrize("evidence", [[delivery()], stays()])
def test_a_gestational_mothers_infant_is_not_biological(evidence):
    assert tied(run([MOTHER, BABY, related("m", "GESTM", of="b", name=ANN), *evidence])) == [("S-001", "CHILD")]


@pytest.mark.parametrize(
    "against",
    [
        [related("m", "MTH", of="b", name=called("Bea Orr"))],
        [related("m", "NMTH", of="b"), chart("x", "m")],
        [related("m", "MTH", of="b", name=called("Bea Lee")), patient("x", name=called("Bea Lee")), delivery("x")],
    ],
)
def test_evidence_that_conflicts_is_a_question(against):
    result = run([MOTHER, BABY, *stays(), *against])
    assert (tied(result), questions(result)) == ([], ASKED)


@pytest.mark.parametrize(
    ("answer", "expected"),
    [('relationship,Patient/b,Patient/p1,"CHILD, BIOLOGICAL"', HERS), ("not-mother,Patient/b,Patient/p1,", [])],
)
def test_an_answer_closes_the_question(decisions, answer, expected):
    family = [MOTHER, BABY, NAMED | {"birthDate": "1980-04-02"}]
    assert questions(run(family)) == ASKED
    result = run(family, tables=decisions(answer))
    assert (tied(result), questions(result), said(result, "unused-decision")) == (expected, [], "")


def test_two_natural_mothers_until_a_decision_denies_one(decisions):
    family = [chart("p1", "m1"), chart("x", "m2"), BABY, related("m1", "NMTH", of="b"), related("m2", "NMTH", of="b")]
    assert links(family) == []
    assert questions(run(family)) == [*ASKED, ("Patient/b", "Patient/x")]
    result = run(family, tables=decisions("not-mother,Patient/b,Patient/p1,"))
    assert (tied(result), questions(result)) == ([], [])


def test_a_mother_and_an_infant_who_are_decided_to_be_two_people_are_still_tied(decisions):
    table = decisions("different,Patient/b,Patient/p1,")
    for family in ([MOTHER, BABY, *stays()], [chart("p1", "m"), BABY, related("m", "NMTH", of="b")]):
        assert tied(run(family, tables=table)) == HERS


def test_a_link_that_is_not_active():
    result = run([MOTHER, BABY, NAMED | {"active": False}, delivery(), related("h", "HUSB", active=False)])
    assert (tied(result), questions(result)) == ([("S-001", "HUSBAND")], [])
    assert outcome(result, "RelatedPerson/m") == ("excluded", "link not active")


def test_only_what_can_tie_them_is_read(monkeypatch):
    read, fetch = set(), Inventory._fetch

    def noting(self, *arguments):
        found = fetch(self, *arguments)
        read.update(one.key for one in found)
        return found

    monkeypatch.setattr(Inventory, "_fetch", noting)
    stranger = [patient("x"), delivery("x"), stay("x1", "x"), stay("x2", "x", part_of="x1")]
    everyone = [MOTHER, BABY, NAMED, delivery(), *stays(), *stranger]
    result = run(everyone, associated=[{"relationships": ["SPOUSE"]}])
    assert (read, questions(result)) == (set(), [])
    run(everyone)
    assert read == {"Condition/d-p1", "Encounter/e1", "Encounter/e2"}


def test_a_registrys_list_by_identifiers(decisions, tmp_path):
    system = number("")[0]["system"]
    twice = [
        patient(id, identifier=number("K2222222"), name=called(name))
        for id, name in (("x", "Eva Orr"), ("y", "Ida Poe"))
    ]
    wife = chart("w", "r", identifier=number("K4471902"))
    family = [patient(gender="male"), related("r", "WIFE"), wife, BABY | {"identifier": number("K8830157")}, *twice]
    table = decisions(
        *(f"relationship,{system}|{one},{system}|K4471902,CHILD" for one in ("K8830157", "K2222222", "K9999999"))
    )
    result = run(family, associated=PARTNERS_CHILD, tables=table)
    assert links(family, associated=PARTNERS_CHILD, tables=table) == [(1, 2, BORN, "DECISION", False)]
    assert "several people have" in said(result, "unused-decision")
    assert "no person in the input has" in said(result, "unused-decision")
    written = b"".join(contents(result.write(tmp_path / "out")).values())
    assert not any(value in written for value in (b"K8830157", b"K2222222", b"K9999999", b"K4471902"))


def test_an_error_shows_no_record_number(decisions):
    with pytest.raises(ConfigError, match="contradict") as error:
        run([MOTHER], tables=decisions("relationship,a|K123456,a|K7,CHILD", "relationship,a|K123456,a|K7,NIECE"))
    assert "K123456" not in str(error.value)


def test_a_natural_mother_who_is_male_at_birth():
    male = {"extension": [extension(US_CORE + "birthsex", valueCode="M")]}
    in_history = history("h", "NMTH", "Gout", sex=coded("http://hl7.org/fhir/administrative-gender", "male"))
    for family in ([patient(), in_history], [chart("p1", "m", **male), BABY, related("m", "NMTH", of="b")]):
        assert "male at birth" in said(run(family), "impossible-value")


def test_patients_whom_nothing_that_is_read_ties():
    pointing = patient("f", extension=[extension("http://example.org/mother", valueReference=ref("Patient/p1"))])
    known = [related("r", "WIFE"), chart("w", "r"), group("couple", "Patient/p1", "Patient/w")]
    result = run([patient(), pointing, BABY, group("home", "Patient/p1", "Patient/b"), *known])
    assert sorted(result.findings.query("rule == 'untied-patient'")["where"]) == ["Group/home", "Patient/f"]


@pytest.mark.parametrize(
    ("hers", "named", "with_birth_date", "without"),
    [
        ("Ines Marie Harwick", "Ines M Harwick", "tie", "ask"),
        ("Ines M. Harwick", "Ines Marie Harwick", "tie", "ask"),
        ("Ines Marie Luise Harwick", "Ines Harwick", "tie", "ask"),
        ("Ines Harwick", "Ines M Harwick", "tie", "ask"),
        ("Ines Marie Harwick", "Ines L Harwick", "", ""),
        ("Ines Marie Harwick", "Marie Harwick", "ask", "ask"),
        ("Ines Marie Harwick", "I Marie Harwick", "ask", "ask"),
        ("Ines Harwick-Orr", "Ines Harwick", "ask", "ask"),
        ("Ines Harwick-Orr", "Ines Harwick Orr", "tie", "tie"),
        ("Anne-Marie Orr", "Annemarie Orr", "tie", "tie"),
        ("Ines O\u2019Hara", "Ines OHara", "tie", "tie"),
    ],
)
def test_forms_of_a_name(hers, named, with_birth_date, without):
    expected = {"tie": (HERS, []), "ask": ([], ASKED), "": ([], [])}
    for born, verdict in (("1990-02-03", with_birth_date), ("1990-02", without)):
        mother = patient(name=called(hers), birthDate="1990-02-03")
        result = run([mother, BABY, NAMED | {"name": called(named), "birthDate": born}, delivery()])
        assert (tied(result), questions(result)) == expected[verdict]


def test_an_initial_that_fits_two_women_ties_neither():
    women = [
        patient(id, name=called(f"Ann {middle} Lee"), birthDate="1990-02-03")
        for id, middle in (("p1", "Kim"), ("x", "Kay"))
    ]
    named = NAMED | {"name": called("Ann K Lee"), "birthDate": "1990-02-03"}
    result = run([*women, BABY, named, delivery(), delivery("x")])
    assert (tied(result), questions(result)) == ([], ASKED)


@pytest.mark.parametrize(
    ("above", "expected", "asked"),
    [
        ([stay("e0", "p1")], HERS, []),
        ([stay("e0", "p1", None, None, "top"), stay("top", "p1")], HERS, []),
        ([stay("e0", "p1", "2024-06-01", "2024-06-03")], [], []),
        ([stay("e0", "x"), patient("x")], [], ASKED),
        ([stay("e0", "p1", status="entered-in-error")], [], ASKED),
        ([stay("e0", "p1", None, None, "e1")], [], ASKED),
    ],
)
def test_her_undated_encounter_is_part_of_her_stay(above, expected, asked):
    result = run([MOTHER, BABY, *stays(start=None, end=None, part_of="e0"), *above])
    assert (tied(result), questions(result)) == (expected, asked)


@pytest.mark.parametrize(
    ("kind", "config", "warned"),
    [
        ("document", {}, ["Patient/b"]),
        ("document", {"associated": [{"relationships": ["SPOUSE"]}]}, []),
        ("collection", {}, []),
        ("searchset", {}, []),
    ],
)
@pytest.mark.parametrize("is_nested", [False, True])
def test_an_infant_in_a_subjects_document(tmp_path, kind, config, warned, is_nested):
    def bundle(kind, *resources):
        return {"resourceType": "Bundle", "type": kind, "entry": [{"resource": one} for one in resources]}

    parts = [study(), enrolled(), MOTHER, bundle(kind, MOTHER, BABY), bundle("document", patient("y", birthDate=BORN))]
    parts.append(patient("z", birthDate=BORN))
    lines = [bundle("collection", *parts)] if is_nested else parts
    result = convert(write(tmp_path / "in.ndjson", "\n".join(map(json.dumps, lines))), **config)
    assert (list(result.findings.query("rule == 'untied-patient'")["where"]), tied(result)) == (warned, [])


@pytest.mark.parametrize(
    ("kin", "chart_shows", "births", "is_warned"),
    [("NPRN", [delivery()], 1, False), ("NPRN", [], 0, True), ("NFTH", [delivery()], 0, False), ("NFTH", [], 0, False)],
)
def test_a_parent_with_no_gender(kin, chart_shows, births, is_warned):
    parent = {name: value for name, value in chart("p1", "r").items() if name != "gender"}
    family, config = [parent, BABY, related("r", kin, of="b"), *chart_shows], {"analysis": {"pregnancies": True}}
    assert len(links(family, **config)) == births
    assert bool(said(run(family, **config), "parent-sex-missing")) == is_warned
    assert not said(run(family), "parent-sex-missing")


@pytest.mark.parametrize(
    ("profile", "more", "is_dead"),
    [
        ("Patient-decedent-fetus", {}, True),
        ("Patient-decedent-fetus-vr|1.0.0", {}, True),
        ("Patient-decedent-fetus", {"deceasedBoolean": False}, False),
        ("Patient-child-vr", {}, False),
    ],
)
def test_a_profile_marks_a_fetal_death(profile, more, is_dead):
    fetus = BABY | {"meta": {"profile": [f"http://hl7.org/fhir/us/bfdr/StructureDefinition/{profile}"]}} | more
    assert links([MOTHER, fetus, *stays()]) == [(0, 1, BORN, "ENCOUNTER", is_dead)]


@pytest.mark.parametrize("domains", [["RP"], ["RP", "MH"]])
def test_a_delivery_that_was_read_for_linking_warns_only_of_the_rows_that_are_written(domains):
    result = run([MOTHER, BABY, NAMED, delivery()], output={"subject_domains": domains})
    assert (tied(result), rows(result, "RP", "RPSTRESC")) == (HERS, ["LIVE BIRTH"])
    assert bool(said(result, "only-a-code")) == ("MH" in domains)
