"""Run a job again: give a new job the input and the settings of an earlier one."""

import json
from collections.abc import Mapping
from functools import cache
from typing import Any

from converter import demo
from converter.config.sections import read_toml
from converter.service import uploaded_config
from converter.service.draft import JobDraft, link, link_folder
from converter.service.filenames import files_in, simplified
from converter.service.job import SUCCEEDED, Job
from converter.service.job_config import BEFORE, INPUT, PREVIOUS, TABLES
from converter.service.problems import HttpError
from converter.service.store import Store


def obstacle(job: Job, store: Store) -> str | None:
    """Return the reason why the job cannot run again, or None if it can."""
    request, folder = job.request, store.service.folder_of(job.id)
    if request["source"] == "server" and request["server"] not in store.service.servers:
        return f"The service no longer has the server {request['server']}. Start a new job."
    needed = [folder / TABLES / name for name in request["tables"]]
    needed += [folder / PREVIOUS] if request.get("previous") else []
    has_input = request["source"] != "upload" or any(path.is_file() for path in (folder / INPUT).rglob("*"))
    if not has_input or not all(path.exists() for path in needed):
        return "Its files are no longer stored. Upload them again in a new job."
    return None


def check_can_run_again(job: Job, store: Store) -> None:
    if why := obstacle(job, store):
        raise HttpError(409, f"This job cannot run again. {why}")


def settings_of(job: Job) -> dict[str, Any]:
    """Return the job's settings. For a demo job, these are the demo's own with the caller's laid over them."""
    config: dict[str, Any] = job.request["config"]
    return _demo_settings() | config if job.has_demo_settings else config


@cache
def _demo_settings() -> dict[str, Any]:
    return json.loads(json.dumps(read_toml(demo.CONFIG), default=str))  # type: ignore[no-any-return]


def tables_of(job: Job, store: Store) -> dict[str, str]:
    """Return the path on disk of each of the job's tables, keyed by its file name."""
    own = {name: str(store.service.folder_of(job.id) / TABLES / name) for name in job.request["tables"]}
    return {path.name: str(path) for path in demo.TABLES if job.has_demo_settings} | own


def names_in(job: Job, store: Store) -> list[str]:
    """List the names of the job's FHIR files and tables."""
    return [*files_in(store.service.folder_of(job.id) / INPUT), *tables_of(job, store)]


def merge_patch(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """Apply `new` as a JSON merge patch (RFC 7396): sections are merged, and null removes a key.

    The exception is [cohort]: a new one replaces the old.
    """
    merged = dict(old)
    for key, value in new.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, Mapping):
            is_merged = isinstance(old.get(key), Mapping) and not (key == "cohort" and any(value.values()))
            merged[key] = merge_patch(old[key] if is_merged else {}, value)
        else:
            merged[key] = value
    return merged


def inherit(draft: JobDraft, parent: Job, store: Store) -> dict[str, Any]:
    """Give the draft the source and files of `parent`, and return its settings.

    A new upload replaces the old file of the same name.
    """
    check_can_run_again(parent, store)
    if draft.server or draft.is_demo:
        raise HttpError(422, "A rerun has the source of its job. Leave out server and demo.")
    draft.server, draft.is_demo = parent.request["server"], parent.request["source"] == "demo"
    folder, anew = store.service.folder_of(parent.id), {simplified(name).casefold() for name in draft.files}
    tables = tables_of(parent, store)
    inputs = {name: str(folder / INPUT / name) for name in files_in(folder / INPUT)}
    kept = [name for name in inputs | tables if simplified(name).casefold() not in anew]
    try:
        for name in kept:
            link(tables.get(name) or inputs[name], draft.path(name))
        _keep_packages(draft, parent, store)
    except (FileExistsError, NotADirectoryError):
        raise HttpError(
            422, "A new file has the name of one of the job's folders, or the reverse. Rename it."
        ) from None
    except FileNotFoundError:
        raise HttpError(409, "The job was deleted meanwhile. Upload its files again in a new job.") from None
    draft.files |= dict.fromkeys(kept, "")
    draft.only_tables |= tables.keys() & kept
    if parent.details is None:  # An earlier release may have left a configuration unread among the files.
        return merge_patch(uploaded_config.take_settings(draft, inputs.keys() & kept), settings_of(parent))
    draft.configurations += parent.details["configurations"]
    return settings_of(parent)


def _keep_packages(draft: JobDraft, parent: Job, store: Store) -> None:
    """Link into the draft the previous data cut's package, and the package that the new one is compared with."""
    folder = store.service.folder_of(parent.id)
    if draft.previous is None and parent.request.get("previous"):
        link_folder(folder / PREVIOUS, draft.folder / PREVIOUS)
        draft.previous = parent.request["previous"]
    before = store.package_of(parent) if parent.status == SUCCEEDED else folder / BEFORE
    if before.exists():
        link_folder(before, draft.folder / BEFORE)
