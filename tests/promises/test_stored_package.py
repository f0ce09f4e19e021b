"""A package that an earlier release wrote."""

import hashlib
import json
import shutil

import pyreadstat
import pytest

import converter
from tests.promises.archives import BORROWED, unpack
from tests.promises.family import KEYS, ONE_CAREGIVER
from tests.support.running import cli, contents, read_csv, write


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    folder = unpack(release, "package", tmp_path_factory.mktemp("stored"))
    write(folder / "decisions.csv", ONE_CAREGIVER)
    write(folder / "study.toml", (folder / "study.toml").read_text("utf-8") + '[tables]\ndecisions = "decisions.csv"')
    return folder / "package"


@pytest.fixture(scope="module")
def today(stored, tmp_path_factory):
    result = converter.convert(stored.parent / "family.ndjson", stored.parent / "study.toml")
    return result.write(tmp_path_factory.mktemp("today") / "package")


def manifest(package):
    return json.loads((package / "manifest.json").read_bytes())


def xpt(path):
    return pyreadstat.read_xport(path, output_format="dict")[0]


def key_paths(value):
    if not isinstance(value, dict):
        return set()
    return {(key, *rest) for key, inner in value.items() for rest in {(), *key_paths(inner)}}


def names_in(path):
    """What a user's program can ask of a file by name."""
    if path.suffix == ".xpt":
        return set(xpt(path))
    if path.suffix == ".csv":
        return set(path.read_text("utf-8-sig").splitlines()[0].split(","))
    if path.suffix == ".json":
        document = json.loads(path.read_bytes())
        return key_paths(document) | {column["name"] for column in document.get("columns", ())}
    return set()


def test_its_files_match_the_manifest(stored):
    files, listed = contents(stored), manifest(stored)["files"]
    assert files.keys() == {"manifest.json", *listed}
    # The borrowed files follow the installed defineutils.
    own = {name: digest for name, digest in listed.items() if not name.endswith(BORROWED)}
    assert {name: hashlib.sha256(files[name]).hexdigest() for name in own} == own


def test_validate_reads_it_and_finds_only_the_faults_that_it_has(release, stored):
    done = cli("validate", stored)
    errors = [line for line in done.said.splitlines() if line.startswith("error") and "[missing-variable]" not in line]
    assert ["ARMNRS" in line for line in errors] == ([True] if release == "0.1.0" else []), done.said
    assert "[missing-variable]" not in cli("validate", stored / "sdtm").said
    assert [path for path in stored.glob("sdtm/*.xpt") if path.stem.upper() not in done.said] == []


def test_explain_gives_a_persons_sources_and_rows(stored):
    (mother,) = xpt(stored / "sdtm/apmh.xpt")["APID"]
    done = cli("explain", stored, mother)
    assert done.returncode == 0, done.said
    sources = ("RelatedPerson/mother", "Patient/chart", "FamilyMemberHistory/history", "Observation/blood")
    assert [word for word in (*sources, "family.ndjson", "APMH", "Asthma", "11.2") if word not in done.said] == []
    assert "carer1" not in done.said


def test_explain_gives_a_resources_rows_and_findings(stored):
    done = cli("explain", stored, "AdverseEvent/rash")
    assert [words for words in ("converted", "APAE 1 of", "AETERM=") if words not in done.said] == []
    assert "AEDECOD is empty" in done.said or "only the first few places" in done.said
    assert "excluded: not needed" in cli("explain", stored, "Group/first").said


def test_it_is_replaced_by_a_new_package(stored, source, tmp_path):
    out = shutil.copytree(stored, tmp_path / "out")
    assert cli("convert", source, "--study-id", "NEW", "--validate", "none", "--out", out).returncode == 0
    assert (manifest(out)["study_id"], (out / "adam").exists()) == ("NEW", False)


def test_it_is_skipped_inside_an_input_folder(stored, source):
    shutil.copytree(stored, source.with_name("earlier"))
    result = converter.convert(source.parent, study_id="S")
    assert result.exit_status == 0
    assert sorted(result.ledger["resource"]) == sorted(KEYS)


def test_no_file_column_variable_or_key_is_gone(stored, today):
    assert contents(stored).keys() <= contents(today).keys()
    gone = {name: names_in(stored / name) - names_in(today / name) for name in contents(stored)}
    assert {name: names for name, names in gone.items() if names} == {}


@pytest.mark.parametrize(
    ("dataset", "variables"),
    [("dm", ("USUBJID", "SUBJID")), ("apdm", ("APID", "RSUBJID")), ("pooldef", ("POOLID", "USUBJID"))],
)
def test_people_keep_their_ids(dataset, variables, stored, today):
    def ids(package):
        columns = xpt(package / f"sdtm/{dataset}.xpt")
        return sorted(zip(*(columns[name] for name in variables), strict=True))

    assert len(ids(stored)) == 2
    assert ids(today) == ids(stored)


def test_the_ledger_names_resources_and_outcomes_as_it_did(stored, today):
    def outcomes(package):
        return {row["resource"]: (row["source"], row["outcome"]) for row in read_csv(package / "audit/ledger.csv")}

    assert outcomes(today).keys() == outcomes(stored).keys() == KEYS
    assert outcomes(today)["AdverseEvent/rash"] == outcomes(stored)["AdverseEvent/rash"]


def test_it_serves_as_the_previous_package(stored, tmp_path):
    result = converter.convert(stored.parent / "family.ndjson", stored.parent / "study.toml", previous=stored)
    changes = read_csv(result.write(tmp_path / "out") / "audit/changes.csv")
    for name in ("apdm", "apmh", "aplb", "apae"):
        keys = [key for key in ("APID", f"{name[2:].upper()}SEQ") if name != "apdm" or key == "APID"]
        before, after = (xpt(package / f"sdtm/{name}.xpt") for package in (stored, tmp_path / "out"))
        assert [before[key] for key in keys] == [after[key] for key in keys]
        assert {row["change"] for row in changes if row["dataset"] == name.upper()} <= {"changed"}
