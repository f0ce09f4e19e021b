import io
import json
import subprocess
import sys
import uuid
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest

from tests.support import forms
from tests.support.fhir import coded, history, patient, related
from tests.support.running import cli_process, contents, convert, eventually, ndjson
from tests.support.service import KEYS, ended, running_with_keys, upload

SMALL = [
    ("zzname.ndjson", ndjson([patient("zzpatient"), related("r", coded("http://x.example", "GM"), of="zzpatient")]))
]


@pytest.fixture(scope="module")
def service(tmp_path_factory, new_database, server):
    config = f'[limits]\nupload_bytes = 500000\nfiles = 5\n[servers.hospital]\nurl = "{server}"\n'
    with running_with_keys(tmp_path_factory.mktemp("service"), config, new_database()) as started:
        yield started


def assert_problem(response, status, words=""):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json"), (
        response.text
    )
    assert (response.json()["status"], words in response.json()["detail"]) == (status, True), response.text


def test_an_upload_gives_the_same_package_as_the_library(client, study_resources, from_files):
    job = ended(
        client, upload(client, [("a.ndjson", ndjson(study_resources[:50])), ("a.ndjson", ndjson(study_resources[50:]))])
    )
    assert (job["status"], job["exit_status"], job["counts"]["subjects"]) == ("succeeded", 0, 24)
    assert client.get(f"/jobs/{job['id']}/files/sdtm/apdm.xpt").content == from_files["apdm.xpt"]
    archive = zipfile.ZipFile(io.BytesIO(client.get(f"/jobs/{job['id']}/package.zip").content))
    assert archive.namelist() == job["files"]
    assert {name[5:]: archive.read(name) for name in job["files"] if name.startswith("sdtm/")} == from_files
    assert "sandbox" in client.get(f"/jobs/{job['id']}/files/report.html").headers["content-security-policy"]
    assert_problem(client.get(f"/jobs/{job['id']}/files/..%2F..%2Finput%2Fa.ndjson"), 404)


def test_a_job_follows_the_job_of_the_cut_before(client, service):
    def cut(client, *terms, **fields):
        files = [("files", ("a.ndjson", ndjson([patient(), history("h", "MTH", *terms)])))]
        return client.post("/jobs", files=files, data={"study_id": "S", **fields})

    first = ended(client, cut(client, "Gout"))["id"]
    with service.client(KEYS["second"]) as other:
        assert_problem(cut(other, "Gout", previous=first), 422, "a job of yours")
    accepted = cut(client, "Asthma", "Gout", previous=first)
    client.delete(f"/jobs/{first}")
    second = ended(client, accepted)
    assert second["counts"]["changes"] == {"added": 1, "removed": 0, "changed": 0}
    assert "MHSEQ=2" in client.get(f"/jobs/{second['id']}/files/audit/changes.csv").text


def test_a_job_pulls_from_a_named_server(client, from_files):
    job = ended(client, client.post("/jobs", json={"server": "hospital", "config": {"study_id": "S"}}))
    assert client.get(f"/jobs/{job['id']}/files/sdtm/apae.xpt").content == from_files["apae.xpt"]


def test_a_studys_tables_and_configuration_can_be_uploaded(client):
    table = ("own.csv", "system,code,term\nhttp://x.example,GM,GODMOTHER\n")
    job = ended(client, upload(client, [*SMALL, table, ("study.toml", '[tables]\nrelationships = "own.csv"')]))
    assert b"GODMOTHER" in client.get(f"/jobs/{job['id']}/files/sdtm/apdm.xpt").content


def test_a_forms_items_can_be_uploaded(client):
    data = ("data.ndjson", ndjson([patient(), forms.response(forms.relative("Mother", dx="Glaucoma"))]))
    config = ("study.toml", f'study_id = "S"\n[[questionnaires]]\nurl = "{forms.FORM}"\nitems = "tables/items.csv"')
    job = ended(client, upload(client, [data, ("items.csv", forms.ITEMS), config]))
    assert b"Glaucoma" in client.get(f"/jobs/{job['id']}/files/sdtm/apmh.xpt").content


@pytest.mark.parametrize(
    "config",
    [
        {"cohort": {"patients": "/etc/hostname"}},
        {"cohort": {"patients": "../../../0.toml"}},
        {"tables": {"terminology": "~/x"}},
        {"privacy": {"key_file": "/etc/hostname"}},
        {"privacy": {"key_env": "FHIR2SDTM_API_KEYS"}},
        {"analysis": {"pairs": "/etc/hostname"}},
        {"analysis": {"cohorts": [{"name": "A", "patients": "/etc/hostname"}]}},
        {"server": {"token_url": "http://127.0.0.1:1"}},
        {"servers": {"hospital": {"url": "http://127.0.0.1:1"}}},
    ],
)
def test_a_caller_can_name_no_path_variable_or_url(config, client):
    assert_problem(client.post("/jobs", json={"server": "hospital", "config": config}), 422)


def test_refusals_are_problem_details_and_leave_nothing(client, service):
    before = set(service.jobs.iterdir())
    assert_problem(client.post("/jobs", json={"server": "http://127.0.0.1:1"}), 422, "hospital")
    assert_problem(upload(client, SMALL, {"study_idd": "S"}), 422, "study_id")
    assert_problem(client.post("/jobs", json={}), 422, "exactly one")
    assert_problem(client.post("/jobs", content="x"), 415)
    assert_problem(upload(client, SMALL * 6), 413, "at most 5 files")
    assert_problem(upload(client, [("big", "x" * 500_001)]), 413, "500,000")
    multipart, head = (
        {"content-type": "multipart/form-data; boundary=b"},
        b'--b\r\nContent-Disposition: form-data; name="files"; filename="a"\r\n\r\n',
    )
    assert_problem(client.post("/jobs", content=iter([head, b"x" * 500_001]), headers=multipart), 413)
    assert_problem(client.post("/jobs", content=head + b"{}", headers=multipart), 400, "cut short")
    assert_problem(client.get("/nowhere"), 404)
    assert_problem(client.get("/jobs?limit=0"), 422, "limit")
    assert set(service.jobs.iterdir()) == before


def test_an_upload_stays_in_its_folder_and_a_failure_names_no_path(client, service):
    job = ended(client, upload(client, [("../../../escaped.json", "{broken")]))
    assert list(contents(service.jobs / job["id"])) == ["input/escaped.json"]
    assert (job["status"], "input/escaped.json, line 1" in job["error"], str(service.jobs) in job["error"]) == (
        "failed",
        True,
        False,
    )
    assert_problem(client.get(f"/jobs/{job['id']}/package.zip"), 409)
    assert_problem(client.post(f"/jobs/{job['id']}/cancel"), 409)
    assert client.delete(f"/jobs/{job['id']}").status_code == 204
    assert (client.get(f"/jobs/{job['id']}").status_code, (service.jobs / job["id"]).exists()) == (404, False)


def test_an_idempotency_key_gives_one_job(client, service):
    key = {"Idempotency-Key": uuid.uuid4().hex}
    with ThreadPoolExecutor(6) as pool:
        (only,) = set(pool.map(lambda _: upload(client, SMALL, **key).json()["id"], range(6)))
    assert_problem(upload(client, SMALL, {"study_id": "T"}, **key), 422, "Idempotency-Key")
    assert upload(service.client(KEYS["second"]), SMALL, **key).json()["id"] != only


def test_a_key_sees_only_its_own_jobs_and_the_log_says_who_fetched_what(client, service):
    job, other = ended(client, upload(client, SMALL)), service.client(KEYS["second"])
    path = f"/jobs/{job['id']}"
    for method, tail in (
        ("GET", ""),
        ("GET", "/package.zip"),
        ("GET", "/files/report.html"),
        ("POST", "/cancel"),
        ("DELETE", ""),
    ):
        assert_problem(other.request(method, path + tail), 404)
        assert_problem(service.client("not-a-key").request(method, path + tail), 401)
    assert job["id"] not in other.get("/jobs").text + other.get("/").text
    assert httpx.get(f"{service.url}healthz").status_code == 200
    assert httpx.get(f"{service.url}{path[1:]}/files/sdtm/dm.xpt", auth=("", KEYS["first"])).status_code == 200
    eventually(
        lambda: [
            e
            for e in service.events("request")
            if (e["owner"], e["job"], e["file"]) == ("first", job["id"], "sdtm/dm.xpt")
        ]
    )
    assert not any(word in json.dumps(service.events()) for word in ("zz", *KEYS.values()))


def test_listing_is_paged(client):
    made = [upload(client, SMALL).json()["id"] for _ in range(3)]
    listed, path = [], "/jobs?limit=2"
    while path:
        page = client.get(path).json()
        listed, path = listed + [job["id"] for job in page["jobs"]], page["next"]
    assert (listed[:3], len(listed)) == (made[::-1], len(set(listed)))
    assert 'fhir2sdtm_jobs{status="succeeded"}' in client.get("/metrics").text


def test_host_and_origin_are_checked(client, service):
    assert_problem(client.get("/jobs", headers={"Host": "rebound.example"}), 400)
    for origin in ("http://other.example", "null", "http://127.0.0.1:1"):
        assert_problem(client.post("/jobs", json={"demo": True}, headers={"Origin": origin}), 403)
    assert client.get("/jobs", headers={"Origin": service.url.rstrip("/")}).status_code == 200


def test_another_address_needs_keys(tmp_path):
    done = cli_process("serve", "--host", "0.0.0.0", "--data-dir", tmp_path)
    assert (done.returncode, "API keys" in done.said) == (2, True)


def test_schemathesis_finds_no_server_error(service, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}openapi.json", "--checks", checks]
    options = [
        "--header",
        f"Authorization: Bearer {KEYS['second']}",
        "--max-examples",
        "25",
        "--seed",
        "1",
        "--phases",
        "examples,coverage,fuzzing",
    ]
    done = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout[-6000:]
    assert [event for event in service.events("request") if event["status"] >= 500] == []


def test_the_demo_job_equals_the_demo(client):
    from converter import demo

    job = ended(client, client.post("/jobs", json={"demo": True}))
    assert job["counts"]["rows"] == convert(demo.DATA).counts["rows"]
