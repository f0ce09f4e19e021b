"""Every place of 0.1.0 that takes a scheduler, against a real one on loopback."""

import pytest
from distributed import LocalCluster

import converter
from tests.promises.family import FAMILY
from tests.support.running import cli, ndjson, rows, write
from tests.support.service import ended, running, upload


@pytest.fixture(scope="module")
def cluster():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as started:
        yield started


@pytest.fixture
def address(cluster):
    """A test that takes the address has to give the cluster work."""
    before = cluster.scheduler.n_tasks
    yield cluster.scheduler_address
    assert cluster.scheduler.n_tasks > before


def assert_converts(service):
    with service.client() as client:
        assert ended(client, upload(client, [("in.ndjson", ndjson(FAMILY))]))["status"] == "succeeded"


def test_python(address):
    assert rows(converter.convert(FAMILY, scheduler=address), "APAE", "AETERM") == ["Rash"]


def test_convert(address, source, tmp_path):
    assert cli("convert", source, "--scheduler", address, "--out", tmp_path / "out").returncode == 0


def test_batch(address, source, tmp_path):
    file = write(tmp_path / "batch.toml", f'[[runs]]\nname = "one"\nsources = ["{source.name}"]')
    assert cli("batch", file, "--scheduler", address, "--out", tmp_path / "out").returncode == 0


def test_serve(address, tmp_path):
    with running(tmp_path, "--scheduler", address) as service:
        assert_converts(service)


def test_worker(address, tmp_path):
    with running(tmp_path, "--jobs", 0) as service, running(tmp_path, "--scheduler", address, command="worker"):
        assert_converts(service)


def test_the_services_key(address, tmp_path):
    with running(tmp_path, config=f'scheduler = "{address}"') as service:
        assert_converts(service)
