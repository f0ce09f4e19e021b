"""Whatever reads a package checks each file that it reads against manifest.json."""

import shutil
import zipfile

import pytest

from converter import ConfigError, ConversionError
from converter.checks.folder import validate
from converter.package.differences import differences
from converter.package.explain import explain
from converter.package.stored import StoredPackage
from tests.support.fhir import enrolled, history, patient, problem, study
from tests.support.running import convert, read_csv, write

SUBJECT = [study(), patient(), enrolled("p1", "1")]
FAMILY = [*SUBJECT, history("h", "NMTH", *(f"Illness {letter}" for letter in "abcdefgh"))]


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    return convert(SUBJECT).write(tmp_path_factory.mktemp("theirs") / "out") / "sdtm"


@pytest.fixture(scope="module")
def whole(theirs, tmp_path_factory):
    """A second cut, so that it has retired.csv."""
    folder, sponsor = tmp_path_factory.mktemp("whole"), {"dm": theirs / "dm.xpt"}
    first = convert([*FAMILY, history("gone", "NFTH", "Gout")], sponsor=sponsor).write(folder / "first")
    return convert(FAMILY, sponsor=sponsor, previous=first, analysis={}).write(folder / "second")


@pytest.fixture
def package(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "package")


def validated(package, theirs):
    if messages := [one.message for one in validate(package)[1] if one.rule == "changed-file"]:
        raise ConversionError(*messages)


# Each reader, and the files that it reads.
READERS = {
    "previous": (
        lambda package, _: convert(FAMILY, previous=package),
        "sdtm/apmh.xpt audit/trace.csv audit/retired.csv",
    ),
    "explain": (lambda package, _: list(explain(package, "S-1")), "sdtm/apdm.xpt sdtm/apmh.xpt audit/trace.csv"),
    "differences": (lambda package, _: differences(package, package), "sdtm/apmh.xpt audit/trace.csv"),
    "validate": (validated, "sdtm/apmh.xpt sdtm/define.xml adam/apadmh.xpt"),
}
DAMAGES = {
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-80]),
    "edited": lambda path: path.write_bytes(path.read_bytes()[::-1].replace(b"PA", b"QA", 1)[::-1]),
    "gone": lambda path: path.unlink(),
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize(("reader", "file"), [(name, file) for name in READERS for file in READERS[name][1].split()])
def test_a_damaged_file_is_named(reader, file, damage, package, theirs):
    DAMAGES[damage](package / file)
    with pytest.raises(ConversionError, match=file):
        READERS[reader][0](package, theirs)


def test_a_file_that_is_not_read_may_differ(package, whole, theirs):
    (package / "report.html").unlink()
    write(package / "audit/review.csv", "notes")
    assert convert(FAMILY, sponsor={"dm": theirs / "dm.xpt"}, previous=package).exit_status == 0
    assert list(explain(package, "S-1")) == list(explain(whole, "S-1"))
    assert differences(whole, package).listed == []
    assert validate(package) == validate(whole)


def test_a_damaged_manifest_is_named(package):
    DAMAGES["cut"](package / "manifest.json")
    with pytest.raises(ConfigError, match=r"manifest\.json is damaged"):
        StoredPackage(package)
    with pytest.raises(ConversionError, match=r"manifest\.json is damaged"):
        validated(package, None)


def zipped(package, *folders, separator="/", compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path := package.with_name("cut.zip"), "w", compression) as archive:
        for folder in folders:
            for file in (file for file in package.rglob("*") if file.is_file()):
                name = folder + file.relative_to(package).as_posix()
                archive.writestr(name.replace("/", separator), file.read_bytes())
    return path


@pytest.mark.parametrize(("folder", "separator"), [("", "/"), ("out/cut 1/", "/"), ("cut1/", "\\")])
def test_a_zip_holds_the_package_in_any_folder(folder, separator, package, theirs, tmp_path):
    result = convert(FAMILY, sponsor={"dm": theirs / "dm.xpt"}, previous=zipped(package, folder, separator=separator))
    assert read_csv(result.write(tmp_path / "out") / "audit/changes.csv") == []


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_damaged_zip_is_named(compression, package):
    path = zipped(package, "", compression=compression)
    data = path.read_bytes()
    start = data.index(b"sdtm/apmh.xpt") + 20
    for damaged in (data[:start] + b"\xff" * 16 + data[start + 16 :], data[:start]):
        with pytest.raises(ConfigError, match=r"Cannot unpack .*cut\.zip"):
            convert(FAMILY, previous=write(path, damaged))


def test_a_zip_of_two_packages_is_refused(package):
    with pytest.raises(ConfigError, match="holds 2 packages"):
        convert(FAMILY, previous=zipped(package, "cut1/", "cut2/"))


@pytest.mark.parametrize("apid", ["=A1", "'A1", "A,1"])
def test_the_trace_gives_a_person_as_the_datasets_do(apid, tmp_path):
    table = write(tmp_path / "decisions.csv", f'action,resource,other,value\napid,FamilyMemberHistory/h,,"{apid}"')
    result = convert(FAMILY, tables={"decisions": table})
    (written,) = result.datasets["APDM"]["APID"]
    assert {line.dataset for line in StoredPackage(result.write(tmp_path / "out")).trace({written})} >= {"APDM", "APMH"}


def test_explain_lists_the_relatives_of_a_sponsors_subject_who_has_rows(theirs, tmp_path):
    config = {"sponsor": {"dm": theirs / "dm.xpt"}, "output": {"subject_domains": ["MH"]}}
    package = convert([*FAMILY, problem("c", {"text": "Gout"})], **config).write(tmp_path / "out")
    told = "\n".join(explain(package, "S-1"))
    assert ("MHTERM=Gout" in told, "MHTERM=Illness a" in told) == (True, True)
