"""Work out from a study's configuration what a pull has to ask a server for."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from converter.config import decisions
from converter.config.associated import WantedBirths, wanted_births
from converter.config.cohort_list import read_cohort_list
from converter.config.study import Config, associated_domains, domains_of, has_family_forms
from converter.config.study_tables import study_entries
from converter.config.terminology import load_terminology
from converter.fhir.references import BY_IDENTIFIER, normal, study_reference
from converter.fhir.types import PERSON_TYPES
from converter.mapping.mapping_set import MappingSet, built_in_mappings
from converter.mapping.reading import answer_lists, doses, listings, pregnancy, transplants
from converter.mapping.reading.family_entries import family_types
from converter.mapping.reading.form_items import RESPONSE
from converter.sources.server.wanted_relatives import WantedRelatives
from converter.sources.study_value_sets import study_value_sets
from converter.terminology.lookup import Entry
from converter.terminology.value_sets import ValueSets, set_named_by


@dataclass(frozen=True)
class Wanted:
    """The cohort and the resource types to pull. Its repr is hashed into saved extracts, so its names must stay."""

    study: str = ""
    group: str = ""
    patients: tuple[str, ...] = ()  # references
    other_groups: tuple[str, ...] = ()
    types: tuple[str, ...] = ()  # all that a conversion reads
    associate_types: tuple[str, ...] = ()  # those that give rows for associated persons
    subject_types: tuple[str, ...] = ()
    # The repr names a pull that can be resumed, and these change nothing that it has fetched so far.
    decided: tuple[str, ...] = field(default=(), repr=False)  # the people that the study's decisions name
    pedigree: bool = field(default=False, repr=False)
    relationships: tuple[Entry, ...] = field(default=(), repr=False)  # the study's own table
    associated: tuple[WantedRelatives, ...] = field(default=(), repr=False)
    needs_consents: bool = field(default=False, repr=False)  # They decide who is written.
    # The pairs that decisions relate by an identifier. A registry's list has far more people than the study.
    listed: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    pregnancies: bool = field(default=False, repr=False)
    respondents: bool = field(default=False, repr=False)  # A form is about its source or author.
    treatments: tuple[str, ...] = field(default=(), repr=False)  # Others may have been given them by accident.
    exposure_from: tuple[str, ...] = field(default=(), repr=False)
    donors: tuple[Entry, ...] = field(default=(), repr=False)  # the study's own table
    # These follow from the fields above, or only choose among what has been fetched, so no hash has them.
    decides_a_donor: bool = field(default=False, repr=False)  # A decision makes someone a donor.
    births: WantedBirths = field(default=WantedBirths(False, False, False, False), repr=False)
    tables: Mapping[str, list[Entry]] = field(default_factory=dict, repr=False, compare=False)  # the study's own
    value_sets: ValueSets = field(default_factory=ValueSets, repr=False, compare=False)  # those of `treatments`
    mappings: MappingSet = field(default_factory=built_in_mappings, repr=False, compare=False)

    @property
    def all_types(self) -> list[str]:
        """The types that are read, and those that are only looked through for family history."""
        return sorted({*self.types, *family_types(self.types)})

    @property
    def birth_types(self) -> frozenset[str]:
        """The types that can tie an infant to its mother. They are kept where the server gives them."""
        return pregnancy.TYPES_READ if any(self.births) else frozenset()

    @property
    def donor_and_accident_types(self) -> frozenset[str]:
        """The types that can tie a donor or an accidental associate. They are kept where the server gives them."""
        of_devices = ("DeviceAssociation",) if "AdverseEvent" in self.types else ()
        return transplants.TYPES.union(of_devices, doses.TYPES_READ if self.treatments else ())

    @property
    def listing_types(self) -> tuple[str, ...]:
        """The types that can list a Condition as family history. They are kept where the server gives them."""
        return listings.TYPES if "Condition" in (*self.associate_types, *self.subject_types) else ()

    @property
    def kept_types(self) -> list[str]:
        return sorted({*self.all_types, *self.birth_types, *self.donor_and_accident_types, *self.listing_types})

    @property
    def is_everyone(self) -> bool:
        return not (self.study or self.patients or self.group)


def _reference(name: str) -> str:
    """The reference to what a decision names."""
    key = decisions.key_in(name)
    return f"Patient{BY_IDENTIFIER}{key.removeprefix('|')}" if decisions.is_identifier(name) else key.partition("#")[0]


def _is_listed(decision: decisions.Decision) -> bool:
    by_identifier = decisions.is_identifier(decision.resource) or decisions.is_identifier(decision.other)
    return decision.action == decisions.RELATIONSHIP and bool(decision.other) and by_identifier


def wanted_by(config: Config, mappings: MappingSet) -> Wanted:
    cohort, output, mappings = config.cohort, config.output, mappings.for_study(config)
    others = [entry.group for entry in config.analysis.cohorts if entry.group] if config.analysis else []
    people, domains = mappings.record_types(["DM"]), mappings.written(associated_domains(config))
    table = [one for one in decisions.read_decisions(config.tables.decisions) if one.action != decisions.EXCLUDE]
    joining = (one for one in table if not _is_listed(one))
    named = {_reference(name) for one in joining for name in (one.resource, one.other)}
    listed = cohort.patients or (config.sponsor.subjects if config.sponsor and not cohort.group else None)
    tables = study_entries(
        config.tables, load_terminology(config.tables.terminology), list(mappings.measurement_tables), []
    )

    has_forms = has_family_forms(config)

    has_pregnancies = bool(config.analysis and config.analysis.pregnancies)
    always, read = (pregnancy.TYPES, pregnancy.TYPES_READ) if has_pregnancies else ((), ())

    not_pulled = set(answer_lists.TYPES)  # They would need further scopes, and an export has all of a server's.
    if "Procedure" not in mappings.record_types([*domains, *output.subject_domains]).union(read):
        not_pulled.add("Procedure")  # One that an event suspects is kept where the server gives it.

    def types_of(codes: Iterable[str]) -> tuple[str, ...]:
        return tuple(sorted(mappings.record_types(codes).union(always) - people))

    return Wanted(
        study=study_reference(cohort.study or ""),
        group=normal(cohort.group or "", "Group"),
        patients=tuple(row.reference for row in read_cohort_list(listed, None, config)) if listed else (),
        other_groups=tuple(normal(group, "Group") for group in others),
        types=tuple(
            sorted(mappings.types_read([*domains, *output.subject_domains], has_forms).union(read) - not_pulled)
        ),
        associate_types=types_of(domains),
        subject_types=tuple(sorted({*types_of(output.subject_domains), *[RESPONSE] * has_forms})),
        decided=tuple(sorted(key for key in named if re.split("[/?]", key)[0] in PERSON_TYPES)),
        pedigree="ped" in output.formats,
        relationships=tuple(tables.get("relationships", ())),
        associated=tuple(
            WantedRelatives(entry.relationships, entry.through, types_of(mappings.written(domains_of(entry, config))))
            for entry in config.associated
        ),
        needs_consents=config.consent != "warn",
        listed=tuple((_reference(one.resource), _reference(one.other)) for one in filter(_is_listed, table)),
        pregnancies=has_pregnancies,
        respondents=any(entry.about != "subject" for entry in config.questionnaires),
        treatments=config.treatments,
        exposure_from=config.exposure_from if config.treatments else (),
        donors=tuple(tables.get("donors", ())),
        value_sets=study_value_sets(config, (), []) if any(map(set_named_by, config.treatments)) else ValueSets(),
        decides_a_donor=any(one.action == decisions.RELATIONSHIP and "DONOR" in one.value.upper() for one in table),
        births=wanted_births(config),
        tables=tables,
        mappings=mappings,
    )
