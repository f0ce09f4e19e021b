"""The sponsor's DM is Dataset-JSON 1.0, which `convert` takes. `merge` either takes it too, or refuses and names the
file and the version. The file is whole, so it must not be called unreadable."""

import json
from pathlib import Path

from tests.cases.run_faults import convert, expect, families, refused, succeeded, tool, write

names = {"STUDYID": "Study Identifier", "DOMAIN": "Domain Abbreviation", "USUBJID": "Unique Subject Identifier"}
items = [
    {"OID": "ITEMGROUPDATASEQ", "name": "ITEMGROUPDATASEQ", "label": "Record Identifier", "type": "integer"},
    *(
        {"OID": f"IT.DM.{name}", "name": name, "label": label, "type": "string", "length": 8}
        for name, label in names.items()
    ),
]
dm = {
    "records": 2,
    "name": "DM",
    "label": "Demographics",
    "items": items,
    "itemData": [[1, "S", "DM", "S-01"], [2, "S", "DM", "S-02"]],
}
theirs = write(
    "sponsor/dm.json",
    json.dumps(
        {
            "creationDateTime": "2024-05-01T09:00:00",
            "datasetJSONVersion": "1.0.0",
            "clinicalData": {"studyOID": "S", "metaDataVersionOID": "MDV.S", "itemGroupData": {"IG.DM": dm}},
        }
    ),
)
write("crosswalk.csv", "patient,usubjid\np0,S-01\np1,S-02\n")
config = '[sponsor]\ndm = "sponsor/dm.json"\nsubjects = "crosswalk.csv"\n[output]\nformats = ["xpt", "json"]\n'
succeeded(convert(families(2), config, out="package"))
run = tool("merge", "package", "sponsor", "--out", "merged")
expect("KeyError" not in run.said, f"it shows an internal error, with {run}")
if Path("merged").exists():
    expect(
        Path("merged/dm.json").read_bytes() == theirs.read_bytes() and Path("merged/apmh.json").exists(),
        "their DM or our APMH is not there",
    )
else:
    refused(run, "merged", "dm.json", "1.0")
