"""Check the configuration that a caller sends.

It can name the job's own uploads, and no other path, variable or URL.
"""

from collections.abc import Callable, Collection, Mapping
from os.path import normpath
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from converter.config.study import Config
from converter.errors import ConfigError
from converter.service.filenames import find_upload

# The subfolders of a job. `previous` holds the previous data cut's package, and `before` that of the job being rerun.
INPUT, TABLES, PREVIOUS, BEFORE = "input", "tables", "previous", "before"
OPERATOR_KEYS = ("server", "servers")


def job_config(given: Mapping[str, Any], uploads: Collection[str], folder: Path) -> tuple[Config, set[str]]:
    """Parse a job's settings, and return the Config and the names of the uploads that it uses as tables."""
    privacy = given.get("privacy")
    if any(key in given for key in OPERATOR_KEYS) or (isinstance(privacy, Mapping) and "key_env" in privacy):
        raise ConfigError("config: server, servers and privacy.key_env are the operator's to set. Leave them out.")
    tables: set[str] = set()

    # Every path in a configuration goes through this, so a key that is added later is guarded too.
    def uploaded(path: Path) -> Path:
        written, hash_sign, sheet = path.as_posix().partition("#")  # No upload's name has a #.
        name = find_upload(written, uploads)
        if name is None or "/" in sheet:
            raise ValueError("a path must be the name of a file that is uploaded with the job")
        tables.add(name)
        return folder / TABLES / (name + hash_sign + sheet)

    config = Config._parse({key: value for key, value in given.items() if key != "sites"}, uploaded, "config")
    if "sites" in given:  # These are patterns to match sources by; nothing is opened through them.
        inputs = folder / INPUT  # normpath keeps `..` from following the server's links.
        sites = Config._parse({"sites": given["sites"]}, lambda path: Path(normpath(inputs / path)), "config").sites
        config = config.model_copy(update={"sites": sites})
    return config, tables


def with_paths(given: Any, changed: Callable[[str], str], section: type[BaseModel] = Config) -> Any:
    """Return a copy of unparsed settings in which each file's path is replaced by `changed(path)`."""
    if isinstance(given, list):
        return [with_paths(one, changed, section) if isinstance(one, dict) else one for one in given]
    if not isinstance(given, dict):
        return given
    result = dict(given)
    for key in given.keys() & section.model_fields.keys():
        for kind in _kinds(section.model_fields[key].annotation):
            if kind is Path and isinstance(given[key], str):
                result[key] = changed(given[key])
            elif kind is Path and isinstance(given[key], list):
                result[key] = [changed(path) if isinstance(path, str) else path for path in given[key]]
            elif isinstance(kind, type) and issubclass(kind, BaseModel):
                result[key] = with_paths(given[key], changed, kind)
    return result


def _kinds(annotation: Any) -> list[Any]:
    return [kind for inner in get_args(annotation) for kind in _kinds(inner)] or [annotation]
