"""Local workers, forked or spawned. Each test is a process of its own, since a test runner has threads."""

import os
import signal
import subprocess
import sys
from contextlib import closing
from functools import partial
from multiprocessing.connection import Connection

import psutil
import pytest

import converter
from converter.runtime.pools import Pool
from tests.support.fhir import (
    COHORT,
    hospital,
)
from tests.support.running import (
    contents,
    eventually,
    write,
)

PROGRAM = """
import sys, threading, time
import converter, psutil

source, out, how, act = sys.argv[1:]
if how == "spawned":
    threading.Thread(target=time.sleep, args=(600,), daemon=True).start()

def progress(stage, count):
    if stage == "Linking people":
        own = psutil.Process()
        workers = [child for child in own.children() if "resource_tracker" not in " ".join(child.cmdline())]
        are_forks = all(worker.cmdline() == own.cmdline() for worker in workers)
        print(*(worker.pid for worker in workers), are_forks, flush=True)
        if act == "kill a worker":
            workers[0].kill()
            time.sleep(1)
        if act == "wait":
            time.sleep(600)

try:
    config = {"study_id": "S", "cohort": {"group": "cohort"}}
    converter.convert(source, config, workers=2, validate="none", progress=progress).write(out)
except converter.ConversionError as error:
    sys.exit(str(error))
"""
HOW = ["forked", "spawned"]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write(tmp_path_factory.mktemp("pools") / "in.ndjson", list(hospital(60, results=300)))


def started(source, out, how, act):
    script = write(out.with_name("program.py"), PROGRAM)  # With no main guard, as users write them.
    command, variables = [sys.executable, script, source, out, how, act], os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=variables)


@pytest.mark.parametrize("how", HOW)
def test_workers_are_forked_only_without_threads_and_change_no_byte(how, source, tmp_path):
    with started(source, tmp_path / "out", how, "nothing") as run:
        printed, errors = run.communicate(timeout=120)
    assert (printed.split()[2:], errors) == ([str(how == "forked")], "")
    alone = converter.convert(source, {"cohort": COHORT}, study_id="S", workers=1, validate="none")
    assert contents(tmp_path / "out") == contents(alone.write(tmp_path / "alone"))


@pytest.mark.parametrize("how", HOW)
def test_a_dead_worker_is_a_clear_error(how, source, tmp_path):
    with started(source, tmp_path / "out", how, "kill a worker") as run:
        errors = run.communicate(timeout=120)[1]
    assert "A worker process died" in errors
    assert "Traceback" not in errors
    assert not (tmp_path / "out").exists()


def test_forked_workers_end_with_a_killed_parent(source, tmp_path):
    with started(source, tmp_path / "out", "forked", "wait") as run:
        workers = [psutil.Process(int(pid)) for pid in run.stdout.readline().split()[:-1]]
        run.send_signal(signal.SIGKILL)
    assert len(workers) == 2
    eventually(lambda: not any(map(is_alive, workers)), 20)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def killed_while_answering():
    """Its answer is larger than a pipe holds, and it dies before all of it is sent."""
    send = os.write

    def half(descriptor, data):
        if len(data) > 1000:
            send(descriptor, data[:1000])
            os.kill(os.getpid(), signal.SIGKILL)
        return send(descriptor, data)

    Connection._send.__defaults__ = (half,)
    return bytes(10**6)


def test_a_worker_killed_halfway_through_its_answer_does_not_hang_the_run():
    with closing(Pool(2)) as pool:
        with pytest.raises(converter.ConversionError, match="A worker process died"):
            pool.start(killed_while_answering)()
        with pytest.raises(ZeroDivisionError):
            pool.start(partial(divmod, 1, 0))()
