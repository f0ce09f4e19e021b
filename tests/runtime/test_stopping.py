"""Ctrl-C and SIGTERM stop a run wherever they arrive, and the earlier package stays."""

import os
import signal
import subprocess
import sys

import pytest

from tests.support.fhir import patient
from tests.support.running import contents, convert, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")
PROGRAM = """
import os, signal, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # A process with threads does not fork.
import converter
from converter.cli import main
from converter.package import writer
from converter.runtime import pools

caller, moment, stop, source, out = sys.argv[1:]
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job has it ignored.
forks, manifest, start_worker = [], writer._manifest, pools._Worker.__init__

def send(now):
    if now == moment:
        signal.raise_signal(int(stop))

class Garbage:
    def __del__(self):
        send("in __del__")

def last_step(conversion):
    Garbage()
    try:
        send("in a library that catches it")
    except BaseException:
        pass
    return manifest(conversion)

os.register_at_fork(after_in_parent=lambda: forks.append(1) or send(f"in fork {len(forks)}"))
pools._Worker.__init__ = lambda *given: send(f"after fork {len(forks)}") or start_worker(*given)
writer._manifest = last_step
if caller == "python":
    converter.convert(source, study_id="S", workers=2, validate="none").write(out)
else:
    sys.argv[1:] = ["convert", source, "--study-id", "S", "--out", out, "--workers", "2", "--validate", "none"]
    main()
"""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Over 8 MiB, so that workers are used."""
    patients = [patient(f"p{number}", text={"div": "x" * 100_000}) for number in range(100)]
    return write(tmp_path_factory.mktemp("large") / "in.ndjson", patients)


@pytest.mark.parametrize(
    ("caller", "moment", "stop"),
    [
        ("command", "in fork 1", signal.SIGTERM),
        ("command", "in fork 2", signal.SIGINT),
        ("command", "after fork 1", signal.SIGTERM),
        ("command", "in __del__", signal.SIGTERM),
        ("command", "in a library that catches it", signal.SIGINT),
        ("python", "in fork 1", signal.SIGINT),
        ("python", "in __del__", signal.SIGINT),
    ],
)
def test_a_signal_is_never_lost(caller, moment, stop, source, tmp_path):
    before = contents(convert([patient()]).write(tmp_path / "out"))
    arguments = [caller, moment, str(int(stop)), source, tmp_path / "out"]
    done = subprocess.run([sys.executable, "-c", PROGRAM, *arguments], capture_output=True, text=True, timeout=120)
    if caller == "python":
        assert (done.returncode, done.stderr.splitlines()[-1]) == (-stop, "KeyboardInterrupt")
    else:
        assert (done.returncode, "Traceback" in done.stderr) == (128 + stop, False)
    assert (os.listdir(tmp_path), contents(tmp_path / "out") == before) == (["out"], True)


def test_the_callers_handlers_are_put_back(tmp_path):
    before = signal.getsignal(signal.SIGINT), sys.unraisablehook
    convert([patient()]).write(tmp_path / "out")
    assert (signal.getsignal(signal.SIGINT), sys.unraisablehook) == before
