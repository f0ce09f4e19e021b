import pytest

from tests.support.fhir import (
    FAMILY,
    absent,
    ref,
    resource,
)
from tests.support.measurements import results
from tests.support.running import convert, outcome, write


def test_questionnaire_items_at_any_depth():
    inner = {"linkId": "2.1", "text": "How often?", "answer": [{"valueInteger": 0}]}
    items = [
        {
            "linkId": "g",
            "text": "Sleep",
            "item": [{"linkId": "2", "text": "Woken?", "answer": [{"valueBoolean": False, "item": [inner]}]}],
        }
    ]

    def response(id, about, **more):
        return resource(
            "QuestionnaireResponse",
            id,
            status="completed",
            questionnaire="http://x.example/zbi|2",
            subject=ref(about),
            item=items,
            **more,
        )

    result = convert(
        [*FAMILY, response("a", "RelatedPerson/r"), response("b", "Patient/p1", source=ref("RelatedPerson/r"))]
    )
    assert results(result, "QS", "TEST", "CAT", "SCAT", "STRESC") == [
        ("How often?", "ZBI", "Woken?", "0"),
        ("Woken?", "ZBI", "Sleep", "N"),
    ]
    assert outcome(result, "QuestionnaireResponse/b") == ("excluded", "about a subject")


URL = "http://example.org/Questionnaire/mood"


def answered(id, form, *items):
    named = {"questionnaire": form} if form else {}
    return resource("QuestionnaireResponse", id, subject=ref("Patient/w"), item=list(items), **named)


def item(link, *inner, value=None, **more):
    return (
        {"linkId": link, **more}
        | ({"answer": [{"valueString": value}]} if value else {})
        | ({"item": list(inner)} if inner else {})
    )


@pytest.mark.parametrize("is_file", [False, True])
def test_each_response_is_read_by_its_own_version(is_file, tmp_path):
    def form(version, words):
        question = {
            "linkId": "1",
            "text": f"{words}?",
            "answerOption": [{"valueCoding": {"code": "a", "display": words}}],
        }
        return resource("Questionnaire", f"v{version}", url=URL, version=version, item=[question])

    choice = {"linkId": "1", "answer": [{"valueCoding": {"code": "a"}}]}
    records = [*FAMILY, form("1", "Sad"), form("2", "Glad"), *(answered(n, f"{URL}|{n}", choice) for n in "123")]
    result = convert(write(tmp_path / "in.ndjson", records) if is_file else records)
    assert results(result, "QS", "TEST", "ORRES") == [("1", "a"), ("Glad?", "Glad"), ("Sad?", "Sad")]
    assert len(set(results(result, "QS", "TESTCD"))) == 3
    assert result.findings.query("rule == 'form-missing'")["where"].item() == "QuestionnaireResponse/3"


def test_without_a_questionnaire_a_question_is_known_by_its_text():
    responses = [answered(words, None, item("1", text=words, value="x")) for words in ("Pain", "Sleep")]
    assert len(set(results(convert([*FAMILY, *responses]), "QS", "TESTCD"))) == 2


def test_the_answers_of_one_repeat_share_a_group():
    def repeat(name):
        return item("illness", item("which", value=name), item("more", item("since", value=f"{name} since")))

    result = convert([*FAMILY, answered("q", URL, item("alone", value="Alone"), repeat("Gout"), repeat("Mumps"))])
    expected = [("Alone", ""), ("Gout since", "1"), ("Gout", "1"), ("Mumps since", "2"), ("Mumps", "2")]
    assert results(result, "QS", "ORRES", "GRPID") == expected


def test_not_done_can_be_an_answer_and_a_masked_answer_was_given():
    masked = {"linkId": "2", "answer": [{"_valueString": absent("masked")}]}
    result = convert([*FAMILY, answered("q", URL, item("1", value="Not done"), masked, item("3"))])
    assert results(result, "QS", "TEST", "ORRES", "STAT") == [
        ("1", "Not done", ""),
        ("2", "", ""),
        ("3", "", "NOT DONE"),
    ]
