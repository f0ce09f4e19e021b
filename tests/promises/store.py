"""Store a package, a saved extract and a job database as this release writes them.

    python -m tests.promises.store COMMIT

They go into stored/COMMIT/, where the tests find them. Run it with the code of that commit, before a change to a
stored format. It never replaces a folder: what an earlier release stored stays as it is. stored/0.1.0 was written by
commit 216041f.
"""

import os
import sys
import tempfile
from pathlib import Path

from tests.promises.archives import STORED, pack
from tests.promises.family import FAMILY
from tests.support.running import cli_process, contents, ndjson, write
from tests.support.servers import fhir_server
from tests.support.service import ended, running, upload

STUDY = 'study_id = "S"\n[output]\nformats = ["xpt", "json"]\n[analysis]\n'
EXTRACTED = "1720000000"  # 2024-07-03
IDEMPOTENCY_KEY = {"Idempotency-Key": "first-upload"}


def package(folder):
    """The package, beside the input that gave it."""
    source, config = write(folder / "family.ndjson", FAMILY), write(folder / "study.toml", STUDY)
    cli_process("convert", source, "--config", config, "--out", folder / "package").check_returncode()


def extract(folder):
    with tempfile.TemporaryDirectory() as scratch, fhir_server(Path(scratch), FAMILY) as url:
        config = write(Path(scratch, "study.toml"), '[server]\nroute = "search"')
        environment = os.environ | {"SOURCE_DATE_EPOCH": EXTRACTED}
        cli_process("fetch", url, "--config", config, "--out", folder / "extract", env=environment).check_returncode()


def jobs(folder):
    """The data folder, beside the file that was uploaded and the service's own description of each job."""
    files, answers = [("family.ndjson", write(folder / "family.ndjson", ndjson(FAMILY)).read_bytes())], {}
    with tempfile.TemporaryDirectory() as scratch:
        with running(Path(scratch)) as service, service.client() as client:
            answers["succeeded"] = ended(client, upload(client, files, **IDEMPOTENCY_KEY))
            answers["failed"] = ended(client, upload(client, [("broken.json", "{broken")]))
        with running(Path(scratch), "--jobs", 0) as service, service.client() as client:
            answers["cancelled"] = client.post(upload(client, files).headers["Location"] + "/cancel").json()
            table = ("meddra.csv", "text,term\nRash,Rash pruritic\n")
            config = {"study_id": "Q", "tables": {"meddra": "meddra.csv"}}
            answers["queued"] = upload(client, [*files, table], config).json()
        with running(Path(scratch), "--jobs", 0, FHIR2SDTM_API_KEYS="owner:a-key-that-is-since-replaced") as service:
            client = service.client("a-key-that-is-since-replaced")
            owned = client.post(client.post("/jobs", json={"demo": True}).headers["Location"] + "/cancel").json()
        Path(scratch, "data").rename(folder / "data")
    (folder / "data/reserve").unlink()  # Random bytes that only hold disk space. The service makes them again.
    write(folder / "answers.json", {"without_key": answers, "with_key": owned})


def main(commit):
    release = STORED / commit
    release.mkdir()
    for make in (package, extract, jobs):
        with tempfile.TemporaryDirectory() as name:
            make(Path(name))
            for file, data in contents(Path(name)).items():
                for place in (tempfile.gettempdir(), Path.cwd()):
                    assert f"{place}/".encode() not in data, f"{file} holds a local path"
            pack(Path(name), release / f"{make.__name__}.tar.xz")


if __name__ == "__main__":
    main(*sys.argv[1:])
