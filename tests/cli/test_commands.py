import re
import shutil
import tomllib

import pytest

import converter
from converter import demo
from converter.config.study import load_config
from tests.support.fhir import (
    patient,
)
from tests.support.running import ROOT, cli, read_csv, write


def test_explain(package):
    (apid,) = {
        row["person"] for row in read_csv(package / "audit/trace.csv") if row["resource"] == "RelatedPerson/p1-mother"
    }
    text = cli("explain", package, apid).said
    assert "merged by identifier in http://example.org/person, with RelatedPerson/p2-mother" in text
    assert (
        "APMH 1  MHTERM=Diabetes mellitus type 2\n      from FamilyMemberHistory/p1-mother-history condition[0]" in text
    )
    assert cli("explain", package, "AP0").returncode == 1


def test_init_writes_a_configuration_whose_examples_are_all_valid(tmp_path):
    assert [cli("init", cwd=tmp_path).returncode for _ in range(2)] == [0, 2]
    for others in ("group|patients|columns", "group|study "):  # A study has one kind of cohort.
        uncommented = re.sub(rf"(?m)^# (?=\[|\w+ = )(?!{others})", "", (tmp_path / "study.toml").read_text())
        assert load_config(tomllib.loads(uncommented)).servers["hospital"].token_env == "HOSPITAL_TOKEN"


@pytest.mark.parametrize(
    ("arguments", "config", "status", "message"),
    [
        (["missing.json"], 'study_id = "S"', 1, "missing.json does not exist"),
        (["in.json"], "", 2, "--study-id"),
        (["in.json"], "assume_biological = true", 2, "relationships.assume_biological"),
        (["in.json"], "study_id = S", 2, "line 1"),
        (["in.json"], "cutoff = 20250630", 2, "YYYY-MM-DD"),
        (["https://me:secret@127.0.0.1/fhir"], 'study_id = "S"', 2, "no credentials"),
    ],
)
def test_exit_statuses(arguments, config, status, message, tmp_path):
    write(tmp_path / "in.json", patient())
    done = cli("convert", *arguments, "--config", write(tmp_path / "study.toml", config), "--out", "out", cwd=tmp_path)
    assert (done.returncode, message in done.said, "secret" in done.said, (tmp_path / "out").exists()) == (
        status,
        True,
        False,
        False,
    )


def test_batch_goes_on_past_a_failure(tmp_path):
    shutil.copy(demo.DATA, tmp_path / "data.json")
    runs = "".join(f'[[runs]]\nname = "{name}"\nsources = ["{name}.json"]\n' for name in ("gone", "data"))
    done = cli("batch", write(tmp_path / "batch.toml", runs), "--out", tmp_path / "out")
    assert (done.returncode, [path.name for path in (tmp_path / "out").iterdir()]) == (1, ["data"])
    assert re.search(r"gone +failed.*\n +data +written +4 +15", done.said)


@pytest.mark.parametrize("example", sorted(path.parent.name for path in ROOT.glob("examples/*/data.json")))
def test_each_example_passes_validate(example, tmp_path):
    folder = ROOT / "examples" / example
    result = converter.convert(folder / "data.json", folder / "study.toml")
    assert set(result.findings["severity"]) <= {"note"}
    assert "0 errors, 0 warnings" in cli("validate", result.write(tmp_path / "out")).said
