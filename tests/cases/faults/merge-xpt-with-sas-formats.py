"""SAS gives most variables a format, such as `$12.`. A dataset that has them is united, and keeps its rows and its
formats."""

import pyreadstat

from tests.cases.run_faults import both_have_devices, expect, give_format, merged, rows

theirs = both_have_devices()
give_format(theirs, "STUDYID", "$", 12)
merged()
before, after = rows(str(theirs)), rows("merged/di.xpt")
expect(after[: len(before)] == before and len(after) > len(before), "their rows changed, or ours are missing")
formats = [
    pyreadstat.read_xport(path, metadataonly=True)[1].original_variable_types for path in (theirs, "merged/di.xpt")
]
expect(formats[0] == formats[1], f"their formats became {formats[1]}")
