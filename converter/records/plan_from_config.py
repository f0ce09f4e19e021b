"""Make the workers' plan from a configuration, and refuse a wrong configuration before any data is read."""

from converter.audit.findings import Finding
from converter.config.associated import check_relationships, wanted_births
from converter.config.form_items import read_form_items
from converter.config.study import Config, Qualifier, associated_domains, domains_of, has_family_forms
from converter.config.study_tables import study_entries
from converter.errors import ConfigError
from converter.fhir import fhirpath
from converter.fhir.header import shows_person
from converter.fhir.types import CLINICAL_TYPES, PEOPLE_AND_COHORTS
from converter.mapping.context import EventSet, Rules
from converter.mapping.mapping_set import MappingSet
from converter.mapping.metadata import WORKING_NAMES
from converter.mapping.reading import doses, pregnancy, transplants
from converter.mapping.reading.family_entries import family_types
from converter.records.plan import Plan
from converter.sources.study_value_sets import study_value_sets
from converter.terminology.codelists import Terminology
from converter.terminology.lookup import Terms
from converter.terminology.units import Units

# A qualifier with one of these names would be taken for a column that the converter adds to the rows.
_RESERVED = ("ELEMENT", "SRCINST", "APID", "RSUBJID", "RDEVID", "SREL", "SUBJID", *WORKING_NAMES)
VALIDATION = ("none", "sample", "all")


def make_plan(
    config: Config, mappings: MappingSet, terminology: Terminology, validate: str, notes: list[Finding]
) -> Plan:
    """Build the plan. The findings on the study's own tables are appended to `notes`."""
    if validate not in VALIDATION:
        raise ConfigError(f"validate must be one of {', '.join(VALIDATION)}.")
    entries = study_entries(config.tables, terminology, list(mappings.measurement_tables), notes)
    check_relationships(config, entries.get("relationships", ()))
    _check_qualifier_names(config.qualifiers, mappings)
    qualifiers: dict[str, dict[str, str]] = {}
    for qualifier in config.qualifiers:
        _check_path(f"The path of the qualifier {qualifier.name}", qualifier.path)
        qualifiers.setdefault(qualifier.domain, {})[qualifier.name] = qualifier.path
    if config.participations.focus:
        _check_path("participations.focus", config.participations.focus)
    output = config.output
    domains = mappings.written(associated_domains(config))
    types = mappings.types_read([*domains, *output.subject_domains], has_family_forms(config))
    pregnancies = bool(config.analysis and config.analysis.pregnancies)
    if any(wanted_births(config)):  # Encounters and deliveries tie infants to their mothers, whatever the domains.
        types |= pregnancy.TYPES_READ
    if config.treatments:  # A dose on a subject's order ties the wrong patient, whatever the domains.
        types |= doses.TYPES_READ
    types |= transplants.TYPES_READ  # These tie donors to subjects, whatever the domains.
    return Plan(
        mappings=mappings,
        rules=Rules(
            terms=Terms(entries),
            units=Units(entries.get("units", ())),
            test_names={code: terminology.test_names(code) for code in mappings.measurement_tables},
            cutoff=str(config.cutoff or ""),
            treatments=config.treatments,
            exposure_from=config.exposure_from,
            collected_race=output.standard == "4.0",
            qualifiers=qualifiers,
            value_sets=study_value_sets(config, entries.get("prespecified", ()), notes),
            events=tuple(EventSet(event.set, event.category or "", event.first_only) for event in config.events),
            prespecified_grid=output.prespecified_grid,
            assume_biological=config.relationships.assume_biological,
        ),
        types=types,
        scanned_in_full=PEOPLE_AND_COHORTS.union(
            types & mappings.types_that_tell_of_death, (kind for kind in types if not shows_person(kind))
        ),
        supporting=types - PEOPLE_AND_COHORTS - mappings.record_types(),
        never_read=CLINICAL_TYPES - types - mappings.record_types(),
        may_tell_of_family=family_types(types),
        subject_domains=frozenset(("DM", *output.subject_domains)),
        associate_domains=frozenset(("DM", *domains)),
        focus=config.participations.focus or "",
        patient_contacts=config.relationships.patient_contacts,
        validate=validate,
        forms=read_form_items(config, terminology, entries.get("relationships", ()), notes),
        entry_domains=tuple(
            frozenset(("DM", *mappings.written(domains_of(entry, config)))) for entry in config.associated
        ),
        pregnancies=pregnancies,
    )


def _check_path(what: str, expression: str) -> None:
    try:
        fhirpath.check(expression)
    except fhirpath.PathError as error:
        raise ConfigError(f"{what} cannot be used: {error}. Correct it and run again.") from None


def _check_qualifier_names(qualifiers: tuple[Qualifier, ...], mappings: MappingSet) -> None:
    """Refuse a study's qualifier that has the name of a variable, or of another qualifier of its domain."""
    taken: set[tuple[str, str]] = set()
    for qualifier in qualifiers:
        name, layout = qualifier.name, mappings.layout(qualifier.domain)
        same = [layout.qualifier(name), *(variable for variable in layout.variables if variable.name == name)]
        is_known = name in _RESERVED or any(variable and not variable.added for variable in same)
        if is_known or (qualifier.domain, name) in taken:
            raise ConfigError(f"qualifiers: {qualifier.domain} already has a variable {name}. Choose another name.")
        taken.add((qualifier.domain, name))
