"""A USUBJID in the sponsor's DM holds a tab. Any white space ends a column of a PED file. So the DM is refused by name,
or each line has six columns and the subject has the id that the datasets give her."""

from pathlib import Path
from urllib.parse import unquote

from tests.cases.run_faults import convert, expect, families, refused, rows, write

write("dm.csv", 'STUDYID,USUBJID\nS,"S\t01"\nS,S-02\n')
write("crosswalk.csv", 'patient,usubjid\np0,"S\t01"\np1,S-02\n')
run = convert(families(2), '[sponsor]\ndm = "dm.csv"\nsubjects = "crosswalk.csv"\n[output]\nformats = ["xpt", "ped"]\n')
if Path("out").exists():
    lines = [line.split() for line in Path("out/pedigree/pedigree.ped").read_text("utf-8").splitlines()]
    expect(all(len(line) == 6 for line in lines), f"not every line has six columns: {lines[:2]}")
    expect(
        {row["RSUBJID"] for row in rows("out/sdtm/apdm.xpt")} <= {unquote(line[1]) for line in lines},
        "a subject has another id in the PED file",
    )
else:
    refused(run, "out", "dm.csv")
