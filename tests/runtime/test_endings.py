"""What is left when a run is killed."""

import os
import signal
import subprocess
import sys
import threading

import psutil
import pytest

from converter.runtime import scratch
from tests.support.fhir import patient
from tests.support.running import COMMAND, cli, eventually, write
from tests.support.servers import Proxy

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="signals and locks are POSIX's")
BUSY = """
import functools, re, sys, threading, time
from converter.runtime.pools import Pool
if sys.argv[1] == "spawned":
    threading.Thread(target=time.sleep, args=(300,), daemon=True).start()
pool = Pool(2)
[pool.start(int)() for _ in range(4)]
endless = [pool.start(functools.partial(re.match, "(a|aa)+$", "a" * 99 + "!")) for _ in range(2)]
print(flush=True)
endless[0]()
"""
WRITING = """
import sys, time
from converter.package import writer
from converter.cli import main
writer._manifest = lambda conversion: print(flush=True) or time.sleep(300)
main()
"""


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("how", ["forked", "spawned"])
def test_busy_workers_end_with_their_parent(how):
    with subprocess.Popen([sys.executable, "-c", BUSY, how], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children(recursive=True)
        eventually(lambda: any(child.cpu_percent(0.1) > 10 for child in children))
        parent.kill()
    try:
        assert len(children) >= 2
        eventually(lambda: not any(map(is_alive, children)), 20)
    finally:
        for child in filter(is_alive, children):
            child.kill()


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGHUP])
def test_a_partial_package_goes(ending, tmp_path):
    arguments = ["convert", write(tmp_path / "in", [patient()]), "--study-id", "S", "--out", tmp_path / "out"]
    with subprocess.Popen(
        [sys.executable, "-c", WRITING, *arguments],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as run:
        run.stdout.readline()
        assert cli(*arguments).returncode == 0
        assert len(list(tmp_path.glob(".out.partial-*/sdtm"))) == 1  # A run that lives keeps its own.
        run.send_signal(ending)
    assert len(list(tmp_path.glob(".out*"))) == (ending == signal.SIGKILL)
    assert (cli(*arguments).returncode, sorted(os.listdir(tmp_path))) == (0, ["in", "out"])


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGHUP])
def test_pulled_data_goes(ending, server, tmp_path):
    reached, ended, temporary = threading.Event(), threading.Event(), tmp_path / "tmp"
    write(temporary / "fhir2sdtm-pull-mine/keep", "")
    options, environment = ["--study-id", "S", "--out", tmp_path / "out"], os.environ | {"TMPDIR": str(temporary)}

    def held(call, forward):
        return call.path.endswith("Patient.ndjson") and (reached.set() or ended.wait(60)) and None

    with (
        Proxy(server, held) as proxy,
        subprocess.Popen(
            [*COMMAND, "convert", proxy.url, *options],
            env=environment,
            preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
        ) as run,
    ):
        assert reached.wait(60)
        run.send_signal(ending)
        ended.set()
    assert len(os.listdir(temporary)) == 1 + (ending == signal.SIGKILL)
    assert cli("convert", write(tmp_path / "in", [patient()]), *options, env=environment).returncode == 0
    assert os.listdir(temporary) == ["fhir2sdtm-pull-mine"]


def test_a_link_is_not_followed(tmp_path):
    kept = write(tmp_path / "theirs/file", "")
    (tmp_path / "x-0123abcd").symlink_to(kept.parent)
    scratch.remove_abandoned(tmp_path, "x-")
    assert kept.exists()
