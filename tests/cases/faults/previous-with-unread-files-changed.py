"""A control. `--previous` reads neither the report nor review.csv, so a zipped package that lacks the one and has notes
in the other is still taken, and shows no change."""

import shutil
from pathlib import Path

from tests.cases.run_faults import convert, expect, families, rows, succeeded

succeeded(convert(families(4), out="first"))
Path("first/report.html").unlink()
with open("first/audit/review.csv", "a") as review:
    review.write(",,,,Nothing to decide,,,,\n")
succeeded(convert(families(4), "", "--previous", shutil.make_archive("first", "zip", "first")))
expect(not rows("out/audit/changes.csv"), "the same input shows changes")
