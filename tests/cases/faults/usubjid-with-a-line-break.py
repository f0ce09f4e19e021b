"""A USUBJID in the sponsor's DM holds a line break, as a cell of a spreadsheet can. The DM is refused by name, or both
subjects' relatives are written. It is never an internal error."""

from pathlib import Path

from tests.cases.run_faults import convert, expect, families, refused, rows, write

write("dm.csv", 'STUDYID,USUBJID\nS,"S\n01"\nS,S-02\n')
write("crosswalk.csv", 'patient,usubjid\np0,"S\n01"\np1,S-02\n')
run = convert(families(2), '[sponsor]\ndm = "dm.csv"\nsubjects = "crosswalk.csv"\n')
if Path("out").exists():
    expect(len(rows("out/sdtm/apdm.xpt")) == 2, "a relative is missing")
else:
    refused(run, "out", "dm.csv")
