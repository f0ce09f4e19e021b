"""An extract that an earlier release fetched. Its server is long gone."""

import json

import pytest

import converter
from tests.promises.archives import unpack
from tests.promises.family import ONE_CAREGIVER
from tests.support.running import cli, questions, rows, write


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    return unpack(release, "extract", tmp_path_factory.mktemp("stored")) / "extract"


@pytest.fixture(scope="module")
def result(stored, tmp_path_factory):
    decisions = write(tmp_path_factory.mktemp("study") / "decisions.csv", ONE_CAREGIVER)
    return converter.convert(stored, {"tables": {"decisions": decisions}}, study_id="S")


def test_it_asks_about_records_that_an_identifier_with_no_digit_once_joined(stored):
    result = converter.convert(stored, study_id="S")
    is_one = rows(result, "APDM", "SREL").count("CAREGIVER") == 1
    assert questions(result) == [("RelatedPerson/carer1", "RelatedPerson/carer2")] * (not is_one)


def test_every_resource_has_a_ledger_row(stored, result):
    resources = [json.loads(line) for path in stored.glob("*.ndjson") for line in path.read_bytes().splitlines()]
    assert len(resources) == sum(json.loads((stored / "extract.json").read_bytes())["counts"].values()) > 0
    assert sorted(result.ledger["resource"]) == sorted(f"{item['resourceType']}/{item['id']}" for item in resources)
    assert (result.exit_status, result.counts["resources"]["rejected"]) == (0, 0)


def test_its_people_and_rows_are_there(result):
    assert rows(result, "DM", "USUBJID") == rows(result, "POOLDEF", "USUBJID") == ["S-001", "S-002"]
    assert rows(result, "APDM", "SREL") == ["CAREGIVER", "MOTHER, BIOLOGICAL"]
    assert rows(result, "APMH", "RSUBJID", "MHTERM") == [("S-001", "Asthma")]
    assert rows(result, "APAE", "AETERM", "AESTDTC") == [("Rash", "2024-05-01")]
    assert rows(result, "APLB", "LBTESTCD", "LBORRES") == [("HGB", "11.2")]
    assert rows(result, "APCM", "CMTRT") == ["Aspirin"]


def test_it_keeps_its_extraction_date(result, tmp_path):
    manifest = json.loads((result.write(tmp_path / "out") / "manifest.json").read_bytes())
    assert manifest["extraction_dates"] == ["2024-07-03"]


def test_an_extract_of_today_has_its_files_and_keys(stored, hospital, tmp_path):
    assert cli("fetch", hospital, "--out", tmp_path / "extract").returncode == 0
    assert {path.name for path in stored.iterdir()} <= {path.name for path in (tmp_path / "extract").iterdir()}
    then, now = (json.loads((folder / "extract.json").read_bytes()) for folder in (stored, tmp_path / "extract"))
    assert (then.keys() <= now.keys(), now["server"]) == (True, hospital)
