"""The HTTP routes of 0.1.0, with their parameters, headers, form fields and answers."""

import io
import json
import threading
import zipfile
from datetime import datetime, timedelta

import httpx
import pytest

from tests.promises.family import FAMILY, ORPHAN
from tests.promises.launching import launched
from tests.support.running import eventually, ndjson
from tests.support.servers import Proxy
from tests.support.service import ended, upload

KEY, OTHER_KEY = "first-key-0123456789", "other-key-0123456789"
FILES = [("family.ndjson", ndjson(FAMILY))]
OPERATIONS = {
    ("post", "/jobs"): "submit_job",
    ("get", "/jobs"): "list_jobs",
    ("get", "/jobs/{id}"): "read_job",
    ("delete", "/jobs/{id}"): "delete_job",
    ("post", "/jobs/{id}/cancel"): "cancel_job",
    ("get", "/jobs/{id}/files/{path}"): "download_file",
    ("get", "/jobs/{id}/package.zip"): "download_package",
    ("get", "/healthz"): "health",
    ("get", "/metrics"): "metrics",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("service")


@pytest.fixture(scope="module")
def service(folder, hospital):
    """A job on the server `held` runs until it is stopped."""
    over = threading.Event()
    with Proxy(hospital, lambda call, forward: over.wait(120) and None) as held:
        config = f'[servers]\nhospital = {{url = "{hospital}", route = "search"}}\nheld.url = "{held.url}"'
        options = ("--host", "localhost", "--port", 0, "--database-url", f"sqlite:///{folder}/named.sqlite")
        keys = f"first:{KEY},other:{OTHER_KEY}"
        with launched(folder, "serve", *options, config=config, FHIR2SDTM_API_KEYS=keys) as started:
            yield started
        over.set()


@pytest.fixture(scope="module")
def client(service):
    with service.client(KEY) as client:
        yield client


@pytest.fixture(scope="module")
def job(client):
    return ended(client, upload(client, [*FILES, ("orphan.json", json.dumps(ORPHAN))], **{"Idempotency-Key": "one"}))


def assert_problem(response, status):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert response.json().keys() >= {"type", "title", "status", "detail"}
    assert response.json()["status"] == status


def form(**fields):
    return [(name, (None, value)) for name, value in fields.items()]


def test_the_options_of_serve_and_its_default_folder(service, folder, job):
    assert httpx.URL(service.url).host == "localhost"
    assert ((folder / "named.sqlite").is_file(), any(folder.glob("fhir2sdtm-data/**/dm.xpt"))) == (True, True)


def test_a_jobs_fields(job):
    expected = {
        "status": "succeeded",
        "source": "upload",
        "study_id": "S",
        "attempts": 1,
        "exit_status": 3,
        "error": None,
    }
    assert {name: job[name] for name in expected} == expected
    assert (job["progress"]["stage"], job["progress"]["resources"]) == ("", len(FAMILY) + 1)
    times = [datetime.fromisoformat(job[name]) for name in ("created", "started", "finished", "expires")]
    assert (sorted(times), round((times[3] - times[2]) / timedelta(1)), times[0].utcoffset()) == (
        times,
        30,
        timedelta(),
    )
    assert (job["counts"]["subjects"], job["counts"]["resources"]["rejected"]) == (2, 1)
    assert {"manifest.json", "report.html", "sdtm/apdm.xpt", "audit/ledger.csv"} <= set(job["files"])


def test_downloads(client, job):
    path = f"/jobs/{job['id']}"
    response, files = (
        client.get(f"{path}/package.zip"),
        {name: client.get(f"{path}/files/{name}") for name in job["files"]},
    )
    archive = zipfile.ZipFile(io.BytesIO(response.content))
    assert {name: archive.read(name) for name in archive.namelist()} == {name: files[name].content for name in files}
    assert files["manifest.json"].json()["counts"] == job["counts"]
    for answer, kind, disposition in (
        (response, "application/zip", "attachment"),
        (files["report.html"], "text/html", "inline"),
        (files["manifest.json"], "application/json", "attachment"),
        (files["audit/ledger.csv"], "text/csv", "attachment"),
        (files["sdtm/define.xml"], "application/xml", "attachment"),
        (files["sdtm/dm.xpt"], "application/octet-stream", "attachment"),
    ):
        assert [answer.headers[name].split(";")[0] for name in ("content-type", "content-disposition")] == [
            kind,
            disposition,
        ]
    assert_problem(client.get(f"{path}/files/absent.txt"), 404)


def test_an_idempotency_key(client, job):
    again = upload(client, [*FILES, ("orphan.json", json.dumps(ORPHAN))], **{"Idempotency-Key": "one"})
    assert (again.status_code, again.json()["id"], again.headers["Location"]) == (202, job["id"], f"/jobs/{job['id']}")
    assert_problem(upload(client, FILES, **{"Idempotency-Key": "one"}), 422)


def test_every_field_of_an_upload(client):
    parts = [
        ("files", FILES[0]),
        ("files", ("study.toml", 'study_id = "FILE"\ntables.meddra = "meddra.csv"')),
        ("tables", ("meddra.csv", "text,term\nRash,Rash pruritic\n")),
        *form(config='{"study_id": "CONFIG", "output": {"formats": ["json"]}}', study_id="FIELD"),
    ]
    job = ended(client, client.post("/jobs", files=parts))
    assert (job["study_id"], job["exit_status"]) == ("FIELD", 0)
    assert "Rash pruritic" in client.get(f"/jobs/{job['id']}/files/sdtm/apae.json").text


@pytest.mark.parametrize(
    ("body", "source", "subjects"),
    [
        ({"json": {"server": "hospital", "config": {"cohort": {"group": "Group/first"}}}}, "server", 1),
        ({"files": form(server="hospital")}, "server", 2),
        ({"json": {"demo": True}}, "demo", 4),
        ({"files": form(demo="true")}, "demo", 4),
    ],
)
def test_other_sources(body, source, subjects, client):
    job = ended(client, client.post("/jobs", **body))
    assert (job["status"], job["source"], job["counts"]["subjects"]) == ("succeeded", source, subjects)


def test_a_failed_job_and_deleting_it(client):
    job = ended(client, upload(client, [("broken.json", "{broken")]))
    assert (job["status"], job["counts"], job["exit_status"], job["files"]) == ("failed", None, None, [])
    assert "broken.json" in job["error"]
    assert_problem(client.get(f"/jobs/{job['id']}/package.zip"), 409)
    assert_problem(client.post(f"/jobs/{job['id']}/cancel"), 409)
    assert client.delete(f"/jobs/{job['id']}").status_code == 204
    assert_problem(client.get(f"/jobs/{job['id']}"), 404)


def test_cancelling(client):
    response = client.post("/jobs", json={"server": "held"})
    assert (response.json()["status"], response.json()["finished"]) == ("queued", None)
    eventually(lambda: client.get(response.headers["Location"]).json()["status"] == "running")
    cancelled = client.post(response.headers["Location"] + "/cancel")
    assert (cancelled.status_code, cancelled.json()["status"]) == (200, "cancelled")


def test_listing(service, job):
    client = service.client(OTHER_KEY)
    made = [client.post("/jobs", json={"server": "held"}).json()["id"] for _ in range(3)]
    cancelled = [client.post(f"/jobs/{id}/cancel").json() for id in reversed(made)]
    first = client.get("/jobs", params={"limit": 2, "status": "cancelled"}).json()
    last = client.get("/jobs", params={"cursor": httpx.URL(first["next"]).params["cursor"]}).json()
    assert (first["jobs"], last["jobs"], last["next"]) == (cancelled[:2], cancelled[2:], None)
    assert client.get(first["next"]).json() == last
    for status in ("queued", "running", "succeeded", "failed"):
        assert client.get("/jobs", params={"status": status}).json()["jobs"] == []
    assert_problem(client.get(f"/jobs/{job['id']}"), 404)


def test_refusals(client):
    assert_problem(client.post("/jobs", content="text"), 415)
    assert_problem(client.post("/jobs", json={"demo": True, "config": {"no_such_key": 1}}), 422)
    assert_problem(client.get("/jobs", params={"limit": 0}), 422)
    assert_problem(client.get("/jobs", headers={"Origin": "http://other.example"}), 403)
    assert_problem(client.get("/jobs", headers={"Host": "other.example"}), 400)


def test_each_way_to_give_a_key(service, job):
    client, path = service.client(), f"/jobs/{job['id']}"
    for way in (
        {"headers": {"Authorization": f"Bearer {KEY}"}},
        {"headers": {"X-API-Key": KEY}},
        {"auth": ("any", KEY)},
    ):
        assert client.get(path, **way).json() == job
    assert_problem(client.get(path), 401)
    assert client.get(path).headers["WWW-Authenticate"].startswith("Basic")


def test_health_and_metrics(service, client, job):
    assert service.client().get("/healthz").json()["status"] == "ok"
    metrics = dict(line.rsplit(" ", 1) for line in client.get("/metrics").text.splitlines() if line)
    for status in ("queued", "running", "failed", "cancelled"):
        assert f'fhir2sdtm_jobs{{status="{status}"}}' in metrics
    assert float(metrics['fhir2sdtm_jobs{status="succeeded"}']) >= 1


def test_the_log_says_who_fetched_what(service, client, job):
    client.get(f"/jobs/{job['id']}/files/sdtm/apae.xpt")
    expected = {"owner": "first", "job": job["id"], "file": "sdtm/apae.xpt", "method": "GET", "status": 200}
    line, *_ = eventually(lambda: [line for line in service.events("request") if line.items() >= expected.items()])
    assert line.keys() >= {"time", "level", "client", "route", "ms"}


def test_the_reference(client):
    assert "/openapi.json" in client.get("/docs").text
    paths = client.get("/openapi.json").json()["paths"]
    assert {(method, path): paths[path][method]["operationId"] for method, path in OPERATIONS} == OPERATIONS


@pytest.mark.parametrize(
    "path", ["/static/page.css", "/static/progress.js", "/static/icon.svg", "/swagger/swagger-ui.css"]
)
def test_the_pages_files(path, client):
    assert client.get(path).status_code == 200


def test_the_page_converts_an_upload(client):
    response = client.post("/ui/jobs", files=[("files", FILES[0]), *form(study_id="PAGE", server="")])
    page = response.headers["Location"]
    assert (response.status_code, f'href="{page}"' in client.get("/").text) == (303, True)
    eventually(lambda: (job := client.get(page.removeprefix("/ui")).json())["finished"] and job)
    assert all(words in client.get(page).text for words in ("PAGE", "/package.zip", "/files/report.html"))
    refused = client.post("/ui/jobs", files=form(study_id="PAGE"))
    assert (refused.status_code, refused.headers["content-type"].split(";")[0]) == (422, "text/html")


def test_the_page_cancels_and_deletes(client):
    page = client.post("/ui/jobs", files=form(server="held")).headers["Location"]
    cancelled, path = client.post(f"{page}/cancel"), page.removeprefix("/ui")
    assert (cancelled.status_code, cancelled.headers["Location"]) == (303, page)
    assert client.get(path).json()["status"] == "cancelled"
    deleted = client.post(f"{page}/delete")
    assert (deleted.status_code, deleted.headers["Location"], client.get(path).status_code) == (303, "/", 404)
