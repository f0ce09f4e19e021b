"""The service on a small disk of its own, which is a tmpfs in a mount namespace."""

import gzip
import os
import shutil
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.support.fhir import family_study, patient
from tests.support.running import eventually, ndjson, require
from tests.support.service import ended, running, upload

SMALL = [("in.ndjson", ndjson([patient()]))]
LARGE = [("in.gz", gzip.compress(ndjson(family_study(4000)).encode()))]


@pytest.fixture
def disk(tmp_path):
    """The folder for `running`, whose data folder has 6 MB."""
    (tmp_path / "mounted").mkdir()
    script = 'mount -t tmpfs -o size=6m small "$0" && echo ready && exec cat'
    command = [require(shutil.which("unshare"), "unshare"), "-rm", "sh", "-c", script, tmp_path / "mounted"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        require(holder.stdout.readline(), "A mount namespace")
        yield holder.pid, tmp_path / "mounted"


@contextmanager
def serving(disk, folder, *arguments):
    pid, mounted = disk
    inside = ["nsenter", "--target", str(pid), "--user", "--mount", "--preserve-credentials"]
    with running(folder, "--data-dir", mounted, *arguments, prefix=inside) as service, service.client() as client:
        yield client


def from_outside(disk):
    return Path(f"/proc/{disk[0]}/root{disk[1]}")


def fill(disk):
    with suppress(OSError), (from_outside(disk) / "filler").open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))


def test_a_job_that_fills_the_disk_fails_and_frees_it(disk, tmp_path):
    with serving(disk, tmp_path) as client:
        job = ended(client, upload(client, LARGE))
        assert (job["status"], "disk is full" in job["error"]) == ("failed", True)
        eventually(lambda: not os.listdir(from_outside(disk) / "jobs"))
        assert client.get("/healthz").status_code == 200
        assert ended(client, upload(client, SMALL))["status"] == "succeeded"
        assert client.delete(f"/jobs/{job['id']}").status_code == 204


@pytest.mark.parametrize("restarts", [False, True])
def test_a_disk_that_something_else_filled(restarts, disk, tmp_path):
    def check(client):
        health, refused = client.get("/healthz"), upload(client, [("in", bytes(2**20))])
        assert (health.status_code, refused.status_code, "disk is full" in refused.text) == (503, 503, True)
        assert client.delete(f"/jobs/{done['id']}").status_code == 204
        (from_outside(disk) / "filler").unlink()
        assert client.get("/healthz").status_code == 200
        assert ended(client, upload(client, SMALL))["status"] == "succeeded"

    with serving(disk, tmp_path) as client:
        done = ended(client, upload(client, SMALL))
        if not restarts:
            fill(disk)
            check(client)
    if restarts:
        fill(disk)
        with serving(disk, tmp_path) as client:
            check(client)


def test_a_queued_job_fails_on_a_full_disk(disk, tmp_path):
    with serving(disk, tmp_path, "--jobs", 0) as client:
        queued = upload(client, LARGE)
    fill(disk)
    with serving(disk, tmp_path) as client:
        fill(disk)
        assert "disk is full" in ended(client, queued)["error"]
