import pytest

import converter
from tests.support.fhir import enrolled, history, patient, problem, ref, related, resource, study
from tests.support.forms import FORM, ITEMS, answer, choice, entry, group, item, relative, response
from tests.support.running import cli, contents, convert, outcome, qualifiers, questions, rows, said, tables, write

QS = {"output": {"subject_domains": ["QS"]}}
GRID = """link_id,holds,relationship,term
m.gout,occurrence,"MOTHER, BIOLOGICAL",Gout
m.at,age at onset,,
m.asthma,occurrence,"mother, biological",Asthma
f.gout,occurrence,"RELATIVE, BIOLOGICAL PATERNAL",Gout
"""


@pytest.fixture
def read(tmp_path):
    def read(*resources, items=ITEMS, **config):
        return convert([patient(), *resources], **entry(tmp_path, items), **config)

    return read


def illnesses(result, *more):
    return rows(result, "APMH", "SREL", "MHTERM", *more)


def onsets(result):
    terms = {(apid, str(int(number))): term for apid, number, term in rows(result, "APMH", "APID", "MHSEQ", "MHTERM")}
    listed = rows(result, "SQAPMH", "APID", "IDVARVAL", "QNAM", "QVAL")
    return {terms[apid, number]: value for apid, number, name, value in listed if name == "ONSETAGE"}


def questionnaire(*items, **more):
    return resource("Questionnaire", "f1", **{"url": FORM, "status": "active", "item": list(items)} | more)


@pytest.mark.parametrize("config", [{}, QS, {"output": {"domains": ["MH"]}}])
def test_the_trace_and_the_ledger_point_to_the_response(read, config):
    result = read(response(relative("Mother", dx="Gout"), relative("Sister", dx="Asthma")), **config)
    traced = result.trace.query("dataset in ('APDM', 'APMH')")[["dataset", "resource", "element"]]
    assert sorted(map(tuple, traced.to_numpy().tolist())) == [
        ("APDM", "QuestionnaireResponse/q1#MTH.1", "item[0]"),
        ("APDM", "QuestionnaireResponse/q1#SIS.1", "item[1]"),
        ("APMH", "QuestionnaireResponse/q1#MTH.1", "item[0].item[1].answer[0]"),
        ("APMH", "QuestionnaireResponse/q1#SIS.1", "item[1].item[1].answer[0]"),
    ]
    assert outcome(result, "QuestionnaireResponse/q1")[0] == "converted"
    assert rows(result, "QS", "QSORRES") == []
    assert not said(result, "no-row")


def test_explain_shows_the_rows_of_a_response(read, tmp_path):
    package = read(response(relative("Mother", dx="Gout"))).write(tmp_path / "out")
    assert "Gout" in cli("explain", package, "QuestionnaireResponse/q1").said


@pytest.mark.parametrize("config", [{}, QS])
@pytest.mark.parametrize("others", [[], [relative("Son", item("job"))]])
def test_an_unmapped_answer_about_a_relative_is_never_the_subjects(read, config, others):
    nested = item("dx", answer("Gout", item("sure", "Very", text="How sure are you?")))
    first = response(group("all", item("siblings", 2), relative("Mother", nested, item("age")), *others))
    result = read(first, response(relative("Father", smokes=True), id="q2"), **config)
    assert rows(result, "QS", "QSORRES") == (["2"] if config else [])
    (message,) = result.findings.query("rule == 'form-answer-unused'")["message"]
    assert message.endswith("hold: 'smokes', 'sure'")


def test_the_group_of_a_fixed_relationship_is_not_the_subjects(read):
    mother = group("m", item("m.gout", True), item("m.asthma", False), item("m.smokes", "Daily"))
    result = read(response(group("all", item("smokes", "Never"), mother, item("f.gout", True))), items=GRID, **QS)
    assert rows(result, "QS", "QSORRES") == ["Never"]
    assert "'m.smokes'" in said(result, "form-answer-unused")


@pytest.mark.parametrize(
    "items",
    [
        [relative("Mother", dx="Gout", at=40), relative("Sister", dx="Asthma")],
        [group("all", relative("Mother", item("dx", answer("Gout", item("at", 40)))), relative("Sister", dx="Asthma"))],
        [item("rel", answer("Mother", item("dx", "Gout"), item("at", "40")), answer("Sister", item("dx", "Asthma")))],
        [
            group("g", group("who", item("rel", "Mother")), group("ill", item("dx", "Gout"), item("at", 40))),
            group("g", group("who", item("rel", "Sister")), group("ill", item("dx", "Asthma"))),
        ],
        [item("dx", answer("Gout", item("rel", "Mother"), item("at", 40)), answer("Asthma", item("rel", "Sister")))],
    ],
)
def test_the_ways_to_repeat_and_nest(read, items):
    result = read(response(*items))
    assert illnesses(result) == [("MOTHER", "Gout"), ("SISTER", "Asthma")]
    assert onsets(result) == {"Gout": "40"}
    assert not said(result, "form-answer-unused")


@pytest.mark.parametrize(
    "items",
    [
        [group("g", item("dx", "Gout"), item("rel", "Mother", "Sister"))],
        [item("dx", answer("Gout", relative("Mother"), relative("Sister")))],
    ],
)
def test_one_illness_of_several_relatives(read, items):
    assert illnesses(read(response(*items))) == [("MOTHER", "Gout"), ("SISTER", "Gout")]


@pytest.mark.parametrize(
    ("items", "link", "expected"),
    [
        ([item("dx", "Gout"), relative("Mother")], "dx", []),
        ([item("rel", "Mother", "Sister"), item("dx", "Gout", "Asthma")], "dx", []),
        ([relative("Mother", item("dx", "Gout", "Asthma"), at=40)], "at", ["Asthma", "Gout"]),
        ([relative("Mother", group("i", item("dx", "Gout")), group("i", item("at", 40)))], "at", ["Gout"]),
        ([relative("Mother", dx="Gout"), relative("Sister", at=40)], "at", ["Gout"]),
        ([relative("Mother", dx=True)], "dx", []),
        ([relative("Mother", item("age", 60, 70))], "age", []),
    ],
)
@pytest.mark.parametrize("config", [{}, QS])
def test_an_answer_that_cannot_be_placed_is_told(read, items, link, expected, config):
    result = read(response(*items), **config)
    assert f"item {link!r}" in said(result, "form-answer-unused")
    assert (rows(result, "APMH", "MHTERM"), onsets(result)) == (expected, {})


def test_a_repeat_with_no_known_relationship_is_a_person_of_its_own(read):
    listed = relative("Mother"), group("relative", item("dx", "Gout")), relative("Zorblat", dx="Asthma")
    result = read(response(*listed, group("relative", item("rel"), item("dx"))))
    assert rows(result, "APDM", "SREL") == ["MOTHER", "UNKNOWN", "UNKNOWN"]
    assert illnesses(result) == [("UNKNOWN", "Asthma"), ("UNKNOWN", "Gout")]
    assert said(result, "unknown-relationship")
    assert "Zorblat" in said(result, "unmapped-code")


@pytest.mark.parametrize(
    ("answers", "died", "expected", "rule"),
    [
        ({"died": choice("LA33-6"), "diedat": {"valueQuantity": {"value": 66}}}, "Y", {"DTHAGE": "66"}, ""),
        ({"died": "Deceased"}, "Y", {}, ""),
        ({"died": "Alive"}, "", {}, ""),
        ({"died": "Unknown"}, "", {}, ""),
        ({"died": "Perhaps"}, "", {"DTHTXT": "Perhaps"}, "kept-as-text"),
        ({"died": True, "diedat": "young"}, "Y", {"DTHTXT": "young"}, "kept-as-text"),
        ({"died": False, "diedat": "50-59"}, "", {}, "impossible-value"),
        ({"died": False, "diedat": 50}, "", {}, "impossible-value"),
        ({"age": "old"}, "", {"AGEREP": "old"}, "kept-as-text"),
    ],
)
def test_ages_and_deaths(read, answers, died, expected, rule):
    result = read(response(relative("Father", **answers)))
    assert rows(result, "APDM", "DTHFL") == [died]
    assert qualifiers(result, "SQAPDM").items() >= expected.items()
    assert [one for one in ("kept-as-text", "impossible-value") if said(result, one)] == [rule] * bool(rule)


def test_an_onset_in_words_or_in_the_questions_unit(read):
    months = group("i", item("dx", "Asthma"), item("at", 6, text="Age in months"))
    result = read(response(relative("Son", months, group("i", item("dx", "Gout"), item("at", "as a teen")))))
    assert qualifiers(result, "SQAPMH").items() >= {"ONSETAGU": "MONTHS", "ONSETTXT": "as a teen"}.items()
    assert "'at' is not plainly an age" in said(result, "kept-as-text")


def test_a_grid_answers_the_prespecified_terms_and_silence_is_not_done(read, tmp_path):
    sets = write(tmp_path / "sets.csv", "name,text\njoints,gout\n")
    terms = write(tmp_path / "terms.csv", "term,set\nGout,\nAsthma,\nJoint disease,joints\n")
    answers = item("m.gout", answer(True, item("m.at", 50))), item("m.asthma"), item("f.gout", "No")
    config = {"tables": {"prespecified": terms, "value_sets": sets}, "output": {"prespecified_grid": True}}
    result = read(response(*answers), items=GRID, **config)
    mother, family = "MOTHER, BIOLOGICAL", "RELATIVE, BIOLOGICAL PATERNAL"
    assert illnesses(result, "MHOCCUR", "MHSTAT") == [
        (mother, "Asthma", "", "NOT DONE"),
        (mother, "Gout", "Y", ""),
        (mother, "Joint disease", "", "NOT DONE"),
        (family, "Asthma", "", "NOT DONE"),
        (family, "Gout", "N", ""),
        (family, "Joint disease", "", "NOT DONE"),
    ]
    assert onsets(result) == {"Gout": "50"}
    assert rows(result, "SQAPDM", "QNAM") == []


def test_an_unknown_answer_is_told_and_the_study_can_map_it(read, tmp_path):
    filled = response(item("m.gout", choice("1", "Oh aye", "urn:local")), item("m.asthma", "Don't know"))
    result = read(filled, items=GRID)
    assert illnesses(result, "MHOCCUR") == [("MOTHER, BIOLOGICAL", "Asthma", "U")]
    assert "Oh aye" in said(result, "unmapped-code")
    assert said(result, "unused-item") == "No response has the linkId 'm.at', 'f.gout'"
    terms = write(tmp_path / "terms.csv", "table,system,code,term\nanswers,urn:local,1,Y\n")
    assert rows(read(filled, items=GRID, tables={"terms": terms}), "APMH", "MHOCCUR") == ["U", "Y"]


def test_a_form_that_is_filled_in_again(read):
    first = response(relative("Mother", dx="Gout"), relative("Sister", dx="Asthma"), id="q2")
    later = response(relative("Brother"), relative("Sister"), relative("Mother", dx="Gout"), authored="2024-09-01")
    before, result = read(first), read(first, later)
    assert rows(result, "APDM", "SREL") == ["BROTHER", "MOTHER", "SISTER", "SISTER"]
    assert set(rows(before, "APDM", "SREL", "APID")) < set(rows(result, "APDM", "SREL", "APID"))
    assert questions(result) == [("QuestionnaireResponse/q1#SIS.1", "QuestionnaireResponse/q2#SIS.1")]
    assert said(result, "repeated-history")


def test_sisters_with_one_full_name_are_one(read):
    named = [response(relative("Sister", item("n", "Odalys Brandt", text="Name")), id=id) for id in ("q1", "q2")]
    assert rows(read(*named), "APDM", "SREL") == ["SISTER"]


def test_only_the_newest_version_counts_and_apids_stay(read):
    old = response(relative("Sister", dx="Gout"), meta={"versionId": "1"})
    new = response(relative("Brother"), relative("Sister", dx="Asthma"), meta={"versionId": "2"}, status="amended")
    result = read(new, old)
    assert illnesses(result, "APID") == [("SISTER", "Asthma", *rows(read(old), "APDM", "APID"))]
    assert tables(result) == tables(read(old, new))


def test_a_response_that_is_left_out_takes_its_people_with_it(read, tmp_path):
    mother = relative("Mother", dx="Gout")
    assert illnesses(read(response(mother, status="entered-in-error"))) == []
    assert illnesses(read(response(mother), cutoff="2024-01-01")) == []
    assert illnesses(read(study(), enrolled(), patient("p2"), response(mother, of="p2"))) == []
    decisions = write(tmp_path / "decisions.csv", "action,resource\nexclude,QuestionnaireResponse/q1#MTH.1\n")
    result = read(response(mother, relative("Sister", dx="Asthma")), tables={"decisions": decisions})
    assert illnesses(result) == [("SISTER", "Asthma")]


@pytest.mark.parametrize("config", [{}, QS])
def test_a_modifier_or_a_wrong_shape_is_told(read, config):
    doubted = item("dx", "Gout", modifierExtension=[{"url": "http://example.org/not", "valueBoolean": True}])
    result = read(response(relative("Mother", doubted)), **config)
    assert (illnesses(result), bool(said(result, "rejected"))) == ([], True)
    result = read(response(relative("Mother", {"linkId": "dx", "answer": ["Gout"]})), **config)
    assert "answer" in " ".join(result.findings.query("severity != 'note'")["message"])


OPTIONS = [{"valueCoding": {"system": "urn:local", "code": "7", "display": "Mother"}}]
DEFINED = questionnaire({"linkId": "rel", "type": "choice", "answerOption": OPTIONS}, version="2")


@pytest.mark.parametrize(
    ("more", "others"),
    [
        ({"questionnaire": f"{FORM}|2"}, [DEFINED]),
        ({"questionnaire": ref("Questionnaire/f1")}, [DEFINED]),
        ({"questionnaire": "#f1", "contained": [DEFINED]}, []),
    ],
)
def test_the_ways_to_name_the_questionnaire(read, more, others):
    filled = response(relative(choice("7", system="urn:local"), dx="Gout"), **more)
    result = read(filled, response(item("a", 1), id="q0", questionnaire="urn:other"), *others, **QS)
    assert illnesses(result) == [("MOTHER", "Gout")]
    assert rows(result, "QS", "QSORRES") == ["1"]
    assert not said(result, "unused-form")


def test_a_response_with_no_id_or_inside_another_resource(read):
    filled = response(relative("Mother", dx="Gout"))
    assert illnesses(read({name: part for name, part in filled.items() if name != "id"})) == [("MOTHER", "Gout")]
    assert illnesses(read(problem("c", "Asthma", contained=[filled]))) == [("MOTHER", "Gout")]


def test_sites_with_the_same_ids_in_worker_processes(tmp_path, small_batches):
    for site, url in (("a", FORM), ("b", "urn:other")):
        filled = [
            response(
                relative("Mother", dx=f"Gout {site}"), id=f"q{n}", of=f"p{n}", questionnaire=ref("Questionnaire/f1")
            )
            for n in range(20)
        ]
        people = [patient(f"p{n}", identifier=[{"value": f"{site}{n}"}]) for n in range(20)]
        write(tmp_path / site / "all.ndjson", [*filled, *people, questionnaire(url=url)])
    config = {"study_id": "S", "sites": {site: str(tmp_path / site) for site in "ab"}, **entry(tmp_path)}
    result = converter.convert([tmp_path / "a", tmp_path / "b"], config, workers=2)
    assert illnesses(result) == [("MOTHER", "Gout a")] * 20


def test_the_people_of_a_form_are_a_family_historys(read):
    filled = response(relative("Mother", dx="No known problems"), relative("Neg Hx", dx="Gout"))
    result = read(filled, history("f", "NMTH", "Asthma"), relationships={"assume_biological": True})
    assert illnesses(result, "MHOCCUR") == [("FAMILY MEMBER", "Gout", "N"), ("MOTHER, BIOLOGICAL", "Asthma", "")]
    assert len(rows(result, "APDM", "APID")) == 2


@pytest.mark.parametrize("config", [{}, QS])
def test_a_name_reaches_no_output(read, tmp_path, config):
    filled = response(relative("Aunt", item("n", "Odalys", text="Her first name"), dx="Gout, says Odalys"))
    result = read(filled, history("f", "FTH", "Asthma like Odalys"), **config)
    assert len(illnesses(result)) == 2
    assert not any(b"Odalys" in text for text in contents(result.write(tmp_path / "out")).values())


def by_path(code, *values, **more):
    return item(f"/54114-4/{code}", *values, **more)


def test_the_portrait_by_its_linkids():
    cancer = choice("LA10536-3", "-- Breast Cancer")
    dead = answer(choice("LA32-8"), by_path("54112-8", cancer), by_path("54113-6", choice("LA10400-2", "OVER 60")))
    illness = group("/54114-4/54117-7", by_path("54116-9", cancer), by_path("54115-1", choice("LA10397-0", "30-39")))
    facts = by_path("54136-7", choice("LA10410-1")), by_path("54123-5", choice("LA3-6")), by_path("54139-1", dead)
    own = group("/54126-8", item("/54126-8/54137-5/54140-9", "Asthma", text="History of diseases"))
    result = convert([patient(), response(own, group("/54114-4", *facts, illness))], **QS)
    assert rows(result, "APDM", "SREL", "SEX", "DTHFL") == [("AUNT, MATERNAL", "F", "Y")]
    assert rows(result, "APMH", "MHTERM") == ["Breast Cancer"]
    assert qualifiers(result, "SQAPMH").items() >= {"ONSETAGE": "30-39", "CONTRDTH": "Y"}.items()
    assert qualifiers(result, "SQAPDM")["DTHAGE"] == ">60"
    assert rows(result, "QS", "QSORRES") == ["Asthma"]
    assert not said(result, "family-form")


def test_the_portrait_by_its_definitions_with_no_questionnaire():
    def defined(code):
        return {"definition": f"http://loinc.org/fhir/DataElement/{code}"}

    def person(relationship, illness):
        ill = group("2.1.2", item("2.1.2.1", illness, text="Disease or Condition"))
        return group("2.1", group("2.1.1", item("2.1.1.1", relationship, **defined("54136-7"))), ill)

    own = group("1", item("1.2.1", "Migraine", text="Disease or Condition"))
    family = group("2", person("Sister", "Gout"), person("Son", "Asthma"), **defined("54114-4"))
    result = convert([patient(), response(own, family, questionnaire=None)])
    assert illnesses(result) == [("SISTER", "Gout"), ("SON", "Asthma")]


def test_the_code_of_a_relationship_alone_makes_no_portrait():
    assert rows(convert([patient(), response(item("/54136-7", "Daughter"))]), "APDM", "SREL") == []


def test_a_mapped_answer_still_enables_another_question(read):
    rule = {"question": "died", "operator": "=", "answerBoolean": True}
    form = questionnaire(
        {"linkId": "died", "type": "boolean"}, {"linkId": "where", "type": "string", "enableWhen": [rule]}
    )
    result = read(form, response(relative("Father", died=True), item("where", "At home")), **QS)
    assert rows(result, "QS", "QSORRES") == ["At home"]
    assert not said(result, "conflicting-values")


def test_one_faulty_relative_does_not_take_the_others(read):
    result = read(response(relative("Mother", dx="Gout"), relative("Sister", died={"valueBoolean": "maybe"})))
    assert (illnesses(result), bool(said(result, "rejected"))) == ([("MOTHER", "Gout")], True)


PORTRAIT = response(group("/54114-4", by_path("54136-7", "Son")), source=ref("RelatedPerson/r"))


def test_a_portrait_about_its_source_gives_the_subject_no_relative():
    config = {"questionnaires": [{"url": FORM, "about": "source"}]}
    assert rows(convert([patient(), related("r", "HUSB"), PORTRAIT], **config), "APDM", "SREL") == ["HUSBAND"]


def test_a_portrait_that_cannot_be_read_is_told():
    form = questionnaire(version="1", code=[{"system": "http://loinc.org", "code": "54127-6"}])
    assert said(convert([patient(), form, response(item("1", "x"), questionnaire=f"{FORM}|2")]), "family-form")
    assert said(convert([patient(), response(group("/54114-4", by_path("54116-9", "Gout")))]), "form-answer-unused")


def test_a_later_cut_keeps_the_apids_and_the_pedigree_has_the_people(read, tmp_path):
    first = response(relative("Mother", dx="Gout"), relative("Sister", dx="Asthma"), id="q2")
    config = {"relationships": {"assume_biological": True}, "output": {"formats": ["xpt", "ped"]}}
    before = read(first, **config)
    later = read(first, history("a", "NMTH"), previous=before.write(tmp_path / "cut1"), **config)
    assert rows(later, "APDM", "SREL", "APID") == rows(before, "APDM", "SREL", "APID")
    pedigree = (later.write(tmp_path / "cut2") / "pedigree/pedigree.ped").read_text()
    assert all(apid in pedigree for apid in rows(later, "APDM", "APID"))


MORE = ITEMS + "cause,cause of death\nadopted,adopted\ntwin,twin\n"
BIOLOGICAL = {"relationships": {"assume_biological": True}, "output": {"formats": ["xpt", "ped"]}}


def test_the_portraits_race_ethnicity_and_twin_are_the_relatives():
    ancestry = by_path("54119-3", choice("LA10618-9", "-- Korean")), by_path("54120-1", choice("LA10600-7", "-- Cuban"))
    twin = by_path("54121-9", choice("LA10428-3", "Yes - Fraternal (Different)"))
    aunt = group("/54114-4", by_path("54136-7", "Aunt"), *ancestry, twin, by_path("54118-5", choice("LA32-8", "No")))
    result = convert([patient(), response(aunt)], **QS)
    assert rows(result, "APDM", "SREL", "RACE", "ETHNIC") == [("AUNT", "ASIAN", "HISPANIC OR LATINO")]
    assert qualifiers(result, "SQAPDM").items() >= {"MULTBRTH": "Y", "ZYGOSITY": "DIZYGOTIC"}.items()
    assert rows(result, "QS", "QSORRES") == []
    assert said(result, "form-answer-unused").endswith("hold: '/54114-4/54118-5'")


@pytest.mark.parametrize(
    ("who", "srel"),
    [
        ("Brother", "BROTHER, ADOPTIVE"),
        ("Biological son", "SON, ADOPTED"),
        ("Maternal aunt", "AUNT, MATERNAL"),
        ("Mother", "MOTHER"),
    ],
)
def test_an_adopted_relative_is_not_biological(read, tmp_path, who, srel):
    result = read(response(relative(who, adopted=True), relative("Father", adopted=False)), items=MORE, **BIOLOGICAL)
    apids = dict(rows(result, "APDM", "SREL", "APID"))
    assert set(apids) == {srel, "FATHER, BIOLOGICAL"}
    assert qualifiers(result, "SQAPDM")["ADOPTED"] == "Y"
    lines = [
        line.split() for line in (result.write(tmp_path / "out") / "pedigree/pedigree.ped").read_text().splitlines()
    ]
    assert not [
        line for line in lines if apids[srel] in line[2:4] or (line[1] == apids[srel] and line[2:4] != ["0", "0"])
    ]
    assert bool(said(result, "in-doubt")) == (who == "Mother")


SPECIFY = item("words", "Sarcoidosis", text="Please specify")
OTHER = choice("9", "-- Other/Unexpected", "urn:local")


@pytest.mark.parametrize("items", [MORE, MORE + "words,condition\n"])
@pytest.mark.parametrize("link", ["dx", "cause"])
@pytest.mark.parametrize("is_nested", [False, True])
def test_the_words_that_specify_other_are_the_term(read, items, link, is_nested):
    asked = [item(link, answer(OTHER, SPECIFY))] if is_nested else [item(link, "Other"), SPECIFY]
    result = read(response(relative("Father", *asked, at=50)), items=items, **QS)
    assert (rows(result, "APMH", "MHTERM"), onsets(result)) == (["Sarcoidosis"], {"Sarcoidosis": "50"})
    assert ("CONTRDTH" in qualifiers(result, "SQAPMH")) == (link == "cause")
    assert not rows(result, "QS", "QSORRES")
    assert not said(result, "form-answer-unused")


def test_words_that_specify_something_else_are_no_term(read):
    father = relative("Father", item("dx", "Other"), item("job", "Other"), SPECIFY)
    result = read(response(father, relative("Son", item("dx", "Gout"), SPECIFY)))
    assert illnesses(result) == [("FATHER", "Other"), ("SON", "Gout")]


@pytest.mark.parametrize("config", [{}, BIOLOGICAL])
def test_repeats_of_one_role_are_as_family_histories(read, config):
    listed = [(role, dx) for role in ("MTH", "PGRFTH", "SIS") for dx in ("Gout", "Asthma")]
    system = "http://terminology.hl7.org/CodeSystem/v3-RoleCode"
    form = read(response(*(relative(choice(role, system=system), dx=dx) for role, dx in listed)), **config)
    histories = read(*(history(f"h{number}", *own) for number, own in enumerate(listed)), **config)
    assert rows(form, "APDM", "SREL") == rows(histories, "APDM", "SREL")
    assert said(form, "possible-duplicate") == said(histories, "possible-duplicate")
    assert ("QuestionnaireResponse/q1#PGRFTH.1", "QuestionnaireResponse/q1#PGRFTH.2") in questions(form)
    assert "SIS" not in str(questions(form))


@pytest.mark.parametrize("death", [{"died": True}, {"cause": "Sepsis"}])
def test_an_age_at_death_in_words_does_not_deny_the_death(read, death):
    result = read(response(relative("Son", diedat="Infancy", **death)), items=MORE)
    assert rows(result, "APDM", "DTHFL") == ["Y"]
    assert said(result, "kept-as-text")
    assert "empty" not in said(result, "kept-as-text")


def test_a_relatives_group_with_a_subject_gives_its_rows(read):
    sister = relative("Sister", dx="Gout", smokes=True) | {"subject": ref("Patient/p9")}
    result = read(response(sister, item("siblings", 1)), **QS)
    assert (illnesses(result), rows(result, "QS", "QSORRES")) == ([("SISTER", "Gout")], ["1"])
    assert not said(result, "no-row") + said(result, "not-converted")


@pytest.mark.parametrize("link", ["cause", "dx"])
def test_one_unknown_illness_does_not_make_the_health_unknown(read, link):
    unknown = item(link, choice("LA10571-0", "-- Other/Unknown"))
    result = read(response(relative("Mother", unknown, died=True, dx="Gout")), items=MORE)
    assert rows(result, "APMH", "MHTERM") == ["Gout"]
    assert "FHSTAT" not in qualifiers(result, "SQAPDM")
