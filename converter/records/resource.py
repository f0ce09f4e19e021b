"""Read one resource into its record and its rows."""

from collections.abc import Iterable, Iterator

from converter.audit.verdicts import REJECTED, Excluded, Rejected, SetAside, Verdict
from converter.domains import readers_for
from converter.domains.context import Context, Deferred, Row, check_modifiers
from converter.domains.reading.cutoff import AFTER_CUTOFF, at_cutoff
from converter.domains.suspects import suspects
from converter.fhir import fhirpath
from converter.fhir.dates import local_moment
from converter.fhir.elements import Malformed, code, concept, extensions, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import reference, references, tokens
from converter.fhir.types import PERSON_TYPES, RELATIVE_TYPES
from converter.fhir.versions import is_dstu2
from converter.records import cohorts as study
from converter.records.model import Resource, Scope
from converter.records.persons import person
from converter.records.plan import Plan
from converter.records.referents import referent

# A row or a promise of rows, with its domain and the study's own qualifiers.
Output = tuple[str, Row] | tuple[str, Deferred, Row]
_ONLY_PATIENTS = (*RELATIVE_TYPES, "ResearchSubject")
_STUDY_LINKS = ("workflow-researchStudy", "research-study")
MAX_ID = 160


def read(record: Resource, resource: Json, plan: Plan, context: Context) -> list[Output]:
    """Fill in the record. A resource that is excluded or rejected has a verdict and no rows."""
    context.memo.clear()
    try:
        outputs = _read(record, resource, plan, context)
    except SetAside as aside:
        record.verdict, outputs = aside.verdict, []
    except Malformed as error:
        record.verdict, outputs = Verdict(REJECTED, "malformed", str(error)), []
    if context.notes or context.set_aside:
        record.remarks = tuple(dict.fromkeys([*context.set_aside, *context.notes]))
        context.notes.clear()
        context.set_aside.clear()
    return outputs


def _read(record: Resource, resource: Json, plan: Plan, context: Context) -> list[Output]:
    kind = record.type
    if "identifier" in resource:
        record.aliases += tuple(tokens(resource))
    if kind in _ONLY_PATIENTS:
        name = "patient" if "patient" in resource else "individual" if "individual" in resource else "subject"
        record.about = reference(resource, name, "Patient")
    elif "subject" in resource:
        record.about = reference(resource, "subject")
    if kind in ("AdverseEvent", "Observation", "QuestionnaireResponse"):
        record.body = _scope(kind, resource)
    _admit(record, resource, context)
    if kind not in plan.types:  # Only the container of something that is read.
        return []
    if kind not in PERSON_TYPES:
        _describe(record, resource, plan, context)
    outputs = _outputs(kind, resource, plan, context)
    if kind in PERSON_TYPES:
        demographics = outputs[0][1] if outputs else {}
        assert isinstance(demographics, dict)
        record.body = person(kind, resource, demographics, context)
    return outputs


def _admit(record: Resource, resource: Json, context: Context) -> None:
    kind = record.type
    if is_dstu2(kind, resource):
        raise Rejected("DSTU2", "FHIR DSTU2 is not supported; export STU3 or later")
    if len(record.key) > MAX_ID:
        raise Rejected("malformed", f"the id is over the limit of {MAX_ID} characters")
    statuses = [code(resource, "status")] if "status" in resource else []
    if "modifierExtension" in resource:
        # The research backport carries R5's AdverseEvent.status as a modifier.
        known = ("status", "extension-AdverseEvent.status") if kind == "AdverseEvent" else ()
        statuses += [code(e, "valueCode") for e in extensions(resource, *known, among="modifierExtension")]
        if "entered-in-error" not in statuses:
            check_modifiers(resource, known)
    if kind == "Condition":
        statuses += [coding.code.lower() for coding in concept(resource, "verificationStatus").codings]
    if "entered-in-error" in statuses:
        raise Excluded("entered in error")
    if kind == "AdverseEvent" and (code(resource, "actuality") == "potential" or resource.get("category") == "PAE"):
        raise Excluded("potential event")
    if context.rules.cutoff and kind in ("FamilyMemberHistory", "RelatedPerson", "ResearchSubject"):
        began = string(resource, "date") or string(one(resource, "period"), "start")
        if context.after_cutoff(local_moment(began) or ""):
            raise Excluded(AFTER_CUTOFF.reason)


def _describe(record: Resource, resource: Json, plan: Plan, context: Context) -> None:
    kind = record.type
    if kind == "ResearchSubject":
        focus = _evaluated("participations.focus", plan.focus, resource, context) if plan.focus else ""
        record.body = study.enrolment(resource, focus, context)
    elif kind == "ResearchStudy":
        record.body = study.study(resource)
    elif kind == "Group":
        record.body = study.group(resource, context)
    else:
        record.referent = referent(kind, resource, record.key, context)
    if kind == "Questionnaire" and string(resource, "url"):
        record.aliases += (" " + string(resource, "url"),)


def _scope(kind: str, resource: Json) -> Scope | None:
    studies = references(resource, "study", "ResearchStudy")
    studies += tuple(filter(None, (reference(e, "valueReference") for e in extensions(resource, *_STUDY_LINKS))))
    suspected = tuple(s.reference for s in suspects(resource) if s.reference) if kind == "AdverseEvent" else ()
    # A focus that has only a display is kept, as empty: the record is still not about its subject.
    focus = tuple(reference({"focus": element}, "focus") for element in many(resource, "focus"))
    return Scope(studies, suspected, focus) if studies or suspected or focus else None


def _outputs(kind: str, resource: Json, plan: Plan, context: Context) -> list[Output]:
    outputs: list[Output] = []
    for domain, reader in readers_for(kind):
        for row in reader(resource, context):
            if isinstance(row, dict):
                if domain in plan.qualifiers and "DOMAIN" not in row:
                    row |= _qualifiers(domain, resource, row.get("ELEMENT", ""), plan, context)
                if context.rules.cutoff or "DOMAIN" in row:
                    outputs += finished(domain, [row], context)
                else:
                    outputs.append((domain, row))
            else:
                outputs.append((domain, row, _qualifiers(domain, resource, "", plan, context)))
    return outputs


def finished(domain: str, rows: Iterable[Row], context: Context) -> Iterator[tuple[str, Row]]:
    """Rows with their domains, as they stood at the cutoff."""
    for row in rows:
        home = row.pop("DOMAIN", domain)
        if not context.rules.cutoff or at_cutoff(home, row, context) is not None:
            yield home, row


def _qualifiers(domain: str, resource: Json, element: str, plan: Plan, context: Context) -> Row:
    """A row from one condition or component sees a resource that holds only that one."""
    name, _, index = element.rstrip("]").partition("[")
    if index.isdigit():
        resource = resource | {name: [many(resource, name)[int(index)]]}
    return {name: _evaluated(name, path, resource, context) for name, path in plan.qualifiers.get(domain, ())}


def _evaluated(name: str, path: str, resource: Json, context: Context) -> str:
    try:
        values = fhirpath.evaluate(path, resource)
    except fhirpath.PathError as error:
        context.note("qualifier-failed", f"The expression for {name} gives no value: {error}")
        return ""
    if len(values) > 1:
        context.note("qualifier-several", f"The expression for {name} gives several values, joined by semicolons")
    return "; ".join((local_moment(value) or value) if value[10:11] == "T" else value for value in values)
