"""Threads that take jobs from the queue, and watch the process that runs each."""

import multiprocessing
import os
import shutil
import signal
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

import psutil
import sqlalchemy as sa

from converter.runtime.progress import ProgressState
from converter.service import disk, job_process
from converter.service.job import Job
from converter.service.logs import log, log_fault
from converter.service.store import Store

_POLL_SECONDS = 0.25
_RENEW_SECONDS = 0.5
_SWEEP_SECONDS = 60


class Workers:
    def __init__(self, store: Store) -> None:
        self._store, self._limits, self._stopping = store, store.service.limits, threading.Event()
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload(["converter.service.preloading"])
        targets = [self._sweep, *[self._work] * store.service.jobs]
        self._threads = [threading.Thread(target=target, daemon=True) for target in targets]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Stop the threads, and put running jobs back in the queue."""
        self._stopping.set()
        for thread in self._threads:
            thread.join(10)

    def _sweep(self) -> None:
        interval = max(1.0, min(_SWEEP_SECONDS, self._limits.retention_days * 86_400 / 2))
        while not self._stopping.wait(interval):
            try:
                self._store.sweep()
            except Exception:
                log_fault("sweep failed")

    def _warm_up(self) -> None:
        """Start an empty process, which waits for the modules to load. A job's lease could run out during that wait."""
        try:
            process = self._context.Process(target=int)
            process.start()
            process.join()
        except Exception:  # A job will meet the same fault, and report it.
            log_fault("worker fault")

    def _work(self) -> None:
        self._warm_up()
        while not self._stopping.is_set():
            try:
                if job := self._store.claim():
                    self._attempt(job)
                else:
                    self._stopping.wait(_POLL_SECONDS)
            except Exception:  # Such as a database that is away. The lease brings the job back.
                log_fault("worker fault")
                self._stopping.wait(2)

    def _attempt(self, job: Job) -> None:
        package = self._store.package_of(job)
        for earlier in range(1, job.attempt):
            shutil.rmtree(package.parent.with_name(f"attempt-{earlier}"), ignore_errors=True)
        try:
            package.parent.mkdir()
        except OSError as error:
            unusable = "The worker cannot use the job's folder. Ask the operator to check it."
            self._store.finish(job, {"error": disk.FULL if disk.is_lack_of_room(error) else unusable})
            return
        receiving, sending = self._context.Pipe(duplex=False)
        arguments = (job, self._store.service, package, sending)
        process = self._context.Process(target=job_process.run, args=arguments)
        with receiving:
            with sending:
                process.start()
            log(
                "job started",
                job=job.id,
                owner=job.owner,
                attempt=job.attempt,
                pid=process.pid,
                server=job.request.get("server"),
            )
            try:
                outcome = self._watch(job, process, receiving)
            except sa.exc.OperationalError as error:
                if not disk.is_lack_of_room(error) and self._store.has_room():
                    raise
                outcome = {"error": disk.FULL}
            finally:
                _kill(process)
        if outcome is None or "error" in outcome:  # First, since recording a failure takes room.
            shutil.rmtree(package.parent, ignore_errors=True)
        if outcome is None or not self._store.finish(job, outcome):
            shutil.rmtree(package.parent, ignore_errors=True)
            if self._store.get(job.id, job.owner) is None:  # Deleted while it ran.
                self._store.delete(job)

    def _watch(self, job: Job, process: BaseProcess, pipe: Connection) -> dict[str, Any] | None:
        """Relay the job's progress and enforce its limits, and return its outcome.

        Returns None if the process died, the job was cancelled or taken over, or the worker is stopping.
        """
        limits, state = self._limits, ProgressState("Starting")
        began = renewed = time.monotonic()
        while not self._stopping.is_set():
            try:
                message = pipe.recv() if pipe.poll(_POLL_SECONDS) else state
            except (EOFError, OSError):
                self._store.interrupt(job)
                return None
            if isinstance(message, dict):
                return message
            state, now = message, time.monotonic()
            if now - began > limits.job_seconds:
                return {"error": f"The job passed the time limit of {limits.job_seconds:g} s. Convert less at once."}
            if now - renewed >= _RENEW_SECONDS:
                renewed = now
                if _memory(process) > limits.job_memory_bytes:
                    most = limits.job_memory_bytes >> 20
                    return {"error": f"The job passed the memory limit of {most} MiB. Convert less at once."}
                if not self._store.renew(job, state):
                    return None
        self._store.release(job)
        return None


def _memory(process: BaseProcess) -> int:
    total = 0
    with suppress(psutil.Error):
        own = psutil.Process(process.pid)
        for member in (own, *own.children(recursive=True)):
            with suppress(psutil.Error):
                total += member.memory_info().rss
    return total


def _kill(process: BaseProcess) -> None:
    """Kill a job's process, with the processes that it started, which are in its process group."""
    assert process.pid
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.join()
    process.close()
