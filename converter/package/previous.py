"""Read the package of the previous data cut, from its folder or from a zip of it."""

import shutil
import tempfile
import zipfile
from pathlib import Path

from converter.config.study import Config
from converter.errors import ConfigError, ConversionError
from converter.package import loading
from converter.package.folder import MANIFEST
from converter.package.stored import DATASET_FILE, RETIRED, TRACE, StoredPackage
from converter.runtime import scratch
from converter.sdtm.pregnancies import ADPREG
from converter.sdtm.previous_cut.model import ROW_COLUMNS, Previous, TraceLine

_MAX_INFLATION = 1000  # XPT is mostly blanks.
_PREFIX = "fhir2sdtm-previous-"


def read_previous(config: Config) -> Previous | None:
    path = config.previous
    if path is None:
        return None
    try:
        if path.is_file():
            scratch.remove_abandoned(Path(tempfile.gettempdir()), _PREFIX)
            with scratch.folder(Path(tempfile.gettempdir()), _PREFIX, mode=0o700) as folder:
                _unpack(path, folder)
                previous = _read(StoredPackage(folder, shown_as=path))
        else:
            previous = _read(StoredPackage(path))
    except ConversionError as error:
        raise ConfigError(str(error)) from None
    except (OSError, AttributeError, KeyError) as error:
        cause = getattr(error, "strerror", None) or f"its {MANIFEST} is damaged"
        raise ConfigError(f"Cannot read the previous package {path}: {cause}. Give it whole, with audit/.") from None
    if previous.is_private != (config.privacy is not None):
        raise ConfigError(
            f"{path} was made with{'' if previous.is_private else 'out'} [privacy], so its identifiers cannot carry "
            "over. Use the same setting, or leave the previous package out."
        )
    return previous


def _unpack(path: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            members = _needed_members(archive)
            if sum(one.file_size for one in members.values()) > 2**24 + _MAX_INFLATION * path.stat().st_size:
                raise ConfigError(f"{path} unpacks to over {_MAX_INFLATION} times its size. Give the package's folder.")
            for name, member in members.items():
                (folder / name).parent.mkdir(exist_ok=True)
                with archive.open(member) as packed, (folder / name).open("wb") as file:
                    shutil.copyfileobj(packed, file)
    except ConfigError:
        raise
    except Exception as error:  # Each compression method, and a password, has exceptions of its own.
        cause = getattr(error, "strerror", None) or "it is no zip, is damaged, or has a password"
        raise ConfigError(
            f"Cannot unpack the previous package {path}: {cause}. Give a whole zip, or the package's folder."
        ) from None


def _needed_members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Return the zip's manifest, datasets and trace, by their paths in the package, which may lie in a subfolder."""
    members = {one.filename.replace("\\", "/"): one for one in archive.infolist()}  # as Windows PowerShell writes them
    roots = [name.removesuffix(TRACE) for name in members if name.endswith(TRACE)]
    roots = roots or [name.removesuffix(MANIFEST) for name in members if name.endswith(f"/{MANIFEST}")][:1]
    if len(roots) > 1:
        raise ConfigError(f"{archive.filename} holds {len(roots)} packages. Give only that of the last cut.")
    root = roots[0] if roots else ""
    inside = {name.removeprefix(root): one for name, one in members.items() if name.startswith(root)}
    return {
        name: one for name, one in inside.items() if name in (MANIFEST, TRACE, RETIRED) or DATASET_FILE.fullmatch(name)
    }


def _read(package: StoredPackage) -> Previous:
    def traced(file: str) -> list[TraceLine]:
        # ADaM is derived anew for each cut, so its rows keep no numbers.
        return [line for line in package.trace(file=file, names=ROW_COLUMNS) if line.dataset != ADPREG]

    return Previous(
        package.manifest["study_id"],
        package.manifest["configuration"].get("privacy") is not None,
        loading.join_parts([package.dataset(name) for name in package.dataset_files]),
        traced(TRACE),
        traced(RETIRED) if RETIRED in package.manifest["files"] else [],
    )
