"""The job queue, in the database. Every change is one conditional UPDATE, so any number of processes can share it."""

import shutil
import time
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from converter.runtime.progress import ProgressState
from converter.service import disk
from converter.service.database import jobs, open_database
from converter.service.job import CANCELLED, FAILED, QUEUED, RUNNING, SECOND, STATUSES, SUCCEEDED, Job
from converter.service.logs import log
from converter.service.settings import Service

_DAY = 86_400 * SECOND
_NOT_BEGUN = vars(ProgressState(""))


def microseconds() -> int:
    return time.time_ns() // 1000


class Store:
    """Adds, finds and changes jobs, and removes their folders."""

    def __init__(self, service: Service) -> None:
        self.service, self.engine = service, open_database(service)
        disk.keep_reserve(service.data_dir)

    def package_of(self, job: Job) -> Path:
        """Return the folder of the job's package.

        Each attempt has its own, so a worker that was thought dead cannot touch the package that is served.
        """
        return self.service.folder_of(job.id) / f"attempt-{job.attempt}" / "package"

    def _select(self, *conditions: Any, limit: int = 1, newest_first: bool = False) -> list[Job]:
        order = (jobs.c.created.desc(), jobs.c.id.desc()) if newest_first else (jobs.c.created, jobs.c.id)
        with self.engine.connect() as connection:
            return [
                Job(**row)
                for row in connection.execute(
                    sa.select(jobs).where(*conditions).order_by(*order).limit(limit)
                ).mappings()
            ]

    def _change(self, statement: sa.Executable) -> int:
        """Run a statement, and return the number of rows changed. On a full disk, free the reserve and try again."""

        def attempt() -> int:
            with self.engine.begin() as connection:
                return connection.execute(statement).rowcount

        try:
            return attempt()
        except sa.exc.OperationalError:
            if self.has_room():
                raise
        disk.give_up_reserve(self.service.data_dir)
        return attempt()

    def has_room(self) -> bool:
        return disk.has_room(self.service.data_dir)

    def _update(self, job_id: str, *conditions: Any, **values: Any) -> bool:
        return self._change(jobs.update().where(jobs.c.id == job_id, *conditions).values(values)) == 1

    def add(self, job: Job) -> Job:
        """Queue the job and return it, or return the earlier job that has its idempotency key."""
        try:
            with self.engine.begin() as connection:
                connection.execute(jobs.insert().values(vars(job)))
        except sa.exc.IntegrityError:
            return self.by_key(job.owner, job.idempotency_key) or self.add(job)
        return job

    def get(self, job_id: str, owner: str) -> Job | None:
        return next(iter(self._select(jobs.c.id == job_id, jobs.c.owner == owner)), None)

    def by_key(self, owner: str, key: str | None) -> Job | None:
        return next(iter(self._select(jobs.c.owner == owner, jobs.c.idempotency_key == key)), None) if key else None

    def page(
        self, owner: str, limit: int, before: tuple[int, str] | None = None, status: str | None = None
    ) -> list[Job]:
        conditions = [jobs.c.owner == owner, *([jobs.c.status == status] if status else [])]
        if before:
            conditions.append((jobs.c.created < before[0]) | ((jobs.c.created == before[0]) & (jobs.c.id < before[1])))
        return self._select(*conditions, limit=limit, newest_first=True)

    def page_from(
        self, owner: str, limit: int, cursor: str | None, status: str | None = None
    ) -> tuple[list[Job], str | None]:
        """Return a page of the owner's jobs, newest first, and the cursor of the next page if there is one."""
        created, _, job_id = (cursor or "").partition("-")
        found = self.page(owner, limit + 1, (int(created), job_id) if cursor else None, status)
        return found[:limit], f"{found[limit - 1].created}-{found[limit - 1].id}" if len(found) > limit else None

    def counts(self, owner: str | None = None) -> dict[str, int]:
        query = sa.select(jobs.c.status, sa.func.count()).group_by(jobs.c.status)
        with self.engine.connect() as connection:
            counted = connection.execute(query if owner is None else query.where(jobs.c.owner == owner))
            return dict.fromkeys(STATUSES, 0) | {row[0]: row[1] for row in counted}

    def cancel(self, job: Job) -> bool:
        return self._update(job.id, jobs.c.status.in_((QUEUED, RUNNING)), status=CANCELLED, finished=microseconds())

    def delete(self, job: Job) -> None:
        if not self.has_room():
            self.remove_files(job)
        self._change(jobs.delete().where(jobs.c.id == job.id))
        self.remove_files(job)

    def remove_files(self, job: Job) -> None:
        shutil.rmtree(self.service.folder_of(job.id), ignore_errors=True)

    def claim(self) -> Job | None:
        """Start the oldest queued job and return it. Jobs whose worker's lease has run out are queued again first."""
        for job in self._select(jobs.c.status == RUNNING, jobs.c.lease_until < microseconds(), limit=20):
            self.interrupt(job, jobs.c.lease_until == job.lease_until)
        for job in self._select(jobs.c.status == QUEUED, limit=10):
            changes: dict[str, Any] = {
                "status": RUNNING,
                "attempt": job.attempt + 1,
                "started": microseconds(),
                "lease_until": self._lease(),
            }
            if self._update(job.id, jobs.c.status == QUEUED, jobs.c.attempt == job.attempt, **changes):
                return Job(**vars(job) | changes)
        return None

    def _lease(self) -> int:
        return microseconds() + int(self.service.limits.lease_seconds * SECOND)

    def _while_held(self, job: Job, *conditions: Any, **values: Any) -> bool:
        """Update the job only if it is still running this attempt, and return whether it was."""
        return self._update(job.id, jobs.c.status == RUNNING, jobs.c.attempt == job.attempt, *conditions, **values)

    def renew(self, job: Job, state: ProgressState) -> bool:
        """Extend the worker's lease, and save the progress.

        Return False if the job was cancelled, deleted or taken over.
        """
        return self._while_held(job, lease_until=self._lease(), **vars(state))

    def finish(self, job: Job, outcome: dict[str, Any], *conditions: Any) -> bool:
        status = FAILED if "error" in outcome else SUCCEEDED
        total = {"resources": sum(outcome["counts"]["resources"].values())} if status == SUCCEEDED else {}
        if won := self._while_held(
            job, *conditions, status=status, finished=microseconds(), outcome=outcome, stage="", **total
        ):
            log("job finished", job=job.id, owner=job.owner, status=status, attempt=job.attempt)
            if outcome.get("error") == disk.FULL:
                self.remove_files(job)
            disk.keep_reserve(self.service.data_dir)
        return won

    def release(self, job: Job) -> None:
        """Queue a job again because its worker is shutting down. This does not count as an interruption."""
        self._while_held(job, status=QUEUED, **_NOT_BEGUN)

    def interrupt(self, job: Job, *conditions: Any) -> None:
        """Queue a job again because its worker died, or fail it after too many tries or on a full disk."""
        count = job.interruptions + 1
        if not self.has_room():  # Another attempt would only fill the disk again.
            shutil.rmtree(self.package_of(job).parent, ignore_errors=True)
            self.finish(job, {"error": disk.FULL}, *conditions)
        elif count >= self.service.limits.attempts:
            self.finish(
                job, {"error": f"Its worker died {count} times. Ask the operator to check the machine."}, *conditions
            )
        elif self._while_held(job, *conditions, status=QUEUED, interruptions=count, **_NOT_BEGUN):
            log("job interrupted", job=job.id, attempt=job.attempt)

    def expiry(self, job: Job) -> int | None:
        return job.finished and job.finished + int(self.service.limits.retention_days * _DAY)

    def sweep(self) -> None:
        """Delete jobs past the retention period, and folders that an interrupted upload left."""
        disk.keep_reserve(self.service.data_dir)
        for job in self._select(
            jobs.c.finished < microseconds() - int(self.service.limits.retention_days * _DAY), limit=1000
        ):
            self.delete(job)
            log("job expired", job=job.id)
        for folder in self.service.folder_of("").glob("*.upload"):
            if time.time() - folder.stat().st_mtime > 86_400:
                shutil.rmtree(folder, ignore_errors=True)
