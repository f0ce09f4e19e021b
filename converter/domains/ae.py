"""Adverse events, in STU3, R4, R5, the clinical-research backport and the CTCAE guide."""

from collections.abc import Iterator
from typing import NamedTuple

from converter.audit.verdicts import Excluded, Rejected
from converter.domains.context import (
    Context,
    Deferred,
    Demographic,
    Referent,
    Row,
    check_modifiers,
    source_code,
    written_start,
)
from converter.domains.declaration import Coded, Domain, Follows, Output, Reads
from converter.domains.reading import meddra, statements
from converter.domains.reading.conditions import condition_referent
from converter.domains.reading.devices import device_referent
from converter.domains.reading.medication import USE_TYPES, Named, medication_of, medication_referent, use_referent
from converter.domains.reading.sites import body_site
from converter.domains.reading.suspects import Suspect, causality, suspected_references, suspects
from converter.fhir.concepts import (
    NO_CONCEPT,
    Concept,
    concept,
    concepts,
    extension_concept,
    extension_concepts,
    first_of,
    joined_words,
    worded,
)
from converter.fhir.elements import boolean, code, extensions, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import target
from converter.terms.lookup import narrowest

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
_WITH_REFERENCES = (*_EFFECTS, "suspectEntity", "mitigatingAction", "extension")
_ASSESSED = ("category", "outcome", "severity", "seriousness", "expectedInResearchStudy", "extension")
_DID_NOT_OCCUR, _FATAL_GRADE = "0", "5"


class _Effect(NamedTuple):
    reference: str
    display: str


class _Event(NamedTuple):
    """As far as it can be read without other resources."""

    row: Row
    term: Concept
    start: str  # as written
    effects: tuple[_Effect, ...] = ()
    suspected: tuple[Suspect, ...] = ()
    actions: tuple[Named, ...] = ()


def _screen(event: Json, context: Context) -> None:
    if code(event, "actuality") == "potential" or event.get("category") == "PAE":
        raise Excluded("potential event")


def adverse_event(resource: Json, context: Context) -> Iterator[Output]:
    written = written_start(resource, "occurrence") or string(resource, "date")
    start, end = context.span(resource, "occurrence")
    for resolved in extensions(resource, "resolve-date", "adverse-event-resolved-date"):
        end = end or context.date(resolved, "valueDateTime", written) or context.date(resolved, "valueDate")
    row = {
        "AESTDTC": start or context.date(resource, "date"),
        "AEENDTC": end,
        "AEDTC": context.date(resource, "recordedDate"),
        "AEDETDTC": context.date(resource, "detected"),
    }
    row |= context.remembered(_assessment, resource, _ASSESSED)
    if row["AETOXGR"] == _DID_NOT_OCCUR:
        raise Excluded("not an event", "grade 0 says that it did not occur")
    term = context.remembered(_term, resource, ("event", "code", "type"))
    if resource.keys().isdisjoint(_WITH_REFERENCES):
        yield from _rows(_Event(row, term, written), context)
        return
    event = _Event(row, term, written, _effects(resource), suspects(resource), _actions(resource))
    needs = [effect.reference for effect in event.effects] + [suspect.reference for suspect in event.suspected]
    needs += [action.pointer for action in event.actions if action.pointer]
    if needs:
        yield Deferred(_rows, (event,), tuple(needs))
    else:
        yield from _rows(event, context)


def _term(event: Json, context: Context) -> Concept:
    return first_of(*(concept(event, name) for name in ("event", "code", "type")))


def _assessment(event: Json, context: Context) -> Row:
    category = "" if event.get("category") == "AE" else joined_words(concepts(event, "category")).upper()
    row = {"AECAT": category, "AEOUT": _outcome(event, context)}
    return row | _intensity(event, context) | _seriousness(event, context) | _in_the_study(event, context)


def _named_row(name: Concept, context: Context) -> Row:
    statements.report_denial(name, context)
    return {"AETERM": name.words} | source_code("AE", name) | meddra.coded(name, _MEDDRA, context)


def _is_none(term: Concept, context: Context) -> bool:
    absence = statements.statement(term, statements.EVENT, context)
    return absence is not None and absence.meaning == statements.NONE


def _rows(event: _Event, context: Context) -> Iterator[Row | Demographic]:
    """One row for an event with a term of its own, else one for each condition that it resulted in."""
    shared = event.row | causality(event.suspected, context) | _taken(event.actions, context)
    conditions = _conditions(event, context)
    if len(conditions) > 1:
        shared["AEGRPID"] = "effects"
    for condition in conditions:
        row, values = shared | context.once(_named_row, condition.concept), condition.values
        if row["AESTDTC"] and "end as written" in values:
            row["AEENDTC"] = row["AEENDTC"] or context.date(dict(values), "end as written", event.start)
        row["AESTDTC"] = row["AESTDTC"] or values.get("start", "")
        row["AEENDTC"] = row["AEENDTC"] or values.get("end", "")
        row["AESEV"] = row["AESEV"] or context.term("severity", values.get("severity", NO_CONCEPT))
        yield _concluded(row, context) | body_site("AE", values.get("sites", ()), context)
        is_fatal = row.get("AESDTH") == "Y" or row["AEOUT"] == "FATAL"
        if is_fatal and not context.after_cutoff(row["AESTDTC"] or row["AEDTC"]):
            yield Demographic({"DTHFL": "Y", "ALIVE_ON": row["AESTDTC"]})


def _conditions(event: _Event, context: Context) -> list[Referent]:
    is_named, conditions = bool(event.term) and not event.term.missing, []
    for effect in event.effects:
        found = context.find(effect.reference)
        if found and found.kind == "Condition":
            conditions.append(found)
        elif not is_named and effect.display:
            conditions.append(Referent("Condition", worded(effect.display), {}))
        elif not is_named:
            context.set_aside.append(Rejected("reference not found", "a resulting Condition is missing").verdict)
    occurred = [condition for condition in conditions if "is refuted" not in condition.values]
    if len(occurred) < len(conditions):
        context.note("possible-negation", "A Condition that an event resulted in is refuted, and is not used")
        if not occurred and not is_named:
            raise Excluded("not an event", "the resulting Condition is refuted")
    if is_named or (event.term and not occurred):
        details = occurred[0].values if len(occurred) == len(event.effects) == 1 else {}
        occurred = [Referent("Condition", event.term, details)]
    if not occurred or not all(condition.concept.words for condition in occurred):
        raise Rejected("no term", "neither the event nor a resulting Condition has a text, display or code")
    if is_named and context.once(_is_none, event.term):
        raise Excluded("not an event", event.term.words)
    return occurred


def _concluded(event: Row, context: Context) -> Row:
    """What follows by definition: a fatal event resulted in death, and an event that meets a criterion is serious."""
    if context.after_cutoff(event["AEENDTC"]):
        event |= {"AEOUT": "NOT RECOVERED/NOT RESOLVED", "AESDTH": ""}
    elif event["AETOXGR"] == _FATAL_GRADE and event["AEOUT"] in ("", "UNKNOWN"):
        event["AESDTH"] = event.get("AESDTH") or "Y"
    elif event["AETOXGR"] == _FATAL_GRADE and event["AEOUT"] != "FATAL":
        context.note("conflicting-values", "An event has grade 5, which is death, and another outcome; both stand")
    if event["AEOUT"] == "FATAL":
        event["AESDTH"] = event.get("AESDTH") or "Y"
    if any(event.get(criterion) == "Y" for criterion in _CRITERIA):
        if event.get("AESER") == "N":
            context.note("conflicting-values", "An event is non-serious yet meets a seriousness criterion; both stand")
        event["AESER"] = event.get("AESER") or "Y"
    return event


def _only(name: str, stated: list[Concept], context: Context) -> str:
    terms = narrowest({context.term(name, one) for one in stated} - {""})
    if len(terms) > 1:
        context.note("conflicting-values", f"An event has more than one {name}; it is left empty")
    return terms.pop() if len(terms) == 1 else ""


def _intensity(event: Json, context: Context) -> Row:
    grades = extension_concepts(event, "ae-grade", "ctcae-grade")
    severities = concepts(event, "severity") or extension_concepts(event, "ae-severity")
    if severities and not context.knows("severity", severities[0]) and context.knows("grade", severities[0]):
        grades, severities = grades or severities, []
    if not severities and _is_a_severity(seriousness := concept(event, "seriousness"), context):
        severities = [seriousness]
    return {"AESEV": _only("severity", severities, context), "AETOXGR": _only("grade", grades, context)}


def _is_a_severity(seriousness: Concept, context: Context) -> bool:
    """STU3's seriousness is mild, moderate or severe: a severity under the wrong name."""
    return not context.knows("seriousness", seriousness) and context.knows("severity", seriousness)


def _seriousness(event: Json, context: Context) -> Row:
    row, stated = {}, concept(event, "seriousness")
    if stated and not _is_a_severity(stated, context):
        entry = context.entry("seriousness", stated)
        row["AESER"] = entry["term"] if entry else ""
        entries = [entry, *context.terms.matches("seriousness", stated)] if entry else []
        row |= {one["criterion"]: "Y" for one in entries if one["criterion"]}
    met = [(name, True) for name in extension_concepts(event, "adverse-event-seriousness-outcome")]
    for criterion in extensions(event, "seriousness-criteria"):
        answers = [boolean(part, "valueBoolean") for part in extensions(criterion, "criterionPresent")]
        names = extension_concepts(criterion, "criterionCode")
        met += [(name, answer) for name in names for answer in answers[:1] if answer is not None]
    for name, is_met in met:
        entries = [entry for entry in context.terms.matches("seriousness", name) if entry["term"] == "Y"]
        if not entries and (answer := context.ask("seriousness", name)):
            entries = [answer]
        variables = [entry["criterion"] for entry in entries if entry["criterion"]]
        if entries and is_met and not variables:  # A criterion that SDTM has no variable for.
            row["AESER"] = row.get("AESER") or entries[0]["term"]
        row |= {variable: "Y" if is_met or row.get(variable) == "Y" else "N" for variable in variables}
    return row


def _outcome(event: Json, context: Context) -> str:
    stated = concepts(event, "outcome")
    is_fatal = any(context.term("outcome", outcome) == "FATAL" for outcome in stated)
    return "FATAL" if is_fatal else _only("outcome", stated, context)


def _actions(event: Json) -> tuple[Named, ...]:
    actions = []
    for action in many(event, "mitigatingAction"):
        check_modifiers(action)
        actions.append(_named(concept(action, "itemCodeableConcept"), one(action, "itemReference")))
    for item in (item for action in extensions(event, "mitigating-action") for item in extensions(action, "item")):
        actions.append(_named(extension_concept(item), one(item, "valueReference")))
    return tuple(actions)


def _named(stated: Concept, reference: Json) -> Named:
    return Named(stated or worded(string(reference, "display")), target(reference))


def _taken(actions: tuple[Named, ...], context: Context) -> Row:
    """Mitigating actions are mostly other care; only those in the action table concern the study treatment."""
    if not actions:
        return {}
    names = [medication_of(action, context)[0] for action in actions]
    if not all(names):
        context.note("not-converted", "A mitigating action refers to something other than a medication of the input")
    known = [name for name in names if context.knows("action", name)]
    others = joined_words(name for name in names if name not in known)
    return {"AEACN": _only("action", known, context), "AEACNOTH": others}


def _in_the_study(event: Json, context: Context) -> Row:
    """Whether it was expected, and whether it ended the person's part in the study."""

    def answers(name: str) -> list[bool | None]:
        return [boolean(extension, "valueBoolean") for extension in extensions(event, name)]

    def yes_or_no(stated: list[bool | None]) -> str:
        return "Y" if True in stated else "N" if False in stated else ""

    expected = yes_or_no([boolean(event, "expectedInResearchStudy"), *answers("expected-in-research-study")])
    return {
        "AEEXPECT": expected or _only("expectation", extension_concepts(event, "adverse-event-expectation"), context),
        "AEDIS": yes_or_no(answers("caused-subject-to-discontinue-study")),
    }


def _effects(event: Json) -> tuple[_Effect, ...]:
    elements = [item for name in _EFFECTS for item in many(event, name)]
    elements += [one(extension, "valueReference") for extension in extensions(event, "resultingEffect")]
    return tuple(dict.fromkeys(_Effect(target(element), string(element, "display")) for element in elements))


DOMAIN = Domain(
    reads={
        "AdverseEvent": Reads(
            adverse_event,
            screen=_screen,
            # The research backport carries R5's AdverseEvent.status as a modifier.
            status_modifiers=("status", "extension-AdverseEvent.status"),
            suspects=suspected_references,
            tells_of_death=True,
            must_name_study=True,
            about_anyone=True,
        )
    },
    follows=Follows(
        to={
            "Condition": condition_referent,
            "Device": device_referent,
            "Medication": medication_referent,
            **dict.fromkeys(USE_TYPES, use_referent),
        },
        elements=(*_EFFECTS, "suspectEntity", "mitigatingAction", "medication", "medicationReference"),
        extensions=("resultingEffect", "suspect-entity", "mitigating-action"),
    ),
    happened="AESTDTC",
    can_be_ongoing=True,
    coded=Coded("AETERM", "AEDECOD", required=True),
    device="SPDEVID",
    relates_to=("EX", "CM"),
)
