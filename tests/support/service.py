"""Start `serve` and `worker` as an operator does."""

import io
import json
import os
import re
import shlex
import subprocess
import zipfile
from contextlib import contextmanager

import httpx

from tests.support.running import COMMAND, cli, contents, eventually, write
from tests.support.servers import NO_CERTIFICATES

KEYS = {"first": "first-key-0123456789", "second": "second-key-0123456789"}


class Running:
    def __init__(self, process, log):
        self.process, self._log, self.url = process, log, ""

    def events(self, name=None):
        lines = [json.loads(line) for line in self._log.read_text().split("\n")[:-1]]
        return [line for line in lines if name in (None, line["event"])]

    def client(self, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return httpx.Client(base_url=self.url, timeout=60, headers=headers, verify=NO_CERTIFICATES)


@contextmanager
def running(folder, *arguments, command="serve", config="", database=None, prefix=(), **variables):
    """Several of these in one folder share a data folder."""
    number = len(list(folder.glob("*.log")))
    log, file = folder / f"{number}.log", write(folder / f"{number}.toml", config)
    options = [
        "--config",
        file,
        "--data-dir",
        folder / "data",
        *(["--port", 0] if command == "serve" else []),
        *arguments,
    ]
    environment = os.environ | variables | ({"FHIR2SDTM_DATABASE_URL": database} if database else {})
    with started(command, options, log, environment, prefix=prefix) as service:
        yield service


@contextmanager
def running_with_keys(folder, config, database):
    keys = ",".join(f"{name}:{key}" for name, key in KEYS.items())
    with running(folder, config=config, database=database, FHIR2SDTM_API_KEYS=keys) as service:
        service.jobs = folder / "data/jobs"
        yield service


@contextmanager
def started(command, options, log, environment, cwd=None, prefix=()):
    arguments = [*prefix, *COMMAND, command, *map(str, options)]
    with log.open("w") as output, subprocess.Popen(arguments, stderr=output, env=environment, cwd=cwd) as process:
        try:
            service, ready = Running(process, log), "serving" if command == "serve" else "working"
            eventually(lambda: process.poll() is not None or re.search(f'"{ready}".*\n', log.read_text()))
            assert process.poll() is None, log.read_text()
            service.url = service.events(ready)[0].get("url", "")
            yield service
        finally:
            process.terminate()


def upload(client, files, config=None, **headers):
    parts = [("files", (name, content)) for name, content in files]
    return client.post("/jobs", files=parts, data={"config": json.dumps(config or {"study_id": "S"})}, headers=headers)


def ended(client, response):
    assert response.status_code == 202, response.text
    return finished_job(client, response.headers["Location"])


def finished_job(client, path):
    return eventually(lambda: (job := client.get(path).json())["finished"] and job, pause=0.25)


def unzipped(client, job, name):
    response = client.get(f"/jobs/{job}/{name}.zip")
    assert response.status_code == 200, response.text
    archive = zipfile.ZipFile(io.BytesIO(response.content))
    return {member: archive.read(member) for member in archive.namelist()}


def same_bytes_from_the_command_line(client, job, folder):
    """Does what the downloaded settings say, in a folder that has the job's files in input/."""
    for name, content in unzipped(client, job, "settings").items():
        write(folder / name, content)
    epoch, _, *arguments = shlex.split((folder / "study.toml").read_text("utf-8").splitlines()[1].removeprefix("#"))
    done = cli(*arguments, cwd=folder, env=os.environ | dict([epoch.split("=")]))
    assert done.returncode in (0, 3), done.said
    return contents(folder / "package") == unzipped(client, job, "package")
