"""Each conformance check, on files that pyreadstat wrote with its fault seeded."""

import csv
import re
import shutil

import pandas as pd
import pyreadstat
import pytest

import converter
from converter import demo
from converter.checks.folder import validate
from tests.support.fhir import event, patient, related
from tests.support.running import ROOT, cli, convert, said, write


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return converter.convert(demo.DATA, demo.CONFIG).write(tmp_path_factory.mktemp("clean") / "out") / "sdtm"


@pytest.fixture
def folder(clean, tmp_path):
    """Anyone's datasets: no define.xml."""
    return shutil.copytree(clean, tmp_path / "sdtm", ignore=shutil.ignore_patterns("define*"))


def rewrite(folder, name, change, version=5):
    path = folder / f"{name.lower()}.xpt"
    frame, meta = pyreadstat.read_xport(path)
    frame = change(frame)
    labels = [meta.column_names_to_labels.get(column, column) for column in frame]
    pyreadstat.write_xport(
        frame, path, file_label=meta.file_label, column_labels=labels, table_name=name, file_format_version=version
    )


def first(**values):
    def change(frame):
        for name, value in values.items():
            frame[name] = [value, *frame.get(name, pd.Series([type(value)()] * len(frame)))[1:]]
        return frame

    return change


def repeat(frame):
    return pd.concat([frame, frame[:1]])


def without(name):
    return lambda frame: frame.drop(columns=name)


def rules(folder, severity="error", **options):
    return {finding.rule for finding in validate(folder, **options)[1] if finding.severity == severity}


ERRORS = [
    ("unknown-subject", "APMH", first(RSUBJID="FAM01-999")),
    ("unknown-subject", "APRELSUB", first(RSUBJID="FAM01-999")),
    ("unknown-subject", "RELSUB", first(USUBJID="FAM01-999")),
    ("unknown-subject", "POOLDEF", first(USUBJID="FAM01-999")),
    ("missing-variable", "APMH", without("APID")),
    ("missing-variable", "SQAPMH", without("APID")),
    ("wrong-domain", "APMH", first(DOMAIN="MH")),
    ("wrong-domain", "SQAPMH", first(RDOMAIN="MH")),
    ("device-and-subject", "APAE", first(RDEVID="D1")),
    ("unknown-variable", "APMH", first(MHCOLOR="red")),
    ("unknown-variable", "APMH", first(USUBJID="FAM01-001")),
    ("unknown-variable", "APDM", first(ARM="A")),
    ("variable-type", "APMH", lambda frame: frame.astype({"MHSEQ": str})),
    ("empty-required", "APMH", first(MHTERM="")),
    ("empty-required", "SQAPMH", first(QVAL="")),
    ("empty-required", "APDM", first(APID="")),
    ("empty-required", "APAE", first(SREL="")),
    ("bad-name", "SQAPMH", first(QNAM="1 BAD NAME")),
    ("bad-name", "SQAPMH", first(QLABEL="Another label")),
    ("bad-flag", "APMH", first(MHPRESP="N")),
    ("bad-flag", "APDM", first(DTHFL="N")),
    ("start-after-end", "APAE", first(AESTDTC="2025-04-02", AEENDTC="2025-03")),
    ("start-after-end", "APDM", first(BRTHDTC="1960/1950")),
    ("repeated-key", "APDM", repeat),
    ("repeated-key", "APMH", repeat),
    ("repeated-key", "SQAPMH", repeat),
    ("repeated-key", "POOLDEF", repeat),
    ("unknown-person", "APMH", first(APID="NOBODY")),
    ("unknown-person", "SQAPDM", first(APID="NOBODY")),
    ("no-parent", "SQAPMH", first(IDVARVAL="99")),
    ("multiple-unlisted", "APDM", first(SREL="MULTIPLE")),
    ("multiple-unlisted", "APDM", first(RSUBJID="MULTIPLE")),
    ("outside-codelist", "APDM", first(SEX="FEMALE")),
    ("outside-codelist", "APAE", first(AESER="YES")),
    ("bad-date", "APMH", first(MHDTC="03/04/2024")),
    ("bad-date", "APMH", first(MHDTC="2023-02-29")),
    ("inconsistent-row", "APDM", first(AGE=40.0, AGEU="")),
    ("inconsistent-row", "APDM", first(DTHDTC="2020", DTHFL="")),
    ("inconsistent-row", "APMH", first(MHOCCUR="N", MHPRESP="")),
    ("bad-pool", "POOLDEF", first(USUBJID="")),
    ("bad-pool", "POOLDEF", first(POOLID="FAM01-001")),
    ("several-studies", "APMH", first(STUDYID="OTHER")),
    ("xpt-limit", "APMH", first(MHTERM="x" * 201)),
    ("inconsistent-row", "APAE", first(AESHOSP="Y", AESER="N")),
    ("inconsistent-row", "RELSUB", lambda frame: frame.assign(RSUBJID=frame["USUBJID"])),
    ("death-unflagged", "APAE", first(AEOUT="FATAL")),
    ("repeated-key", "DM", lambda frame: frame.assign(SUBJID="1")),
    ("race-unlisted", "APDM", first(RACE="MULTIPLE")),
    ("variable-order", "APMH", lambda frame: frame[frame.columns[::-1]]),
    ("padded-value", "APMH", first(MHTERM=" Gout")),
    ("padded-value", "APMH", first(MHCAT=".")),
]
WARNINGS = [
    ("missing-expected", "APAE", without("AESER")),
    ("not-filled", "DM", first(COUNTRY="")),
    ("extended-codelist", "APDM", first(SREL="BANANA")),
    ("doubtful-row", "APMH", first(MHTERM="OTHER")),
    ("empty-dataset", "SQAPMH", lambda frame: frame[:0]),
    ("not-one-to-one", "DM", lambda frame: frame.assign(ARMCD="A", ARM=frame["SUBJID"])),
    ("unknown-device", "APAE", first(RDEVID="D1")),
    ("no-start-date", "TS", lambda frame: frame.query("TSPARMCD != 'SSTDTC'")),
    ("non-ascii", "APMH", first(MHTERM="Ménière")),
    ("relationship-differs", "APMH", first(SREL="FRIEND")),
]


def test_clean_datasets_pass(clean, folder):
    assert [finding for finding in validate(clean)[1] if finding.severity != "note"] == []
    assert (rules(folder), rules(folder, "warning")) == (set(), {"extended-codelist"})


@pytest.mark.parametrize(("rule", "dataset", "change"), ERRORS + WARNINGS)
def test_a_seeded_fault_is_caught(rule, dataset, change, folder):
    rewrite(folder, dataset, change)
    assert rule in rules(folder, "error" if (rule, dataset, change) in ERRORS else "warning")


def test_every_conformance_rule_has_a_seeded_fault():
    with (ROOT / "mappings/rules.csv").open() as file:
        listed = {row["rule"] for row in csv.DictReader(file) if row["stage"] == "conformance"}
    assert listed - {case[0] for case in ERRORS + WARNINGS} == {
        *("no-adsl", "adam-variable", "adam-value", "adam-source"),  # in test_adam.py
        "not-in-fhir",
        "inconsistent-source",
        "incomplete-row",
        "wrong-study-day",
        "unknown-arm",
        "not-checked",
        "unreadable-file",
        "changed-file",  # in tests/package/test_stored.py
        "define-mismatch",
    }


def new_dataset(folder, name, **variables):
    frame = pd.DataFrame([{"STUDYID": "FAM01"} | variables])
    pyreadstat.write_xport(frame, folder / f"{name.lower()}.xpt", table_name=name, file_format_version=5)


@pytest.mark.parametrize(("day", "expected"), [(-1.0, set()), (0.0, {"wrong-study-day"})])
def test_a_study_day_is_counted_again(day, expected, folder):
    rewrite(folder, "DM", lambda frame: frame.assign(RFSTDTC="2025-01-02"))
    row = {"USUBJID": "FAM01-001", "MHSEQ": 1.0, "MHTERM": "Gout", "MHDTC": "2025-01-01", "MHDY": day}
    new_dataset(folder, "MH", DOMAIN="MH", **row)
    assert rules(folder) == expected


def test_an_arm_that_the_trial_design_lacks(folder):
    new_dataset(folder, "TA", DOMAIN="TA", ARMCD="OTHER", ARM="Other")
    rewrite(folder, "DM", first(ARMCD="A", ARM="A"))
    assert "unknown-arm" in rules(folder)


def test_a_split_dataset_is_checked_as_its_domain(folder):
    new_dataset(folder, "APFAMH", DOMAIN="APFA", FASEQ=1.0, FATESTCD="OCCUR", FATEST="Occurrence", FAOBJ="Gout")
    assert any("APFAMH" in f.message and "APID" in f.message for f in validate(folder)[1] if f.severity == "error")


def test_other_peoples_data_gets_no_advice_about_settings(folder):
    rewrite(folder, "DM", first(COUNTRY="", SITEID=""))
    rewrite(folder, "APAE", first(AEDECOD="", AEOUT="RECOVERED/RESOLVED", AEENDTC=""))
    done = cli("validate", folder)
    assert ("COUNTRY" in done.said, "incomplete-row" in rules(folder, "note")) == (True, True)
    assert [word for word in ("site_id", "tables.", "FHIR", "configuration") if word in done.said] == []


def test_a_source_that_contradicts_itself_is_written_with_a_warning():
    result = convert(
        [
            patient(),
            related("r", "SON"),
            event("a", "RelatedPerson/r", outcome={"text": "fatal"}, seriousness={"text": "non-serious"}),
        ]
    )
    assert (result.exit_status, "AESER" in said(result, "inconsistent-source")) == (0, True)
    assert "COUNTRY" in said(result, "not-in-fhir")


def test_faults_of_whole_files(folder):
    rewrite(folder, "APAE", lambda frame: frame, version=8)
    write(folder / "apmh.xpt", b"not a transport file")
    (folder / "aprelsub.xpt").unlink()
    (folder / "dm.xpt").unlink()
    assert rules(folder) >= {"xpt-limit", "unreadable-file", "multiple-unlisted"}
    assert "not-checked" in rules(folder, "warning")
    assert cli("validate", folder).returncode == 3


def test_what_sdtm_allows_is_no_fault(folder):
    rewrite(folder, "APMH", first(MHDTC="2003---15"))
    rewrite(folder, "APAE", first(AESTDTC="2003-12", AEENDTC="2003-12-01"))
    own = {"STUDYID": "FAM01", "DOMAIN": "APPR", "PRSEQ": 1.0, "PRTRT": "Biopsy"}
    person = pyreadstat.read_xport(folder / "apdm.xpt")[0][["APID", "RSUBJID", "SREL"]][:1]
    order = ["STUDYID", "DOMAIN", "APID", "PRSEQ", "RSUBJID", "SREL", "PRTRT"]
    pyreadstat.write_xport(person.assign(**own)[order], folder / "APPR.XPT", table_name="APPR", file_format_version=5)
    assert rules(folder) == set()


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (">Reported Term for the Medical History<", ">Term<", "label of MHTERM"),
        ('Name="MHSEQ" SASFieldName="MHSEQ" DataType="integer"', 'Name="MHSEQ" DataType="text"', "type of MHSEQ"),
        ('SASFieldName="MHCAT" DataType="text" Length="14"', 'DataType="text" Length="20"', "length of MHCAT"),
        ('CodedValue="WIFE"', 'CodedValue="SPOUSE"', "['WIFE']"),
        ('Name="APAE" SAS', 'Name="APXX" SAS', "there is no file"),
        ("<CheckValue>ONSETAGE<", "<CheckValue>OTHER<", "value-level"),
        ('Purpose="Tabulation"', 'Colour="red"', "schema"),
    ],
)
def test_disagreement_with_define_xml(before, after, message, clean, folder):
    write(folder / "define.xml", (clean / "define.xml").read_text().replace(before, after))
    assert any(message in finding.message for finding in validate(folder)[1] if finding.rule == "define-mismatch")


def test_a_newer_terminology_file(folder, tmp_path):
    header = (
        "Code\tCodelist Code\tCodelist Extensible (Yes/No)\tCodelist Name\tCDISC Submission Value\tCDISC Definition\n"
    )
    terms = "".join(f"T{n}\tC66731\t\tSex\t{term}\t\n" for n, term in enumerate(("F", "M", "U", "NEW")))
    newer = write(tmp_path / "SDTM Terminology 2030-01-01.txt", header + 'C66731\t\tNo\tSex\tSEX\tA "quote\n' + terms)
    rewrite(folder, "APDM", first(SEX="NEW"))
    assert (rules(folder), rules(folder, terminology=newer)) == ({"outside-codelist"}, set())
    define = convert(patient(), tables={"terminology": newer}).write(tmp_path / "out") / "sdtm/define.xml"
    assert 'Version="2030-01-01"' in define.read_text()


def test_every_conversion_is_checked():
    backwards = event("a", "RelatedPerson/r", occurrencePeriod={"start": "2024-05-02", "end": "2024-05-01"})
    result = convert([patient(), related("r", "SON"), backwards])
    assert (result.exit_status, said(result, "start-after-end")) == (3, "APAE: AESTDTC is after AEENDTC")


def test_the_labels_of_define_xml_1_are_read(clean, folder):
    text = (clean / "define.xml").read_text().replace("def/v2.1", "def/v1.0")
    described = (
        r'(<Item(?:Group)?Def [^>]*)>\s*<Description>\s*<TranslatedText[^>]*>([^<"]*)</TranslatedText>\s*</Description>'
    )
    write(folder / "define.xml", re.sub(described, r'\1 def:Label="\2">', text))
    assert ('def:Label="Sex"' in (folder / "define.xml").read_text(), rules(folder)) == (True, set())
