"""Find a study's configuration among a job's uploads, under any name, also inside a zip.

One that lies deeper, as in a zip within a zip, is not found here, and fails the job when it runs.
"""

import json
import posixpath
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from converter.config.recognition import is_configuration, json_settings
from converter.config.sections import parse_toml
from converter.config.textfiles import decode
from converter.errors import ConfigError
from converter.service.draft import JobDraft
from converter.service.filenames import find_upload
from converter.service.job_config import with_paths
from converter.service.problems import HttpError
from converter.service.uploads import MAX_FIELD_BYTES
from converter.sources.files.archives import DAMAGED
from converter.sources.files.reader import is_system_file

_START_BYTES = 2**16
_MAX_TABLE_BYTES, _MAX_OPENED = 64 * 2**20, 200
_DATA = (".json", ".ndjson", ".jsonl", ".xml", ".gz", ".xpt")


class _UploadedConfig(NamedTuple):
    upload: str
    member: str  # empty unless the upload is a zip
    settings: dict[str, Any]

    @property
    def name(self) -> str:
        return posixpath.join(self.upload, self.member).rstrip("/")


def take_settings(draft: JobDraft, among: Iterable[str]) -> dict[str, Any]:
    """Return the settings of the configuration among these uploads, or {} if there is none.

    The file itself is removed from the draft. If it is in a zip, the tables that it names there become files of the
    draft.
    """
    found = [one for name in list(among) for one in _configurations(draft, name)]
    if any(one.settings != found[0].settings for one in found):
        names = ", ".join(one.name for one in found[:5])
        raise HttpError(422, f"The files hold several configurations that differ: {names}. Send only one.")
    draft.configurations += [one.name for one in found]
    for one in found:
        if not one.member:
            draft.remove(one.upload)
    if not found:
        return {}
    return _with_its_tables(found[0], draft) if found[0].member else found[0].settings


def _configurations(draft: JobDraft, name: str) -> Iterator[_UploadedConfig]:
    with draft.path(name).open("rb") as file:
        start = _read_start(file)
        if is_configuration(name, start) and not is_system_file(posixpath.basename(name)):
            yield _UploadedConfig(name, "", _settings(name, start + file.read(MAX_FIELD_BYTES)))
    if start.startswith(b"PK"):
        try:
            yield from _in_zip(draft.path(name), name)
        except (*DAMAGED, RuntimeError):
            return  # The conversion says what is wrong with it.


def _read_start(file: IO[bytes]) -> bytes:
    start = file.read(_START_BYTES)
    return (
        start + file.read(MAX_FIELD_BYTES - _START_BYTES) if start.startswith(b"#") else start
    )  # Comments can be long.


def _in_zip(path: Path, name: str) -> Iterator[_UploadedConfig]:
    with zipfile.ZipFile(path) as archive:
        others = (member for member in _members(archive) if not member.lower().endswith(_DATA))
        for member in sorted(others, key=lambda one: not one.lower().endswith(".toml"))[:_MAX_OPENED]:
            with archive.open(member) as file:
                if is_configuration(member, start := _read_start(file)):
                    yield _UploadedConfig(
                        name, member, _settings(f"{name}/{member}", start + file.read(MAX_FIELD_BYTES))
                    )


def _members(archive: zipfile.ZipFile) -> list[str]:
    return [name for name in archive.namelist() if name[-1:] != "/" and not any(map(is_system_file, name.split("/")))]


def _settings(name: str, data: bytes) -> dict[str, Any]:
    if len(data) > MAX_FIELD_BYTES:
        raise HttpError(413, f"{name} is over the limit of {MAX_FIELD_BYTES >> 20} MiB.")
    text = decode(data, name)
    try:
        if text.lstrip().startswith("{") and not text.startswith(r"{\rtf"):
            if settings := json_settings(text):
                return settings
            raise ConfigError(f"{name} is not valid JSON with the settings at its top level. Correct it.")
        return dict(json.loads(json.dumps(parse_toml(text, name), default=str)))
    except ConfigError as error:
        raise HttpError(422, f"{error} If it is not the study's configuration, leave it out of the upload.") from None


def _with_its_tables(found: _UploadedConfig, draft: JobDraft) -> dict[str, Any]:
    """Extract the tables that a configuration in a zip names, and return its settings with their new names."""
    folder, extracted = posixpath.dirname(found.member), dict[str, str]()
    with zipfile.ZipFile(draft.path(found.upload)) as archive:
        members = _members(archive)

        def extract(path: str) -> str:
            name, hash_sign, sheet = path.partition("#")
            member = find_upload(posixpath.normpath(posixpath.join(folder, name)), members)
            if member is None:
                return path
            if member not in extracted:
                extracted[member] = draft.add_table(posixpath.basename(member), _content(archive, member))
            return extracted[member] + hash_sign + sheet

        settings: dict[str, Any] = with_paths(found.settings, extract)
    if not set(members) - {found.member, *extracted}:
        draft.remove(found.upload)
    elif isinstance(sites := settings.get("sites"), dict):  # Their paths start beside the configuration too.
        beside = posixpath.join(found.upload, folder)
        settings["sites"] = {site: _under(beside, places) for site, places in sites.items()}
    return settings


def _under(folder: str, places: Any) -> Any:
    if isinstance(places, list):
        return [_under(folder, place) if isinstance(place, str) else place for place in places]
    is_path = isinstance(places, str) and "://" not in places
    return posixpath.normpath(posixpath.join(folder, places)) if is_path else places


def _content(archive: zipfile.ZipFile, member: str) -> bytes:
    if archive.getinfo(member).file_size > _MAX_TABLE_BYTES:
        raise HttpError(
            413, f"{member} is over {_MAX_TABLE_BYTES >> 20} MiB, the limit in a zip. Send it beside the zip."
        )
    try:
        return archive.read(member)
    except (*DAMAGED, RuntimeError):
        raise HttpError(422, f"{member} cannot be read from its zip. Get a complete copy.") from None
