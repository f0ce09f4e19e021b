"""A data folder that an earlier release's service left, with its SQLite database."""

import io
import json
import shutil
import zipfile
from datetime import datetime, timedelta

import pytest

from tests.promises.archives import unpack
from tests.promises.store import IDEMPOTENCY_KEY
from tests.support.running import contents
from tests.support.service import ended, finished_job, running, upload

# So that the sweep spares the stored jobs, however old they are.
KEPT = timedelta(days=365_000)
CONFIG = f"[limits]\nretention_days = {KEPT.days}"


def answers(folder):
    return json.loads((folder / "answers.json").read_bytes())


def assert_same(now, then):
    same = then.keys() - {"expires", "progress"}
    assert {name: now[name] for name in same} == {name: then[name] for name in same}
    assert now["progress"].items() >= then["progress"].items()
    expires = then["finished"] and datetime.fromisoformat(then["finished"]) + KEPT
    assert now["expires"] is None if expires is None else now["expires"].startswith(str(expires.date()))


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    return unpack(release, "jobs", tmp_path_factory.mktemp("stored"))


@pytest.fixture(scope="module")
def package(stored):
    """The succeeded job's files, read before today's service can touch them."""
    (manifest,) = stored.rglob("manifest.json")
    return contents(manifest.parent)


@pytest.fixture(scope="module")
def client(stored, package):
    with running(stored, "--jobs", 0, config=CONFIG) as service, service.client() as client:
        yield client


def test_every_job_is_listed_as_it_was(stored, client):
    then, listed = answers(stored)["without_key"].values(), client.get("/jobs").json()["jobs"]
    assert [job["status"] for job in listed] == ["queued", "cancelled", "failed", "succeeded"]
    for now, job in zip(listed, reversed(then), strict=True):
        assert_same(now, job)
        assert_same(client.get(f"/jobs/{job['id']}").json(), job)
        assert client.get(f"/ui/jobs/{job['id']}").status_code == 200


def test_its_package_is_served_whole(stored, package, client):
    job = answers(stored)["without_key"]["succeeded"]
    assert {name: client.get(f"/jobs/{job['id']}/files/{name}").content for name in job["files"]} == package
    archive = zipfile.ZipFile(io.BytesIO(client.get(f"/jobs/{job['id']}/package.zip").content))
    assert {name: archive.read(name) for name in archive.namelist()} == package


def test_its_idempotency_key_still_holds(stored, client):
    files = [("family.ndjson", (stored / "family.ndjson").read_bytes())]
    again = upload(client, files, **IDEMPOTENCY_KEY)
    assert (again.status_code, again.json()["id"]) == (202, answers(stored)["without_key"]["succeeded"]["id"])
    assert upload(client, files, {"study_id": "OTHER"}, **IDEMPOTENCY_KEY).status_code == 422


def test_the_queued_job_runs_with_its_upload_and_table(release, tmp_path):
    path = f"/jobs/{answers(unpack(release, 'jobs', tmp_path))['without_key']['queued']['id']}"
    with running(tmp_path, config=CONFIG) as service, service.client() as client:
        job = finished_job(client, path)
        # The caregiver's two records are two people where their identifier has no digit.
        people = 3 if b'"value": "carer"' in (tmp_path / "family.ndjson").read_bytes() else 2
        counts = job["counts"]
        assert (job["status"], counts["subjects"], counts["associated_persons"]) == ("succeeded", 2, people)
        assert b"Q-001" in client.get(f"{path}/files/sdtm/dm.xpt").content
        assert b"Rash pruritic" in client.get(f"{path}/files/sdtm/apae.xpt").content


def test_a_job_still_belongs_to_its_keys_name(release, tmp_path):
    then, key = answers(unpack(release, "jobs", tmp_path))["with_key"], "the-owners-new-key"
    with running(tmp_path, "--jobs", 0, config=CONFIG, FHIR2SDTM_API_KEYS=f"owner:{key}") as service:
        (now,) = service.client(key).get("/jobs").json()["jobs"]
    assert_same(now, then)


def test_a_stored_job_runs_again_or_says_why_not(release, tmp_path):
    jobs = answers(unpack(release, "jobs", tmp_path))["without_key"]
    done, gone = jobs["succeeded"]["id"], jobs["failed"]["id"]
    shutil.rmtree(tmp_path / "data/jobs" / gone)
    with running(tmp_path, config=CONFIG) as service, service.client() as client:
        assert "family.ndjson" in client.get(f"/ui/jobs/{done}").text
        # 0.1.0 stored no questions to answer.
        offer = "Run it again" if release == "0.1.0" else "Run again with these answers"
        assert offer in client.get(f"/ui/jobs/{done}/decide").text
        if release != "0.1.0":  # Nor did it store families.
            asked = ({"find": "S-001"} | picked for picked in ({}, {"condition": "Asthma"}))
            pages = [client.get(f"/ui/jobs/{done}/subjects", params=one).text for one in asked]
            assert ["person affected" in page for page in pages] == [False, True]
        again = ended(client, client.post(f"/jobs/{done}/rerun", json={"config": {"site_id": "77"}}))
        assert (again["status"], again["rerun_of"]) == ("succeeded", done)
        assert "<code>SITEID</code>" in client.get(f"/ui/jobs/{again['id']}").text
        assert "This job cannot run again" in client.get(f"/ui/jobs/{gone}").text
        assert client.post(f"/jobs/{gone}/rerun").status_code == 409
