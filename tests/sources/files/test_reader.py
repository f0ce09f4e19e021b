import gzip
import io
import json
import tarfile

import pytest
from fhir.resources.R4B import get_fhir_model_class

from converter import ConfigError
from converter.sources.files import jsonfiles
from tests.support.fhir import (
    bundle,
    history,
    patient,
)
from tests.support.files import DATA, LINES, PRETTY, XML, zipped
from tests.support.running import cli, cli_process, convert, ndjson, read_csv, rows, said, tables, write


def tarred(content):
    buffer, member = io.BytesIO(), tarfile.TarInfo("data")
    member.size = len(content)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


SHAPES = {
    "pretty bundle": PRETTY,
    "nested bundle": json.dumps(bundle([bundle(DATA[:1]), DATA[1]])),
    "array": json.dumps([*DATA, None], indent=1),
    "lines of bundles": ndjson([bundle([item]) for item in DATA]),
    "documents run together": "".join(json.dumps(item, indent=1) for item in DATA),
    "old mac line ends": LINES.replace("\n", "\r"),
    "nulls": ndjson([DATA[0] | {"name": None, "extension": [None]}, DATA[1] | {"sex": None, "note": []}]),
    "wrong case": LINES.replace("female", "FEMALE").replace("completed", "Completed"),
    "utf-16 without a mark": PRETTY.encode("utf-16-be"),
    "utf-16 lines": LINES.encode("utf-16"),
    "windows-1252": LINES.encode("cp1252"),
    "windows-1252 bundle": PRETTY.encode("cp1252"),
    "files with marks joined": b"".join(line.encode("utf-8-sig") for line in LINES.splitlines(keepends=True)),
    "zip": zipped(a=gzip.compress(ndjson(DATA[:1]).encode()), b=ndjson(DATA[1:]), readme="Hello"),
    "tar.gz": tarred(PRETTY.encode()),
    "xml": XML.format("UTF-8"),
    "xml in utf-16": XML.format("UTF-16").encode("utf-16"),
    "xml in windows-1252": XML.format("windows-1252").encode("cp1252"),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_datasets(shape, tmp_path):
    result = convert(write(tmp_path / "export.txt", SHAPES[shape]))
    assert (tables(result), result.exit_status) == (tables(convert(DATA)), 0)
    assert rows(result, "APMH", "MHTERM") == ["Sjogren's"]


@pytest.mark.parametrize(
    ("words", "encoding"),
    [("Астма", "cp1251"), ("哮喘", "gbk"), ("천식", "cp949"), ("ぜんそく", "cp932"), ("Άσθμα", "cp1253")],
)
def test_another_code_page_is_refused_and_not_misread(words, encoding, tmp_path):
    texts = {"data.ndjson": LINES, "data.xml": XML.format("UTF-8")}
    for name, text in texts.items():
        source = write(tmp_path / name, text.replace("Sjögren’s", words).encode(encoding))
        result = convert([patient(), source])
        assert (result.exit_status, "APMH" in result.datasets) == (3, False)
        assert "must be saved as UTF-8" in " ".join(result.ledger["detail"])
    table = write(tmp_path / "meddra.csv", f"text,term\n{words},Asthma".encode(encoding))
    with pytest.raises(ConfigError, match=r"meddra\.csv: it is neither UTF-8"):
        convert(DATA, tables={"meddra": table})


@pytest.mark.parametrize("text", [LINES, PRETTY, XML.format("UTF-8")], ids=["lines", "bundle", "streamed xml"])
def test_windows_1252_is_read_with_a_warning(text, tmp_path):
    source = write(tmp_path / "data", text.replace("Sjögren’s", "Päämäärä «\xa0Éçà\xa0»…").encode("cp1252"))
    result = convert(source, output={"encoding": "utf-8"})
    assert rows(result, "APMH", "MHTERM")[0].startswith("Päämäärä «")
    assert "legacy-encoding" in set(result.findings["rule"])


def test_models_generators_and_standard_input(tmp_path):
    models = (get_fhir_model_class(item["resourceType"]).model_validate(item) for item in DATA)
    assert tables(convert(models)) == tables(convert(DATA))
    done = cli_process(
        "convert", "-", "--study-id", "S", "--out", tmp_path / "out", input=gzip.compress(LINES.encode())
    )
    assert (done.returncode, "APMH 1" in done.said) == (0, True)


@pytest.mark.parametrize(
    "dump",
    [lambda d: json.dumps(bundle(d), indent=1, sort_keys=True), json.dumps, lambda d: ndjson([bundle(d[:-1]), d[-1]])],
)
def test_a_large_document_is_streamed(dump, tmp_path, monkeypatch):
    resources = [patient(f"p{n}", text={"div": "é" * 2000}) for n in range(300)]
    monkeypatch.setattr(jsonfiles, "STREAM_FROM_BYTES", 2**16)
    monkeypatch.setattr(jsonfiles, "BATCH_BYTES", 2**16)
    monkeypatch.setattr(jsonfiles, "MAX_RESOURCE_BYTES", 2**17)  # Reading it whole would be refused.
    whole = dump(resources)
    result = convert(write(tmp_path / "large", whole))
    assert (result.counts["subjects"], result.exit_status) == (300, 0)
    cut = convert(write(tmp_path / "large", whole[: len(whole) // 2]))
    assert (100 < cut.counts["subjects"] < 200, cut.exit_status) == (True, 3)


def test_one_bad_line_is_rejected_by_file_and_line(tmp_path):
    lines = [
        'Id": "cut off"}\n',
        LINES,
        "[1, 2\n",
        ndjson([history("bad", "FTH", date={"x": 1}), {"hello": "Secret Name"}]),
    ]
    done = cli("convert", write(tmp_path / "in.ndjson", "".join(lines)), "--study-id", "S", "--out", tmp_path / "out")
    rejected = [row for row in read_csv(tmp_path / "out/audit/ledger.csv") if row["outcome"] == "rejected"]
    assert sorted(row["source"] for row in rejected) == [f"in.ndjson, line {n}" for n in (1, 4, 5, 6)]
    assert (done.returncode, (tmp_path / "out/sdtm/apmh.xpt").exists(), "Secret" in done.said + str(rejected)) == (
        3,
        True,
        False,
    )


def test_a_bulk_folder(tmp_path):
    manifest = {
        "transactionTime": "2025-02-03T04:05:06Z",
        "output": [{"type": "Patient", "url": "x", "count": 1}],
        "error": [],
    }
    write(tmp_path / "1.Patient.ndjson", DATA[:1])
    write(tmp_path / "manifest.json", manifest)
    write(tmp_path / "log.ndjson", [{"eventId": "download_request", "eventDetail": {"resourceType": "Patient"}}])
    write(tmp_path / ".DS_Store", b"\0\0\0\1Bud1")
    write(tmp_path / "notes.txt", "Exported on Monday")
    result = convert(tmp_path)
    assert (result.exit_status, list(result.ledger["reason"]).count("not FHIR")) == (0, 4)
    assert json.loads((result.write(tmp_path / "out") / "manifest.json").read_text())["extraction_dates"] == [
        "2025-02-03"
    ]
    assert len(convert(tmp_path).ledger) == len(result.ledger)  # The package is not read as input.
    write(tmp_path / "manifest.json", manifest | {"output": [{"type": "RelatedPerson", "url": "y"}]})
    assert "RelatedPerson" in said(convert(tmp_path), "incomplete-export")


def test_a_manifest_counts_the_files_of_its_own_folder(tmp_path):
    manifest = {"transactionTime": "2025-02-03T10:00:00Z", "output": [{"type": "Patient", "url": "x"}]}
    write(tmp_path / "site1/manifest.json", manifest)
    write(tmp_path / "site10/Patient.ndjson", DATA[:1])
    assert "Patient" in said(convert(tmp_path), "incomplete-export")
