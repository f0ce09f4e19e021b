"""Scores of [[analysis.scores]]."""

import pytest

from converter import ConfigError
from tests.support.fhir import enrolled, observation, patient, ref, resource, study
from tests.support.running import cli, convert, rows, said, write

URL = "http://example.org/Questionnaire/strain"
SCORE = {"paramcd": "TOTAL", "param": "Strain total", "items": ["S1", "S2", "S3"]}
SUBJECT = [patient(), study(), enrolled(start="2024-04-01")]


def response(id, *answers, day="2024-04-07", url=URL):
    def answer(value):
        return {{str: "valueString", bool: "valueBoolean"}.get(type(value), "valueDecimal"): value}

    items = [
        {"linkId": f"s{n}", "text": f"Item {n}", "answer": [answer(one) for one in own]}
        for n, given in enumerate(answers, 1)
        if given is not None and (own := given if isinstance(given, list) else [given])
    ]
    elements = {"questionnaire": url, "status": "completed", "subject": ref("Patient/p1"), "authored": day}
    return resource("QuestionnaireResponse", id, **elements, item=items)


@pytest.fixture
def scored(tmp_path):
    systems = (URL, f"{URL}-b", "http://loinc.org")
    lines = [f"{system},s{n},QS,S{n},Item {n}\n" for system in systems for n in (1, 2, 3, 4)]
    tests = write(tmp_path / "tests.csv", "system,code,domain,term,name\n" + "".join(lines))

    def run(*resources, analysis=(), **score):
        settings = {"scores": [SCORE | score], **dict(analysis)}
        output = {"subject_domains": ["QS"]}
        return convert([*SUBJECT, *resources], tables={"tests": tests}, output=output, analysis=settings)

    return run


def totals(result, *names):
    return [
        row[1:] if len(names) > 1 else row[1] for row in rows(result, "ADQS", "PARAMCD", *names) if row[0] == "TOTAL"
    ]


def test_two_responses_of_one_day_have_a_score_each_and_name_their_items(scored):
    result = scored(response("a", 0.1, 0.2, 0, 9), response("b", 1, 2, 3))
    assert totals(result, "AVAL") == [0.3, 6]
    items = {row[0]: row[1] for row in rows(result, "QS", "QSSEQ", "QSSTRESN")}
    for value, listed in totals(result, "AVAL", "SRCSEQS"):
        ends = [[int(end) for end in part.split("-")] for part in listed.split(", ")]
        assert sum(items[n] for end in ends for n in range(end[0], end[-1] + 1)) == pytest.approx(value)


def test_a_score_has_a_baseline_changes_and_windows_and_passes_validation(scored, tmp_path):
    forms = [response("a", 1, 1, 1, day="2024-04-01"), response("b", 2, 2, 2, day="2024-04-06")]
    window = {"name": "Week 1", "number": 1, "target": 7, "low": 2}
    result = scored(*forms, response("c", 4, 4, 4, day="2024-04-08"), analysis={"windows": [window]})
    assert ("AVERAGE", 9, 6, "Y") in totals(result, "DTYPE", "AVAL", "CHG", "ANL01FL")
    package = result.write(tmp_path / "out")
    assert cli("validate", package / "adam").returncode == 0
    assert "TOTAL is the sum of S1, S2, S3 in one response" in (package / "adam" / "define.xml").read_text()


def test_yes_and_no_count_as_one_and_zero(scored, tmp_path):
    result = scored(response("a", True, False, "Yes"))
    assert totals(result, "AVAL", "SRCVAR") == [(2, "QSSTRESC")]
    assert not said(result, "score-item")
    assert "Y counts as 1, and N as 0" in (result.write(tmp_path / "out") / "adam" / "define.xml").read_text()


def test_too_few_answers_give_a_note_and_enough_are_prorated(scored):
    result = scored(response("a", 1, None, 2), response("b", 1), min_answered=2)
    assert totals(result, "AVAL") == [4.5]
    assert said(result, "no-score")


def test_the_same_question_in_a_form_of_another_title_is_the_item(scored):
    forms = [response("a", 1, 1, 1), response("b", 2, 2, 2), response("c", 3, 3, 3, url=f"{URL}-b")]
    assert totals(scored(*forms), "AVAL") == [3, 6, 9]


def test_survey_observations_of_one_time_are_one_response(scored):
    answers = [
        observation(f"o{day}{n}", "Patient/p1", f"s{n}", "survey", f"2024-04-0{day}", valueInteger=day)
        for day in (2, 3)
        for n in (1, 2, 3)
    ]
    assert totals(scored(*answers), "AVAL") == [6, 9]


@pytest.mark.parametrize(
    ("answers", "warning"),
    [((1, [1, 2], 1), "several answers"), ((1, "Often", 1), "no number"), ((1, 1), "PARAMCD S3")],
)
def test_an_item_that_cannot_be_added_is_told(scored, answers, warning):
    result = scored(response("a", *answers))
    assert totals(result, "AVAL") == []
    assert warning in said(result, "score-item")


def test_a_collected_total_gives_its_code_and_name_to_the_score(scored):
    result = scored(response("a", 1, 1, 1, 99), paramcd="S4", param="Item 4")
    assert {("S4", "Item 4", 3), ("S42", "Item 4 [S42]", 99)} < set(rows(result, "ADQS", "PARAMCD", "PARAM", "AVAL"))


@pytest.mark.parametrize("wrong", [{"min_answered": 4}, {"items": ["S1", "s1"]}, {"items": ["TOTAL"]}, {"items": []}])
def test_a_wrong_score_is_refused(scored, wrong):
    with pytest.raises(ConfigError, match="analysis"):
        scored(**wrong)
