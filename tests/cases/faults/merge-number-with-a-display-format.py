"""The sponsor's DISEQ has the display format `8.`, which does not make it a date. Their rows are the same after a
merge, and so is what their file says of each column."""

import json
from pathlib import Path

from tests.cases.run_faults import as_dataset_json, both_have_devices, expect, merged

theirs = as_dataset_json(
    both_have_devices(), DISEQ={"displayFormat": "8."}, STUDYID={"keySequence": 1}, SPDEVID={"keySequence": 2}
)
as_dataset_json(Path("sponsor/dm.xpt"))
merged()
united = json.loads(Path("merged/di.json").read_text("utf-8"))
expect(united["rows"][: theirs["records"]] == theirs["rows"], f"their first row became {united['rows'][0]}")
expect(united["columns"] == theirs["columns"], f"their columns became {united['columns']}")
