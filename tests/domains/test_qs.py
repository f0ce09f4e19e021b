from tests.support.fhir import (
    FAMILY,
    ref,
    resource,
)
from tests.support.measurements import results
from tests.support.running import convert, verdict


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
    assert verdict(result, "QuestionnaireResponse/b") == ("excluded", "about a subject")
