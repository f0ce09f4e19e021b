import hashlib
import json

import pyreadstat
import pytest

from converter import ConfigError, ConversionError
from tests.support.fhir import (
    HOSTILE,
    bundle,
    history,
    patient,
    related,
)
from tests.support.running import ROOT, cli_process, contents, convert, read_csv, write


def test_the_demo_shows_every_dataset(tmp_path):
    done = cli_process("demo", cwd=tmp_path)
    names = "ts dm apdm apmh apae aprelsub pooldef relsub suppdm sqapdm sqapmh sqapae"
    assert {path.stem for path in tmp_path.glob("out/demo/sdtm/*.xpt")} == set(names.split())
    assert (done.returncode, "4 subjects, 15 associated persons" in done.said) == (0, True)


def test_variables_have_their_order_labels_and_shortest_lengths(package):
    frame, meta = pyreadstat.read_xport(package / "sdtm/apmh.xpt")
    assert list(frame)[:7] == ["STUDYID", "DOMAIN", "APID", "MHSEQ", "RSUBJID", "SREL", "MHTERM"]
    assert (meta.file_label, meta.column_names_to_labels["APID"]) == (
        "Associated Persons Medical History",
        "Associated Persons Identifier",
    )
    assert meta.variable_storage_width["MHTERM"] == frame["MHTERM"].str.len().max()


def test_the_manifest_has_every_files_digest_and_the_provenance(package):
    files, manifest = contents(package), json.loads((package / "manifest.json").read_text())
    assert manifest["files"] == {
        name: hashlib.sha256(data).hexdigest() for name, data in files.items() if name != "manifest.json"
    }
    assert (manifest["extraction_dates"], manifest["source_data_range"]) == (
        ["2025-07-01"],
        ["2025-01-11", "2025-05-20"],
    )
    assert not any(str(ROOT).encode() in data for data in files.values())


def test_only_a_package_is_replaced(tmp_path):
    result, out = convert([patient(), related("r", "MTH")]), tmp_path / "out"
    result.write(out)
    convert([patient()]).write(out)
    assert not (out / "sdtm/apdm.xpt").exists()
    for folder in (out, tmp_path / "other"):
        write(folder / "notes.txt", "mine")
        with pytest.raises(ConfigError):
            result.write(folder)
        assert (folder / "notes.txt").read_text() == "mine"


def test_a_failed_write_leaves_the_previous_package(tmp_path, monkeypatch):
    def full_disk(*arguments):
        raise OSError(28, "No space left on device")

    before = contents(convert([patient()]).write(tmp_path / "out"))
    monkeypatch.setattr("converter.result.report", full_disk)
    with pytest.raises(ConversionError, match="No space left"):
        convert([patient("p2")]).write(tmp_path / "out")
    assert (contents(tmp_path / "out"), [path.name for path in tmp_path.iterdir()]) == (before, ["out"])


def test_formulas_stay_text_in_audit_files(tmp_path):
    source = write(
        tmp_path / "=cmd.json", bundle([patient(), related("r", {"text": HOSTILE}), history("f", "MTH", HOSTILE)])
    )
    audit = convert(source).write(tmp_path / "out") / "audit"
    cells = [cell for path in audit.iterdir() for row in read_csv(path) for cell in row.values()]
    assert {"'=cmd.json", f"'{HOSTILE}"} <= set(cells)
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
