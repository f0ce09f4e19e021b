"""`merge`, into CDISC's sample submission and into a sponsor's folder that a conversion stands in for."""

import json
import shutil
import zlib

import pandas as pd
import pyreadstat
import pytest
from lxml import etree

from converter.checks.folder import validate
from converter.package.merging.merge import merge
from converter.transport.files import read_table
from tests.support.fhir import chart, enrolled, event, given, kinship, patient, ref, related, study
from tests.support.running import cli, contents, convert, ndjson, needs_shared, write
from tests.support.submission import SPONSOR, pilot


def xpt(path):
    return pyreadstat.read_xport(path)[0]


def errors(folder):
    return {(finding.rule, finding.message) for finding in validate(folder)[1] if finding.severity == "error"}


def definitions(folder):
    named = [one for one in etree.parse(folder / "define.xml").iter(etree.Element) if one.get("OID")]
    assert len({one.get("OID") for one in named}) == len(named)
    return {one.get("OID"): one for one in named}


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    result = convert(pilot(), study_id=None, sponsor={"dm": SPONSOR / "dm.xpt"})
    return result.write(tmp_path_factory.mktemp("ours") / "package")


@pytest.fixture(scope="module")
def merged(ours, tmp_path_factory):
    out, before = tmp_path_factory.mktemp("merged") / "out", contents(SPONSOR)
    done = cli("merge", ours, SPONSOR, "--out", out)
    assert (done.returncode, contents(SPONSOR)) == (0, before), done.said
    return out


@needs_shared
def test_validate_finds_no_new_error(merged):
    assert errors(merged) <= errors(SPONSOR)
    assert {"APDM", "APMH", "APLB", "APAE", "POOLDEF", "RELSUB", "SQAPMH"} <= set(validate(merged)[0])


@needs_shared
def test_their_files_are_unchanged_but_for_the_shared_ones(merged, ours):
    files = contents(merged)
    assert {name for name, data in contents(SPONSOR).items() if files[name] != data} == {"define.xml", "di.xpt"}
    assert files["apdm.xpt"] == (ours / "sdtm/apdm.xpt").read_bytes()
    theirs, united = xpt(SPONSOR / "di.xpt"), xpt(merged / "di.xpt")
    assert united[: len(theirs)].equals(theirs)
    assert list(united["DIVAL"][len(theirs) :]) == ["Auto-injector of a rather long name"]


@needs_shared
def test_define_xml_keeps_all_of_theirs_and_resolves_all_of_ours(merged):
    before, after = definitions(SPONSOR), definitions(merged)

    def canonical(element):
        return etree.tostring(element, method="c14n", exclusive=True)

    changed = {after[oid].get("Name") for oid in before if canonical(before[oid]) != canonical(after[oid])}
    assert {name for name in changed if name and "Data Definitions" not in name} <= {"DI", "DIVAL"}
    for one in etree.parse(merged / "define.xml").iter(etree.Element):
        assert {oid for name, oid in one.items() if name.endswith("OID") and name != "FileOID"} <= after.keys()
    assert "APMH" in (merged / "define.html").read_text()


COUPLE = [study(), patient(), patient("p2"), enrolled("p1", "1"), enrolled("p2", "2")]
BOTH = {"formats": ["xpt", "json"]}


def pair(folder, theirs=(), ours=(), **config):
    """A package, and a sponsor's folder."""
    sdtm = convert([*COUPLE, *theirs], output=BOTH).write(folder / "theirs") / "sdtm"
    config = {"output": BOTH, "sponsor": {"dm": sdtm / "dm.xpt"}} | config
    return convert([*COUPLE, related("r", "SON"), *ours], **config).write(folder / "ours"), sdtm


def test_a_shared_dataset_has_each_row_once_in_each_format(tmp_path):
    third = [patient("p3"), enrolled("p3", "3")]
    sisters = kinship("k", "p1", "SIS", "p2")
    package, theirs = pair(tmp_path, [*third, sisters], [*third, sisters, kinship("m", "p3", "MGRMTH", "p1")])
    assert cli("merge", package, theirs, "--out", tmp_path / "out").returncode == 0
    united, as_json = xpt(tmp_path / "out/relsub.xpt"), json.loads((tmp_path / "out/relsub.json").read_bytes())
    assert (len(xpt(theirs / "relsub.xpt")), len(united), united.duplicated().any()) == (2, 4, False)
    assert as_json["rows"] == united.to_numpy().tolist()
    assert {column["itemOID"] for column in as_json["columns"]} <= definitions(tmp_path / "out").keys()
    assert errors(tmp_path / "out") == set()


def test_a_folder_with_no_define_xml_gets_none(tmp_path):
    package, theirs = pair(tmp_path)
    (theirs / "define.xml").unlink()
    done = cli("merge", package, theirs, "--out", tmp_path / "out")
    assert "no define.xml" in done.said
    assert [(tmp_path / "out" / name).exists() for name in ("apdm.xpt", "define.xml")] == [True, False]


def refused(package, theirs, out, words):
    before = contents(theirs)
    done = cli("merge", package, theirs, "--out", out)
    assert (done.returncode in (1, 2), words in done.said) == (True, True), done.said
    assert (out.exists(), contents(theirs)) == (False, before)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"theirs": [related("x", "BRO")]}, "both have APDM"),
        ({"theirs": [kinship("k", "p1", "SIS", "p2")], "ours": [kinship("k", "p1", "MTH", "p2")]}, "RELSUB S-1 S-2"),
        ({"sponsor": None}, "[sponsor]"),
        ({"study_id": "OTHER"}, "STUDYID is OTHER"),
        ({"output": {"formats": ["xpt"]}}, "output.formats"),
    ],
)
def test_a_clash_is_refused(options, words, tmp_path):
    refused(*pair(tmp_path, **options), tmp_path / "out", words)


def test_what_is_not_theirs_to_merge_into_is_refused(tmp_path):
    package, theirs = pair(tmp_path)
    out, define = tmp_path / "out", (theirs / "define.xml").read_text()
    refused(package, theirs, theirs / "inside", "never changed")
    refused(theirs, theirs, out, "not a package")
    write(theirs / "define.xml", define.replace("def/v2.1", "def/v2.0").replace('"2.1.0"', '"2.0.0"'))
    refused(package, theirs, out, "version 2.0.0")
    write(theirs / "define.xml", define[:500])
    refused(package, theirs, out, "not well-formed")
    other = convert([study(), patient(), enrolled("p1", "9")]).write(tmp_path / "other") / "sdtm"
    refused(package, other, out, "their DM lacks S-1")
    shutil.rmtree(other)
    refused(package, other, out, "other")


def test_their_narrower_relationship_is_kept(tmp_path):
    package, theirs = pair(tmp_path, [kinship("k", "p1", "HUSB", "p2")], [kinship("k", "p1", "SPS", "p2")])
    assert "keeps their HUSBAND" in cli("merge", package, theirs, "--out", tmp_path / "out").said
    assert xpt(tmp_path / "out/relsub.xpt").equals(xpt(theirs / "relsub.xpt"))


def dosed(who, chart="p1"):
    """An adverse event that suspects a dose, which gives two rows of RELREC."""
    dose = given(f"dose-{chart}", who, "Aspirin")
    return [
        dose,
        event(f"rash-{chart}", who, suspectEntity=[{"instance": ref(f"{dose['resourceType']}/{dose['id']}")}]),
    ]


@needs_shared
def test_their_relrec_gains_apid_and_our_domains(tmp_path):
    package = convert([*pilot(), *dosed("Patient/s")], study_id=None, sponsor={"dm": SPONSOR / "dm.xpt"})
    merge(package.write(tmp_path / "package"), SPONSOR, tmp_path / "out")
    theirs, united = xpt(SPONSOR / "relrec.xpt"), xpt(tmp_path / "out/relrec.xpt")
    assert united[list(theirs)][: len(theirs)].equals(theirs)
    assert list(united["RDOMAIN"][len(theirs) :]) == list(package.datasets["RELREC"]["RDOMAIN"]) != []
    assert list(united)[:4] == ["STUDYID", "RDOMAIN", "USUBJID", "APID"]
    assert errors(tmp_path / "out") <= errors(SPONSOR)


def test_a_dataset_that_their_define_xml_has_with_no_data_gets_ours(tmp_path):
    package, theirs = pair(tmp_path, [kinship("k", "p1", "SIS", "p2")], [kinship("k", "p1", "SIS", "p2")])
    for path in theirs.glob("relsub.*"):
        path.unlink()
    refused(package, theirs, tmp_path / "out", "lists RELSUB, which their folder lacks")
    define = (theirs / "define.xml").read_text()
    write(theirs / "define.xml", define.replace('OID="IG.RELSUB"', 'OID="THEIRS" def:HasNoData="Yes"'))
    assert "had RELSUB with no data" in " ".join(merge(package, theirs, out := tmp_path / "out").notes)
    assert definitions(theirs).keys() <= definitions(out).keys()
    assert [key for key in definitions(out)["THEIRS"].attrib if key.endswith("HasNoData")] == []
    assert json.loads((out / "relsub.json").read_bytes())["itemGroupOID"] == "THEIRS"
    assert (len(xpt(out / "relsub.xpt")), errors(out)) == (2, set())


def test_a_shared_dataset_that_gains_no_row_stays_byte_for_byte(tmp_path):
    package, theirs = pair(tmp_path, [kinship("k", "p1", "SIS", "p2")], [kinship("k", "p1", "SIS", "p2")])
    merge(package, theirs, tmp_path / "out")
    assert contents(tmp_path / "out", "relsub.*") == contents(theirs, "relsub.*") != {}


@pytest.mark.parametrize(("suffix", "packed"), [(".ndjson", bytes), (".dsjc", zlib.compress)])
def test_ours_take_their_form_of_dataset_json(suffix, packed, tmp_path):
    package, theirs = pair(tmp_path)
    for path in theirs.glob("*.json"):
        rows = (head := json.loads(path.read_bytes())).pop("rows")
        write(path.with_suffix(suffix), packed(ndjson([head, *rows]).encode()))
        path.unlink()
        path.with_suffix(".xpt").unlink()
    merge(package, theirs, out := tmp_path / "out")
    assert [path.name for path in out.glob("apdm.*")] == [f"apdm{suffix}"]
    data = (out / f"apdm{suffix}").read_bytes()
    assert len((zlib.decompress(data) if suffix == ".dsjc" else data).splitlines()) == 2
    assert read_table("a", data) == read_table("a", (package / "sdtm/apdm.json").read_bytes())
    assert (f'href="apdm{suffix}"' in (out / "define.xml").read_text(), errors(out)) == (True, set())


def test_their_define_xml_keeps_its_encoding(tmp_path):
    package, theirs = pair(tmp_path)
    define = (theirs / "define.xml").read_text().replace("UTF-8", "ISO-8859-1").replace("Demographics<", "Démographie<")
    write(theirs / "define.xml", define.encode("latin-1"))
    merge(package, theirs, tmp_path / "out")
    assert b"D\xe9mographie" in (tmp_path / "out/define.xml").read_bytes()


@pytest.mark.parametrize("file", ["apdm.xpt", "apdm.json", "define.xml"])
def test_a_changed_file_of_the_package_is_refused(file, tmp_path):
    package, theirs = pair(tmp_path)
    write(package / "sdtm" / file, (package / "sdtm" / file).read_bytes().replace(b"APDM", b"APDN"))
    refused(package, theirs, tmp_path / "out", f"{file} does not match manifest.json")


def test_a_file_of_theirs_is_never_overwritten_by_a_dataset(tmp_path):
    package, theirs = pair(tmp_path)
    write(theirs / "APDM.json", {"notes": "to do"})
    refused(package, theirs, tmp_path / "out", "their APDM.json is no dataset")


def test_a_linked_folder_is_copied_and_a_link_that_cannot_be_is_named(tmp_path):
    package, theirs = pair(tmp_path)
    (theirs / "forms").symlink_to(write(tmp_path / "archive/deep/crf.txt", "annotated").parents[1])
    refused(package, theirs, tmp_path / "archive/out", "never changed")
    for target, words in (
        (tmp_path / "gone", "odd is a broken link"),
        (theirs, "odd is a link to a folder that holds"),
    ):
        (tmp_path / "archive/odd").symlink_to(target)
        refused(package, theirs, tmp_path / "out", words)
        (tmp_path / "archive/odd").unlink()
    merge(package, theirs, tmp_path / "out")
    assert contents(tmp_path / "out/forms") == {"deep/crf.txt": b"annotated"}


def test_the_merged_folder_keeps_the_access_of_the_empty_one(tmp_path):
    (out := tmp_path / "out").mkdir(0o750)
    merge(*pair(tmp_path), out)
    assert (out.stat().st_mode & 0o777, (out / "apdm.xpt").exists()) == (0o750, True)


def test_a_damaged_dataset_of_theirs_is_an_error(tmp_path):
    package, theirs = pair(tmp_path)
    write(theirs / "ts.xpt", (theirs / "ts.xpt").read_bytes()[:-7])
    done = cli("merge", package, theirs, "--out", tmp_path / "out")
    assert (done.returncode, "ts.xpt cannot be read" in done.said) == (3, True)


def test_a_fault_in_their_relrec_does_not_count_as_new(tmp_path):
    son = [chart("c", "r"), *dosed("Patient/c")]
    package, theirs = pair(tmp_path, ours=son)
    row = {"STUDYID": "S", "RDOMAIN": "AE", "USUBJID": "S-1", "IDVAR": "AESEQ", "IDVARVAL": "1", "RELID": "1"}
    pyreadstat.write_xport(pd.DataFrame([row]), theirs / "relrec.xpt", table_name="RELREC", file_format_version=5)
    (theirs / "define.xml").unlink()
    merge(package, theirs, tmp_path / "out")
    assert ("no-parent", "RELREC: the parent record is not there: 'S-1'") in errors(theirs) & errors(tmp_path / "out")


def test_notes_name_the_files_that_are_left_out_replaced_or_outdated(tmp_path):
    package, theirs = pair(tmp_path)
    write(package / "sdtm/tv.xpt", b"")
    write(theirs / "define_old.html", "<html/>")
    notes = " ".join(merge(package, theirs, tmp_path / "out").notes)
    told = ("sdtm/tv.xpt is not in its manifest", "define.html is made again", "define_old.html is copied as it is")
    assert [words for words in told if words not in notes] == []
