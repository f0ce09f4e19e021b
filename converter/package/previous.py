"""Open the package of the cut before: its folder, or the zip that the service gives."""

import csv
import re
import shutil
import tempfile
import zipfile
from pathlib import Path

from converter.config.study import Config
from converter.errors import ConfigError
from converter.package import loading
from converter.package.folder import FORMAT_VERSION, MANIFEST, read_manifest
from converter.running import scratch
from converter.sdtm.previous import Previous, Traced
from converter.transport.table import UnreadableFile

_TRACE, _RETIRED = "audit/trace.csv", "audit/retired.csv"
_NEEDED = re.compile(rf"(?:[^/]+/)?({MANIFEST}|{_TRACE}|{_RETIRED}|sdtm/\w+\.(?:xpt|json))")
_MAX_INFLATION = 1000  # XPT is mostly blanks.
_PREFIX = "fhir2sdtm-previous-"


def read_previous(config: Config) -> Previous | None:
    path = config.previous
    if path is None:
        return None
    try:
        if path.is_file() and zipfile.is_zipfile(path):
            scratch.remove_abandoned(Path(tempfile.gettempdir()), _PREFIX)
            with scratch.folder(Path(tempfile.gettempdir()), _PREFIX, mode=0o700) as folder:
                _unpack(path, folder)
                previous = _read(folder, path)
        else:
            previous = _read(path, path)
    except (OSError, KeyError, TypeError, ValueError, csv.Error, zipfile.BadZipFile, UnreadableFile) as error:
        cause = getattr(error, "strerror", None) or "a file is damaged"
        raise ConfigError(f"Cannot read the previous package {path}: {cause}. Give it whole, with audit/.") from None
    if previous.is_private != (config.privacy is not None):
        raise ConfigError(
            f"{path} was made with{'' if previous.is_private else 'out'} [privacy], so its identifiers cannot carry "
            "over. Use the same setting, or leave the previous package out."
        )
    return previous


def _unpack(path: Path, folder: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = {found[1]: one for one in archive.infolist() if (found := _NEEDED.fullmatch(one.filename))}
        if sum(one.file_size for one in members.values()) > 2**24 + _MAX_INFLATION * path.stat().st_size:
            raise ConfigError(f"{path} unpacks to over {_MAX_INFLATION} times its size. Give the package's folder.")
        for name, member in members.items():
            (folder / name).parent.mkdir(exist_ok=True)
            with archive.open(member) as packed, (folder / name).open("wb") as file:
                shutil.copyfileobj(packed, file)


def _read(folder: Path, name: Path) -> Previous:
    manifest = read_manifest(folder)
    if manifest is None:
        raise ConfigError(f"{name} is not a package. Give the folder that holds the previous {MANIFEST}.")
    if manifest["format_version"] > FORMAT_VERSION:
        raise ConfigError(f"{name} was written by a later release. Upgrade fhir2sdtm.")
    # By the manifest, so that a file that is gone cannot pass for rows that were never there.
    listed = sorted((one for one in manifest["files"] if _NEEDED.fullmatch(one)), key=lambda one: one.endswith(".xpt"))
    files = {Path(one).stem: folder / one for one in listed if one.startswith("sdtm/")}
    if missing := [one for one in (*files.values(), folder / _TRACE) if not one.is_file()]:
        raise ConfigError(f"The previous package {name} lacks {missing[0].relative_to(folder)}. Give it whole.")
    return Previous(
        manifest["study_id"],
        manifest["configuration"].get("privacy") is not None,
        loading.joined([loading.load(path) for path in files.values()]),
        _traced(folder / _TRACE),
        _traced(folder / _RETIRED) if _RETIRED in manifest["files"] else [],
    )


def _traced(path: Path) -> list[Traced]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        # The apostrophe only kept a cell from being a formula.
        return [Traced(*(row[name].removeprefix("'") for name in Traced._fields)) for row in csv.DictReader(file)]
