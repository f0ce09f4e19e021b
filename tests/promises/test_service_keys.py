"""The operator's keys, variables and worker options of 0.1.0. The service here runs no job: its workers do."""

import socket
import threading
from datetime import datetime, timedelta

import httpx
import pytest

from tests.promises.launching import launched
from tests.support.running import eventually, write
from tests.support.servers import Proxy
from tests.support.service import ended, upload

KEY = "a-key-from-the-file"
CONFIG = """
host = "localhost"
port = {port}
data_dir = "kept"
database_url = "{database}"
jobs = 0
api_keys_file = "keys.txt"
allowed_hosts = ["sdtm.example"]
servers.held.url = "{held}"

[limits]
upload_bytes = 5000
files = 2
queued_jobs = 1
retention_days = 7
"""
HELD = {"server": "held"}


@pytest.fixture(scope="module")
def held(hospital):
    """A job on this server runs until it is stopped."""
    over = threading.Event()
    with Proxy(hospital, lambda call, forward: over.wait(120) and None) as proxy:
        yield proxy
        over.set()


@pytest.fixture(scope="module")
def service(tmp_path_factory, held):
    folder = tmp_path_factory.mktemp("service")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port, database = probe.getsockname()[1], f"sqlite:///{folder}/named.sqlite"
    write(folder / "keys.txt", f"me:{KEY}\n")
    with launched(folder, "serve", config=CONFIG.format(port=port, database=database, held=held.url)) as started:
        started.port, started.data, started.database = port, folder / "kept", database
        yield started


@pytest.fixture
def client(service):
    with service.client(KEY) as client:
        yield client


def test_the_address_and_the_keys(service, client):
    assert (httpx.URL(service.url).host, httpx.URL(service.url).port) == ("localhost", service.port)
    assert client.get("/jobs", headers={"Host": "sdtm.example"}).status_code == 200
    assert service.client().get("/jobs").status_code == 401


def test_the_limits_of_an_upload(client):
    assert upload(client, [("large.json", " " * 5001)]).status_code == 413
    assert upload(client, [("small.json", "{}")] * 3).status_code == 413


def test_the_queue_and_retention(client):
    first, second = (client.post("/jobs", json=HELD) for _ in range(2))
    job = client.post(first.headers["Location"] + "/cancel").json()
    assert (second.status_code, int(second.headers["Retry-After"]) > 0, job["attempts"]) == (429, True, 0)
    assert round((datetime.fromisoformat(job["expires"]) - datetime.fromisoformat(job["finished"])) / timedelta(1)) == 7


def test_options_win_over_variables_and_job_seconds(service, client, held, tmp_path):
    options = ("--data-dir", service.data, "--database-url", service.database, "--jobs", 1)
    wrong = {"FHIR2SDTM_DATA_DIR": tmp_path / "wrong", "FHIR2SDTM_DATABASE_URL": f"sqlite:///{tmp_path}/wrong.sqlite"}
    config = f'servers.held.url = "{held.url}"\nlimits.job_seconds = 0.1'
    with launched(tmp_path, "worker", *options, config=config, **wrong):
        assert not any(tmp_path.glob("wrong*"))
        job = ended(client, client.post("/jobs", json=HELD))
    assert (job["status"], "time" in job["error"]) == ("failed", True)


def test_variables_win_over_the_file_and_the_limits_of_a_worker(service, client, held, tmp_path):
    def worker(name, limits):
        config = f'data_dir = "wrong"\ndatabase_url = "sqlite:///wrong.sqlite"\nservers.held.url = "{held.url}"\n'
        variables = {"FHIR2SDTM_DATA_DIR": service.data, "FHIR2SDTM_DATABASE_URL": service.database}
        return launched(tmp_path / name, "worker", config=f"{config}[limits]\n{limits}", **variables)

    with worker("dying", "lease_seconds = 2") as dying:
        assert not any(tmp_path.glob("*/wrong*"))
        response = client.post("/jobs", json=HELD)
        path = response.headers["Location"]
        eventually(lambda: client.get(path).json()["status"] == "running")
        dying.process.kill()
    with worker("strict", "attempts = 1\njob_memory_bytes = 1048576"):
        # Sooner than the default lease would allow, and with no second attempt.
        job = eventually(lambda: (job := client.get(path).json())["finished"] and job, seconds=8)
        assert (job["status"], job["attempts"]) == ("failed", 1)
        assert "memory" in ended(client, client.post("/jobs", json=HELD))["error"]
