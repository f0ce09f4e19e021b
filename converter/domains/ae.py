"""Adverse events, in STU3, R4, R5 and the clinical-research backport."""

from collections.abc import Iterator
from functools import partial

from converter.audit.verdicts import Rejected
from converter.domains.context import Context, Deferred, Row, check_modifiers, source_code
from converter.domains.reading import meddra
from converter.domains.reading.medication import is_treatment, medication_of
from converter.domains.suspects import Suspect, suspects
from converter.fhir.elements import (
    NO_CONCEPT,
    Concept,
    boolean,
    concept,
    concepts,
    extension_concept,
    extensions,
    many,
    one,
    string,
)
from converter.fhir.jsonio import Json
from converter.fhir.references import target
from converter.terms.multiple import one_or_multiple

_CRITERIA = ("AESCONG", "AESDISAB", "AESDTH", "AESHOSP", "AESLIFE", "AESMIE", "AESINTV")
_Effect = tuple[str, str]  # reference and display


def adverse_event(event: Json, context: Context) -> Iterator[Row | Deferred]:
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
    effects, suspected = _effects(event), suspects(event)
    if effects or suspected:
        yield partial(_rows, row, term, effects, suspected)
    else:
        yield from _rows(row, term, (), (), context)


def _rows(
    row: Row, term: Concept, effects: tuple[_Effect, ...], suspected: tuple[Suspect, ...], context: Context
) -> Iterator[Row]:
    """One row for an event with a term of its own, else one for each condition that it resulted in."""
    row = row | _causality(suspected, context)
    conditions = []
    for reference, display in effects:
        found = context.find(reference)
        if found and found.kind == "Condition":
            conditions.append((found.concept, found.values))
        elif not term and display:
            conditions.append((Concept(display), {}))
        elif not term:
            context.set_aside.append(Rejected("reference not found", "a resulting Condition is missing").verdict)
    if term:
        conditions = [(term, conditions[0][1] if len(conditions) == len(effects) == 1 else {})]
    if not conditions or not all(name.words for name, _ in conditions):
        raise Rejected("no term", "neither the event nor a resulting Condition has a text, display or code")
    for name, values in conditions:
        event = row | {"AETERM": name.words} | source_code("AE", name) | meddra.coded("AE", name, context)
        event["AESTDTC"] = row["AESTDTC"] or values.get("start", "")
        event["AEENDTC"] = row["AEENDTC"] or values.get("end", "")
        event["AESEV"] = row["AESEV"] or context.term("severity", values.get("severity", NO_CONCEPT))
        yield _concluded(event, context)
        fatal = event.get("AESDTH") == "Y" or event["AEOUT"] == "FATAL"
        if fatal and not context.after_cutoff(event["AESTDTC"] or event["AEDTC"]):
            yield {"DOMAIN": "DM", "DTHFL": "Y", "ALIVE_ON": event["AESTDTC"]}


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
    elements = [item for name in ("resultingCondition", "resultingEffect", "reaction") for item in many(event, name)]
    elements += [one(extension, "valueReference") for extension in extensions(event, "resultingEffect")]
    return tuple(dict.fromkeys((target(element), string(element, "display")) for element in elements))


def device_id(reference: str, context: Context) -> str:
    """The id of the device that a reference names; empty if it names something else."""
    found = context.find(reference)
    if found:
        return str(found.values["id"]) if found.kind == "Device" else ""
    kind, _, name = reference.rpartition("/")
    return name if kind.rpartition("/")[2] == "Device" else ""


def _causality(suspected: tuple[Suspect, ...], context: Context) -> Row:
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


READERS = {"AdverseEvent": adverse_event}
