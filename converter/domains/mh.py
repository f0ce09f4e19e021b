"""Medical history: the conditions of a family history, and the Conditions in a person's own chart."""

import re
from collections.abc import Iterator

from converter.audit.findings import Note
from converter.audit.verdicts import Excluded, Rejected, SetAside
from converter.domains.context import Context, Demographic, Row, check_modifiers, interval
from converter.domains.declaration import Coded, Domain, Reads, Repeats
from converter.domains.reading import meddra
from converter.domains.reading.ages import plain_date, stated_age
from converter.fhir.elements import (
    Concept,
    boolean,
    concept,
    extension_concept,
    extensions,
    many,
    one,
    string,
)
from converter.fhir.jsonio import Json
from converter.terms.maps import Entry, built_in, system_name

# Oracle Health marks every family condition with these two.
_RESULT, _LIFECYCLE = "condition-result", "condition-lifecycle-status"
_NOT_A_CONDITION = {"none": "NO KNOWN CONDITIONS", "unknown": "HEALTH UNKNOWN"}
_ONSET = ("onsetAge", "onsetRange", "onsetString", "onsetPeriod", "onsetDateTime")
_UNCERTAIN = ("unconfirmed", "provisional", "differential")
_MEDDRA = {"MHDECOD": "term", "MHBODSYS": "soc"}
_NEGATION = re.compile(r"(no|denies|negative for|never had) ", re.IGNORECASE)


def family_history(resource: Json, context: Context) -> Iterator[Row | Demographic]:
    recorded = context.date(resource, "date")
    for index, element in enumerate(many(resource, "condition")):
        path = f"condition[{index}]"
        try:
            if "notDone" in resource and boolean(resource, "notDone"):
                raise Rejected("contradictory", "the history is marked as not taken")
            yield from _family_condition(element, recorded, path, context)
        except SetAside as aside:
            context.set_aside.append(aside.at(path))
    for index, procedure in enumerate(many(resource, "procedure")) if "procedure" in resource else ():
        context.note("not-converted", "FamilyMemberHistory.procedure has no dataset here")
        if boolean(procedure, "contributedToDeath"):
            yield Demographic({"DTHFL": "Y", "ELEMENT": f"procedure[{index}]"})


def _family_condition(element: Json, recorded: str, path: str, context: Context) -> list[Row | Demographic]:
    named = context.remembered(_family_term, element, ("code", "modifierExtension"))
    if "FHSTAT" in named:
        return [Demographic(named | {"ELEMENT": path})]
    row = named | context.remembered(_onset, element, _ONSET)
    row["MHDTC"], row["ELEMENT"] = recorded, path
    if "outcome" in element or "contributedToDeath" in element:
        outcome, contributed = concept(element, "outcome"), boolean(element, "contributedToDeath")
        row |= {"OUTCOME": outcome.words, "CONTRDTH": {True: "Y", False: "N", None: ""}[contributed]}
        died = (context.terms.find("history", outcome) or {}).get("meaning") == "died"
        if (contributed or died) and row.get("MHOCCUR") != "N":
            return [Demographic({"DTHFL": "Y", "ELEMENT": path}), row]
    return [row]


def _family_term(element: Json, context: Context) -> Row:
    answer, status = _modifiers(element, context)
    term = concept(element, "code")
    statement = _statement(term, context)
    if statement and statement["meaning"] in _NOT_A_CONDITION:
        return {"FHSTAT": _NOT_A_CONDITION[statement["meaning"]]}
    row = _named(term, statement, answer, context) | {"MHCAT": "FAMILY HISTORY"}
    return row | {"CLINSTAT": status.upper()} if status else row


def _modifiers(element: Json, context: Context) -> tuple[str, str]:
    check_modifiers(element, (_RESULT, _LIFECYCLE))
    answers = {
        context.term("answers", extension_concept(result))
        for result in extensions(element, _RESULT, among="modifierExtension")
    }
    if "" in answers or len(answers) > 1:
        raise Rejected("unknown modifier", f"{_RESULT} has a value that is neither yes, no nor unknown")
    statuses = [extension_concept(status) for status in extensions(element, _LIFECYCLE, among="modifierExtension")]
    status = _status(statuses[0]) if statuses else ""
    if status in ("entered-in-error", "canceled", "cancelled"):
        raise Excluded("entered in error")
    return answers.pop() if answers else "", status


def _status(status: Concept) -> str:
    """HL7's own code, whichever coding comes first."""
    word = next((coding.code for coding in status.codings if "hl7.org" in coding.system), status.main.code)
    word = "" if word.isdigit() else word
    return (word or status.words).lower().replace(" ", "-")


def _screen(condition: Json) -> None:
    if concept(condition, "verificationStatus").has_code("entered-in-error"):
        raise Excluded("entered in error")


def condition(resource: Json, context: Context) -> Iterator[Row]:
    term, verification = concept(resource, "code"), _status(concept(resource, "verificationStatus"))
    statement = _statement(term, context)
    if statement and statement["meaning"] in _NOT_A_CONDITION:
        raise Excluded("not a condition", term.words)
    if statement and "family" in statement["display"].lower():  # It denies nothing about the chart's own person.
        statement = None
    row = _named(term, statement, "N" if verification == "refuted" else "", context) | _onset(resource, context)
    if verification in _UNCERTAIN and row.get("MHOCCUR") == "Y":
        row["MHOCCUR"] = "U"
    ended = interval(*context.span(resource, "abatement")) or plain_date(string(resource, "abatementString"))
    if not ended and any(name.startswith("abatement") for name in resource):
        context.note("not-converted", "Condition.abatement[x] is not a date, so MHENDTC is empty")
    yield row | {
        "MHDTC": context.date(resource, "recordedDate") or context.date(resource, "assertedDate"),
        "MHENDTC": ended,
        "CLINSTAT": _status(concept(resource, "clinicalStatus")).upper(),
        "VERSTAT": verification.upper(),
    }


def _statement(term: Concept, context: Context) -> Entry | None:
    """What the history table says, unless a null flavour only stands in for a missing code beside a real text."""
    entry = context.terms.find("history", term)
    if entry and term.text and entry["system"] in ("text", "null-flavor", "absent-reason"):
        return context.terms.find("history", Concept(term.text))
    if entry and not term.text and entry["system"] == "text":
        meaningful = [coding for coding in term.codings if system_name(coding.system) != "null-flavor"]
        return next(iter(built_in("history").matches(Concept("", tuple(meaningful or term.codings)))), None)
    return entry


def _named(term: Concept, statement: Entry | None, answer: str, context: Context) -> Row:
    main, words = term.main, term.words
    if not words:
        raise Rejected("no term", "has no text, display or code")
    if statement and statement["meaning"] == "absent":
        if answer in ("N", "U"):
            raise Rejected("contradictory", "denies a no-history code")
        words, term, answer = statement["term"], Concept(statement["term"]), "N"
    elif not answer and _NEGATION.match(words):
        context.note("possible-negation", f"{words!r} reads like a denial, but no table knows it")
    elif not answer and context.terms.own("prespecified", term):
        answer = "Y"
    row = {"MHTERM": words, "MHSRCCD": main.code, "MHSRCSYS": main.system}
    if answer:
        row |= {"MHPRESP": "Y", "MHOCCUR": answer}
    return row | meddra.coded(term, _MEDDRA, context)


def _onset(element: Json, context: Context) -> Row:
    age, unit = stated_age(element, "onset", context)
    if age:
        return {"ONSETAGE": age, "ONSETAGU": unit}
    if text := string(element, "onsetString"):
        return {"MHSTDTC": moment} if (moment := plain_date(text)) else {"ONSETTXT": text}
    if not one(element, "onsetPeriod"):
        return {"MHSTDTC": context.date(element, "onsetDateTime")}
    # The onset lies somewhere in the period; the condition did not end with it.
    start, end = context.span(element, "onset")
    return {"MHSTDTC": interval(start, end)} if start else {"ONSENDTC": end}


# What a relative says about a subject is not the subject's own history.
_HEARSAY = Note("not-converted", "A family history about a subject gives RELSUB a row, but none for its conditions")
_REPEATED = Note("repeated-history", "A condition with the same onset is in two records of one person")

DOMAIN = Domain(
    reads={
        "FamilyMemberHistory": Reads(family_history, second_hand=_HEARSAY),
        "Condition": Reads(condition, screen=_screen, spares_contained=("not a condition",)),
    },
    can_be_ongoing=True,
    tells_of_the_end=("CLINSTAT",),
    coded=Coded("MHTERM", "MHDECOD", required=False),
    repeats=Repeats(("MHTERM", "MHOCCUR", "MHSTDTC", "ONSETAGE"), _REPEATED),
)
