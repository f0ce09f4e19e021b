"""Each ADaM check, on a package with its fault seeded."""

import shutil
from importlib import import_module

import pandas as pd
import pyreadstat
import pytest

from converter.checks.folder import validate
from converter.tables.catalogue import table
from tests.support.analysis import SON, analysed, dose
from tests.support.fhir import amount, event, observation, patient, related
from tests.support.running import cli, convert, said, write


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    records = [
        record
        for whom in (SON, "Patient/p1")
        for record in (
            dose(f"m{whom[-1]}", whom, "2024-04-01", "2024-04-09"),
            event(f"a{whom[-1]}", whom, occurrencePeriod={"start": "2024-04", "end": "2024-05-01"}),
            *(
                observation(f"o{n}{whom[-1]}", whom, "718-7", day=f"2024-0{n}-02", valueQuantity=amount(n, "g/dL"))
                for n in (3, 4)
            ),
        )
    ]
    windows = [
        {"name": "Baseline", "number": 0, "target": 1, "high": 1},
        {"name": "Later", "number": 1, "target": 9, "low": 2},
    ]
    output = {"subject_domains": ["EX", "AE", "LB"], "formats": ["xpt", "json"]}
    return analysed(*records, analysis={"windows": windows}, output=output).write(
        tmp_path_factory.mktemp("adam") / "out"
    )


@pytest.fixture
def package(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "out", ignore=shutil.ignore_patterns("define*", "*.json", "audit"))


def seed(package, name, changes):
    """`NAME=value` sets the last row, `NAME==value` every row, `-NAME` drops a variable and `+` repeats a row."""
    path = package / f"adam/{name.lower()}.xpt"
    frame, meta = pyreadstat.read_xport(path, disable_datetime_conversion=True)
    formats, labels = {name: "DATE9" for name in frame if name.endswith("DT")}, meta.column_names_to_labels
    for variable, _, value in (change.partition("=") for change in changes.split()):
        if variable == "+":
            frame = pd.concat([frame, frame[-1:]])
        elif variable.startswith("-"):
            frame = frame.drop(columns=variable[1:])
        elif value.startswith("label:"):
            labels[variable] = value[6:].replace("_", " ")
        else:
            cell = value.removeprefix("=")
            cell = float(cell) if cell.lstrip("-").replace(".", "").isdigit() else cell
            before = (
                frame[variable].tolist()[:-1] if variable in frame and value[:1] != "=" else [cell] * (len(frame) - 1)
            )
            frame[variable] = [*before, cell]
    formats = {name: shown for name, shown in formats.items() if name in frame and frame[name].dtype == float}
    named = {"column_labels": [labels.get(column, column) for column in frame], "variable_format": formats}
    pyreadstat.write_xport(frame, path, table_name=name, file_format_version=5, **named)


def errors(folder):
    return [(finding.rule, finding.message) for finding in validate(folder)[1] if finding.severity == "error"]


def test_a_clean_package_passes_in_either_format(clean, package):
    assert (errors(clean), errors(package), errors(package / "adam")) == ([], [], [])
    shutil.rmtree(package / "adam")
    shutil.copytree(clean / "adam", package / "adam", ignore=shutil.ignore_patterns("*.xpt"))
    assert (errors(package / "adam"), "ADSL" in validate(package / "adam")[0]) == ([], True)


# The rule | the dataset | the fault | words of the finding
FAULTS = """
empty-required | ADLB | PARAM= | PARAM is empty
empty-required | APADLB | PARAMCD= | PARAMCD is empty
missing-variable | ADSL | -ENRLFL -SAFFL | population flag
missing-variable | ADSL | -TRTSDT | TRTSDT
missing-variable | ADLB | -TRTP -TRTA | treatment variable
missing-variable | APADLB | -APID | APID
bad-flag | ADSL | SAFFL= | SAFFL must be Y or N
bad-flag | ADSL | SAFFN=2 | SAFFN must be 1 or 0
bad-flag | ADLB | ABLFL=N | ABLFL must be Y or empty
bad-flag | ADLB | ANL01FL=N | ANL01FL
bad-flag | APADAE | TRTEMFL=N | TRTEMFL
bad-flag | ADAE | OWNFL=YES | OWNFL
xpt-limit | ADLB | AVISIT=LONG | AVISIT
bad-name | ADLB | PARAMCD=1HGB | PARAMCD
bad-name | ADLB | PARAMCD=HAEMOGLOBIN | PARAMCD
variable-type | ADLB | ADTM==noon | ADTM must be Num
variable-type | ADLB | ABLFL==1 | ABLFL must be Char
outside-codelist | ADAE | ASTDTF=X | DATEFL
outside-codelist | ADAE | ASTTMF=D | TIMEFL
outside-codelist | ADSL | SEX=FEMALE | SEX
repeated-key | ADSL | + | USUBJID
repeated-key | APADLB | ASEQ=1 | ASEQ
start-after-end | ADAE | ASTDT=30000 | ASTDT is after AENDT
start-after-end | ADSL | TRTSDT=30000 | TRTSDT is after TRTEDT
adam-variable | ADSL | _OWN=A | not a valid name
adam-variable | ADSL | RANDDT=1 | no date format
adam-variable | ADSL | ITTFN=1 | without ITTFL
adam-variable | ADSL | TRT02AN=1 | without TRT02A
adam-variable | ADSL | TRT02A=A | without TRT02P
adam-variable | ADAE | ASEVN=1 | without ASEV
adam-variable | ADLB | ANL01FL=label:Analysis_Flag_02 | another number
adam-value | ADSL | SAFFN=0 | disagree
adam-value | ADLB | ADY=0 | ADY is 0
adam-value | ADLB | ADY=20 | ANCHDT
adam-value | ADLB | OWNDTF=D | without OWNDT
adam-value | ADLB | PARAM=Other | PARAMCD and PARAM
adam-value | ADLB | AVISITN=0 | AVISIT and AVISITN
adam-value | ADLB | PARCAT1=OTHER | more than one PARCAT1
adam-value | APADLB | ABLFL=Y | more than one baseline
adam-value | ADLB | BASE=9 | BASE is not
adam-value | ADLB | ABLFL== | BASE is not
adam-value | ADLB | CHG=9 | CHG does not follow
adam-value | ADLB | PCHG=9 | PCHG does not follow
adam-source | ADSL | USUBJID=S-9 | not in DM
adam-source | ADSL | AGE=9 | AGE differs from DM
adam-source | APADSL | SEX=M | SEX differs from APDM
adam-source | ADAE | USUBJID=S-9 | not in ADSL
adam-source | APADAE | APID=AP9 | not in APADSL
adam-source | ADLB | SEX=M | SEX differs from ADSL
adam-source | ADLB | TRTP=Other | no planned treatment
adam-value | ADAE | ASTDTF= | imputed without ASTDTF
adam-source | ADAE | AETERM=Other | AETERM differs from AE
adam-source | APADAE | AESEQ=9 | no row of APAE
adam-source | APADLB | SRCSEQ=9 | no row of APLB
adam-source | ADLB | AVAL=9 | AVAL differs from LB.LBSTRESN
""".replace("LONG", "x" * 201)
# One for each row of mappings/adam_row_checks.csv.
ROW_FAULTS = """
ARELTM=1
ARELTM=1 ARELTMU=
ARELTMU=h
-AWTARGET
-AWLO -AWHI -AWTARGET
AWHI=1
AWLO=30
AWHI=3
BTOXGR=A
BNRIND=LOW
-ABLFL
CNSR=-1
EVNTDESC=Death
AVAL=1
ADURN=1
AESEVN=4
DOSEON=1
"""
DATASETS = {"ALL": "ADLB", "ADSL": "ADSL", "BDS": "ADLB", "ADAE": "ADAE", "OCCDS": "ADAE"}
SEEDED = [
    *(line.split(" | ") for line in FAULTS.strip().splitlines()),
    *(
        (
            "adam-variable" if check["fault"].startswith("has") else "adam-value",
            DATASETS[check["structures"]],
            fault,
            check["message"],
        )
        for check, fault in zip(table("adam_row_checks"), ROW_FAULTS.strip().splitlines(), strict=True)
    ),
    *(
        ("missing-variable", DATASETS[row["structure"]], "-" + choice.replace("|", " -"), choice.split("|")[0])
        for row in table("adam_required")
        for choice in row["variables"].split()
    ),
]


@pytest.mark.parametrize(("rule", "dataset", "fault", "words"), SEEDED)
def test_a_seeded_fault_is_caught(rule, dataset, fault, words, package):
    seed(package, dataset, fault)
    assert any(found == rule and words in message for found, message in errors(package / "adam"))


def test_a_folder_alone(package):
    shutil.rmtree(package / "sdtm")
    seed(package, "ADLB", "DTYPE=GUESS")
    assert {finding.rule for finding in validate(package / "adam")[1]} == {"not-checked", "extended-codelist"}
    (package / "adam/adsl.xpt").unlink()
    assert (errors(package / "adam"), cli("validate", package).returncode) == ([("no-adsl", "ADSL is absent")], 3)


def test_define_xml_is_compared(clean, package):
    write(
        package / "adam/define.xml",
        (clean / "adam/define.xml").read_text().replace('CodedValue="HGB"', 'CodedValue="X"'),
    )
    assert {rule for rule, _ in errors(package)} == {"define-mismatch"}


def test_a_conversion_is_checked(monkeypatch):
    monkeypatch.setattr(import_module("converter.adam.occurrences"), "_emergent", lambda *_: "N")
    result = convert([patient(), related("r", "SON"), event("a", "RelatedPerson/r")], analysis={})
    assert (result.exit_status, "TRTEMFL" in said(result, "bad-flag")) == (3, True)


def test_analysis_results_metadata_is_allowed(clean, package):
    displays = '<arm:AnalysisResultDisplays xmlns:arm="http://www.cdisc.org/ns/arm/v1.0"/></MetaDataVersion>'
    write(package / "adam/define.xml", (clean / "adam/define.xml").read_text().replace("</MetaDataVersion>", displays))
    assert errors(package) == []
