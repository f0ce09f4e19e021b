"""Jobs outlive their workers. A proxy holds a job's server back, so that "in mid-job" is certain."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from converter.service.database import metadata
from converter.service.job import Job
from converter.service.settings import Service
from converter.service.store import Store
from tests.support.running import eventually
from tests.support.servers import Proxy
from tests.support.service import ended, running

FROM_SERVER = {"server": "slow", "config": {"study_id": "S"}}


@pytest.fixture
def held(server):
    """`arrived` is released by each job that is now waiting. `go` lets them all through."""
    arrived, go = threading.Semaphore(0), threading.Event()

    def hook(call, forward):
        if call.path == "RelatedPerson" and not go.is_set():
            arrived.release()
            go.wait(120)

    with Proxy(server, hook) as proxy:
        proxy.arrived, proxy.go = arrived, go
        proxy.config = f'[servers.slow]\nurl = "{proxy.url}"\nroute = "search"\n[limits]\nlease_seconds = 3\n'
        yield proxy
        go.set()


def in_mid_job(held, runner):
    assert held.arrived.acquire(timeout=120)
    return psutil.Process(eventually(lambda: runner.events("job started"))[-1]["pid"])


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_kill_the_worker_and_then_the_service(tmp_path, new_database, held, from_files):
    shared = {"config": held.config, "database": new_database()}
    with running(tmp_path, "--jobs", 0, **shared) as api, running(tmp_path, command="worker", **shared) as worker:
        response = api.client().post("/jobs", json=FROM_SERVER)
        conversion = in_mid_job(held, worker)
        worker.process.kill()
        eventually(lambda: is_gone(conversion))
        assert api.client().get(response.headers["Location"] + "/package.zip").status_code == 409
    with running(tmp_path, **shared) as service:
        conversion = in_mid_job(held, service)
        service.process.kill()
        eventually(lambda: is_gone(conversion))
    held.go.set()
    with running(tmp_path, **shared) as service, service.client() as client:
        job = ended(client, response)
        assert (job["status"], job["attempts"]) == ("succeeded", 3)
        assert {name: client.get(f"/jobs/{job['id']}/files/sdtm/{name}").content for name in from_files} == from_files


def test_a_job_that_keeps_dying_fails(tmp_path, new_database, held):
    with running(tmp_path, config=held.config + "attempts = 2\n", database=new_database()) as service:
        response = service.client().post("/jobs", json=FROM_SERVER)
        for _ in range(2):
            in_mid_job(held, service).kill()
        assert "died 2 times" in ended(service.client(), response)["error"]


def test_cancel_stops_the_work_and_the_queue_has_a_limit(tmp_path, new_database, held):
    with running(tmp_path, "--jobs", 1, config=held.config + "queued_jobs = 1\n", database=new_database()) as service:
        client = service.client()
        first = client.post("/jobs", json=FROM_SERVER).headers["Location"]
        conversion = in_mid_job(held, service)
        eventually(lambda: client.get(first).json()["progress"]["resources"] > 0)
        second, refused = (client.post("/jobs", json=FROM_SERVER) for _ in range(2))
        assert (refused.status_code, "retry-after" in refused.headers) == (429, True)
        assert [client.post(f"{job}/cancel").json()["status"] for job in (second.headers["Location"], first)] == [
            "cancelled"
        ] * 2
        eventually(lambda: is_gone(conversion) and not list(tmp_path.glob("data/jobs/*/attempt-*")))
        assert len(service.events("job started")) == 1


def test_a_stopped_worker_hands_its_job_back(tmp_path, held):
    config = held.config + "attempts = 1\n"
    with running(tmp_path, config=config) as service:
        response = service.client().post("/jobs", json=FROM_SERVER)
        in_mid_job(held, service)
    held.go.set()
    with running(tmp_path, config=config) as service:
        assert ended(service.client(), response)["status"] == "succeeded"


@pytest.mark.parametrize(
    ("limit", "words"), [("job_seconds = 1", "time limit"), ("job_memory_bytes = 1048576", "memory limit of 1 MiB")]
)
def test_time_and_memory_limits(limit, words, tmp_path, held):
    with running(tmp_path, config=held.config + limit) as service:
        assert words in ended(service.client(), service.client().post("/jobs", json=FROM_SERVER))["error"]


def test_a_job_is_deleted_after_the_retention_period(tmp_path):
    with running(tmp_path, config="[limits]\nretention_days = 0.00003") as service, service.client() as client:
        path = client.post("/jobs", json={"demo": True}).headers["Location"]
        eventually(lambda: client.get(path).status_code == 404 and not list(tmp_path.glob("data/jobs/*")), pause=0.25)
        assert [event["status"] for event in service.events("job finished")] == ["succeeded"]


def test_many_workers_share_the_queue_and_only_the_holder_finishes(tmp_path, new_database):
    service = Service(data_dir=tmp_path, database_url=new_database(), limits={"lease_seconds": 1})
    with ThreadPoolExecutor(4) as pool:
        store = Store(service)
        store.add(Job("first", "owner", {}, "", None, 0))
        silent = store.claim()
        time.sleep(1.1)
        taken_up = store.claim()
        assert [store.finish(job, {"error": "x"}) for job in (silent, taken_up, taken_up)] == [False, True, False]
        patient = Store(service.model_copy(update={"limits": Service().limits}))
        for number in range(40):
            patient.add(Job(str(number), "owner", {}, "", None, number))
        claimed = [job.id for jobs in pool.map(lambda _: list(iter(patient.claim, None)), range(4)) for job in jobs]
    assert sorted(claimed, key=int) == list(map(str, range(40)))
    with store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
