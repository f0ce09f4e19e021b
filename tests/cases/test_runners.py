"""The runners can fail: each kind of expectation, made wrong, is reported."""

import shutil

import pytest

from tests.cases import run_cases
from tests.cases.run_quirks import STUDY, Answer, MockServer, judge, outcome, searchset
from tests.support.fhir import history, patient

INPUT = {
    "resources": [
        patient("p1"),
        history("m", "MTH", "Gout", of="p1"),
        history("f", "FTH", "Asthma", of="p1"),
        history("lost", "FTH", "Eczema", of="nobody"),
        {"resourceType": "Basic", "id": "unread"},
    ],
    "exit": 3,
}
MOTHER, FATHER = {"SREL": "MOTHER"}, {"SREL": "FATHER"}
GOUT, ASTHMA = {"MHTERM": "Gout"}, {"MHTERM": "Asthma"}
A, B = {"APID": "$a"}, {"APID": "$b"}


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    return folder / "out", run_cases.convert(INPUT, folder)


@pytest.mark.parametrize(
    ("key", "right", "wrong", "message"),
    [
        ("exit", 3, 0, "exit 3, expected 0"),
        ("rows", {"APMH": [ASTHMA, GOUT]}, {"APMH": [GOUT]}, "APMH: expected"),
        ("rows", {"APMH": [GOUT, ASTHMA]}, {"APMH": [GOUT, GOUT]}, "APMH: expected"),
        ("rows", {"APAE": []}, {"APMH": []}, "APMH: expected"),
        ("has", {"APMH": [GOUT]}, {"APMH": [GOUT | FATHER]}, "APMH: expected"),
        ("has", {"APMH": [{"MHENDTC": ""}]}, {"APMH": [{"MHTERM": ""}]}, "APMH: expected"),
        ("has", {"APDM": [MOTHER | A], "APMH": [GOUT | A]}, {"APDM": [FATHER | A], "APMH": [GOUT | A]}, "do not link"),
        ("has", {"APDM": [FATHER | A], "APMH": [GOUT | B]}, {"APDM": [MOTHER | A], "APMH": [GOUT | B]}, "do not link"),
        ("has", {"APMH": [{"MHTERM": "$a"}]}, {"APMH": [{"MHENDTC": "$a"}]}, "APMH: expected"),
        ("lacks", {"APMH": [GOUT | FATHER]}, {"APMH": [GOUT | MOTHER]}, "APMH must not have"),
        ("never", ["Okonkwo"], ["Gout"], "'Gout' is in the output"),
        ("never", ["Okonkwo"], ["</html>"], "'</html>' is in the output"),
        ("says", ["Wrote out", "FamilyMemberHistory/lost"], ["Okonkwo"], "nothing mentions"),
        ("told", ["FamilyMemberHistory/lost"], ["Wrote out"], "no warning mentions"),
        ("quiet", ["Wrote out"], ["FamilyMemberHistory/lost"], "a warning mentions"),
        ("ledger", {"FamilyMemberHistory/lost": "rejected"}, {"Patient/p1": "rejected"}, "the ledger lacks"),
        ("accounted", ["FamilyMemberHistory/m", "FamilyMemberHistory/lost"], ["Basic/unread"], "neither a row nor"),
        ("accounted", ["FamilyMemberHistory/lost"], ["FamilyMemberHistory/los"], "neither a row nor"),
        ("audit", {"trace.csv": [{"dataset": "APMH"}]}, {"trace.csv": [{"dataset": "APAE"}]}, "trace.csv lacks"),
    ],
)
def test_a_wrong_expectation_is_reported(key, right, wrong, message, converted):
    assert list(run_cases.judge(INPUT | {key: right}, *converted)) == []
    problems = list(run_cases.judge(INPUT | {key: wrong}, *converted))
    assert problems and all(message in problem for problem in problems)


def test_a_misspelt_key_is_reported(tmp_path):
    assert run_cases.run(INPUT | {"nevr": ["Gout"]}, tmp_path) == [
        "these keys are unknown, and would not be checked: nevr"
    ]


def test_a_package_that_is_not_valid_is_reported(converted, tmp_path):
    out, case = shutil.copytree(converted[0], tmp_path / "out"), INPUT | {"valid": True}
    assert list(run_cases.judge(case, out, converted[1])) == []
    (out / "sdtm/apdm.xpt").unlink()
    assert any("validate exits with" in problem for problem in run_cases.judge(case, out, converted[1]))


def test_an_adam_date_is_compared_as_days_since_1960():
    datasets = {"ADSL": [{"TRTSDT": 31.0}]}
    assert run_cases.has_rows(datasets, ("ADSL", [{"TRTSDT": "1960-02-01"}]))
    assert not run_cases.has_rows(datasets, ("ADSL", [{"TRTSDT": "1960-02-02"}]))


@pytest.mark.parametrize(
    ("dataset", "change", "message"),
    [
        ("APMH", {"MHSEQ": 1}, "APMH repeats a key"),
        ("APMH", {"USUBJID": "S-1"}, "APMH has wrong identifiers"),
        ("APMH", {"APID": "other"}, "APMH refers to someone who is not there"),
        ("APMH", {"RSUBJID": "S-2"}, "APMH refers to someone who is not there"),
        ("APMH", {"SREL": "MULTIPLE"}, "APMH has SREL MULTIPLE without APRELSUB rows"),
        ("APMH", {"MHDTC": "4/3/2020"}, "APMH.MHDTC is not ISO 8601: 4/3/2020"),
        ("SQAPMH", {"IDVARVAL": "3"}, "SQAPMH has a row with no parent or no value"),
    ],
)
def test_a_broken_rule_is_reported(dataset, change, message):
    mother = {"APID": "m", "RSUBJID": "S-1", "SREL": "MOTHER"}
    datasets = {
        "APDM": [mother | {"DOMAIN": "APDM"}],
        "APMH": [mother | {"DOMAIN": "APMH", "MHSEQ": seq} for seq in (1, 2)],
        "SQAPMH": [{"APID": "m", "IDVARVAL": "1", "QVAL": "40"}],
    }
    assert list(run_cases.broken_rules(datasets, ["S-1"])) == []
    datasets[dataset][-1] |= change
    assert list(run_cases.broken_rules(datasets, ["S-1"])) == [message]


def test_a_pull_that_loses_rows_in_silence_fails(tmp_path, monkeypatch):
    def hides_one_result(method, path, query):
        if path != "Observation":
            return None
        shown = [one for one in server.search(path, query) if one["id"] != "o1"]
        return searchset(shown, len(shown))

    monkeypatch.chdir(tmp_path)
    with MockServer(hides_one_result) as server, pytest.raises(AssertionError, match=r"5 of 6.*no new warning"):
        judge(server, STUDY)


def test_a_loss_that_is_told_fails_only_where_the_pull_must_be_whole(tmp_path, monkeypatch):
    def refuses_results(method, path, query):
        return Answer(403, outcome("error", "forbidden")) if path == "Observation" else None

    monkeypatch.chdir(tmp_path)
    with MockServer(refuses_results) as server:
        with pytest.raises(AssertionError, match="must be whole"):
            judge(server, STUDY, must_be_whole=True)
        judge(server, STUDY)
