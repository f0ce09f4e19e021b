import pytest

from tests.support.fhir import FAMILY, ref, resource
from tests.support.running import convert, rows, said

FORM = "http://example.org/form"
NIGHTS = {"linkId": "nights", "answer": [{"valueInteger": 5}]}


def is_reported(questions, items):
    form = resource("Questionnaire", "f", url=FORM, status="active", item=questions)
    response = resource("QuestionnaireResponse", "q", questionnaire=FORM, subject=ref("Patient/w"), item=items)
    result = convert([*FAMILY, form, response])
    assert "5" in rows(result, "APQS", "QSORRES")
    return "'nights' is answered" in said(result, "conflicting-values")


def first(answer):
    return {"linkId": "first"} | ({"answer": [answer]} if answer else {})


@pytest.mark.parametrize(
    ("condition", "answer", "expected"),
    [
        ({"operator": "=", "answerBoolean": True}, {"valueBoolean": False}, True),
        ({"operator": "=", "answerBoolean": True}, {"valueBoolean": True}, False),
        ({"operator": "!=", "answerCoding": {"code": "a"}}, {"valueCoding": {"code": "a"}}, True),
        ({"operator": "!=", "answerCoding": {"code": "a"}}, None, False),
        ({"operator": ">", "answerInteger": 2}, {"valueDecimal": 2.5}, False),
        ({"operator": ">", "answerInteger": 2}, {"valueInteger": 2}, True),
        ({"operator": "exists", "answerBoolean": True}, None, True),
        ({"hasAnswer": False}, {"valueString": "x"}, True),
        ({"answerString": "x"}, {"valueString": "y"}, True),
        ({"operator": "=", "answerString": "x"}, {"valueInteger": 1}, False),
    ],
)
def test_an_answer_to_a_disabled_question_is_kept_with_a_warning(condition, answer, expected):
    questions = [{"linkId": "first"}, {"linkId": "nights", "enableWhen": [{"question": "first"} | condition]}]
    assert is_reported(questions, [first(answer), NIGHTS]) == expected


@pytest.mark.parametrize(("behaviour", "expected"), [("all", True), ("any", False)])
def test_a_groups_conditions_hold_for_its_questions(behaviour, expected):
    conditions = [{"question": "first", "operator": "=", "answerInteger": n} for n in (1, 2)]
    group = {"linkId": "g", "enableWhen": conditions, "enableBehavior": behaviour, "item": [{"linkId": "nights"}]}
    items = [first({"valueInteger": 1}), {"linkId": "g", "item": [NIGHTS]}]
    assert is_reported([{"linkId": "first"}, group], items) == expected


def test_in_a_repeating_group_the_nearest_answer_counts():
    nights = {"linkId": "nights", "enableWhen": [{"question": "first", "operator": "=", "answerBoolean": True}]}
    items = [{"linkId": "g", "item": [first({"valueBoolean": one}), NIGHTS]} for one in (True, False)]
    assert is_reported([{"linkId": "g", "item": [{"linkId": "first"}, nights]}], items)
