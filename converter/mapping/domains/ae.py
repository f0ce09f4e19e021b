"""Adverse events, in STU3, R4, R5, the guides for research, CTCAE and safety reports, and diagnoses as events."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from converter.audit.outcomes import Excluded, Rejected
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
from converter.fhir.dates import is_after
from converter.fhir.elements import boolean, code, extensions, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.quantities import quantity
from converter.fhir.references import split, target
from converter.fhir.systems import system_name
from converter.mapping.context import Context, ReferencedValues, Row, check_modifiers, source_code, written_start
from converter.mapping.domain import Coded, Domain
from converter.mapping.reading import diagnoses, meddra, negations
from converter.mapping.reading.ages import stated_age
from converter.mapping.reading.condition_lines import ABATEMENT, CERTAINTY, CODE, DETAILS, onset_lines, own_onset
from converter.mapping.reading.conditions import CONDITION
from converter.mapping.reading.devices import DEVICE
from converter.mapping.reading.doses import DISPENSE, ORDER, USES
from converter.mapping.reading.products import PRODUCTS, Named, product_of
from converter.mapping.reading.sites import body_site
from converter.mapping.reading.suspects import (
    BIOLOGICAL_PRODUCT,
    PROCEDURE,
    ROLE_QUALIFIERS,
    Suspect,
    causality,
    numbered,
    suspected_references,
    suspects,
)
from converter.mapping.rules import age_lines, body_site_lines, date, source_code_lines, words
from converter.mapping.table import (
    ASSIGNED,
    DERIVED,
    ForEach,
    Item,
    Join,
    Line,
    Mapping,
    RowFunction,
    Skip,
    Variable,
    Where,
    if_present,
)
from converter.tables.from_words import derived
from converter.terminology.lookup import narrowest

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
_AGE_AT_ONSET = ("ONSETAGE", "ONSETAGU", "ONSETEST", "ONSETTXT")
# ISO 8601's form of a duration, by its UCUM unit.
_DURATIONS = {"a": "P{}Y", "mo": "P{}M", "wk": "P{}W", "d": "P{}D", "h": "PT{}H", "min": "PT{}M", "s": "PT{}S"}


class _Effect(NamedTuple):
    reference: str
    display: str


class _Event(NamedTuple):
    """What an event keeps for the join step."""

    term: Concept
    start: str  # as written
    effects: tuple[_Effect, ...] = ()
    suspected: tuple[Suspect, ...] = ()
    actions: tuple[Named, ...] = ()

    @property
    def references(self) -> list[str]:
        named = [effect.reference for effect in self.effects] + [suspect.reference for suspect in self.suspected]
        return named + [action.pointer for action in self.actions if action.pointer]


class _RowCondition(NamedTuple):
    """What one row is about: the event's own term, or a Condition that it resulted in."""

    condition: ReferencedValues
    start: str  # the event's, as written
    is_one_of_several: bool


def _is_potential(item: Item[None], context: Context) -> bool:
    return code(item.element, "actuality") == "potential" or item.element.get("category") == "PAE"


def _written_start(event: Json) -> str:
    return written_start(event, "occurrence") or string(event, "date")


def _dates(item: Item[None], context: Context) -> Row:
    event = item.element
    start, end = context.span(event, "occurrence")
    ends = extensions(event, "resolve-date", "adverse-event-resolved-date")
    for resolved in ends + extensions(one(event, "_date"), "icsr-ext-eventenddate"):
        end = end or context.date(resolved, "valueDateTime", _written_start(event))
        end = end or context.date(resolved, "valueDate")
    return {"AESTDTC": start or context.date(event, "date"), "AEENDTC": end}


def _duration(item: Item[None], context: Context) -> Row:
    for extension in extensions(one(item.element, "_date"), "icsr-ext-eventduration"):
        if length := quantity(extension, "valueDuration"):
            form = _DURATIONS.get(length.code or length.unit)
            if form and length.value >= 0 and not length.comparator:
                return {"AEDUR": form.format(length.digits)}
            context.note("unreadable-value", "An event's duration is not an exact length of time; AEDUR is empty")
    return {}


@if_present
def _age_at_onset(item: Item[None], context: Context) -> Row:
    stated = extensions(item.element, "icsr-ext-ageattimeofonset")
    return stated_age(stated[0], "value", context).as_row(*_AGE_AT_ONSET) if stated else {}


def _assessed(item: Item[None], context: Context) -> Row:
    return context.remembered(_assessment, item.element, _ASSESSED)


def _did_not_occur(item: Item[None], context: Context) -> str:
    return "grade 0 says that it did not occur" if item.row["AETOXGR"] == _DID_NOT_OCCUR else ""


def _keep(item: Item[None], context: Context) -> _Event:
    event = item.element
    term = context.remembered(_term, event, ("event", "code", "type"))
    if event.keys().isdisjoint(_WITH_REFERENCES):
        return _Event(term, _written_start(event))
    return _Event(term, _written_start(event), _effects(event), suspects(event), _actions(event))


def _term(event: Json, context: Context) -> Concept:
    return first_of(*(concept(event, name) for name in ("event", "code", "type")))


def _assessment(event: Json, context: Context) -> Row:
    category = "" if event.get("category") == "AE" else joined_words(concepts(event, "category")).upper()
    row = {"AECAT": category, "AEOUT": _outcome(event, context)}
    return row | _intensity(event, context) | _seriousness(event, context) | _in_the_study(event, context)


def _named_row(name: Concept, context: Context) -> Row:
    negations.report_denial(name, context)
    return {"AETERM": name.words} | source_code("AE", name) | meddra.coded(name, _MEDDRA, context)


def _is_none(term: Concept, context: Context) -> bool:
    absence = negations.negation_in(term, negations.EVENT, context)
    return absence is not None and absence.meaning == negations.NONE


def _causality(item: Item[_Event], context: Context) -> Row:
    return causality(item.part.suspected, context)


def _results(item: Item[_Event], context: Context) -> Iterator[tuple[str, _RowCondition]]:
    """Give a row for the event's own term if it has one, else a row for each Condition that it resulted in."""
    conditions = _conditions(item.part, context)
    return (("", _RowCondition(condition, item.part.start, len(conditions) > 1)) for condition in conditions)


def _other_results(item: Item[_Event], context: Context) -> Row:
    """Name the Conditions that an event resulted in, where its own term keeps them out of AETERM."""
    term, names = item.part.term, set()
    for effect in item.part.effects if term and not term.missing else ():
        found = context.find(effect.reference)
        if found and found.kind == "Condition":
            if "is refuted" not in found.values and not context.after_cutoff(found.values.get("start", "")):
                names.add(found.concept.words)
        elif not effect.reference:
            names.add(effect.display)
        elif not found and split(effect.reference)[1].startswith("Condition"):
            message = "A Condition that an event resulted in is not in the input or was withdrawn, so it is not named"
            context.note("referenced-missing", message)
    return numbered("AECOND", {name for name in names if name.casefold() != term.words.casefold()})


def _name(item: Item[_RowCondition], context: Context) -> Row:
    row = context.once(_named_row, item.part.condition.concept)
    return row | {"AEGRPID": "effects"} if item.part.is_one_of_several else row


def _from_the_condition(item: Item[_RowCondition], context: Context) -> Row:
    """Take the dates and the severity that the event lacks from the Condition that it resulted in."""
    row, values = item.row, item.part.condition.values
    end = row["AEENDTC"]
    if not end and row["AESTDTC"] and "end as written" in values:
        end = context.date(dict(values), "end as written", item.part.start)
    end = end or values.get("end", "")
    if end and not row["AEENDTC"] and row["AESTDTC"] and is_after(row["AESTDTC"], end):
        context.note("conflicting-values", "An event's resulting Condition ended before it began; AEENDTC is empty")
        end = ""
    return {
        "AESTDTC": row["AESTDTC"] or values.get("start", ""),
        "AEENDTC": end,
        "AESEV": row["AESEV"] or context.term("severity", values.get("severity", NO_CONCEPT)),
    }


def _sites(item: Item[_RowCondition], context: Context) -> Row:
    return body_site("AE", item.part.condition.values.get("sites", ()), context)


def _death(item: Item[Any], context: Context) -> Row:
    row = item.row
    is_fatal = row.get("AESDTH") == "Y" or row.get("AEOUT") == "FATAL"
    start = row.get("AESTDTC", "")
    if is_fatal and not context.after_cutoff(start or row.get("AEDTC", "")):
        return {"DM.DTHFL": derived("Y", row.get("AESDTH", "")), "DM.ALIVE_ON": start}
    return {}


def _conditions(event: _Event, context: Context) -> list[ReferencedValues]:
    is_named, conditions = bool(event.term) and not event.term.missing, []
    for effect in event.effects:
        found = context.find(effect.reference)
        if found and found.kind == "Condition":
            conditions.append(found)
        elif not is_named and effect.display:
            conditions.append(ReferencedValues("Condition", worded(effect.display), {}))
        elif not is_named:
            context.left_out.append(Rejected("reference not found", "a resulting Condition is missing").outcome)
    occurred = [condition for condition in conditions if "is refuted" not in condition.values]
    if len(occurred) < len(conditions):
        context.note("possible-negation", "A Condition that an event resulted in is refuted, and is not used")
        if not occurred and not is_named:
            raise Excluded("not an event", "the resulting Condition is refuted")
    if is_named or (event.term and not occurred):
        details = occurred[0].values if len(occurred) == len(event.effects) == 1 else {}
        occurred = [ReferencedValues("Condition", event.term, details)]
    if not occurred or not all(condition.concept.words for condition in occurred):
        raise Rejected("no term", "neither the event nor a resulting Condition has a text, display or code")
    if is_named and context.once(_is_none, event.term):
        raise Excluded("not an event", event.term.words)
    return occurred


def _concluded(item: Item[Any], context: Context) -> Row:
    """Fill what follows by definition: a fatal event resulted in death, and one that meets a criterion is serious."""
    event = item.row  # Changed in place, since each step builds on the last.
    if context.after_cutoff(event["AEENDTC"]):
        event |= {"AEOUT": "NOT RECOVERED/NOT RESOLVED", "AESDTH": ""}
    elif event["AETOXGR"] == _FATAL_GRADE and event["AEOUT"] in ("", "UNKNOWN"):
        event["AESDTH"] = event.get("AESDTH") or derived("Y", event["AETOXGR"])
    elif event["AETOXGR"] == _FATAL_GRADE and event["AEOUT"] != "FATAL":
        context.note("conflicting-values", "An event has grade 5, which is death, and another outcome; both stand")
    if event["AEOUT"] == "FATAL":
        event["AESDTH"] = event.get("AESDTH") or derived("Y", event["AEOUT"])
    if met := [event[criterion] for criterion in _CRITERIA if event.get(criterion) == "Y"]:
        if event.get("AESER") == "N":
            context.note("conflicting-values", "An event is non-serious yet meets a seriousness criterion; both stand")
        event["AESER"] = event.get("AESER") or met[0]
    return {}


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
    if _is_a_grade(seriousness := concept(event, "seriousness"), context):
        grades = grades or [seriousness]
    elif not severities and _is_a_severity(seriousness, context):
        severities = [seriousness]
    return {"AESEV": _only("severity", severities, context), "AETOXGR": _only("grade", grades, context)}


def _is_a_grade(seriousness: Concept, context: Context) -> bool:
    """Germany's MII puts the CTCAE grade in seriousness. A bare number there could mean anything."""
    is_coded = any(system_name(coding.system) == "ctcae-grade" for coding in seriousness.codings)
    return is_coded or (not seriousness.words.isdigit() and context.knows("grade", seriousness))


def _is_a_severity(seriousness: Concept, context: Context) -> bool:
    """STU3's seriousness is mild, moderate or severe: a severity under the wrong name."""
    return not context.knows("seriousness", seriousness) and context.knows("severity", seriousness)


def _seriousness(event: Json, context: Context) -> Row:
    row, stated = {}, concept(event, "seriousness")
    # A grade's words, such as "life-threatening", are not a statement of seriousness.
    is_only_a_grade = _is_a_grade(stated, context) and not context.terms.by_code("seriousness", stated)
    if stated and not is_only_a_grade and not _is_a_severity(stated, context):
        entry = context.entry("seriousness", stated)
        row["AESER"] = entry["term"] if entry else ""
        entries = [entry, *context.terms.matches("seriousness", stated)] if entry else []
        row |= {one["criterion"]: derived("Y", one["term"]) for one in entries if one["criterion"]}
    met = [(name, True) for name in extension_concepts(event, "adverse-event-seriousness-outcome")]
    if details := _details_of_seriousness(event):
        # The ICSR guide's codes here include some that are no criterion, such as a visit to an emergency room.
        others = {one: entry["term"] for one in details for entry in context.terms.matches("event_care", one)}
        row["AESEROTH"] = "; ".join(sorted(set(others.values())))
        met += [(one, True) for one in details if one not in others]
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
        for variable in variables:
            row[variable] = derived("Y" if is_met or row.get(variable) == "Y" else "N", entries[0]["term"])
    return row


def _details_of_seriousness(event: Json) -> list[Concept]:
    stated = many(event, "seriousness") if isinstance(event.get("seriousness"), dict | list) else []
    return [detail for each in stated for detail in extension_concepts(each, "icsr-ext-eventseriousness")]


def _outcome(event: Json, context: Context) -> str:
    stated = concepts(event, "outcome")
    terms = (context.term("outcome", outcome) for outcome in stated)
    return next((term for term in terms if term == "FATAL"), "") or _only("outcome", stated, context)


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


def _taken(item: Item[_Event], context: Context) -> Row:
    """Give AEACN the mitigating actions on the study treatment, by the action table, and AEACNOTH the others."""
    if not (actions := item.part.actions):
        return {}
    names = [product_of(action, context).name for action in actions]
    if not all(names):
        context.note("not-converted", "A mitigating action refers to something other than a medication of the input")
    known = [name for name in names if context.knows("action", name)]
    others = joined_words(name for name in names if name not in known)
    return {"AEACN": _only("action", known, context), "AEACNOTH": others}


def _in_the_study(event: Json, context: Context) -> Row:
    """Read whether the event was expected, and whether it ended the person's part in the study."""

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


def _diagnosis(item: Item[None], context: Context) -> Row:
    return context.remembered(_read_diagnosis, item.element, ("code", "verificationStatus", "clinicalStatus"))


def _read_diagnosis(condition: Json, context: Context) -> Row:
    name = concept(condition, "code")
    row = diagnoses.as_event(condition, context)
    return row if diagnoses.DENIED in row else row | _named_row(name, context)


def _outcome_of_a_diagnosis(item: Item[None], context: Context) -> Row:
    """A status of active says too little: charts seldom update it, and the person may be recovering."""
    if diagnoses.DENIED in item.row:
        return {}
    if context.after_cutoff(item.row.get("AEENDTC", "")):
        return {"AEOUT": "NOT RECOVERED/NOT RESOLVED"}
    if stated := extension_concepts(item.element, "condition-outcome"):
        return {"AEOUT": _only("outcome", [one for one in stated if context.knows("outcome", one)], context)}
    return {"AEOUT": "RECOVERED/RESOLVED"} if item.row.get("CLINSTAT") == "RESOLVED" else {}


def _meddra_lines(function: RowFunction) -> list[Line]:
    first = "The study's MedDRA table, else a MedDRA coding's display"
    hows = {name: f"The study's MedDRA table: {column}" for name, column in _MEDDRA.items()} | {"AEDECOD": first}
    return [Variable(name, "", function, how, origin=ASSIGNED) for name, how in hows.items()]


_CRITERION = "extension(seriousness-criteria)"
_DETAIL = "seriousness.extension(icsr-ext-eventseriousness)"
_SERIOUSNESS = (
    f"seriousness extension(adverse-event-seriousness-outcome) {_CRITERION}.extension(criterionCode) "
    f"{_CRITERION}.extension(criterionPresent):Flag {_DETAIL}"
)
_SUSPECTS = (
    "suspectEntity.instanceCodeableConcept suspectEntity.instance->Medication:Shown "
    "suspectEntity.instanceReference->Medication:Shown extension(suspect-entity).extension(instance) "
    "extension(suspect-entity).extension(instance)->Medication"
)
_CAUSALITY = (
    "suspectEntity.causality.assessment suspectEntity.causality.entityRelatedness "
    "suspectEntity.causality.productRelatedness suspectEntity.causalityAssessment suspectEntity.causalityResult "
    "suspectEntity.causalityProductRelatedness "
    "extension(suspect-entity).extension(causality).extension(entityRelatedness)"
)
_ACTIONS = (
    "mitigatingAction.itemCodeableConcept mitigatingAction.itemReference->Medication:Shown "
    "extension(mitigating-action).extension(item) extension(mitigating-action).extension(item)->Medication:Shown"
)
_RESULTS = " ".join(f"{name}->Condition:Shown" for name in (*_EFFECTS, "extension(resultingEffect)"))
_RESOLVED = (
    "extension(resolve-date):Day extension(adverse-event-resolved-date):Day date.extension(icsr-ext-eventenddate):Day"
)
_EXPECTED = "expectedInResearchStudy extension(expected-in-research-study):Flag extension(adverse-event-expectation)"

_LINES: list[Line] = [
    Skip("potential event", "actuality category", _is_potential, voids=True),
    Variable("AESTDTC", "date occurrence[DateTime,Period,Timing]", _dates),
    Variable("AEENDTC", f"occurrencePeriod {_RESOLVED}", _dates),
    Variable(
        "AEDUR", "date.extension(icsr-ext-eventduration).valueDuration:Quantity", _duration, tells_of_the_end=True
    ),
    *age_lines("extension(icsr-ext-ageattimeofonset).valueAge:Quantity", *_AGE_AT_ONSET, _age_at_onset),
    Variable("AEDTC", "recordedDate", date),
    Variable("AEDETDTC", "detected", date),
    Variable("AECAT", "category:Concept", _assessed),
    Variable("AEOUT", "outcome:Concept", _assessed, "Through the outcome table"),
    Variable("AESEV", "severity:Concept extension(ae-severity) seriousness", _assessed, "Through the severity table"),
    Variable("AETOXGR", "extension(ae-grade) extension(ctcae-grade) seriousness", _assessed, "Through the grade table"),
    Variable("AESER", "seriousness:Concept", _assessed, "Through the seriousness table"),
    *(Variable(name, _SERIOUSNESS, _assessed, "Through the seriousness table") for name in _CRITERIA),
    Variable("AESEROTH", _DETAIL, _assessed, "Those that are no criterion of seriousness"),
    Variable("AEEXPECT", _EXPECTED, _assessed),
    Variable("AEDIS", "extension(caused-subject-to-discontinue-study):Flag", _assessed),
    Skip("not an event", "extension(ae-grade) extension(ctcae-grade)", _did_not_occur),
    Join(
        f"{_RESULTS} {_SUSPECTS}",
        _keep,
        [CONDITION, DEVICE, PROCEDURE, BIOLOGICAL_PRODUCT, ORDER, DISPENSE, *PRODUCTS, *USES],
    ),
    Variable(
        "AEREL", _CAUSALITY, _causality, "Of the study's treatments; if it lists none, of all suspects but devices"
    ),
    Variable("AEREL#", "", _causality, "Each assessment, where they differ and AEREL is MULTIPLE"),
    Variable("AERELNST", _CAUSALITY, _causality, "Of what is no study treatment"),
    Variable("AERELUNK", _CAUSALITY, _causality, "Of a suspect that may or may not be a study treatment"),
    *(
        Variable(f"{name}#", _CAUSALITY, _causality, f"The name of each product whose role is {role.lower()}")
        for role, name in ROLE_QUALIFIERS.items()
    ),
    Variable("AERLDEV", _CAUSALITY, _causality, "Of the suspect device"),
    Variable("SPDEVID", "", _causality, "The suspect Device's identifier, else its id, unless RDEVID holds it"),
    Variable("AEACN", _ACTIONS, _taken, "Through the action table"),
    Variable("AEACNOTH", _ACTIONS, _taken, "Those that the action table lacks"),
    Variable("AECOND#", "", _other_results, "Each resulting Condition, where AETERM is the event's own, other term"),
    ForEach("", _results),
    Variable("AETERM", "event code type", _name, f"{words.how}; else the resulting Condition's"),
    *source_code_lines("event code type", _name),
    Variable("AEGRPID", "", _name, "Shared by the Conditions that one event resulted in", origin=DERIVED),
    *_meddra_lines(_name),
    Variable("AESTDTC", "", _from_the_condition, "Else the resulting Condition's onset"),
    Variable("AEENDTC", "", _from_the_condition, "Else the resulting Condition's abatement"),
    Variable("AESEV", "", _from_the_condition, "Else the resulting Condition's severity"),
    Variable("AESDTH", "", _concluded, "Y for a fatal outcome, or grade 5 with no outcome"),
    Variable("AESER", "", _concluded, "Y where it is absent and a criterion is met"),
    *body_site_lines("resultingCondition->Condition.bodySite", _sites),
    Variable("DM.DTHFL", "outcome seriousness", _death, "Y for a fatal event"),
    Variable("DM.ALIVE_ON", "", _death),
]

_ADVERSE_EVENT = Mapping(
    "AdverseEvent",
    _LINES,
    # The research backport carries R5's AdverseEvent.status as a modifier.
    status_modifiers=("status", "extension-AdverseEvent.status"),
    suspects=suspected_references,
    must_name_study=True,
    about_anyone=True,
)

DOMAIN = Domain(
    "AE",
    [_ADVERSE_EVENT],
    coded=Coded("AETERM", "AEDECOD", required=True),
    device="SPDEVID",
    relates_to=("EX", "CM", "PR"),
)

# joining/diagnoses.py then chooses between this row and the Condition's row of MH, which needs the subject's start.
_DIAGNOSIS = Mapping(
    "Condition",
    [
        Where("it is in a value set of [[events]]", CODE, diagnoses.is_in_a_set),
        Variable("AETERM", CODE, _diagnosis, words.how),
        *source_code_lines(CODE, _diagnosis),
        *_meddra_lines(_diagnosis),
        Variable("AECAT", "", _diagnosis, "The category of the study's first value set that holds it", origin=ASSIGNED),
        Variable("CLINSTAT", "clinicalStatus", _diagnosis, tells_of_the_end=True),
        Variable("VERSTAT", "verificationStatus", _diagnosis, CERTAINTY),
        *onset_lines(own_onset),
        *DETAILS,
        *ABATEMENT,
        Variable(
            "AEOUT",
            "extension(condition-outcome) clinicalStatus",
            _outcome_of_a_diagnosis,
            "Through the outcome table, else RECOVERED/RESOLVED for the status resolved",
        ),
        Variable("DM.DTHFL", "extension(condition-outcome)", _death, "Y for a fatal event"),
        Variable("DM.ALIVE_ON", "", _death),
    ],
    is_read_only_if_wanted=True,
)

WITH_VALUE_SETS = replace(DOMAIN, mappings=[_ADVERSE_EVENT, _DIAGNOSIS])
