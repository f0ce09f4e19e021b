"""The compose file's own commands, run without Docker. The test FHIR server stands in for HAPI."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest
import yaml

from tests.support.running import ROOT
from tests.support.servers import Answer, Proxy, fhir_server
from tests.support.service import ended, running

DOCKER = ROOT / "docker"
DOCKERFILE = (DOCKER / "Dockerfile").read_text()
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]


def test_the_image_is_not_root_and_only_loopback_is_published():
    assert re.findall(r"(?m)^USER (.*)", DOCKERFILE) == ["10001"]
    assert [port for service in SERVICES.values() for port in service.get("ports", [])] == ["127.0.0.1:8000:8000"]
    copied = {name for line in re.findall(r"(?m)^COPY (?!--)(.*) \S+$", DOCKERFILE) for name in line.split()}
    assert copied == set(re.findall(r"(?m)^!(.*)", (ROOT / ".dockerignore").read_text()))
    assert all((ROOT / name).exists() for name in copied)


def test_the_services_work_together(tmp_path, new_database):
    def arguments(name):
        command = SERVICES[name]["command"]
        return [word.replace("0.0.0.0", "127.0.0.1") for word in command[2 : command.index("--config")]]

    with fhir_server(tmp_path, []) as url:
        subprocess.run([sys.executable, DOCKER / "load_demo.py", url], check=True, timeout=120)
        config = (DOCKER / "service.toml").read_text().replace(SERVICES["load-demo"]["command"][-1], url)
        shared = {"config": config, "database": new_database(), "FHIR2SDTM_API_KEYS": "me:0123456789abcdef"}
        with (
            running(tmp_path, *arguments("service"), **shared) as api,
            running(tmp_path, *arguments("worker"), command="worker", **shared),
        ):
            client = api.client("0123456789abcdef")
            job = ended(client, client.post("/jobs", json={"server": "hapi"}))
    assert (job["counts"]["subjects"], job["counts"]["associated_persons"]) == (4, 15)


def test_the_health_check_goes_past_a_proxy(tmp_path):
    health = json.loads(re.search(r"HEALTHCHECK[^[]*(\[.*\])", DOCKERFILE)[1])
    with running(tmp_path, "--jobs", 0) as api, Proxy(api.url, lambda *_: Answer(502)) as proxy:
        command = [sys.executable, "-c", health[2].replace("http://127.0.0.1:8000/", api.url)]
        subprocess.run(command, check=True, env=os.environ | {"http_proxy": proxy.url, "no_proxy": ""})
    assert proxy.calls == []


def test_other_images_are_pinned():
    assert re.fullmatch(r"hapiproject/hapi:v\d+\.\d+\.\d+(-\d+)?", SERVICES["hapi"]["image"])
    assert all(re.search(r":v?\d", service["image"]) for service in SERVICES.values() if "image" in service)


def test_no_job_is_taken_before_the_demo_is_loaded():
    command = SERVICES["service"]["command"]
    assert command[command.index("--jobs") + 1] == "0"
    assert SERVICES["worker"]["depends_on"] == {
        "database": {"condition": "service_healthy"},
        "load-demo": {"condition": "service_completed_successfully"},
    }
    assert "hapi" in SERVICES["load-demo"]["depends_on"]
    assert SERVICES["hapi"]["restart"] == SERVICES["load-demo"]["restart"] == "no"


def test_a_job_fails_on_an_emptied_server_until_the_demo_is_loaded_again(tmp_path):
    with fhir_server(tmp_path, []) as url:
        config = (DOCKER / "service.toml").read_text().replace(SERVICES["load-demo"]["command"][-1], url)
        with running(tmp_path, config=config) as api:
            client = api.client()
            assert ended(client, client.post("/jobs", json={"server": "hapi"}))["status"] == "failed"
            for _ in range(2):  # Each `up` loads it, emptied or not.
                subprocess.run([sys.executable, DOCKER / "load_demo.py", url], check=True, timeout=120)
            job = ended(client, client.post("/jobs", json={"server": "hapi"}))
    assert (job["counts"]["subjects"], job["counts"]["associated_persons"]) == (4, 15)


def stand_in(folder, name, script):
    """The environment in which `name` is this shell script."""
    (folder / "bin").mkdir(exist_ok=True)
    (folder / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / "bin" / name).chmod(0o755)
    return os.environ | {"PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"}


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(DOCKER, tmp_path / "docker", ignore=shutil.ignore_patterns(".env"))
    return tmp_path


def test_the_documented_commands_keep_their_secrets(checkout):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/service.md").read_text("utf-8"), re.DOTALL)
    [commands] = [block for block in blocks if "docker compose" in block]
    # Compose prefers the shell's variables to the file's.
    script = 'until [ "$1" = --env-file ]; do shift; done; cat "$2"; env | grep -e ^POSTGRES_P -e ^FHIR2SDTM_API; true'
    environment = {"PATH": stand_in(checkout, "docker", script)["PATH"]}

    def secrets():
        shown = subprocess.check_output(["sh", "-ec", commands], cwd=checkout, env=environment, text=True, timeout=60)
        return dict(line.split("=") for line in shown.splitlines())

    first = secrets()
    assert secrets() == first
    assert set(first) == set(re.findall(r"\$\{(\w+)", (DOCKER / "compose.yaml").read_text()))
    assert re.fullmatch("[0-9a-f]{32}", first["POSTGRES_PASSWORD"])
    assert (checkout / "docker/.env").stat().st_mode & 0o777 == 0o600
    subprocess.run("git init --quiet && git check-ignore --quiet docker/.env", shell=True, cwd=checkout, check=True)
    ignored = (ROOT / ".dockerignore").read_text().split()
    assert ignored[0] == "*" and not any(line.startswith("!docker") for line in ignored)
    (checkout / "docker/.env").unlink()
    assert secrets()["POSTGRES_PASSWORD"] != first["POSTGRES_PASSWORD"]


def test_no_empty_secret_is_kept(checkout):
    environment = stand_in(checkout, "openssl", "exit 1")
    assert subprocess.run(["sh", checkout / "docker/secrets.sh"], env=environment).returncode == 1
    assert not (checkout / "docker/.env").exists()


@pytest.mark.parametrize("failing", ["nothing", "build", "from", "inspect", "run"])
def test_make_image_fails_with_any_step_and_leaves_nothing(tmp_path, failing):
    (scratch := tmp_path / "scratch").mkdir()
    environment = stand_in(tmp_path, "buildah", f'shift 6; [ "$1" != {failing} ]') | {"TMPDIR": str(scratch)}
    done = subprocess.run(["make", "image", f"PYTHON={sys.executable}"], cwd=ROOT, env=environment)
    assert (done.returncode == 0) == (failing == "nothing")
    assert list(scratch.iterdir()) == []


def test_the_build_gets_the_index_of_the_hosts_pip_but_not_its_folders(tmp_path):
    (tmp_path / "host.crt").write_text("certificate")
    (tmp_path / "host.conf").write_text(
        f"[global]\nindex-url = https://old.example/\ncert = {tmp_path / 'host.crt'}\nfind-links = /wheels\n"
        "extra-index-url =\n  file:///wheels\n  https://more.example/\n"
    )
    environment = {"PIP_CONFIG_FILE": str(tmp_path / "host.conf"), "PIP_INDEX_URL": "https://new.example/?a=b"}
    subprocess.run([sys.executable, ROOT / "scripts/image_pip_config.py", tmp_path], env=environment, check=True)
    written = (tmp_path / "pip.conf").read_text()
    assert "wheels" not in written
    assert set(written.splitlines()) >= {
        "index-url = https://new.example/?a=b",
        "extra-index-url = https://more.example/",
        "cert = /run/secrets/pip.crt",
    }
    assert (tmp_path / "pip.crt").read_text() == "certificate"
    assert (tmp_path / "pip.conf").stat().st_mode & 0o777 == 0o600
