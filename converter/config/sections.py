"""The base of every section of the configuration: unknown keys are refused, paths are resolved, errors name the key."""

import difflib
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator

from converter.config.textfiles import read_text
from converter.errors import ConfigError

# Turns a path as written into the file that it means. The service allows only a job's own uploads.
Locate = Callable[[Path], Path]


def from_home(path: str | os.PathLike[str]) -> str:
    """Expand `~` in a path, as a shell would. A file that really has such a name is left alone."""
    return os.fspath(path) if os.path.lexists(path) else os.path.expanduser(path)


def beside(folder: Path) -> Locate:
    """Return a function that resolves relative paths from `folder`, which is the configuration file's."""
    return lambda path: folder / os.path.expanduser(path)


def located(path: Path, info: ValidationInfo) -> Path:
    locate: Locate = (info.context or {}).get("locate", beside(Path()))
    return locate(path)


LocalPath = Annotated[Path, AfterValidator(located)]


def file_and_sheet(path: Path) -> tuple[Path, str]:
    """Split `tables.xlsx#MedDRA` into the file and the sheet's name, unless a file has that very name."""
    name, _, sheet = path.name.partition("#")
    return (path.with_name(name), sheet) if name and sheet and not os.path.lexists(path) else (path, "")


def shaped(pattern: str, description: str) -> AfterValidator:
    """Return a validator like Field(pattern=...), whose error gives `description` in place of the pattern."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"write {description}")
        return text

    return AfterValidator(check)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, str_strip_whitespace=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}; the nearest known key is {cls._nearest(str(key))}")
        return given

    @classmethod
    def _nearest(cls, key: str) -> str:
        known = {name: name for name in cls.model_fields}
        for name, field in cls.model_fields.items():
            for kind in (field.annotation, *get_args(field.annotation)):
                if isinstance(kind, type) and issubclass(kind, Section):
                    known = {inner: f"{name}.{inner}" for inner in kind.model_fields} | known
        return known[difflib.get_close_matches(key.lower(), known, n=1, cutoff=0)[0]]

    @classmethod
    def _parse(cls, given: Mapping[str, Any], locate: Locate | None = None, name: str = "configuration") -> Self:
        try:
            return cls.model_validate(given, context={"locate": locate or beside(Path())})
        except ValidationError as error:
            # Values are left out: a misplaced one may be a secret.
            problems = [
                ": ".join(filter(None, [".".join(map(str, item["loc"])), item["msg"].removeprefix("Value error, ")]))
                for item in error.errors()
            ]
            raise ConfigError(f"{name}: {'; '.join(problems)}. Correct it and run again.") from None


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), path)


def parse_toml(text: str, path: Path | str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, and write paths with forward slashes."
        ) from None
    except RecursionError:
        raise ConfigError(f"{path} is nested too deeply to be a configuration. Check the file name.") from None
