"""A caller's configuration. It can name the job's own uploads, and no other path, variable or URL."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from converter.config.study import Config
from converter.errors import ConfigError

INPUT, TABLES, PREVIOUS = "input", "tables", "previous"
OPERATOR_KEYS = ("server", "servers")


def job_config(given: Mapping[str, Any], uploads: Collection[str], folder: Path) -> tuple[Config, set[str]]:
    """The configuration, and the uploads that it uses as tables."""
    privacy = given.get("privacy")
    if any(key in given for key in OPERATOR_KEYS) or (isinstance(privacy, Mapping) and "key_env" in privacy):
        raise ConfigError("config: server, servers and privacy.key_env are the operator's to set. Leave them out.")
    tables: set[str] = set()

    # Every path in a configuration goes through this, so a key that is added later is guarded too.
    def uploaded(path: Path) -> Path:
        name = path.as_posix().partition("#")[0]  # No upload's name has the mark of a sheet.
        if name not in uploads or "/" in path.as_posix().removeprefix(name):
            raise ValueError("a path must be the name of a file that is uploaded with the job")
        tables.add(name)
        return folder / TABLES / path

    config = Config._parse({key: value for key, value in given.items() if key != "sites"}, uploaded, "config")
    if "sites" in given:  # These are patterns to match sources by; nothing is opened through them.
        sites = Config._parse({"sites": given["sites"]}, lambda path: folder / INPUT / path, "config").sites
        config = config.model_copy(update={"sites": sites})
    return config, tables
