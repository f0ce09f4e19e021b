"""A study's own words."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import converter
from converter.errors import ConfigError
from tests.support.fhir import history, patient, ref, resource
from tests.support.running import convert, ndjson, rows, said, write

HEADER = "kind,language,phrase,meaning\n"
FINNISH = HEADER + "denial,fi,ei,\nfamily history,fi,suvussa,\nkin word,fi,äiti,mother\n"
CHART = [
    patient(),
    history("f", "SIS", {"code": {"text": "Ei astmaa"}}),
    resource("Condition", "c", subject=ref("Patient/p1"), code={"text": "Suvussa kihti"}),
    resource("RelatedPerson", "r", patient=ref("Patient/p1"), relationship=[{"text": "Äiti"}]),
]


def understood(result):
    denied, relatives = bool(said(result, "possible-negation")), rows(result, "APDM", "SREL")
    return denied, "MOTHER" in relatives, rows(result, "MH", "MHTERM") == []


def run(source=CHART, words=None):
    return convert(source, tables={"words": words}, output={"subject_domains": ["MH"]})


def test_a_studys_words_are_read_in_its_run_and_in_no_other(tmp_path):
    words = write(tmp_path / "words.csv", FINNISH)
    with ThreadPoolExecutor(2) as threads:
        results = threads.map(lambda own: understood(run(words=own)), [None, words] * 3)
    assert list(results) == [(False, False, False), (True, True, True)] * 3


def test_workers_that_are_not_forked_have_them(tmp_path, monkeypatch):
    monkeypatch.setattr("converter.runtime.pools._can_fork", lambda: False)
    monkeypatch.setattr("converter.pipeline.peek", lambda work: (work, False))
    config = {"study_id": "S", "tables": {"words": write(tmp_path / "words.csv", FINNISH)}}
    source = write(tmp_path / "chart.ndjson", ndjson(CHART))
    result = converter.convert(source, config | {"output": {"subject_domains": ["MH"]}}, workers=2, validate="none")
    assert understood(result) == (True, True, True)


def test_letter_case_and_a_region_do_not_count(tmp_path):
    typed = "Kind;Language;Phrase;Meaning\nDenial;fi-FI;EI;\nFamily history;FI;Suvussa;\nKin word;fi;Äiti;Mother\n"
    assert understood(run(words=write(tmp_path / "words.csv", typed))) == (True, True, True)


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("denail,fi,ei,", "no kind 'denail'; the nearest is 'denial'"),
        ("denial,Finnish,ei,", "'Finnish' is no language code"),
        ("denial,fi,42,", "at least one letter"),
        ("side,fi,vasen,links", "'links' is no meaning of the kind 'side', which has BILATERAL, LEFT, RIGHT"),
        ("placeholder,fi,ei tehty,", "'' is no meaning"),
        ("kin word,fi,mummo,grand muther", "'muther' is no meaning"),
    ],
)
def test_a_wrong_row_is_refused_by_its_number(row, problem, tmp_path):
    with pytest.raises(ConfigError, match=f"words.csv, row 2: .*{problem}"):
        run(words=write(tmp_path / "words.csv", HEADER + row))
