"""Whole synthetic studies come out exactly right, in a package that is valid and has few enough warnings to read.

A study of tests/studies has two functions. `write` makes its export, study.toml and tables, and returns the true facts
for each question. `answers` reads the same questions from the package.
"""

import os
from collections import Counter
from random import Random

import pytest

from tests.cases.run_cases import broken_rules, read_audit, read_datasets
from tests.studies import caregiver_burden, family_history, partner_pregnancy, pregnancy_registry, transplant
from tests.support.running import cli

STUDIES = [caregiver_burden, family_history, partner_pregnancy, pregnancy_registry, transplant]
SEEDS = os.environ.get("STUDY_SEEDS", "1 2 3").split()
SUBJECTS, MAX_WARNINGS = 120, 25


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("study", STUDIES, ids=lambda study: study.__name__.rpartition(".")[2])
def test_a_whole_study_is_exactly_right(study, seed, tmp_path):
    truth, out = study.write(tmp_path, Random(int(seed)), SUBJECTS), tmp_path / "out"
    done = cli("convert", "export", "--config", "study.toml", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.said

    datasets, problems = read_datasets(out)
    sponsors_subjects = study.sponsor_subjects(tmp_path) if hasattr(study, "sponsor_subjects") else []
    assert [*problems, *broken_rules(datasets, sponsors_subjects)] == []
    found = study.answers(datasets, out)
    assert any(truth.values())
    for question, facts in truth.items():
        true, given = Counter(facts), Counter(found[question])
        assert (true - given, given - true) == ({}, {}), f"{question}: the missing facts, and the wrong ones"
    assert sum(row["severity"] != "note" for row in read_audit(out, "findings.csv")) <= MAX_WARNINGS
    for folder in (out / "sdtm", out / "adam"):
        assert not folder.exists() or cli("validate", folder).returncode == 0
