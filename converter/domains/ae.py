"""Adverse events, in STU3, R4, R5 and the clinical-research backport."""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec import Struct

from converter.audit.verdicts import Excluded, Rejected
from converter.domains.context import (
    Context,
    Deferred,
    Demographic,
    Referent,
    Row,
    check_modifiers,
    interval,
    source_code,
)
from converter.domains.declaration import Coded, Domain, Follows, Output, Reads
from converter.domains.reading import meddra
from converter.domains.reading.devices import device_id, device_referent
from converter.domains.reading.medication import (
    USE_TYPES,
    is_treatment,
    medication_of,
    medication_referent,
    use_referent,
)
from converter.fhir.elements import (
    NO_CONCEPT,
    Concept,
    boolean,
    code,
    concept,
    concepts,
    extension_concept,
    extensions,
    many,
    one,
    string,
)
from converter.fhir.jsonio import Json
from converter.fhir.references import reference, target
from converter.terms.multiple import one_or_multiple

_CRITERIA = ("AESCONG", "AESDISAB", "AESDTH", "AESHOSP", "AESLIFE", "AESMIE", "AESINTV")
_MEDDRA = {
    "AEDECOD": "term",
    "AEPTCD": "pt_code",
    "AELLT": "llt",
    "AELLTCD": "llt_code",
    "AEHLT": "hlt",
    "AEHLTCD": "hlt_code",
    "AEHLGT": "hlgt",
    "AEHLGTCD": "hlgt_code",
    "AEBODSYS": "soc",
    "AEBDSYCD": "soc_code",
    "AESOC": "soc",
    "AESOCCD": "soc_code",
}
_EFFECTS = ("resultingCondition", "resultingEffect", "reaction")
_ASSESSMENTS = ("entityRelatedness", "assessment", "productRelatedness")
_STU3_ASSESSMENTS = ("causalityAssessment", "causalityResult", "causalityProductRelatedness")


class _Suspect(Struct, frozen=True, gc=False):
    reference: str
    name: Concept
    assessments: tuple[Concept, ...]


class _Effect(NamedTuple):
    reference: str
    display: str


def _screen(event: Json) -> None:
    if code(event, "actuality") == "potential" or event.get("category") == "PAE":
        raise Excluded("potential event")


def adverse_event(event: Json, context: Context) -> Iterator[Output]:
    start, end = context.span(event, "occurrence")
    for resolved in extensions(event, "resolve-date"):
        end = end or context.date(resolved, "valueDateTime") or context.date(resolved, "valueDate")
    row = {
        "AESTDTC": start or context.date(event, "date"),
        "AEENDTC": end,
        "AEDTC": context.date(event, "recordedDate"),
        "AEDETDTC": context.date(event, "detected"),
        "AESEV": _severity(event, context),
        "AEOUT": _outcome(event, context),
        "AEACN": _action(event, context),
        "AETOXGR": _only("grade", [context.term("grade", g) for g in _extension_concepts(event, "ae-grade")], context),
    } | _seriousness(event, context)
    term = concept(event, "event") or concept(event, "code") or concept(event, "type")
    effects, suspected = _effects(event), _suspects(event)
    if effects or suspected:
        needs = (*(effect.reference for effect in effects), *(suspect.reference for suspect in suspected))
        yield Deferred(_rows, (row, term, effects, suspected), needs)
    else:
        yield from _rows(row, term, (), (), context)


def _rows(
    row: Row, term: Concept, effects: tuple[_Effect, ...], suspected: tuple[_Suspect, ...], context: Context
) -> Iterator[Row | Demographic]:
    """One row for an event with a term of its own, else one for each condition that it resulted in."""
    row = row | _causality(suspected, context)
    conditions = []
    for effect in effects:
        found = context.find(effect.reference)
        if found and found.kind == "Condition":
            conditions.append(found)
        elif not term and effect.display:
            conditions.append(Referent("Condition", Concept(effect.display), {}))
        elif not term:
            context.set_aside.append(Rejected("reference not found", "a resulting Condition is missing").verdict)
    if term:
        details = conditions[0].values if len(conditions) == len(effects) == 1 else {}
        conditions = [Referent("Condition", term, details)]
    if not conditions or not all(condition.concept.words for condition in conditions):
        raise Rejected("no term", "neither the event nor a resulting Condition has a text, display or code")
    for condition in conditions:
        name, values = condition.concept, condition.values
        event = row | {"AETERM": name.words} | source_code("AE", name) | meddra.coded(name, _MEDDRA, context)
        event["AESTDTC"] = row["AESTDTC"] or values.get("start", "")
        event["AEENDTC"] = row["AEENDTC"] or values.get("end", "")
        event["AESEV"] = row["AESEV"] or context.term("severity", values.get("severity", NO_CONCEPT))
        yield _concluded(event, context)
        fatal = event.get("AESDTH") == "Y" or event["AEOUT"] == "FATAL"
        if fatal and not context.after_cutoff(event["AESTDTC"] or event["AEDTC"]):
            yield Demographic({"DTHFL": "Y", "ALIVE_ON": event["AESTDTC"]})


def _concluded(event: Row, context: Context) -> Row:
    """What follows by definition: a fatal event resulted in death, and an event that meets a criterion is serious."""
    if context.after_cutoff(event["AEENDTC"]):
        event |= {"AEOUT": "NOT RECOVERED/NOT RESOLVED", "AESDTH": ""}
    if event["AEOUT"] == "FATAL":
        event["AESDTH"] = event.get("AESDTH") or "Y"
    if any(event.get(criterion) == "Y" for criterion in _CRITERIA):
        if event.get("AESER") == "N":
            context.note("conflicting-values", "An event is non-serious yet meets a seriousness criterion; both stand")
        event["AESER"] = event.get("AESER") or "Y"
    return event


def _only(name: str, terms: list[str], context: Context) -> str:
    given = set(terms) - {""}
    if len(given) > 1:
        context.note("conflicting-values", f"An event has more than one {name}; it is left empty")
    return given.pop() if len(given) == 1 else ""


def _extension_concepts(parent: Json, name: str) -> list[Concept]:
    return [extension_concept(extension) for extension in extensions(parent, name)]


def _severity(event: Json, context: Context) -> str:
    stated = concept(event, "severity") or next(iter(_extension_concepts(event, "ae-severity")), NO_CONCEPT)
    if not stated and context.terms.find("severity", graded := _seriousness_as_severity(event, context)):
        stated = graded
    return context.term("severity", stated)


def _seriousness_as_severity(event: Json, context: Context) -> Concept:
    """STU3's seriousness is mild, moderate or severe: a severity under the wrong name."""
    stated = concept(event, "seriousness")
    return NO_CONCEPT if context.terms.find("seriousness", stated) else stated


def _seriousness(event: Json, context: Context) -> Row:
    row = {}
    stated = concept(event, "seriousness")
    if stated and not context.terms.find("severity", _seriousness_as_severity(event, context)):
        row["AESER"] = context.term("seriousness", stated)
        if row["AESER"]:
            row |= {e["criterion"]: "Y" for e in context.terms.matches("seriousness", stated) if e["criterion"]}
    for criterion in extensions(event, "seriousness-criteria"):
        answers = [boolean(part, "valueBoolean") for part in extensions(criterion, "criterionPresent")]
        for name in _extension_concepts(criterion, "criterionCode"):
            variable = (context.terms.find("seriousness", name) or {}).get("criterion")
            if not variable:
                context.unmapped("seriousness", name)
            elif answers and answers[0] is not None:
                row[variable] = "Y" if answers[0] or row.get(variable) == "Y" else "N"
    return row


def _outcome(event: Json, context: Context) -> str:
    terms = [context.term("outcome", outcome) for outcome in concepts(event, "outcome")]
    return "FATAL" if "FATAL" in terms else _only("outcome", terms, context)


def _action(event: Json, context: Context) -> str:
    """Mitigating actions are mostly other care; only those in the action table concern the study treatment."""
    actions = []
    for action in many(event, "mitigatingAction"):
        check_modifiers(action)
        actions.append(concept(action, "itemCodeableConcept"))
    for action in extensions(event, "mitigating-action"):
        actions += _extension_concepts(action, "item")
    if any(action and not context.terms.find("action", action) for action in actions):
        context.note("not-converted", "A mitigating action that is not in the action table has no variable here")
    return _only("action", [(context.terms.find("action", a) or {}).get("term", "") for a in actions], context)


def _effects(event: Json) -> tuple[_Effect, ...]:
    elements = [item for name in _EFFECTS for item in many(event, name)]
    elements += [one(extension, "valueReference") for extension in extensions(event, "resultingEffect")]
    return tuple(dict.fromkeys(_Effect(target(element), string(element, "display")) for element in elements))


def _causality(suspected: tuple[_Suspect, ...], context: Context) -> Row:
    if not suspected:
        return {}
    devices, by_device, by_treatment, by_other = set(), set(), set(), set()
    names_treatment = False
    for suspect in suspected:
        terms = {
            (context.terms.find("causality", assessment) or {}).get("term") or assessment.words.upper()
            for assessment in suspect.assessments
        }
        if device := device_id(suspect.reference, context):
            devices.add(device)
            by_device |= terms
        elif is_treatment(medication_of(suspect.reference, context)[0] or suspect.name, context):
            names_treatment = True
            by_treatment |= terms
        else:
            by_other |= terms
    assessed = sorted(by_treatment if names_treatment else by_other)
    row = {
        "AEREL": one_or_multiple(assessed),
        "AERLDEV": one_or_multiple(by_device),
        "SPDEVID": one_or_multiple(devices),
    }
    return row | {f"AEREL{n}": term for n, term in enumerate(assessed, 1) if len(assessed) > 1}


def _suspects(event: Json) -> tuple[_Suspect, ...]:
    found = []
    for entity in many(event, "suspectEntity"):
        check_modifiers(entity)
        instance = "instance" if "instance" in entity else "instanceReference"
        causalities = [] if isinstance(entity.get("causality"), str) else many(entity, "causality")
        for causality in causalities:
            check_modifiers(causality)
        assessed = [_first(part, _ASSESSMENTS) for part in causalities] + [_first(entity, _STU3_ASSESSMENTS)]
        name = concept(entity, "instanceCodeableConcept") or concept(one(entity, instance), "display")
        found.append(_Suspect(reference(entity, instance), Concept(name.words, name.codings), _given(assessed)))
    for entity in extensions(event, "suspect-entity"):
        instance_part = next(iter(extensions(entity, "instance")), {})
        parts = [part for cause in extensions(entity, "causality") for part in extensions(cause, "entityRelatedness")]
        assessments = _given(list(map(extension_concept, parts)))
        found.append(
            _Suspect(reference(instance_part, "valueReference"), extension_concept(instance_part), assessments)
        )
    return tuple(found)


def _first(parent: Json, names: tuple[str, ...]) -> Concept:
    return next(filter(None, (concept(parent, name) for name in names)), NO_CONCEPT)


def _given(assessments: list[Concept]) -> tuple[Concept, ...]:
    return tuple(filter(None, assessments))


def _suspected(event: Json) -> tuple[str, ...]:
    return tuple(suspect.reference for suspect in _suspects(event) if suspect.reference)


def _condition(condition: Json, id: str, context: Context) -> Referent | None:
    if concept(condition, "verificationStatus").has_code("refuted"):
        return None
    start, end = (interval(*context.span(condition, name)) for name in ("onset", "abatement"))
    values = {"start": start, "end": end, "severity": concept(condition, "severity")}
    return Referent("Condition", concept(condition, "code"), {name: value for name, value in values.items() if value})


DOMAIN = Domain(
    reads={
        "AdverseEvent": Reads(
            adverse_event,
            screen=_screen,
            # The research backport carries R5's AdverseEvent.status as a modifier.
            status_modifiers=("status", "extension-AdverseEvent.status"),
            suspects=_suspected,
            tells_of_death=True,
            must_name_study=True,
            about_anyone=True,
        )
    },
    follows=Follows(
        to={
            "Condition": _condition,
            "Device": device_referent,
            "Medication": medication_referent,
            **dict.fromkeys(USE_TYPES, use_referent),
        },
        elements=(*_EFFECTS, "suspectEntity", "medication", "medicationReference"),
        extensions=("resultingEffect", "suspect-entity"),
    ),
    can_be_ongoing=True,
    coded=Coded("AETERM", "AEDECOD", required=True),
    device="SPDEVID",
    relates_to=("EX", "CM"),
)
