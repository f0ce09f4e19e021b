"""Each row of mappings/row_checks.csv, on a row that has its fault and on one that has not."""

import json

import pytest

from converter.checks.folder import validate
from converter.tables.catalogue import table
from tests.support.running import SHARED, needs_shared, write

# Dataset | a faulty row | what mends it. `NAME=` is empty, and `-NAME` drops the variable.
SEEDS = """
DM | AGE=4 | AGEU=YEARS
DM | AGE=4 AGETXT=1-9 AGEU=YEARS | AGETXT=
DM | AGEU=YEARS | AGE=4
DM | AGE=-1 AGEU=YEARS | AGE=0
APDM | DTHDTC=2020 | DTHFL=Y
DM | DTHFL=Y | DTHDTC=2020
DM | ARM= | ARMNRS=X
DM | ARM=A ARMCD=A | ARMNRS=X
DM | ARM=A | ARMCD=A
DM | ARMCD=A | ARM=A
DM | ACTARM=A | ACTARMCD=A
DM | ACTARMCD=A | ACTARM=A
DM | ARMNRS=X ARMCD=A ACTARMCD=A | ACTARMCD=
DM | ARM=Screen_Failure | ARM=Screened
DM | ARMCD=ABCDEFGHIJKLMNOPQRSTU | ARMCD=ABCDEFGHIJKLMNOPQRST
DM | ARMCD=A ACTARMCD=B | ACTARMCD=A
DM | ARMNRS=SCREEN_FAILURE RFSTDTC=2020 | RFSTDTC=
DM | RFICDTC=2020-02-02 RFSTDTC=2020-02-01 | RFSTDTC=2020-02
DM | STRAIN=X | -STRAIN
APLB | LBNOMDY=1 | -LBNOMDY
APAE | AEOCCUR= | -AEOCCUR
APAE | AESLIFE=Y AESER=N | AESER=Y
AE | AEOUT=NOT_RECOVERED/NOT_RESOLVED AEENDTC=2020 | AEENDTC=
AE | AEOUT=RECOVERED/RESOLVED | AEENDTC=2020
APMH | MHOCCUR=N | MHPRESP=Y
APMH | MHPRESP=Y | MHOCCUR=N
MH | MHSTAT=NOT_DONE | MHPRESP=Y
MH | MHOCCUR=N MHENRF=AFTER | MHOCCUR=Y
CM | CMTRT=Other | CMTRT=Otherwise
LB | LBREASND=Lost | LBSTAT=NOT_DONE
LB | LBSTAT=NOT_DONE | LBREASND=Lost
MH | MHSCAT=A | MHCAT=B
MH | MHSCAT=A MHCAT=a | MHCAT=B
MH | MHCAT=MH | MHCAT=A
MH | MHCAT=GOUT MHDECOD=Gout | MHCAT=A
AE | AEPTCD=1 | AEDECOD=A
AE | AEBODSYS=A | AEBDSYCD=1
AE | AEBODSYS=A AESOC=B | AESOC=A
AE | AEEVDTYP=A | -AEEVDTYP
AE | AETOX=A | AETOXGR=1
VS | VSLAT=LEFT | VSLOC=
MH | MHENTPT=2020 | MHENRTPT=ONGOING
MH | MHENRTPT=ONGOING | MHENTPT=2020
MH | MHSTTPT=2020 | MHSTRTPT=BEFORE
MH | MHSTRTPT=BEFORE | MHSTTPT=2020
MH | MHSTRTPT=ONGOING | MHSTRTPT=AFTER
MH | MHENRTPT=DURING | MHENRTPT=ONGOING
MH | MHENRTPT=AFTER MHENTPT=2020 MHDTC=2020 | MHDTC=2021
VS | VSTPT=A | VSTPTNUM=1
VS | VSTPTNUM=1 | VSTPT=A
VS | VSELTM=PT1H | VSTPTREF=A
VS | VSTPTREF=A | VSELTM=PT1H
VS | MIDSDTC=2020 | MIDS=A
VS | VSDY=1 | VSDTC=
MH | MHSTDY=1 | MHSTDTC=
MH | MHENDY=1 | MHENDTC=
MH | MHSTDY=10 MHENDY=9 | MHENDY=10
LB | LBDY=10 LBENDY=9 | LBENDY=10
LB | LBDTC=2021 LBENDTC=2020 | LBENDTC=2021
CM | CMENDTC=2020 | CMSTDTC=2020
CM | CMDUR=-P1D | CMDUR=P1D
CM | CMDOSE=1 CMDOSTXT=1-2 | CMDOSTXT=
CM | CMDOSE=1 | CMDOSU=mg
CM | CMDOSTXT=1.5 | CMDOSTXT=1-5
CM | CMDOSE=-1 | CMDOSE=0
EX | EXVAMT=1 | EXTRTV=SALINE
CM | CMMETHOD=A | -CMMETHOD
EX | EXTRT=Placebo EXDOSE=5 | EXDOSE=0
LB | LBSTAT=NOT_DONE LBORRES=1 | LBORRES=
LB | LBORRES=1 | LBSTRESC=1
LB | LBORRES= | LBDRVFL=Y
LB | LBSTRESU=g | LBSTRESC=1
LB | LBBLFL=Y | LBSTRESC=1
LB | LBSTRESC=1.10 LBSTRESN=1.2 | LBSTRESN=1.1
LB | LBSTRESC=<1 LBSTRESN=1 | LBSTRESC=1
LB | LBSTNRLO=10 LBSTNRHI=9 | LBSTNRHI=11
LB | LBORNRLO=10 LBORNRHI=9 | LBORNRHI=11
LB | LBORREF=1 LBSTREFC= | LBSTREFC=1
LB | LBSTREFC=1 | LBSTREFN=1
LB | LBSPCUFL=Y | LBSPCUFL=N
LB | LBSTDTC= | -LBSTDTC
LB | LBAGENT=A | -LBAGENT
QS | QSEVAL=A | -QSEVAL
LB | LBTOXGR=Grade_2 | LBTOXGR=2
RELSUB | USUBJID=A RSUBJID=A | RSUBJID=B
RELSUB | POOLID=A RSUBJID=A | RSUBJID=B
RELSUB | USUBJID=A POOLID=B | POOLID=
RELSUB | RSUBJID=A | USUBJID=B
SQAPMH | RDOMAIN=APMH | IDVAR=MHSEQ
SUPPAE | IDVAR=AESEQ | IDVARVAL=1
SUPPAE | IDVARVAL=1 | IDVAR=AESEQ
SUPPDM | RDOMAIN=DM QNAM=ITT | QNAM=RACE1
RELREC | IDVAR=AESEQ | IDVAR=AELNKID
RELREC | IDVAR=AESEQ RELTYPE=ONE | RELTYPE=
TS | TSVAL= | TSVALNF=NI
TS | TSVAL=A TSVALNF=NI | TSVALNF=
TS | TSVAL1=A | TSVAL=A
TS | TSVAL2=A | TSVAL1=A
TS | TSVCDVER=1 | TSVCDREF=A
TS | TSPARMCD=ABCDEFGHI | TSPARMCD=ABCDEFGH
TS | TSPARM=A_name_that_is_a_character_over_its_limit | TSPARM=A
TS | TSPARMCD=SSTDTC TSVAL=01/02/2020 | TSVAL=2020-02
TS | TSVAL=UNK | TSVAL=A
"""
TOPICS = {"TERM": "AE MH", "TRT": "CM EX", "TESTCD": "LB VS QS"}


def messages(folder, dataset, *cells):
    row = {"STUDYID": "S"} | ({"DOMAIN": dataset} if len(dataset.removeprefix("AP")) == 2 else {})
    row |= {
        dataset[-2:] + topic: "X" for topic, domains in TOPICS.items() if dataset.removeprefix("AP") in domains.split()
    }
    for name, _, value in (cell.partition("=") for cell in " ".join(cells).split()):
        row[name] = value.replace("_", " ")
    row = {name: value for name, value in row.items() if f"-{name}" not in row and name[0] != "-"}
    columns = [{"name": name, "label": name, "dataType": "string"} for name in row]
    write(
        folder / f"{dataset.lower()}.json",
        {
            "datasetJSONVersion": "1.1.0",
            "name": dataset,
            "label": dataset,
            "columns": columns,
            "rows": [[*row.values()]],
        },
    )
    return " ".join(finding.message for finding in validate(folder)[1])


@pytest.mark.parametrize(
    ("check", "seed"),
    list(zip(table("row_checks"), SEEDS.strip().splitlines(), strict=True)),
    ids=lambda one: one if isinstance(one, str) else "",
)
def test_a_row_check_finds_its_fault_and_no_more(check, seed, tmp_path):
    dataset, fault, mending = seed.split(" | ")
    message = f"{dataset}: {check['message'].replace('--', dataset[-2:])}"
    assert message in messages(tmp_path, dataset, fault)
    assert message not in messages(tmp_path, dataset, fault, mending)


OURS = {
    "DM",
    "MH",
    "AE",
    "CM",
    "EX",
    "SU",
    "LB",
    "VS",
    "QS",
    "SC",
    "RP",
    "TS",
    "RELREC",
    "RELSUB",
    "POOLDEF",
    "APRELSUB",
}


@needs_shared
def test_every_core_rule_for_these_datasets_is_applied_or_has_a_reason():
    known = {
        int(number) for name in ("row_checks", "core_rules") for row in table(name) for number in row["core"].split()
    }
    rules = json.loads((SHARED / "standards/core/rules_sdtmig34.json").read_bytes())
    wanted = {"ALL", "AP--", "SUPP--", *OURS}
    ours = [rule for rule in rules if wanted.intersection((rule["domains"] or {}).get("Include") or ["ALL"])]
    assert len(ours) > 250
    assert sorted({int(rule["core_id"][-6:]) for rule in ours} - known) == []
    assert {row["check"] for row in table("core_rules")} - {""} <= {row["rule"] for row in table("rules")}
