"""Turn a request into a queued job. The job's files are on disk before it enters the database."""

import hashlib
import json
import re
import shutil
import uuid
from typing import Any, Protocol

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from converter.config.study import Config
from converter.config.study_tables import study_entries
from converter.config.terminology import load_terminology
from converter.config.words import read_words
from converter.errors import ConfigError
from converter.mapping.mapping_set import built_in_mappings
from converter.service import rerun, uploaded_config
from converter.service.draft import JobDraft, link_folder
from converter.service.filenames import NAMED_INPUTS, find_upload, simplified
from converter.service.job import QUEUED, SUCCEEDED, Job
from converter.service.job_config import INPUT, PREVIOUS, TABLES, job_config, with_paths
from converter.service.job_process import sync_tree
from converter.service.problems import HttpError
from converter.service.store import Store, microseconds
from converter.service.uploads import PageFields, receive
from converter.sources.study_value_sets import study_value_sets


class PageForm(Protocol):
    """A form of the web page, which has more fields than the API."""

    fields: PageFields

    def apply_to(self, draft: JobDraft) -> None:
        """Change the draft's settings and tables by what was entered in the form."""


async def submit(
    request: Request, store: Store, key: str | None = None, parent: Job | None = None, form: PageForm | None = None
) -> Job:
    """Receive a request's files and settings, check them, and queue the job. With `parent`, it is that job's rerun."""
    owner, job_id = request.state.owner, uuid.uuid4().hex
    is_full = not await run_in_threadpool(_queue_has_room, store, owner, key)
    draft = JobDraft(store.service.folder_of(f"{job_id}.upload"), parent)
    try:
        if is_full and not form:  # A form is read first, so that it keeps what was typed.
            raise _full(store)
        (draft.folder / INPUT).mkdir(parents=True)
        await receive(request, draft, store.service.limits, form.fields if form else None)
        if is_full:
            raise _full(store)
        job = await run_in_threadpool(_enqueue, store, job_id, owner, key, draft, form)
    except ConfigError as error:
        raise HttpError(422, _error_message(error, draft)) from None
    finally:
        if draft.folder.exists():
            await run_in_threadpool(shutil.rmtree, draft.folder, True)
    request.state.job = job.id
    return job


def _error_message(error: ConfigError, draft: JobDraft) -> str:
    words = re.sub(rf"{re.escape(str(draft.folder))}/\w+/", "", str(error))
    if words.startswith("config: unknown key") and draft.configurations and not draft.parent:
        return f"{words} If {draft.configurations[0]} is not the study's configuration, leave it out of the upload."
    return words


def _queue_has_room(store: Store, owner: str, key: str | None) -> bool:
    return bool(store.by_key(owner, key)) or store.counts()[QUEUED] < store.service.limits.queued_jobs


def _full(store: Store) -> HttpError:
    most = store.service.limits.queued_jobs
    return HttpError(429, f"The queue is at its limit of {most} jobs. Try later.", {"Retry-After": "30"})


def _combine_settings(draft: JobDraft, owner: str, store: Store, form: PageForm | None) -> None:
    """Combine the settings of the job being rerun, an uploaded study.toml, the request and the form. Later ones win."""
    if draft.previous is not None:
        _keep_previous(store, draft.previous, owner, draft)
    uploaded = uploaded_config.take_settings(draft, draft.files)
    if draft.parent:
        if form:
            _rename_clashing_uploads(form.fields, draft, draft.parent, store)
        inherited = rerun.inherit(draft, draft.parent, store)
        _check_limits(draft, store)
        draft.config = rerun.merge_patch(rerun.merge_patch(inherited, uploaded), draft.config)
    else:
        draft.config = uploaded | draft.config
    if form:
        form.apply_to(draft)


def _rename_clashing_uploads(fields: PageFields, draft: JobDraft, parent: Job, store: Store) -> None:
    """Rename a file chosen in one form field if it would replace FHIR data, or another field's file, of that name."""
    earlier, settings, named = rerun.names_in(parent, store), rerun.settings_of(parent), list[str]()

    def listed(path: str) -> str:
        named.append(find_upload(path.partition("#")[0], earlier) or "")
        return path

    with_paths(settings, listed)
    taken = {simplified(name).casefold() for name in earlier}
    for field, key in fields.file_names.items():
        name, (section, _, inner) = fields.files.get(field, ""), key.partition(".")
        is_its_own = (settings.get(section) or {}).get(inner) in (name, [name]) and named.count(name) == 1
        if name in draft.files and simplified(name).casefold() in taken and not is_its_own:
            fields.files[field] = draft.rename(name, earlier)


def _check_limits(draft: JobDraft, store: Store) -> None:
    limits = store.service.limits
    if len(draft.files) > limits.files and any(draft.files.values()):
        raise HttpError(413, f"With the earlier ones, the job would have more than {limits.files} files. Send a zip.")
    if sum(draft.path(name).stat().st_size for name in draft.files.keys() - draft.only_tables) > limits.upload_bytes:
        raise HttpError(413, f"With the earlier ones, the files are over the limit of {limits.upload_bytes:,} bytes.")


def _keep_previous(store: Store, job_id: str, owner: str, draft: JobDraft) -> None:
    earlier = store.get(job_id, owner) if re.fullmatch("[0-9a-f]{32}", job_id) else None
    if earlier is None or earlier.status != SUCCEEDED:
        raise HttpError(422, "previous must be the id of a job of yours that has succeeded.")
    link_folder(store.package_of(earlier), draft.folder / PREVIOUS)


def _job_request(draft: JobDraft, store: Store) -> dict[str, Any]:
    """Check that the job has one source, move its tables out of input/, and return the `request` to store."""
    if draft.server is not None and draft.server not in store.service.servers:
        names = ", ".join(store.service.servers) or "none"
        raise HttpError(422, f"server must be one that the operator has named: {names}.")
    _, tables = job_config(draft.config, draft.files, draft.folder)
    for name in draft.only_tables - tables:
        draft.remove(name)
    given = {"upload": draft.files.keys() - tables, "server": draft.server, "demo": draft.is_demo}
    sources = [name for name, source in given.items() if source]
    if len(sources) != 1 and draft.parent:
        raise HttpError(
            422, "A rerun of a server's or the demo's job takes only tables, and its settings must name each."
        )
    if len(sources) != 1:
        raise HttpError(422, "Give exactly one of: FHIR files, a server's name, or the demo.")
    for name in tables:
        (draft.folder / TABLES / name).parent.mkdir(parents=True, exist_ok=True)
        draft.path(name).rename(draft.folder / TABLES / name)
    request = {"source": sources[0], "server": draft.server, "config": draft.config, "tables": sorted(tables)}
    return request | ({"previous": draft.previous} if draft.previous else {})


def _check_tables(config: Config) -> None:
    entries = study_entries(
        config.tables, load_terminology(config.tables.terminology), list(built_in_mappings().measurement_tables), []
    )
    study_value_sets(config, entries.get("prespecified", ()), [])
    read_words(config.tables.words)


def _fingerprint(request: dict[str, Any], digests: dict[str, str], parent: Job | None) -> str:
    """Hash a request, to tell whether an Idempotency-Key is used again for the same one.

    Stored jobs hold hashes from earlier releases, so what is hashed must not change.
    """
    parts = [
        request | {"tables": sorted(map(simplified, request["tables"]))},
        digests,
        *([parent.id] if parent else []),
    ]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _enqueue(store: Store, job_id: str, owner: str, key: str | None, draft: JobDraft, form: PageForm | None) -> Job:
    digests = {simplified(name): digest for name, digest in draft.files.items()}
    _combine_settings(draft, owner, store, form)
    request = _job_request(draft, store)
    if form:  # A refused form keeps what was typed, where a failed job would not.
        _check_tables(job_config(draft.config, draft.files, draft.folder)[0])
    fingerprint = _fingerprint(
        request, {name: one for name, one in digests.items() if name != "study.toml"}, draft.parent
    )
    inputs = sorted(draft.files.keys() - set(request["tables"]))
    details = {
        "inputs": inputs[:NAMED_INPUTS],
        "input_count": len(inputs),
        "configurations": list(dict.fromkeys(draft.configurations)),
        "rerun_of": draft.parent and draft.parent.id,
    }
    folder = draft.folder.rename(store.service.folder_of(job_id))
    try:
        sync_tree(folder)
        job = store.add(Job(job_id, owner, request, fingerprint, key, microseconds(), details=details))
    except Exception:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    if job.id != job_id:
        shutil.rmtree(folder, ignore_errors=True)
        if job.fingerprint != fingerprint:
            raise HttpError(422, "This Idempotency-Key was used for a different request. Use a new key.")
    return job
