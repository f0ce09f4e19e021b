import gzip
import io

import pytest

import converter
from tests.support.fhir import history, patient
from tests.support.running import convert, ndjson, rows, write

TEXT = ndjson([patient(), history("f", "MTH", "Sjögren")])


@pytest.mark.parametrize("how", ["binary", "text", "gzip", "memory", "in a list"])
def test_an_open_file(how, tmp_path):
    path = write(
        tmp_path / "in",
        gzip.compress(TEXT.encode()) if how == "gzip" else TEXT.encode("cp850" if how == "text" else "utf-8"),
    )
    with path.open(encoding="cp850") if how == "text" else path.open("rb") as file:
        source = {"memory": io.StringIO(TEXT), "in a list": [file]}.get(how, file)
        assert (rows(convert(source), "APMH", "MHTERM"), file.closed) == (["Sjogren"], False)


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    with (
        write(tmp_path / "in.json", TEXT).open(encoding="ascii") as file,
        pytest.raises(converter.ConversionError, match="encoding"),
    ):
        convert(file)
    with pytest.raises(converter.ConversionError, match=r"in\.json is closed"):
        convert(file)


def test_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write(tmp_path / "in", TEXT)
    write(tmp_path / "study.toml", 'study_id = "HOME"')
    assert converter.convert("~/in", "~/study.toml").write("~/out") == tmp_path / "out"
    assert b"HOME-p1" in (tmp_path / "out/sdtm/dm.xpt").read_bytes()
