"""The user put a dataset of their own into the package's sdtm/. `merge` may take it, leave it out or refuse, but if it
is not in the merged folder, the command names it."""

import shutil
from pathlib import Path

from tests.cases.run_faults import SPONSOR_EXAMPLE, expect, families, sponsor_and_package, tool

sponsor_and_package(families(2))
shutil.copyfile(SPONSOR_EXAMPLE / "tv.xpt", "package/sdtm/tv.xpt")
run = tool("merge", "package", "sponsor", "--out", "merged")
expect(Path("merged/tv.xpt").exists() or "tv.xpt" in run.said, f"tv.xpt was dropped in silence, with {run}")
