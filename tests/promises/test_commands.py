"""The commands, options, exit statuses and environment variables of 0.1.0."""

import json
import os
import subprocess
import sys
import tomllib

import pytest

import converter
from tests.promises.family import FAMILY, INVALID, ORPHAN, terminology
from tests.support.running import ROOT, cli, cli_process, ndjson, rows, write
from tests.support.servers import Proxy

# Runs the command line with a fault that it cannot expect.
FAULTY = """
import runpy, sys

def fail(event, arguments):
    if event == "open" and str(arguments[0]).endswith("family.ndjson"):
        raise RuntimeError("patient " + "data")

sys.addaudithook(fail)
runpy.run_module("converter", run_name="__main__")
"""


def manifest(package):
    return json.loads((package / "manifest.json").read_bytes())


def complains(package):
    return ",invalid-fhir," in (package / "audit/findings.csv").read_text("utf-8")


def elsewhere(folder):
    """For a command whose default path starts at the working folder."""
    return {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(ROOT)}}


def test_the_installed_command_gives_its_version():
    module, function = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]["fhir2sdtm"].split(
        ":"
    )
    command = [sys.executable, "-c", f"import {module}; {module}.{function}()", "--version"]
    assert subprocess.check_output(command, text=True).split() == ["fhir2sdtm", converter.__version__]


def test_help():
    done, commands = (
        cli_process("--help"),
        {"convert", "demo", "init", "fetch", "batch", "validate", "explain", "serve", "worker"},
    )
    assert (done.returncode, commands - set(done.said.split())) == (0, set())
    assert "--study-id" in cli("convert", "--help").said


def test_convert_with_every_option_and_a_fixed_time(source, tmp_path):
    config, out = write(tmp_path / "study.toml", 'study_id = "FILE"\ncountry = "FRA"'), tmp_path / "out"
    options = ("--study-id", "OPTION", "--config", config, "--validate", "all", "--workers", 2, "--out", out)
    environment = os.environ | {"SOURCE_DATE_EPOCH": "86400"}
    assert (
        cli_process("convert", source, "-", *options, input=ndjson([INVALID]).encode(), env=environment).returncode == 0
    )
    written = manifest(out)
    assert (written["study_id"], written["configuration"]["country"]) == ("OPTION", "FRA")
    assert (written["counts"]["associated_persons"], written["created"][:10], complains(out)) == (3, "1970-01-02", True)


def test_status_3_is_written_with_errors(tmp_path):
    source, out = write(tmp_path / "in.ndjson", [*FAMILY, ORPHAN, INVALID]), tmp_path / "out"
    assert cli("convert", source, "--validate", "none", "--out", out).returncode == 3
    assert (manifest(out)["counts"]["resources"]["rejected"], complains(out)) == (1, False)


@pytest.mark.parametrize(
    ("status", "arguments"),
    [(1, ["absent.json"]), (2, ["--workers", 0]), (2, ["--config", "absent.toml"])],
    ids=str,
)
def test_statuses_1_and_2_write_nothing(status, arguments, source, tmp_path):
    done = cli("convert", source, *arguments, "--out", tmp_path / "out")
    assert (done.returncode, bool(done.stderr), (tmp_path / "out").exists()) == (status, True, False)


def test_demo(tmp_path):
    assert cli("demo", **elsewhere(tmp_path)).returncode == cli("demo", "--out", tmp_path / "named").returncode == 0
    assert manifest(tmp_path / "out/demo")["study_id"] == manifest(tmp_path / "named")["study_id"] == "FAM01"


def test_init_writes_a_usable_file_and_never_overwrites(tmp_path):
    assert cli("init", **elsewhere(tmp_path)).returncode == cli("init", tmp_path / "named.toml").returncode == 0
    assert (tmp_path / "named.toml").read_bytes() == (tmp_path / "study.toml").read_bytes()
    assert rows(converter.convert(FAMILY, tmp_path / "study.toml", study_id="S"), "APAE", "AETERM") == ["Rash"]
    own = write(tmp_path / "own.toml", "# Mine")
    assert (cli("init", own).returncode, own.read_text()) == (2, "# Mine")


def test_fetch_a_named_server(hospital, tmp_path):
    config = write(tmp_path / "study.toml", f'cohort.group = "Group/first"\nservers.hospital.url = "{hospital}"')
    assert cli("fetch", "hospital", "--config", config, "--out", tmp_path / "extract").returncode == 0
    assert rows(converter.convert(tmp_path / "extract", config), "DM", "SUBJID") == ["001"]


def test_convert_a_url_with_the_token_and_the_privacy_key(hospital, tmp_path):
    config = write(tmp_path / "study.toml", 'study_id = "S"\nserver.route = "search"\n[privacy]')
    environment = os.environ | {"FHIR2SDTM_TOKEN": "the-token", "FHIR2SDTM_PRIVACY_KEY": "a key of enough length"}
    with Proxy(hospital) as proxy:
        options = ("--config", config, "--validate", "sample", "--out", tmp_path / "out")
        assert cli("convert", proxy.url, *options, env=environment).returncode == 0
    assert {call.headers["authorization"] for call in proxy.calls} == {"Bearer the-token"}
    assert b"S-001" not in (tmp_path / "out/sdtm/dm.xpt").read_bytes()


def test_batch_with_every_key_and_option(source, tmp_path):
    write(tmp_path / "invalid.ndjson", [INVALID])
    write(tmp_path / "study.toml", 'study_id = "FILE"\ncountry = "FRA"')
    run = 'name = "one"\nsources = ["family.ndjson", "invalid.ndjson"]\nconfig = "study.toml"\nstudy_id = "RUN"'
    file, out = write(tmp_path / "batch.toml", f"[[runs]]\n{run}"), tmp_path / "out"
    assert cli("batch", file, "--out", out, "--validate", "none", "--workers", 1).returncode == 0
    written = manifest(out / "one")
    assert (written["study_id"], written["configuration"]["country"]) == ("RUN", "FRA")
    assert (written["counts"]["associated_persons"], complains(out / "one")) == (3, False)


@pytest.mark.parametrize(("first", "status"), [("family.ndjson", 3), ("absent.json", 1)])
def test_batch_goes_on_and_gives_the_worst_status(first, status, source, tmp_path):
    write(tmp_path / "errors.ndjson", [*FAMILY, ORPHAN])
    runs = f'runs = [{{name = "a", sources = ["{first}"]}}, {{name = "b", sources = ["errors.ndjson"]}}]'
    done = cli("batch", write(tmp_path / "batch.toml", runs), "--validate", "none", "--out", tmp_path / "out")
    assert (done.returncode, manifest(tmp_path / "out/b")["counts"]["subjects"]) == (status, 2)


def test_validate_a_folder_of_datasets_against_a_terminology_file(tmp_path):
    folder = converter.convert(FAMILY).write(tmp_path / "out") / "sdtm"
    done = cli("validate", folder, "--terminology", write(tmp_path / "terms.txt", terminology("M", "U")))
    assert (done.returncode, "SEX" in done.said) == (3, True)


def test_explain_a_subject(tmp_path):
    done = cli("explain", converter.convert(FAMILY, study_id="S").write(tmp_path / "out"), "S-002")
    assert (done.returncode, "Patient/p2" in done.said, "Patient/p1" in done.said) == (0, True, False)


@pytest.mark.parametrize("debug", ["", "1"])
def test_only_debug_shows_a_faults_traceback(debug, source, tmp_path):
    command = [sys.executable, "-c", FAULTY, "convert", source, "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"FHIR2SDTM_DEBUG": debug})
    assert (done.returncode, "Traceback" in done.stderr, "patient data" in done.stderr) == (1, bool(debug), bool(debug))
