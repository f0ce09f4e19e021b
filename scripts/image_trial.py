"""What check_image.sh runs inside the image: python image_trial.py EXAMPLE_FOLDER HEALTH_COMMAND..."""

import json
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx

DEFAULT_URL = "http://127.0.0.1:8000/"


def require(condition: object, complaint: str) -> None:
    if not condition:
        sys.exit(complaint)


def wait_for(what: str, attempt: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + 180
    while not (result := attempt()):
        require(time.monotonic() < deadline, f"Gave up waiting for {what}.")
        time.sleep(0.2)
    return result


@contextmanager
def service(key: str, log: Path) -> Iterator[str]:
    # A chroot shares the host's network and processes: stay on loopback, and end the service if this is killed.
    command = ["setpriv", "--pdeathsig", "TERM", "fhir2sdtm", "serve", "--host", "127.0.0.1", "--port", "0"]
    environment = os.environ | {"FHIR2SDTM_API_KEYS": f"trial:{key}"}
    with log.open("w") as output, subprocess.Popen(command, stderr=output, env=environment) as process:

        def url() -> str | None:
            require(process.poll() is None, "The service ended.")
            lines = log.read_text().split("\n")[:-1]
            return next((json.loads(line)["url"] for line in lines if '"serving"' in line), None)

        try:
            yield wait_for("the service", url)
        except BaseException:
            print(log.read_text(), file=sys.stderr)
            raise
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


def run_job(client: httpx.Client, example: Path) -> None:
    files = [("files", (name, (example / name).read_bytes())) for name in ("data.json", "study.toml", "meddra.csv")]
    path = client.post("/jobs", files=files).raise_for_status().headers["Location"]
    job = wait_for("the job", lambda: (job := client.get(path).raise_for_status().json())["finished"] and job)
    require((job["status"], job["exit_status"]) == ("succeeded", 0), f"The job did not succeed: {job}")
    dataset = client.get(f"{path}/files/sdtm/apdm.xpt").raise_for_status().content
    require(dataset.startswith(b"HEADER RECORD") and b"TAB01" in dataset, "apdm.xpt is not the study's dataset.")
    print(f"The job succeeded. Downloaded apdm.xpt, {len(dataset)} bytes.")


def main(example: Path, health: list[str]) -> None:
    require(os.getuid() != 0, "The image runs as root.")
    require(any(DEFAULT_URL in word for word in health), f"The image has no health check of {DEFAULT_URL}.")
    print(f"Running as user {os.getuid()} in {Path.cwd()}.")
    subprocess.run(["fhir2sdtm", "demo"], check=True, timeout=300)
    subprocess.run([sys.executable, "-c", "import pg8000"], check=True)  # The compose file needs the driver.
    key = secrets.token_hex(16)
    with (
        service(key, Path("service.log")) as url,
        httpx.Client(base_url=url, headers={"X-API-Key": key}, timeout=60, trust_env=False) as client,
    ):
        client.get("/").raise_for_status()
        subprocess.run([word.replace(DEFAULT_URL, url) for word in health], check=True, timeout=30)
        print("The health check passed.")
        run_job(client, example)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
