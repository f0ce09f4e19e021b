"""Medical history: a family history's conditions, and a chart's Conditions, allergies and entries on the family."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from converter.audit.findings import Finding
from converter.audit.outcomes import Excluded, ExcludedWithFindings, Rejected
from converter.fhir.concepts import Concept, as_concept, concept, extension_concept, first_of, joined_words
from converter.fhir.elements import boolean, code, extensions, many, string
from converter.fhir.jsonio import Json
from converter.mapping.binding import AFTER_CUTOFF
from converter.mapping.context import Context, Row, interval, source_code
from converter.mapping.domain import Coded, Domain, Repeats
from converter.mapping.reading import allergies, conditions, meddra, negations, prespecified
from converter.mapping.reading.ages import plain_date, stated_age
from converter.mapping.reading.condition_lines import (
    ABATEMENT,
    AGE_AT_ABATEMENT,
    CERTAINTY,
    CODE,
    DETAILS,
    onset_lines,
    own_onset,
    read_abatement,
    read_onset,
    status_word,
    verification,
)
from converter.mapping.reading.death import says_alive
from converter.mapping.reading.family_entries import FamilyEntry, denies_its_conditions
from converter.mapping.reading.negations import ABSENT, HISTORY, UNCLEAR, Negation
from converter.mapping.reading.products import is_only_a_code
from converter.mapping.reading.sites import body_site
from converter.mapping.rules import (
    YES_OR_NO,
    age_lines,
    constant,
    date,
    source_code_lines,
    term,
    upper_case_words,
    words,
    yes_or_no,
)
from converter.mapping.table import (
    ASSIGNED,
    DERIVED,
    NO_ROW,
    ForEach,
    Item,
    Kind,
    Line,
    Mapping,
    RowFunction,
    Skip,
    Variable,
    if_present,
)
from converter.tables.from_words import FromWords, derived
from converter.terminology import roles
from converter.text import denials
from converter.text.death import after_died

# Oracle Health marks every family condition with these two.
CONDITION_RESULT, _LIFECYCLE = "condition-result", "condition-lifecycle-status"
# Marks a condition that a form asks about by name. It keeps that name, whatever value set holds it.
ASKED_FOR = "_asked_for"
_NOT_A_CONDITION = {negations.NONE: "NO KNOWN CONDITIONS", negations.UNKNOWN: "HEALTH UNKNOWN"}
_ONSET = ("onsetAge", "onsetRange", "onsetString", "onsetPeriod", "onsetDateTime")
_MEDDRA = {"MHDECOD": "term", "MHBODSYS": "soc"}


def _family_term(item: Item[None], context: Context) -> Row:
    if "notDone" in item.resource and boolean(item.resource, "notDone"):
        raise Rejected("contradictory", "the history is marked as not taken")
    read = _read_denied_term if "MHOCCUR" in item.row else _read_family_term
    if row := context.remembered(read, item.element, ("code", "modifierExtension")):
        return row
    raise Excluded("not a condition")


def _denied_by_the_relationship(item: Item[None], context: Context) -> Row:
    return {"MHOCCUR": FromWords("N")} if denies_its_conditions(item.element, context) else {}


def _read_denied_term(element: Json, context: Context) -> Row:
    return _read_family_term(element, context, is_denied=True)


def _read_family_term(element: Json, context: Context, is_denied: bool = False) -> Row:
    """Read the term of a family history's condition. Empty if it is unclear whether it states or denies it."""
    answer, status = _modifiers(element, context)
    name = concept(element, "code")
    negation = _negation(name, context)
    if negation and negation.meaning != ABSENT:
        return {} if negation.meaning == UNCLEAR else {"DM.FHSTAT": _family_status(negation), NO_ROW: ""}
    if is_denied and answer == "Y":
        raise Rejected("contradictory", "it is present, and the relationship says that nobody has it")
    if is_denied and not negation:
        answer = answer or FromWords("N")
    row = _named(element, name, negation, answer, context) | body_site("MH", conditions.sites_of(element), context)
    return row | {"MHCAT": "FAMILY HISTORY"} | ({"CLINSTAT": status} if status else {})


def _family_status(negation: Negation) -> str:
    return derived(_NOT_A_CONDITION[negation.meaning], negation.meaning)


@if_present
def _family_abatement(item: Item[None], context: Context) -> Row:
    row: Row = {}
    for abated in extensions(item.element, "familymemberhistory-abatement"):
        as_in_a_condition = {"Date": "DateTime", "DateTime": "DateTime", "Age": "Age", "Boolean": "Boolean"}
        stated = {kind: abated[f"value{own}"] for own, kind in as_in_a_condition.items() if f"value{own}" in abated}
        row |= read_abatement({f"abatement{kind}": value for kind, value in stated.items()}, context, item.domain)
    return row


@if_present
def _death_of_a_condition(item: Item[None], context: Context) -> Row:
    flag = "Y" if item.row.get("CONTRDTH") == "Y" else _death_flag(concept(item.element, "outcome"), context)
    return _death(flag, item.resource, context) if flag and item.row.get("MHOCCUR") != "N" else {}


def _death_of_a_procedure(item: Item[None], context: Context) -> Row:
    """Give DM the death that a family history's procedure contributed to. The procedure's own row is in PR."""
    return (_death("Y", item.resource, context) if boolean(item.element, "contributedToDeath") else {}) | {NO_ROW: ""}


def _death_flag(outcome: Concept, context: Context) -> str:
    """Y if a condition's outcome is death."""
    entries = [] if denials.is_doubted(outcome.text) else context.terms.matches("history", outcome)
    return next((derived("Y", entry["meaning"]) for entry in entries if entry["meaning"] == "died"), "")


def _death(flag: str, history: Json, context: Context) -> Row:
    if says_alive(history):
        context.note(
            "impossible-value", "A record says that its person is alive, and what they died of; DTHFL is empty"
        )
        return {}
    return {"DM.DTHFL": flag, "DM.DMDTC": context.date(history, "date")}


def _modifiers(element: Json, context: Context) -> tuple[str, str]:
    if "modifierExtension" not in element:
        return "", ""
    answers = {
        context.term("answers", extension_concept(result))
        for result in extensions(element, CONDITION_RESULT, among="modifierExtension")
    }
    if "" in answers or len(answers) > 1:
        raise Rejected("unknown modifier", f"{CONDITION_RESULT} has a value that is neither yes, no nor unknown")
    statuses = [extension_concept(status) for status in extensions(element, _LIFECYCLE, among="modifierExtension")]
    status = status_word(statuses[0]) if statuses else ""
    if status in ("ENTERED-IN-ERROR", "CANCELED", "CANCELLED"):
        raise Excluded("entered in error")
    return answers.pop() if answers else "", status


def _is_in_error(item: Item[None], context: Context) -> bool:
    return conditions.is_in_error(item.element, context)


def _own_term(item: Item[None], context: Context) -> Row:
    row = context.remembered(_read_own_term, item.element, ("code", "verificationStatus", "clinicalStatus"))
    if NO_ROW in row:
        raise ExcludedWithFindings("not a condition", row[NO_ROW])
    return row


def _read_own_term(stated: Json, context: Context) -> Row:
    name = concept(stated, "code")
    negation = _negation(name, context)
    if negation and negation.meaning != ABSENT:
        return {NO_ROW: name.words}
    status = status_word(concept(stated, "clinicalStatus"))
    return _named(stated, name, negation, "", context) | {"CLINSTAT": status}


def _allergy_term(item: Item[None], context: Context) -> Row:
    allergy = item.element
    name = allergies.allergen(allergy)
    if allergies.is_no_allergy(name, allergy, context):
        raise ExcludedWithFindings("not an allergy", name.words)
    return _named(allergy, name, None, "", context) | {"CLINSTAT": status_word(concept(allergy, "clinicalStatus"))}


def _reactions(item: Item[None], context: Context) -> Row:
    """The reactions up to the cutoff. Where they differ in severity, each severity follows its own reaction."""
    shown = [one for one in many(item.element, "reaction") if not context.after_cutoff(context.date(one, "onset"))]
    signs = [
        joined_words(
            first_of(concept(sign, "concept"), as_concept(sign, "manifestation")) for sign in many(one, "manifestation")
        )
        for one in shown
    ]
    severities = [concept(one, "severity").words.upper() for one in shown]
    if len(set(severities)) > 1:
        severities = [f"{sign}: {severity}" for sign, severity in zip(signs, severities, strict=True) if severity]
    parts = {
        "REACTION": signs,
        "REACSEV": severities,
        "REACTXT": [string(one, "description") for one in shown],
        "REACSUBS": [concept(one, "substance").words for one in shown],
        "REACROUT": [concept(one, "exposureRoute").words for one in shown],
    }
    return {name: "; ".join(dict.fromkeys(filter(None, values))) for name, values in parts.items()}


def _last_reaction(item: Item[None], context: Context) -> Row:
    allergy = item.element
    days = [context.date(allergy, "lastOccurrence"), *(context.date(one, "onset") for one in many(allergy, "reaction"))]
    return {"REACDTC": max((day for day in days if not context.after_cutoff(day)), default="")}


def _dates_of_the_entry(item: Item[FamilyEntry], context: Context) -> Row:
    """Read the dates and status of a Condition about the family. They may be the entry's, and not the illness's."""
    condition, row = item.element, {}
    for variable, name in (("ENTRYST", "onset"), ("ENTRYEN", "abatement")):
        age = stated_age(condition, name, context)
        row[variable] = interval(*context.span(condition, name)) or age.words or f"{age.value} {age.unit}".strip()
    row["ENTRYEN"] = row["ENTRYEN"] or YES_OR_NO[boolean(condition, "abatementBoolean")]
    return row | {"ENTRYSTA": status_word(concept(condition, "clinicalStatus"))}


def _status_of_an_observation(item: Item[FamilyEntry], context: Context) -> Row:
    if many(item.element, "component"):
        context.note("not-converted", "The components of a family history Observation are in no dataset")
    return {"ENTRYSTA": "PRELIMINARY" if code(item.element, "status") == "preliminary" else ""}


def _is_after_the_cutoff(item: Item[FamilyEntry], context: Context) -> bool:
    return context.after_cutoff(item.row.get("MHDTC") or plain_date(item.row.get("ENTRYST", "")))


def _of_the_relative(item: Item[FamilyEntry], context: Context) -> Row:
    """Read what an entry about the family says for DM. It gives a row even if empty, as that relative's record."""
    entry, recorded = item.part, item.row.get("MHDTC", "")
    if entry.negation and entry.negation.meaning != ABSENT:
        return {"DM.FHSTAT": _family_status(entry.negation), "DM.DMDTC": recorded, NO_ROW: ""}
    is_fact = not entry.negation and entry.answer in ("", "Y") and entry.relative != roles.FAMILY_MEMBER
    if not is_fact or (cause := after_died(entry.term.words)) is None:
        return {"DM.DTHFL": ""}
    return {"DM.DTHFL": FromWords("Y"), "DM.DMDTC": recorded} | ({} if cause else {NO_ROW: ""})


def _entry_term(item: Item[FamilyEntry], context: Context) -> Row:
    entry = item.part
    row = _named(item.element, entry.term, entry.negation, entry.answer, context)
    return row | {"TERMREP": "" if entry.words == row["MHTERM"] else entry.words}


def _negation(name: Concept, context: Context) -> Negation | None:
    if name.placeholder and name.missing:
        found: Negation | None = Negation(negations.placeholder_meaning(name))
    else:
        found = negations.negation_in(name, HISTORY, context)
    if found and found.meaning == UNCLEAR:
        negations.report_unclear(name, HISTORY, context)
    return found


def _named(element: Json, name: Concept, negation: Negation | None, answer: str, context: Context) -> Row:
    """Fill MHTERM, its coding, and whether it occurred. `negation` is set where the term itself denies it."""
    stated = conditions.certainties(element)
    certainty = conditions.certainty(element, context) if stated else ""
    if not name.words:
        raise Rejected("no term", "has no text, display or code")
    if certainty == conditions.IN_ERROR:
        raise Excluded("entered in error")
    row, answer = source_code("MH", name), derived("N", certainty) if certainty == conditions.REFUTED else answer
    as_stated, can_be_denied = name, answer not in ("N", "U")
    if can_be_denied and not negation:
        negation = negations.answered_denial(name, context)
    if negation:
        if not can_be_denied:
            raise Rejected("contradictory", "denies a no-history code")
        name, answer = Concept(str(negation.denied)), derived("N", negation.meaning)
    elif answer != "N":
        is_denial = negations.report_denial(name, context, HISTORY.table if can_be_denied else "")
        if not answer and not is_denial and (asked := context.terms.own("prespecified", name)):
            answer = derived("Y", asked[0]["term"])
    if answer == "Y" and certainty == conditions.UNCERTAIN:
        answer = derived("U", certainty)
    elif answer == "Y" and denials.is_doubted(name.text):
        answer = FromWords("U")
    if answer:
        row |= {"MHPRESP": "Y", "MHOCCUR": answer}
    row |= prespecified.answered_by(context, as_stated, name)
    row |= verification(element, certainty) if stated else {}
    if is_only_a_code(name) and not context.sets_of(name):  # A value set can give it a term, or make it an event.
        context.note("only-a-code", "A condition or an allergy has a code and no words, so MHTERM is the code")
    return row | {"MHTERM": name.words} | meddra.coded(name, _MEDDRA, context)


class _Caught(NamedTuple):
    """A pre-specified term whose value set holds a condition, and that condition as its record names it."""

    term: str
    name: Concept


def _terms_that_catch(item: Item[Any], context: Context) -> Iterator[tuple[str, _Caught | None]]:
    """Give a row for each term whose set holds the condition. Any other condition keeps its one row."""
    entry = item.part
    name = Concept(entry.words, entry.term.codings) if entry else concept(item.element, "code")
    named = Concept(item.row["MHTERM"], name.codings) if entry or item.row["MHTERM"] != name.words else name
    terms = [] if ASKED_FOR in item.element else context.once(prespecified.terms_whose_sets_hold, named)
    for caught in [_Caught(one, name) for one in terms] if terms else [None]:
        yield item.path, caught


def _as_prespecified(item: Item[_Caught | None], context: Context) -> Row:
    if item.part is None:
        return {}
    term, name = item.part
    answer = item.row.get("MHOCCUR") or prespecified.answer_of(item.element, item.row["MHTERM"], name, context)
    row = {"MHTERM": term, "TERMREP": name.words, "MHPRESP": "Y", "MHOCCUR": answer}
    row[prespecified.ANSWERS] = f"{item.row.get(prespecified.ANSWERS, '')}\n{term}"
    return row | _coded_term(term, context)


def _coded_term(term: str, context: Context) -> Row:
    return dict.fromkeys(_MEDDRA, "") | meddra.coded(Concept(term), _MEDDRA, context)


def unanswered_row(term: str, context: Context) -> Row:
    """The grid's row for a pre-specified term to which a relative's history has no answer."""
    row = {"MHTERM": term, "MHCAT": "FAMILY HISTORY", "MHPRESP": "Y", "MHSTAT": "NOT DONE"}
    return row | _coded_term(term, context)


def _onset(item: Item[None], context: Context) -> Row:
    return context.remembered(read_onset, item.element, _ONSET)


def _term_lines(reads: str, answer: str, function: RowFunction, how: str = words.how) -> list[Line]:
    """The lines for MHTERM and whether it occurred. `reads` names the term, and `answer` what can deny it."""
    return [
        Variable("MHTERM", reads, function, how),
        *source_code_lines(reads, function),
        Variable("MHDECOD", "", function, "The study's MedDRA table, else a MedDRA coding's display", origin=ASSIGNED),
        Variable("MHBODSYS", "", function, "The study's MedDRA table: soc", origin=ASSIGNED),
        Variable("MHPRESP", "", function, "Y for an explicit answer, or a pre-specified term", origin=DERIVED),
        Variable("MHOCCUR", f"{answer} {reads}", function, "An answer, a refutation, or a code for no history"),
    ]


_ABATED = "extension(familymemberhistory-abatement)"

_FAMILY_CONDITION = Mapping(
    "FamilyMemberHistory",
    [
        Variable("MHDTC", "date", date),
        Variable("MHOCCUR", "relationship", _denied_by_the_relationship, 'N for words such as "Neg Hx"'),
        ForEach("condition"),
        *_term_lines(CODE, f"modifierExtension({CONDITION_RESULT})", _family_term),
        Variable("MHCAT", "", _family_term, "FAMILY HISTORY for a relative's history", origin=ASSIGNED),
        Variable("CLINSTAT", f"modifierExtension({_LIFECYCLE})", _family_term, tells_of_the_end=True),
        Variable("VERSTAT", CODE, _family_term, "The certainty on an ICD-10-GM coding"),
        Variable("MHLAT", CODE, _family_term, "The side on an ICD-10-GM coding"),
        Variable("MHSTAT", "", None, "NOT DONE for a pre-specified term with no answer, in the grid", origin=DERIVED),
        Variable("DM.FHSTAT", CODE, _family_term, "A code for no known or an unknown history"),
        *onset_lines(_onset),
        Variable("COURSE", "extension(condition-course)", words),
        Variable("MHSEV", "extension(familymemberhistory-severity)", term("severity")),
        Variable("MHENDTC", f"{_ABATED}.value[Date,DateTime]", _family_abatement),
        Variable("ABATED", f"{_ABATED}.valueBoolean", _family_abatement),
        *age_lines(f"{_ABATED}.valueAge", *AGE_AT_ABATEMENT, _family_abatement),
        Variable("OUTCOME", "outcome", words),
        Variable("CONTRDTH", "contributedToDeath", yes_or_no),
        Variable("DM.DTHFL", "contributedToDeath outcome", _death_of_a_condition, "Y for a cause of death"),
        Variable("DM.DMDTC", "", _death_of_a_condition),
    ],
    # What a relative says about a subject is not the subject's own history.
    second_hand=Finding(
        "not-converted", "A family history about a subject gives RELSUB a row, but none for its conditions"
    ),
)

_FATAL_PROCEDURE = Mapping(
    "FamilyMemberHistory",
    [
        ForEach("procedure"),
        Variable("DM.DTHFL", "contributedToDeath", _death_of_a_procedure, "Y for a cause of death"),
        Variable("DM.DMDTC", "", _death_of_a_procedure),
    ],
)

_CONDITION = Mapping(
    "Condition",
    [
        Skip("entered in error", "verificationStatus:Concept clinicalStatus:Concept", _is_in_error, voids=True),
        *_term_lines(CODE, "verificationStatus", _own_term),
        Variable("CLINSTAT", "clinicalStatus", _own_term, tells_of_the_end=True),
        Variable("VERSTAT", "verificationStatus", _own_term, CERTAINTY),
        *onset_lines(own_onset),
        *DETAILS,
        *ABATEMENT,
    ],
)

_RISK = f"extension({allergies.RISK})"
_ALLERGEN = f"code reaction.substance {_RISK}.extension(substance)"

_ALLERGY = Mapping(
    "AllergyIntolerance",
    [
        Skip("entered in error", "verificationStatus:Concept clinicalStatus:Concept", _is_in_error, voids=True),
        *_term_lines(_ALLERGEN, f"verificationStatus {_RISK}.extension(exposureRisk)", _allergy_term),
        constant("MHCAT", "ALLERGY", "ALLERGY for an allergy or an intolerance"),
        Variable("CLINSTAT", "clinicalStatus", _allergy_term, tells_of_the_end=True),
        Variable("VERSTAT", "verificationStatus", _allergy_term),
        *onset_lines(own_onset),
        Variable("MHDTC", "recordedDate assertedDate", date),
        Variable("ALGTYPE", "type", upper_case_words),
        Variable("ALGCAT", "category", upper_case_words),
        Variable("ALGCRIT", "criticality", upper_case_words),
        Variable("REACTION", "reaction.manifestation reaction.manifestation.concept", _reactions),
        Variable("REACTXT", "reaction.description", _reactions),
        Variable("REACSEV", "reaction.severity", _reactions),
        Variable("REACSUBS", "reaction.substance", _reactions),
        Variable("REACROUT", "reaction.exposureRoute", _reactions),
        Variable("REACDTC", "lastOccurrence reaction.onset", _last_reaction, "The latest that is not after the cutoff"),
    ],
)


def _entry_lines(reads: str, answer: str) -> list[Line]:
    return [
        Skip(AFTER_CUTOFF.reason, "", _is_after_the_cutoff),
        Variable("DM.FHSTAT", reads, _of_the_relative, "A code for no known or an unknown history"),
        Variable("DM.DTHFL", reads, _of_the_relative, "Y where an entry says that one relative has died"),
        Variable("DM.DMDTC", "", _of_the_relative),
        *_term_lines(reads, answer, _entry_term, "Of an entry about the family, only the condition that it names"),
        Variable("TERMREP", reads, _entry_term, "All the words of a family history entry, where MHTERM has fewer"),
        constant("MHCAT", "FAMILY HISTORY", "FAMILY HISTORY for a relative's history"),
    ]


_ENTRY = "Of a family history entry in a chart. It need not be the relative's"
_CONDITION_ENTRY = Mapping(
    "Condition",
    [
        *DETAILS,
        Variable("ENTRYST", "onset[DateTime,Period,Age,Range,String]", _dates_of_the_entry, _ENTRY, Kind.DATE),
        Variable(
            "ENTRYEN", "abatement[DateTime,Period,Age,Range,String,Boolean]", _dates_of_the_entry, _ENTRY, Kind.DATE
        ),
        Variable("ENTRYSTA", "clinicalStatus", _dates_of_the_entry, _ENTRY),
        *_entry_lines(CODE, "verificationStatus"),
        Variable("VERSTAT", "verificationStatus", _entry_term, CERTAINTY),
    ],
    takes="family entry",
)

_OBSERVATION_ENTRY = Mapping(
    "Observation",
    [
        Variable("MHDTC", "effective[DateTime,Instant,Timing] effectivePeriod.start", date),
        Variable("ENTRYSTA", "status", _status_of_an_observation, "Where preliminary"),
        Variable("INTERP", "interpretation", words, "Of a family history entry in a chart"),
        *_entry_lines("code value[CodeableConcept,String]", "valueBoolean interpretation dataAbsentReason"),
    ],
    takes="family entry",
)

_TABLES = [_FAMILY_CONDITION, _FATAL_PROCEDURE, _CONDITION, _ALLERGY, _CONDITION_ENTRY, _OBSERVATION_ENTRY]

DOMAIN = Domain(
    "MH",
    _TABLES,
    coded=Coded("MHTERM", "MHDECOD", required=False),
    repeats=Repeats(
        ("MHTERM", "MHOCCUR", "MHSTDTC", "ONSETAGE", "TERMREP"),
        Finding("repeated-history", "A condition with the same onset is in two records of one person"),
        # A chart repeats a diagnosis at each visit, and that is no fault.
        resource_type="FamilyMemberHistory",
    ),
)

_BY_VALUE_SET: list[Line] = [
    ForEach("", _terms_that_catch),
    Variable("MHTERM", "", _as_prespecified, "Of a condition in a pre-specified term's value set, that term"),
    Variable("TERMREP", "", _as_prespecified, "The record's own words, where MHTERM is that of a value set"),
]
_NAMING_A_CONDITION = (_FAMILY_CONDITION, _CONDITION, _CONDITION_ENTRY, _OBSERVATION_ENTRY)

WITH_VALUE_SETS = replace(
    DOMAIN,
    mappings=[
        replace(one, lines=[*one.lines, *_BY_VALUE_SET]) if one in _NAMING_A_CONDITION else one for one in _TABLES
    ],
)
