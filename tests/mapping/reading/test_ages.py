import pytest

from tests.support.events import with_conditions
from tests.support.fhir import SNOMED, amount, coded, extension
from tests.support.running import qualifiers, said


def precise(words, code="1"):
    stated = extension("precision", valueCodeableConcept=coded(SNOMED, code, text=words))
    return {"onsetAge": amount(50, "a", extension=[stated])}


@pytest.mark.parametrize(
    ("onset", "age", "estimated", "words", "rule"),
    [
        (precise("About", "26175008"), "50", "Y", None, None),
        (precise("Age", "397669002"), "50", None, None, None),
        (precise("Before"), "<50", None, None, None),
        (precise("Since"), None, None, "Since 50 a", "kept-as-text"),
        *(
            ({"onsetString": text}, "50", "Y", text, None)
            for text in ("about 50", "~50", "50ish", "approx. 50 years", "50?")
        ),
        ({"onsetString": "before age 50"}, "<50", None, None, None),
        ({"onsetString": "in her 50s"}, None, None, "in her 50s", None),
        ({"onsetAge": {"value": 50}}, None, None, "50", "kept-as-text"),
        ({"onsetAge": amount(6, "a") | {"unit": "months"}}, None, None, "6 months", "conflicting-values"),
        ({"onsetRange": {"low": amount(6, "mo"), "high": amount(2, "a")}}, None, None, "6 mo to 2 a", "kept-as-text"),
        ({"onsetRange": {"low": amount(9, "a"), "high": amount(2, "a")}}, None, None, "9 a to 2 a", "kept-as-text"),
        ({"onsetAge": amount(122, "a")}, "122", None, None, None),
        ({"onsetAge": amount(123, "a")}, None, None, "123 years", "impossible-value"),
        ({"onsetAge": amount(-1, "a")}, None, None, "-1 years", "impossible-value"),
        ({"onsetAge": amount(200, "mo")}, "200", None, None, None),
    ],
)
def test_an_age_is_read_whole_or_kept_in_words(onset, age, estimated, words, rule):
    result = with_conditions({"code": {"text": "Gout"}} | onset)
    assert tuple(map(qualifiers(result, "SQAPMH").get, ("ONSETAGE", "ONSETEST", "ONSETTXT"))) == (age, estimated, words)
    assert said(result, rule) if rule else "FamilyMemberHistory/f" not in set(result.findings["where"])
