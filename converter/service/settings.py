"""Read the operator's configuration of the service. Callers of the API can change none of it."""

import hashlib
import ipaddress
import os
import re
from pathlib import Path
from typing import Any

from pydantic import Field

from converter.config.sections import LocalPath, Section, beside, read_toml
from converter.config.server import Server
from converter.config.textfiles import read_text
from converter.errors import ConfigError

KEYS_VARIABLE = "FHIR2SDTM_API_KEYS"
_MIN_KEY = 16
_FROM_ENVIRONMENT = {"database_url": "FHIR2SDTM_DATABASE_URL", "data_dir": "FHIR2SDTM_DATA_DIR"}


class Limits(Section):
    upload_bytes: int = Field(default=2 * 2**30, ge=1)
    files: int = Field(default=5000, ge=1)
    queued_jobs: int = Field(default=1000, ge=1)
    job_seconds: float = Field(default=3600, gt=0)
    job_memory_bytes: int = Field(default=8 * 2**30, ge=1)
    attempts: int = Field(default=3, ge=1)
    retention_days: float = Field(default=30, gt=0)
    lease_seconds: float = Field(default=15, ge=1)


class Service(Section):
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    data_dir: LocalPath = Path("fhir2sdtm-data")
    database_url: str | None = Field(default=None, repr=False)
    jobs: int = Field(default=2, ge=0)
    scheduler: str | None = None
    api_keys_file: LocalPath | None = None
    allowed_hosts: tuple[str, ...] = ()
    limits: Limits = Field(default_factory=Limits)
    servers: dict[str, Server] = Field(default_factory=dict)

    def folder_of(self, job_id: str) -> Path:
        return self.data_dir.absolute() / "jobs" / job_id


def load_service(path: Path | None, **options: Any) -> Service:
    """Read the service's settings. Command-line options win over the environment, and that over the file."""
    given = {key: os.environ[name] for key, name in _FROM_ENVIRONMENT.items() if os.environ.get(name)}
    given |= {key: value for key, value in options.items() if value is not None}
    if "data_dir" in given:
        given["data_dir"] = os.path.abspath(given["data_dir"])
    folder = path.parent.absolute() if path else Path()
    service = Service._parse((read_toml(path) if path else {}) | given, beside(folder), str(path or "the options"))
    for name, server in service.servers.items():
        if not server.url:
            raise ConfigError(f"servers.{name} has no url. Add it.")
    return service


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def key_digest(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


def api_keys(service: Service) -> dict[str, str]:
    """Map each API key's SHA-256 to its owner's name. Jobs belong to the name, so a key can be replaced."""
    text = (
        os.environ.get(KEYS_VARIABLE, "") + "\n" + (read_text(service.api_keys_file) if service.api_keys_file else "")
    )
    keys: dict[str, str] = {}
    for entry in filter(None, map(str.strip, re.split(r"[,\n]", text))):
        name, _, key = (part.strip() for part in entry.partition(":"))
        if (
            not re.fullmatch(r"[\w.@-]{1,64}", name)
            or len(key) < _MIN_KEY
            or keys.setdefault(key_digest(key), name) != name
        ):
            raise ConfigError(
                f"Write each API key as NAME:KEY, with a key of its own of {_MIN_KEY} or more characters."
            )
    if service.api_keys_file and not keys:
        raise ConfigError(f"{service.api_keys_file} holds no key. Write one NAME:KEY a line.")
    return keys
