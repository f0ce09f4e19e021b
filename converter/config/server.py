"""How to reach one FHIR server. Secrets are named here and read from the environment or a file."""

from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from converter.config.sections import LocalPath, Section
from converter.fhir.types import RESOURCE_TYPES

_EPIC_CATEGORIES = (
    "laboratory",
    "vital-signs",
    "social-history",
    "core-characteristics",
    "survey",
    "sdoh",
    "functional-mental-status",
    "labor-delivery",
    "newborn-delivery",
    "obstetrics-gynecology",
)
_NOT_EXPORTED_BY_ORACLE = sorted(name for name, facts in RESOURCE_TYPES.items() if "oracle" in facts.not_exported_by)
# Taken from the vendors' public documents, and not tried against their servers. A server's own keys win.
_PRESETS: dict[str, dict[str, Any]] = {
    "epic": {
        "batch_size": 1,
        "unfiltered": False,
        "export_level": "group",
        "search_method": "get",
        "parameters": {"Observation": {"category": _EPIC_CATEGORIES}},
    },
    "oracle": {
        "batch_size": 1,
        "page_size": 200,
        "unfiltered": False,
        "typed_references": False,
        "scope": "system/{type}.read",
        "routes": dict.fromkeys(_NOT_EXPORTED_BY_ORACLE, "search"),
        "parameters": {"RelatedPerson": {"-relationship-level": "Patient"}},
    },
}


def _web_address(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or not url.isprintable():
        raise ValueError("give an http or https URL")
    if parts.username is not None or parts.query or parts.fragment:
        raise ValueError("give the base URL alone, with no credentials or query in it")
    return url


Url = Annotated[str, AfterValidator(_web_address)]


class Server(Section):
    url: Url | None = None
    preset: Literal["epic", "oracle"] | None = None

    token_env: str | None = None
    token_file: LocalPath | None = None
    username: str | None = None
    password_env: str | None = None
    client_id: str | None = None
    client_secret_env: str | None = None
    private_key_file: LocalPath | None = None
    key_id: str | None = None
    token_url: Url | None = None
    scope: str = "system/*.read"
    ca_file: LocalPath | None = None
    client_cert_file: LocalPath | None = None
    client_key_file: LocalPath | None = None

    route: Literal["auto", "search", "bulk"] = "auto"
    routes: dict[str, Literal["search", "bulk", "none"]] = Field(default_factory=dict)
    export_level: Literal["auto", "system", "patient", "group"] = "auto"
    export_group: str | None = None
    parameters: dict[str, dict[str, str | Annotated[tuple[str, ...], Field(min_length=1)]]] = Field(
        default_factory=dict
    )
    search_method: Literal["auto", "get", "post"] = "auto"
    typed_references: bool = True
    unfiltered: bool = True
    subject_observations: bool | None = None
    rebase_links: bool = False
    exact_totals: bool = True

    batch_size: int = Field(default=50, ge=1, le=1000)
    page_size: int = Field(default=500, ge=1)
    concurrency: int = Field(default=8, ge=1, le=64)
    retries: int = Field(default=8, ge=0, le=50)
    timeout: float = Field(default=60, gt=0)
    max_wait: float = Field(default=300, ge=0)
    export_timeout: float = Field(default=86_400, gt=0)

    @model_validator(mode="before")
    @classmethod
    def _with_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        preset = _PRESETS.get(str(given.get("preset")), {})
        tables = {key: preset[key] | given[key] for key in preset if isinstance(given.get(key), dict)}
        return preset | given | tables

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        ways = [self.token_env, self.token_file, self.username, self.client_secret_env, self.private_key_file]
        if sum(way is not None for way in ways) > 1:
            raise ValueError("give one of token_env, token_file, username, client_secret_env and private_key_file")
        if (self.username is None) != (self.password_env is None):
            raise ValueError("username and password_env go together")
        if (self.client_id is None) != (self.client_secret_env is None and self.private_key_file is None):
            raise ValueError("client_id goes with client_secret_env or private_key_file")
        return self
