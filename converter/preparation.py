"""Load the tables that a configuration names, and refuse a wrong one before any data is read."""

import os
import pickle
from dataclasses import dataclass, field

from converter.config.cohort_list import read_cohort_list
from converter.config.study import Config, Privacy
from converter.config.study_tables import study_entries
from converter.config.terminology import load_terminology
from converter.config.textfiles import read_text
from converter.domains.context import Rules
from converter.errors import ConfigError
from converter.fhir import fhirpath
from converter.records.plan import Plan, types_read
from converter.sdtm.spec import known_layout
from converter.terms.codelists import Terminology
from converter.terms.maps import Terms
from converter.terms.units import Units

_MIN_KEY = 16
VALIDATION = ("none", "sample", "all")
# Names that rows use on their way to the datasets.
_RESERVED = ("ELEMENT", "AT_BIRTH", "ALIVE_ON", "SRCINST", "APID", "RSUBJID", "RDEVID", "SREL", "SUBJID")


@dataclass(frozen=True)
class Study:
    config: Config
    terminology: Terminology
    plan: Plan
    pickled_plan: bytes  # for the workers
    privacy_key: bytes = field(repr=False)


def prepare(config: Config, validate: str) -> Study:
    if validate not in VALIDATION:
        raise ConfigError(f"validate must be one of {', '.join(VALIDATION)}.")
    if config.cohort.patients:
        read_cohort_list(config.cohort.patients)
    terminology = load_terminology(config.tables.terminology)
    entries = study_entries(config.tables, terminology)
    rules = Rules(
        terms=Terms(entries),
        units=Units(entries.get("units", ())),
        test_names={domain: terminology.test_names(domain) for domain in ("LB", "VS", "RP", "SC", "QS")},
        cutoff=str(config.cutoff or ""),
        treatments=config.treatments,
        collected_race=config.output.standard == "4.0",
    )
    focus = config.participations.focus or ""
    if focus:
        _check_path("participations.focus", focus)
    types = types_read([*config.output.domains, *config.output.subject_domains])
    plan = Plan(rules, types, _qualifiers(config), focus, config.relationships.patient_contacts, validate)
    return Study(config, terminology, plan, pickle.dumps(plan), _privacy_key(config.privacy))


def _privacy_key(settings: Privacy | None) -> bytes:
    if settings is None:
        return b""
    key = (read_text(settings.key_file) if settings.key_file else os.environ.get(settings.key_env, "")).strip()
    if len(key) < _MIN_KEY:
        place = settings.key_file or f"the environment variable {settings.key_env}"
        raise ConfigError(f"[privacy] needs a secret key of {_MIN_KEY} or more characters. Put one in {place}.")
    return key.encode(errors="replace")


def _qualifiers(config: Config) -> dict[str, list[tuple[str, str]]]:
    by_domain: dict[str, dict[str, str]] = {}
    for qualifier in config.qualifiers:
        name, layout, own = qualifier.name, known_layout(qualifier.domain), by_domain.setdefault(qualifier.domain, {})
        if name in own or name in _RESERVED or layout.qualifier(name) or any(v.name == name for v in layout.variables):
            raise ConfigError(f"qualifiers: {qualifier.domain} already has a variable {name}. Choose another name.")
        _check_path(f"The path of the qualifier {name}", qualifier.path)
        own[name] = qualifier.path
    return {domain: list(own.items()) for domain, own in by_domain.items()}


def _check_path(what: str, expression: str) -> None:
    try:
        fhirpath.check(expression)
    except fhirpath.PathError as error:
        raise ConfigError(f"{what} cannot be used: {error}. Correct it and run again.") from None
