"""Run one attempt at a job, in a process of its own."""

import multiprocessing
import os
import signal
import tempfile
import threading
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from converter import demo
from converter.config.study import Config, load_config
from converter.errors import ConversionError
from converter.package.folder import MANIFEST, read_manifest
from converter.runtime.clock import now
from converter.runtime.progress import ProgressReporter
from converter.service import disk
from converter.service.job import Job
from converter.service.job_config import BEFORE, INPUT, PREVIOUS, job_config
from converter.service.settings import Service


def sync_tree(folder: Path) -> None:
    """Flush a folder to disk, so that files that the database mentions survive a power cut."""
    for path in (*folder.rglob("*"), folder, folder.parent):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def run(job: Job, service: Service, package: Path, pipe: Connection) -> None:
    """Convert the job into `package`. Send each ProgressState down the pipe, and at the end the outcome, as a dict."""
    os.setsid()
    os.nice(10)  # The API answers first.
    threading.Thread(target=_end_with_the_worker, daemon=True).start()
    os.environ.setdefault("SOURCE_DATE_EPOCH", str(job.epoch))
    folder = package.parent.parent
    tempfile.tempdir = str(package.parent)  # Pulled data stays in the data folder, and goes with the job.
    try:
        pipe.send(_convert(job, service, folder, package, ProgressReporter(pipe.send)))
    except Exception as error:
        pipe.send({"error": _error_message(error, folder)})


def _error_message(error: Exception, folder: Path) -> str:
    if disk.is_lack_of_room(error):
        return disk.FULL
    if isinstance(error, ConversionError):
        return str(error).replace(f"{folder}/", "")
    if isinstance(error, MemoryError):
        return "The job ran out of memory. Convert one site at a time."
    return f"A fault in fhir2sdtm ({type(error).__name__}). Tell the operator."  # Its text may quote patient data.


def _end_with_the_worker() -> None:
    """Wait for the worker that started this process to die, and then kill the job's processes."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os.killpg(0, signal.SIGKILL)


def _convert(job: Job, service: Service, folder: Path, package: Path, progress: ProgressReporter) -> dict[str, Any]:
    from converter.pipeline import flow
    from converter.service import results

    source, config = _source_and_config(job, service, folder)
    config = load_config(config, previous=folder / PREVIOUS if job.request.get("previous") else None)
    result = flow(source, config, progress, scheduler=service.scheduler, for_review=True)
    conversion = result._conversion
    taken = {f"{INPUT}/{name}" for name in (job.details or {}).get("configurations", ())}
    if passed_over := [name for name in conversion.configurations if name not in taken]:
        raise ConversionError(
            f"{passed_over[0]} is a configuration, and cannot be used where it lies. Take it out of its archive, and "
            "send it as a file of its own."
        )
    progress.report("Writing", resources=sum(result.counts["resources"].values()))
    result.write(package)
    results.write(conversion, package, folder / BEFORE)
    sync_tree(package.parent)
    return {
        "counts": result.counts,
        "exit_status": result.exit_status,
        "files": sorted([*(read_manifest(package) or {})["files"], MANIFEST]),
        "study_id": conversion.study_id,
        "epoch": int(now().timestamp()),
    }


def _source_and_config(job: Job, service: Service, folder: Path) -> tuple[str | Path, Config]:
    config, _ = job_config(job.request["config"], job.request["tables"], folder)
    if job.has_demo_settings:
        config = load_config(demo.CONFIG, **{key: getattr(config, key) for key in config.model_fields_set})
    if job.request["source"] != "server":
        return demo.DATA if job.request["source"] == "demo" else folder / INPUT, config
    name = job.request["server"]
    if name not in service.servers:
        raise ConversionError(f"The worker has no server {name!r}. Ask the operator to configure it.")
    return name, config.model_copy(update={"servers": {name: service.servers[name]}})
