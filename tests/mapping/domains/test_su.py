import pytest

from tests.support.fhir import LOINC, SNOMED, chart, coded, enrolled, observation, patient, related
from tests.support.measurements import measured, results
from tests.support.running import convert, qualifiers, said


@pytest.mark.parametrize(
    ("answer", "expected"), [("Never smoker", ("N", "")), ("Former smoker", ("Y", "BEFORE")), ("Maybe", ("", ""))]
)
def test_smoking_status(answer, expected):
    result = measured("72166-2", "social-history", valueCodeableConcept={"text": answer})
    assert results(result, "SU", "TRT", "OCCUR", "ENRTPT") == [("SMOKED TOBACCO", *expected)]
    assert qualifiers(result, "SQAPSU")["SUANSWER"] == answer


@pytest.mark.parametrize(
    ("period", "cutoff", "expected"),
    [
        ({"start": "1995", "end": "2005"}, None, ("1995", "2005", "")),
        ({"start": "1995", "end": "2005"}, "2000-01-01", ("1995", "", "ONGOING")),
        ({"start": "1995"}, None, ("", "", "ONGOING")),
    ],
)
def test_a_use_whose_period_has_ended_is_not_ongoing(period, cutoff, expected):
    smoker = observation("o", "Patient/w", "72166-2", day=None, valueString="Current smoker", effectivePeriod=period)
    result = convert([patient(), enrolled(), related("r", "WIFE"), chart("w", "r"), smoker], cutoff=cutoff)
    assert results(result, "SU", "STDTC", "ENDTC", "ENRTPT") == [expected]


EX_DRINKER = coded(SNOMED, "82581004", "Ex-drinker")


@pytest.mark.parametrize(
    ("question", "answer", "expected"),
    [
        ({"text": "Alcohol use"}, {"valueCodeableConcept": {"text": "Yes"}}, ("ALCOHOL", "Y")),
        ({"text": "Do you smoke cigarettes?"}, {"valueBoolean": False}, ("CIGARETTES", "N")),
        ({"text": "Recreational drugs"}, {"valueString": "Never"}, ("DRUGS", "N")),
        ({"text": "Habits"}, {"valueCodeableConcept": EX_DRINKER}, ("ALCOHOL", "Y")),
        (EX_DRINKER, {}, ("ALCOHOL", "Y")),
    ],
)
def test_the_question_or_the_answer_names_the_substance(question, answer, expected):
    result = measured(question, "social-history", **answer)
    assert (results(result, "SU", "TRT", "OCCUR"), said(result, "unmapped-code")) == ([expected], "")


@pytest.mark.parametrize(
    ("question", "answer"),
    [("Drug allergy", "Yes"), ("Smoke detector", "Yes"), ("Father's habits", "Smoker"), ("Passive smoking", "Yes")],
)
def test_other_social_history_is_no_substance_use(question, answer):
    assert results(measured({"text": question}, "social-history", valueString=answer), "SC", "ORRES") == [answer]


def test_a_general_code_for_tobacco_does_not_conflict_with_its_form():
    codes = {"coding": [{"system": SNOMED, "code": "365980008"}, {"system": LOINC, "code": "64218-1"}]}
    result = measured(codes, "social-history", valueString="Never")
    assert (results(result, "SU", "TRT"), said(result, "conflicting-values")) == (["CIGARETTES"], "")


def test_a_question_that_was_not_answered_is_prespecified():
    result = measured("72166-2", "social-history", dataAbsentReason={"text": "Asleep"})
    assert results(result, "SU", "STAT", "PRESP") == [("NOT DONE", "Y")]
