"""SIGTERM or Ctrl-C arrives while a worker is forked. The run must stop, and write no package. Python drops an
exception that is raised in an at-fork hook, such as logging's, so a stop that relies on one is lost. By hand, the
window is a few milliseconds after "Writing". Here a hook sends the signal, so that it lands there every time."""

import signal
from pathlib import Path

from tests.cases.run_faults import expect, patient, tool_process, write

# Over 8 MiB, so workers are used.
write("input.ndjson", [patient(f"p{n}", text={"div": "x" * 10_000}) for n in range(1000)])
arguments = "convert", "input.ndjson", "--study-id", "S", "--out", "out", "--workers", "2", "--validate", "none"
for stop in (signal.SIGTERM, signal.SIGINT):
    write(
        "hook/sitecustomize.py",
        f"import os\nos.register_at_fork(after_in_parent=lambda: os.kill(os.getpid(), {int(stop)}))\n",
    )
    run = tool_process(*arguments, PYTHONPATH=str(Path("hook").absolute()))
    expect(
        run.status == 128 + stop and not Path("out").exists(),
        f"{stop.name} was lost: exit {run.status}, and out/ was written",
    )
