"""The key for [privacy], from the file or the variable that the configuration names."""

import os

from converter.config.study import Privacy
from converter.config.textfiles import read_text
from converter.errors import ConfigError

_MIN_KEY = 16


def privacy_key(settings: Privacy | None) -> bytes:
    if settings is None:
        return b""
    key = (read_text(settings.key_file) if settings.key_file else os.environ.get(settings.key_env, "")).strip()
    if len(key) < _MIN_KEY:
        place = settings.key_file or f"the environment variable {settings.key_env}"
        raise ConfigError(f"[privacy] needs a secret key of {_MIN_KEY} or more characters. Put one in {place}.")
    return key.encode(errors="replace")
