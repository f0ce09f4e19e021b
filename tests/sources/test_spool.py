"""Input is read twice: once to scan it, and once for what is wanted."""

import gzip
import json
import os
import tempfile

import pytest

import converter
from converter import ConversionError
from tests.support.fhir import (
    COHORT,
    FAMILY,
    bundle,
    history,
    hospital,
)
from tests.support.running import (
    ndjson,
    write,
)

EXPORT = list(hospital(6))


def convert_while(source, between):
    """`between` runs after the scan, and before the second reading."""

    def progress(stage, count):
        if stage == "Linking people":
            between()

    return converter.convert(source, {"cohort": COHORT}, study_id="S", workers=1, progress=progress)


@pytest.mark.parametrize("text", [ndjson(EXPORT), json.dumps(bundle(EXPORT), indent=1)], ids=["ndjson", "bundle"])
@pytest.mark.parametrize("change", ["a value", "removed", "ids, with the time put back"])
def test_a_file_that_changes_between_the_readings_fails_the_run(text, change, tmp_path):
    source = write(tmp_path / "export", text)
    os.utime(source, (0, 0))

    def between():
        if change == "removed":
            source.unlink()
        elif change == "a value":
            source.write_text(text.replace('"value": 11', '"value": 99'))
        else:
            source.write_text(text.replace('"o1-mother', '"x1-mother'))
            os.utime(source, (0, 0))

    with pytest.raises(ConversionError, match="export changed while it was read"):
        convert_while(source, between)


def test_unpacked_input_is_kept_in_no_file_that_has_a_name(tmp_path, small_batches, monkeypatch):
    source, scratch, seen = write(tmp_path / "in.gz", gzip.compress(ndjson(EXPORT).encode())), tmp_path / "tmp", []
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))

    def between():
        source.unlink()
        seen.append(list(scratch.iterdir()))

    assert len(convert_while(source, between).datasets["APLB"]) == 24
    assert seen == [[]]


def test_no_room_for_the_spool_is_a_clear_error(tmp_path, small_batches, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    with pytest.raises(ConversionError, match=r"Cannot keep memory in .*missing.*Set TMPDIR"):
        convert_while(EXPORT, lambda: None)
    assert len(convert_while(write(tmp_path / "plain", EXPORT), lambda: None).datasets["APLB"]) == 24


def test_a_file_that_grows_during_the_scan_fails_the_run(tmp_path, small_batches):
    people, late = write(tmp_path / "in/people", [*FAMILY, *hospital(9)]), history("late", "MTH", "Asthma")

    def download(stage, count):
        with people.open("a") as file:
            file.write(ndjson([late]) if stage == "Reading" and count else "")

    with pytest.raises(ConversionError, match="in/people changed while it was read"):
        converter.convert(people.parent, {"output": {"domains": []}}, study_id="S", workers=1, progress=download)
