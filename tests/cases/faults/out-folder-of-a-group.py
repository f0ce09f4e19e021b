"""--out is an empty folder that the operator has closed to all but one group (2770). The package must keep that group,
and be no more open while it is written. Needs root, or a second group."""

import os
import subprocess
from pathlib import Path

from tests.cases.run_faults import expect, families, write
from tests.support.running import COMMAND

group = next((one for one in os.getgroups() if one != os.getgid()), 50)
os.mkdir("out")
os.chown("out", -1, group)
os.chmod("out", 0o2770)
write("input.ndjson", families(2000))
process = subprocess.Popen(
    [*COMMAND, "convert", "input.ndjson", "--study-id", "S", "--out", "out"],
    umask=0o022,
    stdout=subprocess.DEVNULL,
    stderr=subprocess.DEVNULL,
)
faults = set()
while process.poll() is None:
    try:
        for file in Path().glob(".out.partial-*/audit/ledger.csv"):
            if file.stat().st_mode & 0o004 and file.parent.parent.stat().st_mode & 0o001:
                faults.add("any user can read the draft's ledger.csv")
    except OSError:
        pass
if os.stat("out").st_gid != group:
    faults.add(f"the folder's group was {group}, and is {os.stat('out').st_gid}")
expect(process.returncode == 0 and not faults, "; ".join(sorted(faults)))
