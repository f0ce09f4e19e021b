"""A configuration among the uploads counts under any name, also in a zip. The worker refuses one that lies deeper."""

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
from converter.service.draft import Draft
from converter.service.jobconfig import with_paths
from converter.service.names import matching
from converter.service.problems import Problem
from converter.service.uploads import MAX_FIELD_BYTES
from converter.sources.files.archives import DAMAGED
from converter.sources.files.reader import is_system_file

_HEAD = 2**16
_MAX_TABLE_BYTES, _MAX_OPENED = 64 * 2**20, 200
_DATA = (".json", ".ndjson", ".jsonl", ".xml", ".gz", ".xpt")


class _Found(NamedTuple):
    upload: str
    member: str  # empty unless the upload is a zip
    settings: dict[str, Any]

    @property
    def name(self) -> str:
        return posixpath.join(self.upload, self.member).rstrip("/")


def take(draft: Draft, among: Iterable[str]) -> dict[str, Any]:
    """Its settings. The tables that it names in its zip become files of the draft."""
    found = [one for name in list(among) for one in _configurations(draft, name)]
    if any(one.settings != found[0].settings for one in found):
        names = ", ".join(one.name for one in found[:5])
        raise Problem(422, f"The files hold several configurations that differ: {names}. Send only one.")
    draft.configurations += [one.name for one in found]
    for one in found:
        if not one.member:
            draft.remove(one.upload)
    if not found:
        return {}
    return _with_its_tables(found[0], draft) if found[0].member else found[0].settings


def _configurations(draft: Draft, name: str) -> Iterator[_Found]:
    with draft.path(name).open("rb") as file:
        head = _head(file)
        if is_configuration(name, head) and not is_system_file(posixpath.basename(name)):
            yield _Found(name, "", _settings(name, head + file.read(MAX_FIELD_BYTES)))
    if head.startswith(b"PK"):
        try:
            yield from _in_zip(draft.path(name), name)
        except (*DAMAGED, RuntimeError):
            return  # The conversion says what is wrong with it.


def _head(file: IO[bytes]) -> bytes:
    head = file.read(_HEAD)
    return head + file.read(MAX_FIELD_BYTES - _HEAD) if head.startswith(b"#") else head  # Comments can be long.


def _in_zip(path: Path, name: str) -> Iterator[_Found]:
    with zipfile.ZipFile(path) as archive:
        others = (member for member in _members(archive) if not member.lower().endswith(_DATA))
        for member in sorted(others, key=lambda one: not one.lower().endswith(".toml"))[:_MAX_OPENED]:
            with archive.open(member) as file:
                if is_configuration(member, head := _head(file)):
                    yield _Found(name, member, _settings(f"{name}/{member}", head + file.read(MAX_FIELD_BYTES)))


def _members(archive: zipfile.ZipFile) -> list[str]:
    return [name for name in archive.namelist() if name[-1:] != "/" and not any(map(is_system_file, name.split("/")))]


def _settings(name: str, data: bytes) -> dict[str, Any]:
    if len(data) > MAX_FIELD_BYTES:
        raise Problem(413, f"{name} is over the limit of {MAX_FIELD_BYTES >> 20} MiB.")
    text = decode(data, name)
    try:
        if text.lstrip().startswith("{") and not text.startswith(r"{\rtf"):
            if settings := json_settings(text):
                return settings
            raise ConfigError(f"{name} is not valid JSON with the settings at its top level. Correct it.")
        return dict(json.loads(json.dumps(parse_toml(text, name), default=str)))
    except ConfigError as error:
        raise Problem(422, f"{error} If it is not the study's configuration, leave it out of the upload.") from None


def _with_its_tables(found: _Found, draft: Draft) -> dict[str, Any]:
    folder, lifted = posixpath.dirname(found.member), dict[str, str]()
    with zipfile.ZipFile(draft.path(found.upload)) as archive:
        members = _members(archive)

        def lift(path: str) -> str:
            name, mark, sheet = path.partition("#")
            member = matching(posixpath.normpath(posixpath.join(folder, name)), members)
            if member is None:
                return path
            if member not in lifted:
                lifted[member] = draft.add_table(posixpath.basename(member), _content(archive, member))
            return lifted[member] + mark + sheet

        settings: dict[str, Any] = with_paths(found.settings, lift)
    if not set(members) - {found.member, *lifted}:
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
        raise Problem(
            413, f"{member} is over {_MAX_TABLE_BYTES >> 20} MiB, the limit in a zip. Send it beside the zip."
        )
    try:
        return archive.read(member)
    except (*DAMAGED, RuntimeError):
        raise Problem(422, f"{member} cannot be read from its zip. Get a complete copy.") from None
