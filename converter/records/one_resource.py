"""Read one resource into its record and its rows."""

from collections.abc import Collection
from typing import NamedTuple

from msgspec.structs import replace

from converter.audit.outcomes import (
    REJECTED,
    TYPE_NOT_READ,
    Excluded,
    ExcludedWithFindings,
    LeftOut,
    Outcome,
    Rejected,
    type_not_read,
)
from converter.fhir.concepts import concept
from converter.fhir.dates import local_moment
from converter.fhir.elements import Malformed, code, extensions, string
from converter.fhir.jsonio import Json
from converter.fhir.partial import PARTIAL_RULE, partial_tag
from converter.fhir.references import tokens
from converter.fhir.types import ENTERED_IN_ERROR, PEOPLE_AND_COHORTS, PERSON_TYPES, RELATIVE_TYPES, date_of, is_void
from converter.fhir.versions import is_dstu2
from converter.mapping.binding import AFTER_CUTOFF, Rows, skip
from converter.mapping.context import Context, check_modifiers
from converter.mapping.domains.dm import IS_ADOPTED
from converter.mapping.reading import always_read, family_entries, pregnancy, transplants, vital_status, whose_results
from converter.mapping.reading.devices import study_device
from converter.mapping.reading.person_marks import has_a_donor_as_its_focus
from converter.mapping.reading.qualifiers import evaluated
from converter.mapping.routing import rows_of, rows_of_family_entry, rows_of_vital_status
from converter.mapping.table import Item
from converter.privacy.detection import identifiers
from converter.records import addressing, cohorts, set_matches
from converter.records.model import Relation, Resource, Scope
from converter.records.persons import named_in_an_entry, person
from converter.records.plan import Plan
from converter.records.relations import as_adopted, observed_kinship
from converter.tables.from_words import FromWords


class PartRead(NamedTuple):
    """Which part is read of a resource that tells of several people."""

    role: str = ""  # It is the relative with this role, whatever relationship the resource states.
    entry_key: str = ""  # as in PersonDetails
    is_empty: bool = False  # It is what is left of a form that is all about relatives.


def fill_in(
    record: Resource,
    resource: Json,
    domains: Collection[str] | None,
    plan: Plan,
    context: Context,
    part: PartRead | None = None,
) -> Rows:
    """Fill in `record` from the resource, and return its rows. One that is left out gets an outcome and no rows."""
    record.identifying = (
        identifiers.of_person(resource) if record.type in PERSON_TYPES else identifiers.of_record(resource)
    )
    try:
        rows = _read(record, resource, domains, plan, context, part)
    except ExcludedWithFindings as reason:
        context.left_out.append(reason.outcome)
        rows = Rows()
    except LeftOut as reason:
        record.own_outcome, rows = reason.outcome, Rows()
    except Malformed as error:
        record.own_outcome, rows = Outcome(REJECTED, "malformed", str(error)), Rows()
    if context.notes or context.left_out:
        record.remarks = context.take_remarks()
    record.passed_over = rows.passed_over
    return rows


def _read(
    record: Resource,
    resource: Json,
    domains: Collection[str] | None,
    plan: Plan,
    context: Context,
    part: PartRead | None,
) -> Rows:
    kind = record.type
    if "meta" in resource and (tag := partial_tag(resource)):
        context.note(PARTIAL_RULE, f"A resource is marked {tag}: the source left out some of its elements")
    if "identifier" in resource:
        record.tokens = tuple(tokens(resource))
    record.about, record.fallbacks = addressing.about(kind, resource), addressing.fallbacks(kind, resource)
    if "extension" in resource or "study" in resource:
        is_a_record = kind in RELATIVE_TYPES or kind not in PEOPLE_AND_COHORTS
        record.studies = addressing.studies_named(kind, resource) if is_a_record else ()
    if kind not in PEOPLE_AND_COHORTS and (kind in plan.types or kind in plan.may_tell_of_family):
        suspects = [named for one in plan.mappings.reading(kind) if one.suspects for named in one.suspects(resource)]
        suspects += filter(None, [study_device(resource)] if "device" in resource else ())
        placed = pregnancy.without_focus_on_a_fetus(resource, context) if kind == "Observation" else resource
        record.body = addressing.scope(kind, placed, tuple(suspects))
    if kind in transplants.TYPES:
        record.transplant = transplants.stated_by(resource, context.terms)
    if kind in plan.never_read:
        raise _not_read(record, resource, plan, context)
    _raise_if_left_out(record, resource, plan, context)
    if plan.rules.value_sets.names:
        set_matches.note_matches(record, resource, context)
    if kind in family_entries.TYPES and always_read.includes(resource, context.terms):
        if of_family := _read_if_about_family(record, resource, plan, context, part):
            return of_family
        if kind == "Observation" and (asked := vital_status.asked_by(concept(resource, "code"), context.terms)):
            record.whose = whose_results.stated_by(resource, context, domains is None)
            return rows_of_vital_status(resource, asked, kind in plan.types, plan.mappings, context)
    if kind not in plan.types:  # Only the container of something that is read.
        return Rows()
    if part and part.is_empty:
        return Rows(passed_over=True)
    if kind not in PERSON_TYPES:
        _read_body_or_values(record, resource, plan, context)
    if kind == "Observation" and (whose := whose_results.stated_by(resource, context, domains is None)):
        record.whose, domains = whose, None  # Its person, and so its domains, are not known yet.
    elif kind == "Condition" and (whose := whose_results.stated_by_a_condition(resource)):
        record.whose, domains = whose, None
    rows = rows_of(resource, domains, plan.mappings, context)
    if kind in PERSON_TYPES:
        record.body = person(kind, resource, rows.finished[0].row if rows.finished else {}, context)
        if part and not record.body.particulars.entry_key:
            relation = Relation((part.role,)) if part.role else record.body.relation
            if relation and IS_ADOPTED in resource:
                relation = as_adopted(relation, context)
            details = replace(record.body.particulars, entry_key=part.entry_key)
            record.body = replace(record.body, relation=relation, particulars=details)
    elif kind in (pregnancy.TYPES_READ if plan.pregnancies else pregnancy.TYPES):
        record.pregnancy = pregnancy.evidence_in(resource, context, plan.pregnancies)
    return rows


def _not_read(record: Resource, resource: Json, plan: Plan, context: Context) -> Excluded:
    """Exclude a clinical resource of a type that no domain reads. Its faults matter only to what it leads to."""
    if "contained" in resource or is_void(record.type, resource) or (record.transplant and record.transplant.leads):
        _raise_if_left_out(record, resource, plan, context)
    context.notes = [type_not_read(record.type)]
    return ExcludedWithFindings(TYPE_NOT_READ.reason)


def _read_if_about_family(
    record: Resource, resource: Json, plan: Plan, context: Context, part: PartRead | None
) -> Rows | None:
    """Read a Condition or an Observation that is about a relative or a kinship. None if it is about its patient."""
    focus = record.body.focus if isinstance(record.body, Scope) else ()
    if record.type == "Observation" and family_entries.is_kinship(resource):
        record.body = observed_kinship(resource, focus, context)
        return Rows()
    if has_a_donor_as_its_focus(resource) or not family_entries.is_entry(resource, context):
        return None
    if not plan.mappings.reads_family_entries(plan.associate_domains):
        raise Excluded("domain not chosen", "it is a family history")
    if record.type in plan.types:
        _read_body_or_values(record, resource, plan, context)
    entry = family_entries.read_entry(resource, context)
    if part:
        entry = entry._replace(relative=FromWords(part.role))
    if plan.rules.value_sets.names and not record.set_matches:
        set_matches.add_matches(record, [entry.term], context)
    rows = rows_of_family_entry(resource, entry, plan.mappings, context)
    record.body = named_in_an_entry(entry.relative, family_entries.relative_key(entry, resource), focus)
    return rows


def _raise_if_left_out(record: Resource, resource: Json, plan: Plan, context: Context) -> None:
    kind = record.type
    if is_dstu2(kind, resource):
        raise Rejected("DSTU2", "FHIR DSTU2 is not supported; export STU3 or later")
    if len(record.key) > addressing.MAX_KEY:
        raise Rejected("malformed", f"the id is over the limit of {addressing.MAX_KEY} characters")
    if is_void(kind, resource):
        raise Excluded("entered in error")
    if "modifierExtension" in resource:
        _check_modifiers(kind, resource, plan)
    for line in plan.mappings.voiding_skips.get(kind, ()):
        skip(line, Item("", resource, resource, "", {}, None), context)
    # A clinical record is compared with the cutoff row by row.
    has_own_cutoff = context.rules.cutoff and kind in PEOPLE_AND_COHORTS
    if has_own_cutoff and context.after_cutoff(local_moment(date_of(kind, resource)) or ""):
        raise Excluded(AFTER_CUTOFF.reason)


def _check_modifiers(kind: str, resource: Json, plan: Plan) -> None:
    known = tuple(name for one in plan.mappings.reading(kind) for name in one.status_modifiers)
    as_modifiers = [code(e, "valueCode") for e in extensions(resource, *known, among="modifierExtension")]
    if ENTERED_IN_ERROR in as_modifiers:
        raise Excluded("entered in error")
    check_modifiers(resource, known)


def _read_body_or_values(record: Resource, resource: Json, plan: Plan, context: Context) -> None:
    kind = record.type
    if kind == "ResearchSubject":
        focus = evaluated("participations.focus", plan.focus, resource, context) if plan.focus else ""
        record.body = cohorts.enrolment(resource, focus, context)
    elif kind == "ResearchStudy":
        record.body = cohorts.study(resource, context)
    elif kind == "Group":
        record.body = cohorts.group(resource, context)
    elif kind in plan.mappings.referenced_types:
        record.referenced_values = plan.mappings.read_referenced(kind, resource, record.id, context)
        if kind in plan.mappings.types_with_a_url:
            url, version = string(resource, "url"), string(resource, "version")
            record.urls += (f"{record.key}|{version}", *((url, f"{url}|{version}") if url else ()))
