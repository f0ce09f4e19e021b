"""A real Dask scheduler with two worker processes, on loopback."""

import gzip
import os
import signal

import pytest
from distributed import Client, LocalCluster

import converter
from converter.records.store import Records
from tests.support.fhir import COHORT, family_study, hospital
from tests.support.running import cli_process, contents, eventually, ndjson, write
from tests.support.service import ended, running, upload


@pytest.fixture
def cluster():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as started:
        yield started


def test_the_command_line_and_the_service_give_the_same_bytes(cluster, study_resources, from_files, tmp_path):
    source, address = write(tmp_path / "in.ndjson", study_resources), cluster.scheduler_address
    assert (
        cli_process("convert", source, "--study-id", "S", "--scheduler", address, "--out", tmp_path / "out").returncode
        == 0
    )
    assert contents(tmp_path / "out/sdtm") == from_files
    assert {"scan", "extract", "finish"} <= cluster.scheduler.task_prefixes.keys()
    done = cluster.scheduler.n_tasks
    with running(tmp_path, "--scheduler", address) as service, service.client() as client:
        job = ended(client, upload(client, [("in.ndjson", ndjson(study_resources))]))
        assert client.get(f"/jobs/{job['id']}/files/sdtm/apmh.xpt").content == from_files["apmh.xpt"]
    assert cluster.scheduler.n_tasks > done


def test_a_worker_killed_midway_changes_no_byte(cluster, tmp_path, monkeypatch):
    source = write(tmp_path / "in.ndjson", list(family_study(600)))
    local = converter.convert(source, study_id="S").write(tmp_path / "local")
    for module in ("batches", "files.jsonfiles"):
        monkeypatch.setattr(f"converter.sources.{module}.BATCH_BYTES", 20_000)
    with Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_once(stage, count):
            if stage == "Reading" and 500 < count < 3000 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        result = converter.convert(source, study_id="S", scheduler=cluster.scheduler_address, progress=kill_once)
        eventually(lambda: len(client.nthreads()) == 2)
    assert (victims, contents(result.write(tmp_path / "cluster"))) == ([], contents(local))


@pytest.mark.parametrize("packing", [bytes, gzip.compress], ids=["plain", "gzip"])
def test_the_caller_gets_no_record_of_what_is_not_wanted(packing, cluster, tmp_path, small_batches, monkeypatch):
    export, received, add = list(hospital(9)), [], Records.add
    source, config = write(tmp_path / "in", packing(ndjson(export).encode())), {"study_id": "S", "cohort": COHORT}
    local = converter.convert(source, config, workers=1).write(tmp_path / "local")

    def watched(records, read_result):
        received.extend(record.key for record in read_result.resources)
        add(records, read_result)

    monkeypatch.setattr(Records, "add", watched)
    result = converter.convert(source, config, scheduler=cluster.scheduler_address)
    assert contents(result.write(tmp_path / "cluster")) == contents(local)
    assert sorted(received) == result.ledger.query("outcome == 'converted'")["resource"].tolist()
