"""One attempt at a job, in a process of its own."""

import multiprocessing
import os
import signal
import tempfile
import threading
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from converter import demo
from converter.config.study import load_config
from converter.errors import ConversionError
from converter.package.folder import MANIFEST, read_manifest
from converter.service import space
from converter.service.jobconfig import INPUT, PREVIOUS, job_config
from converter.service.settings import Service


def sync_tree(folder: Path) -> None:
    """What the database says exists has to survive a power cut."""
    for path in (*folder.rglob("*"), folder, folder.parent):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def run(request: dict[str, Any], service: Service, package: Path, created: int, pipe: Connection) -> None:
    """Sends (stage, resources) as it goes, and at the end a dict: the outcome."""
    os.setsid()
    os.nice(10)  # The API answers first.
    threading.Thread(target=_end_with_the_worker, daemon=True).start()
    # A repeated attempt gives the same bytes.
    os.environ.setdefault("SOURCE_DATE_EPOCH", str(created // 10**6))
    folder = package.parent.parent
    tempfile.tempdir = str(package.parent)  # Pulled data stays in the data folder, and goes with the job.
    try:
        pipe.send(_convert(request, service, folder, package, pipe))
    except Exception as error:
        pipe.send({"error": _said(error, folder)})


def _said(error: Exception, folder: Path) -> str:
    if space.is_lack_of_room(error):
        return space.FULL
    if isinstance(error, ConversionError):
        return str(error).replace(f"{folder}/", "")
    if isinstance(error, MemoryError):
        return "The job ran out of memory. Convert one site at a time."
    return f"A fault in fhir2sdtm ({type(error).__name__}). Tell the operator."  # Its text may quote patient data.


def _end_with_the_worker() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os.killpg(0, signal.SIGKILL)


def _convert(
    request: dict[str, Any], service: Service, folder: Path, package: Path, pipe: Connection
) -> dict[str, Any]:
    from converter.pipeline import convert

    config, _ = job_config(request["config"], request["tables"], folder)
    source: str | Path = folder / INPUT
    if request["source"] == "demo":
        source, chosen = demo.DATA, {key: getattr(config, key) for key in config.model_fields_set}
        config = load_config(demo.CONFIG, **chosen)
    elif request["source"] == "server":
        source = request["server"]
        if source not in service.servers:
            raise ConversionError(f"The worker has no server {source!r}. Ask the operator to configure it.")
        config = config.model_copy(update={"servers": {source: service.servers[request["server"]]}})
    previous = folder / PREVIOUS if request.get("previous") else None
    result = convert(
        source, config, scheduler=service.scheduler, progress=lambda *state: pipe.send(state), previous=previous
    )
    pipe.send(("Writing", sum(result.counts["resources"].values())))
    result.write(package)
    sync_tree(package)
    files = sorted([*(read_manifest(package) or {})["files"], MANIFEST])
    return {"counts": result.counts, "exit_status": result.exit_status, "files": files}
