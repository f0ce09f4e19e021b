"""Whether a file is a study's configuration, whatever its name."""

import json
import re
from typing import Any

from converter.config.study import Config, Privacy
from converter.config.textfiles import wide_encoding

_KEYS, _PRIVACY_KEYS = "|".join(Config.model_fields), "|".join(Privacy.model_fields)
# By its lines, and not by parsing: one with a mistake must be refused, and not passed over.
_SETTING = re.compile(rf"^[ \t]*(\[+ *({_KEYS})[.\w]* *\]|({_KEYS})[.\w]* *=)", re.MULTILINE | re.IGNORECASE)
_FIRST_LINE = re.compile(r"\[+[\w. ]+\]+ *(#|$)|[\w.]+ *=")
_PRIVACY = re.compile(r"^[ \t]*\[ *privacy *\][ \t\r]*(#|$)", re.MULTILINE)
_YAML_PRIVACY = re.compile(rf"^privacy *:\s*(\{{ *\}}|\{{? *({_PRIVACY_KEYS}) *:)", re.MULTILINE)
_JSON_PRIVACY = re.compile(rf'"privacy"\s*:\s*\{{\s*(\}}|"({_PRIVACY_KEYS})")')


def is_configuration(name: str, start: bytes) -> bool:
    """Whether a file with this name, whose first bytes are `start`, holds a study's settings."""
    name, text = name.lower(), start.decode(wide_encoding(start) or "utf-8", "replace").lstrip("\ufeff")
    if name.endswith(".toml"):
        return not name.endswith("pyproject.toml") or bool(_PRIVACY.search(text))
    if "\0" in text or text.lstrip().startswith("<"):  # an archive, or XML
        return False
    if name.endswith((".yml", ".yaml")) and _YAML_PRIVACY.search(text):
        return True
    if text.startswith(r"{\rtf"):
        return ".toml." in name or "[privacy]" in text
    if text.lstrip().startswith("{"):
        return json_settings(text) is not None or _has_unread_privacy(name, text)
    # A README may quote a setting. But it is better to refuse one than to skip [privacy].
    is_quoted = name.endswith((".md", ".rst"))
    return bool(_SETTING.search(text) and (_starts_as_toml(text) or (_PRIVACY.search(text) and not is_quoted)))


def json_settings(text: str) -> dict[str, Any] | None:
    """The settings in a JSON text that has the form of the API's `config`. None for any other text."""
    if '"resourceType"' in text or not ('"privacy"' in text or '"study_id"' in text):
        return None
    try:
        found = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if isinstance(found, dict) and list(found) == ["config"]:  # a request's whole body
        found = found["config"]
    if isinstance(found, dict) and (
        isinstance(found.get("privacy"), dict) or found.keys() <= Config.model_fields.keys()
    ):
        return found
    return None


def _has_unread_privacy(name: str, text: str) -> bool:
    """Whether faulty or deeper JSON has privacy settings. A package's manifest only quotes them."""
    return bool(_JSON_PRIVACY.search(text)) and '"resourceType"' not in text and not name.endswith("manifest.json")


def _starts_as_toml(text: str) -> bool:
    lines = (line for line in map(str.strip, text.splitlines()) if line and not line.startswith("#"))
    return bool(_FIRST_LINE.match(next(lines, "")))
