"""The same data in every shape gives the same datasets, and bad input is named."""

import gzip
import io
import json
import resource as limits
import sys
import tarfile
import zipfile

import openpyxl
import pytest
from fhir.resources.R4B import get_fhir_model_class

from converter import ConfigError, ConversionError
from converter.sources.files import jsonfiles
from tests.support.fhir import (
    HL7,
    amount,
    bundle,
    coded,
    history,
    number,
    patient,
    ref,
    related,
    resource,
    role,
)
from tests.support.running import cli, convert, ndjson, read_csv, rows, said, tables, verdict, write

DATA = [
    patient(),
    history("f", "MTH", {"code": {"text": "Sjögren’s"}, "onsetAge": amount(45, "a")}, deceasedBoolean=True),
]
LINES, PRETTY = ndjson(DATA), json.dumps(bundle(DATA), indent=2, ensure_ascii=False)
XML = f"""<?xml version="1.0" encoding="{{}}"?>
<Bundle xmlns="http://hl7.org/fhir"><!-- a comment --><type value="collection"/>
<entry><resource><Patient><id value="p1"/><text><status value="generated"/>
<div xmlns="http://www.w3.org/1999/xhtml">x</div></text>
<gender value="female"/><birthDate value="1980-04-02"/></Patient></resource></entry>
<entry><resource><FamilyMemberHistory><id value="f"/><status value="completed"/>
<patient><reference value="Patient/p1"/></patient>
<date><extension url="http://hl7.org/fhir/StructureDefinition/data-absent-reason">
<valueCode value="unknown"/></extension></date>
<relationship><coding><system value="{HL7}v3-RoleCode"/><code value="MTH"/></coding></relationship>
<deceasedBoolean value="true"/><condition><code><text value="Sjögren’s"/></code>
<onsetAge><value value="45"/><code value="a"/></onsetAge></condition>
</FamilyMemberHistory></resource></entry></Bundle>"""


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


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
    done = cli("convert", "-", "--study-id", "S", "--out", tmp_path / "out", input=gzip.compress(LINES.encode()))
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


def test_dstu2_is_refused_by_name():
    old = patient("old", name=[{"family": ["Lee"]}])
    assert verdict(convert([patient(), old]), "Patient/old") == ("rejected", "DSTU2")
    with pytest.raises(ConversionError, match="DSTU2"):
        convert([old])


def test_stu3_is_read():
    relative = history("f", "MTH", gender="female") | {"relationship": coded("http://hl7.org/fhir/v3/RoleCode", "MTH")}
    wife = related("r") | {"relationship": role("WIFE")}
    harm = resource("AdverseEvent", "a", category="AE", type={"text": "Rash"}, subject=ref("RelatedPerson/r"))
    result = convert([patient(), relative, wife, harm, harm | {"id": "b", "category": "PAE"}], validate="all")
    assert (rows(result, "APDM", "SREL", "SEX"), rows(result, "APAE", "AETERM")) == (
        [("MOTHER", "F"), ("WIFE", "U")],
        ["Rash"],
    )
    assert said(result, "invalid-fhir") == ""


def test_validation_advises_and_does_not_gate(tmp_path):
    result = convert([patient(), history("f", "MTH", "Gout", colour="Secret")], validate="sample")
    assert (result.exit_status, rows(result, "APMH", "MHTERM")) == (0, ["Gout"])
    assert "FamilyMemberHistory.colour" in said(result, "invalid-fhir")
    assert "Secret" not in result.findings.to_csv()
    assert said(convert(write(tmp_path / "x", XML.format("UTF-8")), validate="all"), "invalid-fhir") == ""


def test_xml_entities_are_refused(tmp_path):
    secret = write(tmp_path / "secret", "Secret")
    text = (
        f'<!DOCTYPE Patient [<!ENTITY x SYSTEM "{secret.as_uri()}">]><Patient xmlns="http://hl7.org/fhir">&x;</Patient>'
    )
    with pytest.raises(ConversionError, match="DOCTYPE"):
        convert(write(tmp_path / "in.xml", text))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x89PNG....", "is not FHIR JSON"),
        (gzip.compress(LINES.encode())[:-20], "damaged or cut short"),
        (PRETTY[:-30], r"line \d+: it is not valid JSON"),
    ],
)
def test_an_unreadable_source_fails(content, message, tmp_path):
    with pytest.raises(ConversionError, match=message):
        convert(write(tmp_path / "in", content))


PAST_A_LIMIT = {
    "nesting": (lambda: LINES + '{"resourceType":"Patient","x":' + "[" * 200 + "]" * 200 + "}\n", 3, "100 levels"),
    "gross nesting": (lambda: LINES + "[" * 10**6, 3, "100 levels"),
    "streamed nesting": (lambda: "[" * 10**7, 1, "100 levels"),
    "size": (lambda: LINES + '{"resourceType":"Binary","data":"' + "A" * 70 * 2**20 + '"}\n', 3, "64 MiB"),
    "gzip": (lambda: gzip.compress(LINES.encode() + (b" " * 2**16 + b"\n") * 256) * 200, 1, "200 times"),
    "zip": (lambda: zipped(a=b" " * 2**27), 1, "200 times"),
    "archives": (lambda: zipped(a=zipped(b=zipped(c=zipped(d=LINES)))), 1, "3 levels"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
@pytest.mark.parametrize("limit", PAST_A_LIMIT)
def test_input_past_a_limit_is_refused_under_a_memory_cap(limit, tmp_path):
    content, status, message = PAST_A_LIMIT[limit]
    arguments = (
        "convert",
        write(tmp_path / "in", content()),
        "--study-id",
        "S",
        "--workers",
        1,
        "--out",
        tmp_path / "out",
    )
    done = cli(*arguments, preexec_fn=lambda: limits.setrlimit(limits.RLIMIT_DATA, (2**30, 2**30)))
    assert (done.returncode, message in done.said) == (status, True), done.said


@pytest.mark.parametrize(
    "content",
    [
        "007\np1\n",
        "Site\tPatient ID\nA\t007\n\t\nB\tp1\n".encode("utf-16"),
        'sep=;\nPatients\nSite;id\nA, B;="007"\nC;Patient/p1\n',
        "Exported Monday, 3 May\n\npatient_id\n'007\nhttp://example.org/person|7\n",
    ],
)
def test_a_cohort_list_as_excel_saves_it(content, tmp_path):
    resources = [patient("007"), patient(identifier=number("7")), patient("p2")]
    result = convert(resources, cohort={"patients": write(tmp_path / "ids.csv", content)})
    assert (rows(result, "DM", "SUBJID"), result.exit_status) == (["007", "p1"], 0)


def test_a_workbook_and_lost_zeros(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Cohort"], [], ["Site", "Patient ID"], ["A", 7], ["A", 12]):
        book.active.append(row)
    book.active["B4"].number_format = "000"
    book.save(tmp_path / "ids.xlsx")
    result = convert([patient("007"), patient("012")], cohort={"patients": tmp_path / "ids.xlsx"})
    assert rows(result, "DM", "SUBJID") == ["007"]
    assert "leading zeros" in said(result, "missing-subject")


@pytest.mark.parametrize(
    ("table", "content", "message"),
    [
        ("relationships", "a,b\n1,2\n", "no header row"),
        ("relationships", "code,term\nA,MOTHER, STEP\n", "row 2 has more cells"),
        ("relationships", "code,term\nA,MOTHER\nA,FATHER\n", "row 3: 'A' already has"),
        ("tests", "code,term,domain\nA,TOOLONGCODE,LB\n", "row 2: a test code"),
        ("terms", "table,code,term\nseverity,A,AWFUL\n", "MILD, MODERATE, SEVERE"),
    ],
)
def test_a_wrong_study_table_is_named(table, content, message, tmp_path):
    with pytest.raises(ConfigError, match=message):
        convert(DATA, tables={table: write(tmp_path / "own.csv", content)})
