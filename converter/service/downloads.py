"""Build a job's downloads: zips that are sent while they are made, and the job's settings as files."""

import io
import shlex
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from fastapi.responses import StreamingResponse

from converter import demo
from converter.service import rerun
from converter.service.filenames import files_in
from converter.service.job import Job
from converter.service.job_config import INPUT, PREVIOUS, TABLES, job_config
from converter.service.store import Store

Members = Mapping[str, Path | bytes]


def zip_response(name: str, members: Members) -> StreamingResponse:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return StreamingResponse(_zipped(members), headers=headers, media_type="application/zip")


class _Sink(io.RawIOBase):
    """A file that holds what zipfile writes until it is sent."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, data: Any) -> int:
        self._parts.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        parts, self._parts = self._parts, []
        return b"".join(parts)


def _zipped(members: Members) -> Iterator[bytes]:
    sink = _Sink()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            with (
                content.open("rb") if isinstance(content, Path) else io.BytesIO(content) as file,
                archive.open(name, "w", force_zip64=True) as member,
            ):
                while block := file.read(2**20):
                    member.write(block)
                    yield sink.drain()
    yield sink.drain()


_SOURCES = {
    "upload": f"Put the job's FHIR files in a folder named {INPUT} beside this file, and run this here:",
    "server": "Add the server as [servers.NAME]. While its data stays the same, run this here:",
    "demo": "Run this here:",
}


def settings_files(job: Job, store: Store) -> Members:
    """Return study.toml and the other files with which the command line writes the same package as the job."""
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
    """Write the job's settings as the text of a study.toml."""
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
