"""A response belongs to its source or author where [[questionnaires]] says so."""

import pytest

from tests.support.fhir import bundle, chart, enrolled, patient, ref, related, resource, study
from tests.support.running import convert, outcome, rows, said

URL = "http://example.org/Questionnaire/strain"
ABOUT_SOURCE = {"questionnaires": [{"url": URL, "about": "source"}], "output": {"subject_domains": ["QS"]}}
FORM = resource("Questionnaire", "f1", url=URL, status="active")
HUSBAND = related("r1", "HUSB", identifier=[{"system": "http://example.org/carers", "value": "C-7781"}])
BY_NUMBER = {"identifier": HUSBAND["identifier"][0]}


def response(id="q1", **more):
    item = {"linkId": "s1", "text": "Nights awake", "answer": [{"valueInteger": 4}]}
    elements = {"questionnaire": URL, "status": "completed", "subject": ref("Patient/p1"), "item": [item]}
    return resource("QuestionnaireResponse", id, **{k: v for k, v in (elements | more).items() if v})


def whose(result):
    return rows(result, "APQS", "SREL") + rows(result, "QS", "USUBJID")


@pytest.mark.parametrize(
    "elements",
    [
        {"questionnaire": f"{URL}|2.0"},
        {"questionnaire": "Questionnaire/f1"},
        {"questionnaire": ref("Questionnaire/f1")},
        {"questionnaire": ref(URL)},
        {"questionnaire": "#f", "contained": [FORM | {"id": "f"}]},
        {"source": BY_NUMBER},
        {"source": ref("RelatedPerson/elsewhere") | BY_NUMBER},
        {"source": ref("Patient/his")},
        {"source": ref("#r"), "contained": [HUSBAND | {"id": "r"}]},
        {"subject": None},
    ],
)
def test_the_answers_are_the_sources_however_the_response_names_form_and_source(elements):
    answered = response(**{"source": ref("RelatedPerson/r1")} | elements)
    everyone = [patient(), study(), enrolled(), HUSBAND, chart("his", "r1", gender="male"), FORM, answered]
    for source in (everyone, bundle(everyone)):
        result = convert(source, **ABOUT_SOURCE)
        assert whose(result) == ["HUSBAND"]
        assert not said(result, "unused-form")


def test_about_author_passes_the_source_by():
    answered = response(source=ref("Patient/p1"), author=ref("RelatedPerson/r1"))
    assert whose(convert([patient(), HUSBAND, answered], questionnaires=[{"url": URL, "about": "author"}])) == [
        "HUSBAND"
    ]


def test_a_subject_who_is_the_source_keeps_the_answers():
    assert whose(convert([patient(), HUSBAND, response(source=ref("Patient/p1"))], **ABOUT_SOURCE)) == ["S-p1"]


def test_a_source_with_no_other_tie_has_an_unknown_relationship():
    result = convert([patient(), resource("Practitioner", "n"), response(source=ref("Practitioner/n"))], **ABOUT_SOURCE)
    assert whose(result) == ["UNKNOWN"]
    assert "Only a form that they answered" in said(result, "unknown-relationship")


@pytest.mark.parametrize("source", [None, {"display": "Her husband"}, ref("RelatedPerson/gone"), ref("Device/tablet")])
def test_a_response_that_lacks_its_source_is_told_whatever_the_subject_gets(source):
    result = convert([patient(), HUSBAND, response(source=source)], questionnaires=ABOUT_SOURCE["questionnaires"])
    assert whose(result) == []
    assert outcome(result, "QuestionnaireResponse/q1") == ("excluded", "no respondent")
    assert said(result, "no-respondent")


@pytest.mark.parametrize("element", ["source", "author"])
def test_the_warning_shows_the_entry_that_moves_the_answers(element):
    result = convert([patient(), HUSBAND, response(**{element: ref("RelatedPerson/r1")})])
    assert f'[[questionnaires]] with url = "{URL}" and about = "{element}"' in said(result, "form-of-a-respondent")


@pytest.mark.parametrize(
    ("elements", "config"),
    [
        ({"source": ref("Patient/p1"), "author": ref("RelatedPerson/r1")}, {}),
        ({"source": ref("RelatedPerson/r1"), "subject": ref("RelatedPerson/r1")}, {}),
        ({"source": ref("RelatedPerson/r1"), "status": "entered-in-error"}, {}),
        ({"source": ref("RelatedPerson/r1")}, {"questionnaires": [{"url": URL}]}),
        ({"source": ref("RelatedPerson/r1")}, {"associated": [{"relationships": "CHILD"}]}),
    ],
)
def test_no_entry_is_asked_for_where_it_would_change_nothing(elements, config):
    assert not said(convert([patient(), HUSBAND, response(**elements)], **config), "form-of-a-respondent")


def test_an_entry_that_matches_no_response_is_told():
    result = convert([patient(), response()], questionnaires=[{"url": f"{URL}s", "about": "source"}])
    assert f"{URL}s" in said(result, "unused-form")
