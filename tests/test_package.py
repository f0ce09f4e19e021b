"""What is written: files, Define-XML, Dataset-JSON, the report, and the commands around them."""

import hashlib
import json
import os
import re
import shutil
import tomllib
from pathlib import Path

import jsonschema
import pyreadstat
import pytest
from defineutils.validate import DefineSchemaValidator
from lxml import etree

import converter
from converter import ConfigError, ConversionError, demo
from converter.config.study import load_config
from tests.support.fhir import (
    bundle,
    coded,
    family_study,
    history,
    patient,
    related,
)
from tests.support.running import ROOT, cli, contents, convert, read_csv, require, rows, said, write

HOSTILE = '=HYPERLINK("x") <script>alert(1)</script> & "é"'


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    config = load_config(demo.CONFIG, output={"formats": ["xpt", "json"], "subject_domains": ["AE"]}, analysis={})
    return converter.convert(demo.DATA, config).write(tmp_path_factory.mktemp("package") / "out")


def test_the_demo_shows_every_dataset(tmp_path):
    done = cli("demo", cwd=tmp_path)
    names = "dm apdm apmh apae aprelsub pooldef relsub suppdm sqapdm sqapmh sqapae"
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


@pytest.mark.parametrize("folder", ["sdtm", "adam"])
def test_define_xml_is_valid_and_whole(package, folder):
    DefineSchemaValidator(package / folder / "define.xml").validate_define_file()
    text = (package / folder / "define.xml").read_text()
    defined = re.findall(r' OID="([^"]+)"', text)
    assert len(defined) == len(set(defined))
    assert set(
        re.findall(r'(?:Item|Method|CodeList|Comment|ValueList|WhereClause|Standard)OID="([^"]+)"', text)
    ) <= set(defined)
    assert set(re.findall(r'xlink:href="([^"]+)"', text)) == {path.name for path in (package / folder).glob("*.xpt")}


def test_define_xml_marks_extensions_and_names_fhir_sources(package):
    tree = etree.parse(package / "sdtm/define.xml")
    items = {
        item.get("CodedValue"): item
        for item in tree.find(".//{*}CodeList[@OID='CL.RELSUB']").findall("{*}EnumeratedItem")
    }
    assert items["SISTER"].get("{http://www.cdisc.org/ns/def/v2.1}ExtendedValue") == "Yes"
    assert items["WIFE"][0].get("Name") == "C71587"
    assert "onsetAge" in tree.findtext(".//{*}ItemDef[@OID='IT.SQAPMH.QVAL.ONSETAGE']/{*}Origin//{*}TranslatedText")


def test_dataset_json_holds_the_same_rows(package):
    for path in package.glob("*/*.xpt"):
        document, frame = json.loads(path.with_suffix(".json").read_text()), pyreadstat.read_xport(path)[0]
        dates = [column["name"] for column in document["columns"] if "targetDataType" in column]
        frame[dates] = frame[dates].map(lambda day: None if day != day or day is None else day.isoformat())
        assert document["rows"] == frame.astype(object).where(frame.notna(), None).values.tolist()
        assert document["records"] == len(frame)


def test_dataset_json_is_valid(package):
    schema = require(os.environ.get("DATASET_JSON_SCHEMA"), "CDISC's schema, in DATASET_JSON_SCHEMA,")
    files = list(package.glob("*/*.json"))
    assert len(files) > 12
    for path in files:
        jsonschema.validate(json.loads(path.read_text()), json.loads(Path(schema).read_text()))


def test_a_large_dataset_is_split_between_people(tmp_path):
    result = convert(family_study(60), output={"max_xpt_bytes": 8000})
    folder = result.write(tmp_path / "out") / "sdtm"
    parts = [pyreadstat.read_xport(path)[0] for path in sorted(folder.glob("apmh*.xpt"))]
    assert len(parts) > 1
    assert max(path.stat().st_size for path in folder.glob("*.xpt")) <= 8000
    assert [term for part in parts for term in part["MHTERM"]] == list(result.datasets["APMH"]["MHTERM"])
    assert set(parts[0]["APID"]).isdisjoint(parts[1]["APID"])
    assert cli("validate", folder).returncode == 0


def test_transliteration_keeps_the_meaning_and_the_original():
    result = convert([patient(), history("f", "MTH", "10³ µg for 1½ days", "Two\nlines\u200b")])
    assert rows(result, "APMH", "MHTERM") == ["10^3 ug for 1 1/2 days", "Two lines"]
    assert "10³ µg" in said(result, "transliterated")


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


def test_the_report_and_define_in_a_browser(page, package, tmp_path):
    page.goto((package / "report.html").as_uri())
    tree = page.get_by_role("img", name="Family of FAM01-001")
    assert [tree.locator(shape).count() for shape in ("circle", "rect", ".affected", ".deceased")] == [3, 6, 4, 2]
    assert page.get_by_text("What to do").first.is_visible()
    assert page.get_by_role("heading", name="Analysis datasets").is_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="this table").click()
    assert read_csv(download.value.path()) == read_csv(package / "audit/unmapped.csv")
    page.goto((package / "sdtm/define.html").as_uri())
    assert page.get_by_role("cell", name="Associated Persons Demographics", exact=True).is_visible()
    hostile = convert([patient(), history("f", {"text": HOSTILE}, HOSTILE)], study_id="<b>&").write(tmp_path / "out")
    page.goto((hostile / "report.html").as_uri())
    assert (page.locator("script").count(), "<script>alert(1)" in page.text_content("body")) == (0, True)
    assert (page.errors, [url for url in page.fetched if url.startswith("http")]) == ([], [])


def test_the_report_stays_small(tmp_path):
    relatives = [
        history(f"f{n}", coded("http://x.example", str(n)), f"Café {n}", of=f"p{n % 500}") for n in range(5000)
    ]
    out = convert([*(patient(f"p{n}") for n in range(500)), *relatives]).write(tmp_path / "out")
    assert (out / "report.html").stat().st_size < 150_000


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
    uncommented = re.sub(r"(?m)^# (?=\[|\w+ = )(?!group|patients)", "", (tmp_path / "study.toml").read_text())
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
    assert result.findings.empty
    assert "0 errors, 0 warnings" in cli("validate", result.write(tmp_path / "out")).said
