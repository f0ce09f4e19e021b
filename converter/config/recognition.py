"""Whether a file is a study's configuration, whatever its name."""

import re

from converter.config.study import Config
from converter.config.textfiles import wide_encoding

_KEYS = "|".join(Config.model_fields)
# By its lines, and not by parsing: one with a mistake must be refused, and not passed over.
_SETTING = re.compile(rf"^[ \t]*(\[+ *({_KEYS})[.\w]* *\]|({_KEYS})[.\w]* *=)", re.MULTILINE | re.IGNORECASE)
_FIRST_LINE = re.compile(r"(\[+[\w. ]+\]|[\w.]+ *=)")


def is_configuration(name: str, head: bytes) -> bool:
    """`head` is the file's start."""
    text = head.decode(wide_encoding(head) or "utf-8", "replace").lstrip("\ufeff")
    return name.lower().endswith(".toml") or bool(_SETTING.search(text) and _starts_as_toml(text))


def _starts_as_toml(text: str) -> bool:
    """A README may quote a setting."""
    lines = (line for line in map(str.strip, text.splitlines()) if line and not line.startswith("#"))
    return bool(_FIRST_LINE.match(next(lines, "")))
