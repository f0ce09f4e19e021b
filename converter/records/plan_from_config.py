"""Make the plan from a configuration, and refuse a wrong one before any data is read."""

from converter.audit.findings import NoteAt
from converter.config.study import Config
from converter.config.study_tables import study_entries
from converter.domains import declared, reading, record_types, types_read, with_tests
from converter.domains.context import Rules
from converter.domains.reading.family_entries import family_types
from converter.errors import ConfigError
from converter.fhir import fhirpath
from converter.fhir.header import shows_person
from converter.fhir.types import PEOPLE_AND_COHORTS
from converter.records.plan import Plan
from converter.terms.codelists import Terminology
from converter.terms.lookup import Terms
from converter.terms.units import Units

VALIDATION = ("none", "sample", "all")


def make_plan(config: Config, terminology: Terminology, validate: str, notes: list[NoteAt]) -> Plan:
    """`notes` gets the remarks on the study's tables."""
    if validate not in VALIDATION:
        raise ConfigError(f"validate must be one of {', '.join(VALIDATION)}.")
    entries = study_entries(config.tables, terminology, with_tests(), notes)
    qualifiers: dict[str, dict[str, str]] = {}
    for qualifier in config.qualifiers:
        _check_path(f"The path of the qualifier {qualifier.name}", qualifier.path)
        qualifiers.setdefault(qualifier.domain, {})[qualifier.name] = qualifier.path
    if config.participations.focus:
        _check_path("participations.focus", config.participations.focus)
    output = config.output
    types = types_read([*output.domains, *output.subject_domains])
    of_death = (kind for kind in types if any(way.tells_of_death for way in reading(kind).values()))
    return Plan(
        rules=Rules(
            terms=Terms(entries),
            units=Units(entries.get("units", ())),
            test_names={code: terminology.test_names(code) for code in with_tests()},
            cutoff=str(config.cutoff or ""),
            treatments=config.treatments,
            collected_race=output.standard == "4.0",
            qualifiers=qualifiers,
        ),
        types=types,
        scanned_in_full=PEOPLE_AND_COHORTS.union(of_death, (kind for kind in types if not shows_person(kind))),
        supporting=types - PEOPLE_AND_COHORTS - record_types(declared()),
        may_tell_of_family=family_types(types),
        subject_domains=frozenset(("DM", *output.subject_domains)),
        associate_domains=frozenset(("DM", *output.domains)),
        focus=config.participations.focus or "",
        patient_contacts=config.relationships.patient_contacts,
        validate=validate,
    )


def _check_path(what: str, expression: str) -> None:
    try:
        fhirpath.check(expression)
    except fhirpath.PathError as error:
        raise ConfigError(f"{what} cannot be used: {error}. Correct it and run again.") from None
