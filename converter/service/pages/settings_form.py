"""The web form of a job's settings. Only the fields that the user changed are applied to the job's settings."""

import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from converter.config.study import Config, Privacy
from converter.errors import ConfigError
from converter.service import rerun
from converter.service.draft import JobDraft
from converter.service.filenames import find_upload
from converter.service.store import Store
from converter.service.uploads import PageFields
from converter.tables.catalogue import domain_codes

# By field: its key in the configuration.
_TEXTS = {
    "study_id": "study_id",
    "site_id": "site_id",
    "country": "country",
    "cohort_study": "cohort.study",
    "cohort_group": "cohort.group",
    "start_date": "trial.start_date",
    "cutoff": "cutoff",
    "extraction_date": "extraction_date",
    "meddra_version": "tables.meddra_version",
}
FILES = {
    "cohort_list": "cohort.patients",
    "sponsor_dm": "sponsor.dm",
    "crosswalk": "sponsor.subjects",
    "sponsor_sv": "sponsor.sv",
    "value_sets": "tables.value_sets",
    "meddra": "tables.meddra",
    "privacy_key": "privacy.key_file",
}
_TICKED_LISTS = {
    "domain": "output.domains",
    "own": "output.subject_domains",
    "format": "output.formats",
    "exposure": "exposure_from",
}
# The boxes of the lists that are not of domains. With none ticked, these go back to their defaults.
_CHOICES = {"format": ("xpt", "json", "ped"), "exposure": ("order", "dispense")}
_OTHERS = ("privacy", "treatments", "biological", "id_elsewhere", "whole")
_SHIFTED, _KEPT, _ON = "shifted", "kept", "on"
_PATTERN = "|".join([*_TEXTS, *_OTHERS, *(rf"{name}_\w{{2,8}}" for name in _TICKED_LISTS), r"drop_\w{1,20}"])
Values = dict[str, str]


def _setting(config: Config, key: str) -> Any:
    section, _, name = key.rpartition(".")
    return getattr(getattr(config, section) if section else config, name, None)


def _as_text(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, tuple) else str(value or "")


def values_of(settings: Mapping[str, Any]) -> Values:
    """Return the value of each form field that shows these settings."""
    config = Config._parse(settings, lambda path: path)
    values = {name: _as_text(_setting(config, key)) for name, key in (_TEXTS | FILES).items()}
    values |= {f"{name}_{one}": _ON for name, key in _TICKED_LISTS.items() for one in _setting(config, key)}
    privacy = config.privacy and (_SHIFTED if config.privacy.max_shift_days else _KEPT)
    biological = _ON * config.relationships.assume_biological
    return values | {"privacy": privacy or "", "treatments": "\n".join(config.treatments), "biological": biological}


def _put(settings: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """Return a copy of the settings with a dotted key, such as "cohort.group", set to the value.

    None removes the key.
    """
    name, _, inner = key.partition(".")
    if inner:
        section = settings.get(name)
        value = _put(section if isinstance(section, dict) else {}, inner, value)
        value = value if value or name == "privacy" else None
    return {one: kept for one, kept in (settings | {name: value}).items() if kept is not None}


class SettingsForm:
    def __init__(self, settings: Mapping[str, Any], store: Store, owner: str) -> None:
        self.fields, self.shown = PageFields(_PATTERN, FILES), values_of(settings)
        self._store, self._owner = store, owner

    def as_typed(self) -> Values:
        """Return the values to show in the form: what the user sent, if anything, or else the job's settings."""
        typed = self.fields.typed()
        return {name: self.shown[name] for name in FILES} | typed if "whole" in typed else self.shown | typed

    def apply_to(self, draft: JobDraft) -> None:
        typed = self.fields.typed()
        changes: dict[str, Any] = {
            key: typed[name] or None
            for name, key in _TEXTS.items()
            if typed.get(name, self.shown[name]) != self.shown[name]
        }
        changes |= {key: None for name, key in FILES.items() if f"drop_{name}" in typed}
        changes |= {key: self.fields.files[name] for name, key in FILES.items() if name in self.fields.files}
        draft.only_tables |= {self.fields.files[name] for name in FILES if name in self.fields.files}
        if "whole" in typed:  # A browser sends nothing for a box that is not ticked.
            changes |= self._ticked(typed)
        if any(value for key, value in changes.items() if key.startswith("cohort.")) and not draft.parent:
            # The columns that a study.toml names are those of its list, so they stay with a list that replaces it.
            others = ("cohort.study", "cohort.group") if changes.get("cohort.patients") else ("cohort",)
            changes = dict.fromkeys(others) | changes
        elif changes.get("cohort.patients", "") is None:
            changes["cohort.columns"] = None
        key_file = changes.pop(FILES["privacy_key"], None)
        for key, value in changes.items():
            draft.config = _put(draft.config, key, value)
        self._apply_privacy(draft, typed.get("privacy", self.shown["privacy"]), key_file)

    def _ticked(self, typed: Values) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        for name, key in _TICKED_LISTS.items():
            choices = _CHOICES.get(name) or [code for code in domain_codes() if code != "DM"]
            now, before = ([one for one in choices if f"{name}_{one}" in form] for form in (typed, self.shown))
            if now != before:
                changes[key] = now or (None if name in _CHOICES else [])
        treatments = [line.strip() for line in typed.get("treatments", "").splitlines() if line.strip()]
        if treatments != self.shown["treatments"].splitlines():
            changes["treatments"] = treatments or None
        if ("biological" in typed) != bool(self.shown["biological"]):
            changes["relationships.assume_biological"] = "biological" in typed
        return changes

    def _apply_privacy(self, draft: JobDraft, chosen: str, key_file: str | None) -> None:
        is_changed = chosen != self.shown["privacy"]
        if is_changed and not chosen:
            draft.config = _put(draft.config, "privacy", None)
            return
        is_new = "privacy" not in draft.config
        if is_new and key_file and not chosen:
            raise ConfigError("A privacy key was given, and Privacy is off. Choose pseudonyms, or leave the key out.")
        if is_changed:
            days = Privacy().max_shift_days if chosen == _SHIFTED else 0
            draft.config = _put(draft.config, "privacy.max_shift_days", days)
        if is_new and is_changed and not key_file:
            key = self._key(draft)
            key_file = draft.add_table("privacy.key", key) if key else None
        if key_file:
            draft.config = _put(draft.config, FILES["privacy_key"], key_file)

    def _key(self, draft: JobDraft) -> bytes | None:
        """Return a new privacy key, or that of the previous data cut, whose pseudonyms must stay the same.

        Returns None if that cut used the operator's key.
        """
        earlier = self._store.get(draft.previous, self._owner) if draft.previous else None
        settings = values_of(rerun.settings_of(earlier) if earlier else {})
        if not earlier or not settings["privacy"]:
            return secrets.token_urlsafe(32).encode()
        tables = rerun.tables_of(earlier, self._store)
        name = find_upload(settings["privacy_key"], tables) if settings["privacy_key"] else None
        return Path(tables[name]).read_bytes() if name else None
