"""A job's settings and tables, as files with which the command line writes the same package."""

import shlex
from pathlib import Path
from typing import Any

import tomli_w

from converter import demo
from converter.service import rerun
from converter.service.jobconfig import INPUT, PREVIOUS, TABLES, job_config
from converter.service.names import files_in
from converter.service.store import Job, Store
from converter.service.zips import Members

_SOURCES = {
    "upload": f"Put the job's FHIR files in a folder named {INPUT} beside this file, and run this here:",
    "server": "Add the server as [servers.NAME]. While its data stays the same, run this here:",
    "demo": "Run this here:",
}


def members(job: Job, store: Store) -> Members:
    folder, source = store.service.folder_of(job.id), job.request["source"]
    found: dict[str, Path | bytes] = {"study.toml": _preface(job).encode() + toml_of(job, store).encode()}
    found |= {f"{TABLES}/{name}": Path(path) for name, path in _tables(job, store).items()}
    found |= {f"{PREVIOUS}/{name}": folder / PREVIOUS / name for name in files_in(folder / PREVIOUS)}
    return found | ({demo.DATA.name: demo.DATA} if source == "demo" else {})


def _tables(job: Job, store: Store) -> dict[str, str]:
    tables = rerun.tables_of(job, store)
    return {name: tables[name] for name in sorted(job_config(rerun.settings_of(job), tables, Path())[1])}


def _preface(job: Job) -> str:
    source = {"upload": INPUT, "server": job.request["server"], "demo": demo.DATA.name}[job.request["source"]]
    command = ["fhir2sdtm", "convert", source, "--config", "study.toml", "--out", "package"]
    command += ["--previous", PREVIOUS] if job.request.get("previous") else []
    return f"# {_SOURCES[job.request['source']]}\n#   SOURCE_DATE_EPOCH={job.epoch} {shlex.join(command)}\n\n"


def toml_of(job: Job, store: Store) -> str:
    config, _ = job_config(rerun.settings_of(job), rerun.tables_of(job, store), Path())
    settings = config.model_dump(exclude_unset=True, exclude_none=True)
    here = f"{Path().absolute()}/"
    if "sites" in settings:
        settings["sites"] = {site: [one.removeprefix(here) for one in own] for site, own in config.sites.items()}
    return tomli_w.dumps(_as_toml(settings))


def _as_toml(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_toml(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_toml, value))
    return value.as_posix() if isinstance(value, Path) else value
