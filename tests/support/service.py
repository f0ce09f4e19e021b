"""Start `serve` and `worker` as an operator does."""

import json
import os
import re
import subprocess
from contextlib import contextmanager

import httpx

from tests.support.running import COMMAND, eventually, write


class Running:
    def __init__(self, process, log):
        self.process, self._log, self.url = process, log, ""

    def events(self, name=None):
        lines = [json.loads(line) for line in self._log.read_text().split("\n")[:-1]]
        return [line for line in lines if name in (None, line["event"])]

    def client(self, key=None):
        return httpx.Client(base_url=self.url, timeout=60, headers={"Authorization": f"Bearer {key}"} if key else {})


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
    return eventually(lambda: (job := client.get(response.headers["Location"]).json())["finished"] and job)
