"""SDTM lets a date lack any of its parts (SDTMIG 3.4, section 4.4.2). A DM that has such dates is valid, and is
taken."""

from tests.cases.run_faults import convert, expect, families, rows, succeeded, write

write("dm.csv", "STUDYID,USUBJID,BRTHDTC,RFSTDTC\nS,S-01,--03-15,2012-11-30\nS,S-02,1950-03-15,2012-11-30T13:-:17\n")
write("crosswalk.csv", "patient,usubjid\np0,S-01\np1,S-02\n")
succeeded(convert(families(2), '[sponsor]\ndm = "dm.csv"\nsubjects = "crosswalk.csv"\n'))
expect({row["RSUBJID"] for row in rows("out/sdtm/apdm.xpt")} == {"S-01", "S-02"}, "a subject's mother is missing")
