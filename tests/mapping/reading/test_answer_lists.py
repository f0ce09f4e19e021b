"""Answers that take their wording and their numbers from ValueSets, CodeSystems and the study's table."""

import pytest

from converter import ConfigError
from tests.support.fhir import extension, observation, patient, ref, resource
from tests.support.forms import FORM, choice, item, response
from tests.support.running import convert, rows, said, write

CODES, SET = "http://example.org/codes/often", "http://example.org/sets/often"
OFTEN = {"code": "o", "display": "Often"}


def weighted(name="ordinalValue", value=3):
    return OFTEN | {"extension": [extension(name, valueDecimal=value)]}


def value_set(*concepts, id="vs", **more):
    include = {"system": CODES} | ({"concept": list(concepts)} if concepts else {})
    return resource("ValueSet", id, **{"url": SET, "compose": {"include": [include]}} | more)


def code_system(*concepts, **more):
    return resource("CodeSystem", "cs", url=CODES, concept=list(concepts), **more)


def form(*contained, id="f", version="1", **question):
    items = [{"linkId": "a", "text": "Tired?", **(question or {"answerValueSet": SET})}]
    return resource("Questionnaire", id, url=FORM, version=version, item=items, contained=list(contained))


def converted(*resources, **config):
    return convert([patient(), *resources], output={"subject_domains": ["QS"]}, **config)


def answers(result):
    return rows(result, "QS", "QSORRES", "QSSTRESC")


BY_PROPERTY = OFTEN | {"property": [{"code": "w", "valueDecimal": 3}]}
DECLARED = [{"code": "w", "uri": "http://hl7.org/fhir/concept-properties#itemWeight"}]
EXPANDED = resource("ValueSet", "vs", expansion={"contains": [{"contains": [weighted() | {"system": CODES}]}]})
WAYS = {
    "contained expansion": [form(EXPANDED, answerValueSet="#vs")],
    "contained, by its URL": [form(value_set(weighted())), form(value_set(weighted(value=9)), id="g", version="2")],
    "in the input": [form(), value_set(weighted("itemWeight"))],
    "a version": [
        form(answerValueSet=f"{SET}|2"),
        value_set(weighted(value=9), version="1"),
        value_set(weighted(), id="new", version="2"),
    ],
    "STU3": [form(options=ref("ValueSet/vs")), value_set(weighted("valueset-ordinalValue"))],
    "property": [form(value_set({"code": "o"})), code_system(BY_PROPERTY, property=DECLARED)],
    "contained system": [form(code_system({"code": "top", "concept": [weighted()]})), value_set()],
    "system of an option": [form(answerOption=[choice("o", system=CODES)]), code_system(weighted())],
    "sets that include each other": [
        form(),
        value_set(compose={"include": [{"valueSet": [f"{SET}-b"]}]}),
        value_set(id="b", url=f"{SET}-b", compose={"include": [{"valueSet": [SET]}, {"system": CODES}]}),
        code_system(weighted()),
    ],
}


@pytest.mark.parametrize("way", WAYS)
def test_a_bare_code_gets_its_wording_and_its_ordinal_value(way):
    given = item("a", choice("o", system=CODES), {"valueCoding": {"code": "o"}}, choice("o", system="urn:other"))
    result = converted(*WAYS[way], response(given, questionnaire=f"{FORM}|1"))
    assert answers(result)[:2] == [("Often", "3")] * 2
    assert answers(result)[2][1] != "3"
    assert not said(result, "unread-detail")


def test_lists_that_no_form_names_raise_nothing():
    given = [form(), value_set(weighted()), response(item("a", choice("o", system=CODES)))]
    broken = {"resourceType": "CodeSystem", "url": "urn:broken", "concept": "none"}
    others = [broken, value_set(id="x", url="urn:x"), value_set(OFTEN, id="x", url="urn:x")]
    assert list(converted(*given, *others).findings["rule"]) == list(converted(*given).findings["rule"])


@pytest.mark.parametrize("kind", ["Questionnaire", "PlanDefinition"])
def test_what_a_definition_contains_is_no_record(kind):
    templates = [resource("Condition", "c"), patient("t"), observation("o", "Patient/p1", "718-7", valueInteger=1)]
    result = converted(resource(kind, "f", contained=templates))
    assert len(rows(result, "DM", "USUBJID")) == 1
    assert list(result.ledger["reason"]).count("part of a definition") == 3
    assert "rejected" not in set(result.ledger["outcome"])


def test_a_forms_extensions_raise_no_note():
    shown = {"extension": [extension("http://example.org/width", valueInteger=2)]}
    result = converted(form(_text=shown, **shown) | shown, response(item("a", 1)))
    assert not said(result, "unread-detail")


def test_a_form_that_only_an_extension_names_matches_its_entry():
    url = "http://hl7.org/fhir/us/core/StructureDefinition/us-core-extension-questionnaire-uri"
    named = {"questionnaire": None, "_questionnaire": {"extension": [extension(url, valueUri=FORM)]}}
    wife = resource("RelatedPerson", "w", patient=ref("Patient/p1"), relationship=[{"text": "wife"}])
    given = response(item("a", 1, text="Tired?"), source=ref("RelatedPerson/w"), **named)
    result = convert([patient(), wife, given], questionnaires=[{"url": FORM, "about": "source"}])
    assert rows(result, "APQS", "QSCAT", "QSORRES") == [("FAMILY", "1")]


def with_numbers(tmp_path, lines):
    tests = f"tests,,{FORM},a,,S1,QS\ntests,,loinc,s2,,S2,QS\n"
    return {"terms": write(tmp_path / "terms.csv", "table,item,system,code,text,term,domain\n" + tests + lines)}


def test_the_study_numbers_answers_and_reverses_an_item(tmp_path):
    lines = f"scores,family,,,never,0,\nscores,S1,,,Never,4,\nscores,S1,{CODES},o,,1,\nscores,*,,,Y,2,\n"
    lines += "scores,S1,,,1,5,\nscores,S1,,,-1,7,\nscores,S2,,s,,6,\n"
    given = response(item("a", "Never", choice("o", system=CODES), True, 1, -1), item("b", "Never", 1, text="Sad?"))
    survey = observation("o", "Patient/p1", "s2", "survey", valueCodeableConcept={"coding": [{"code": "s"}]})
    result = converted(form(), value_set(weighted()), given, survey, tables=with_numbers(tmp_path, lines))
    of_a = [("Never", "4"), ("Often", "1"), ("true", "2"), ("1", "5"), ("-1", "7")]
    assert sorted(answers(result)) == sorted([*of_a, ("Never", "0"), ("1", "1"), ("s", "6")])


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("scores,S1,,,Never,low,\n", "must be the number"),
        ("scores,,,,Never,1,\n", "column item"),
        ("scores,S1,,,Never,1,\nscores,s1,,,never,2,\n", "already has"),
    ],
)
def test_a_wrong_number_is_refused(tmp_path, lines, cause):
    with pytest.raises(ConfigError, match=cause):
        converted(tables=with_numbers(tmp_path, lines))


@pytest.mark.parametrize("value", [{"valueString": "Often"}, {"valueInteger": 7}])
def test_an_option_with_no_code_has_its_ordinal(value):
    offered = form(answerOption=[value | {"extension": weighted()["extension"]}])
    answered = response() | {"item": [{"linkId": "a", "answer": [value]}]}
    assert rows(converted(offered, answered), "QS", "QSSTRESN") == [3]


@pytest.mark.parametrize(
    "named", [{"questionnaire": ref("Questionnaire/f")}, {"questionnaire": "#f", "contained": [form()]}]
)
def test_the_tests_table_knows_a_form_by_its_url_however_a_response_names_it(named, tmp_path):
    tests = write(tmp_path / "tests.csv", f"system,code,domain,term,name\n{FORM},a,QS,TIRED,Tired\n")
    answered = response() | named | {"item": [{"linkId": "a", "answer": [{"valueInteger": 1}]}]}
    assert rows(converted(form(), answered, tables={"tests": tests}), "QS", "QSTESTCD") == ["TIRED"]


@pytest.mark.parametrize("has_urls", [True, False])
def test_contained_forms_with_one_id_share_no_test(has_urls):
    def answered(name):
        own = form() | {"url": f"{FORM}-{name}" if has_urls else None, "item": [{"linkId": "a", "text": name}]}
        elements = {"id": name, "questionnaire": "#f", "contained": [own]}
        return response() | elements | {"item": [{"linkId": "a", "answer": [{"valueInteger": 1}]}]}

    assert len(set(rows(converted(answered("Hours"), answered("Nights")), "QS", "QSTESTCD"))) == 2
