"""Procedures: a chart's, and those of an R5 family history."""

from typing import NamedTuple

from converter.audit.findings import Finding
from converter.audit.outcomes import ExcludedWithFindings, Rejected
from converter.fhir.concepts import concept, concepts, joined_words
from converter.fhir.elements import boolean, code, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import target
from converter.mapping.context import Context, Row
from converter.mapping.domain import Domain
from converter.mapping.reading import negations
from converter.mapping.reading.ages import plain_date, stated_age
from converter.mapping.reading.conditions import CONDITION
from converter.mapping.reading.products import is_only_a_code
from converter.mapping.rules import (
    age_lines,
    body_site_lines,
    constant,
    date,
    has_status,
    source_code_lines,
    upper_case_words,
    words,
    yes_or_no,
)
from converter.mapping.table import DERIVED, ForEach, Item, Join, Line, Mapping, Skip, Variable

_PROCEDURES = negations.NegationWords("no_procedure", "general procedure")
_OCCURRED = {"not-done": "N", "unknown": "U"}
_UNFINISHED = ("in-progress", "on-hold", "stopped", "suspended", "aborted")
_AGE = ("ONSETAGE", "ONSETAGU", "ONSETEST", "ONSETTXT")


class _Reasons(NamedTuple):
    displays: dict[str, str]  # by reference

    @property
    def references(self) -> list[str]:
        return [reference for reference in self.displays if reference]


def _name(item: Item[None], context: Context) -> Row:
    name = concept(item.element, "code")
    if not name.words:
        raise Rejected("no term", "has no text, display or code")
    stated = None if name.missing else negations.negation_in(name, _PROCEDURES, context)
    if name.missing or stated:
        if name.missing or (stated and stated.meaning not in (negations.NONE, negations.UNKNOWN)):
            negations.report_unclear(name, _PROCEDURES, context)
        raise ExcludedWithFindings("not a procedure", name.words)
    negations.report_denial(name, context)
    if is_only_a_code(name):
        context.note("only-a-code", "A procedure has a code and no words, so PRTRT is the code")
    return {"PRTRT": name.words}


def _when(item: Item[None], context: Context) -> Row:
    element = item.element
    when = "occurrence" if any(key.startswith("occurrence") for key in element) else "performed"
    start, end = context.span(element, when)
    start = start or plain_date(string(element, f"{when}String"))
    return {"PRSTDTC": start, "PRENDTC": end} | ({} if start else stated_age(element, when, context).as_row(*_AGE))


def _status(item: Item[None], context: Context) -> Row:
    procedure = item.element
    status = "not-done" if boolean(procedure, "notDone") else code(procedure, "status")
    why = joined_words([*concepts(procedure, "statusReason"), *concepts(procedure, "notDoneReason")])
    row = {
        "PRSTATUS": status.upper() if status in _UNFINISHED else "",
        "PRRSDISC" if status in ("stopped", "aborted") else "STATREAS": why,
    }
    if status in _OCCURRED:
        row |= {"PRPRESP": "Y", "PROCCUR": _OCCURRED[status]}
    if status == "not-done":  # Its date is that on which it was not done.
        row |= {"PRDTC": item.row["PRSTDTC"] or item.row.get("PRDTC", ""), "PRSTDTC": "", "PRENDTC": ""}
    return row


def _complications(item: Item[None], context: Context) -> Row:
    return {"COMPLICN": _words(many(item.element, "complication"))}


def _stated_reasons(item: Item[None], context: Context) -> Row:
    return {"PRINDC": _words([*many(item.element, "reasonCode"), *many(item.element, "reason")])}


def _words(stated: list[Json]) -> str:
    """Join the words of CodeableConcepts, or of the concepts in R5's CodeableReferences."""
    return joined_words(
        concept({"it": one(each, "concept") or each}, "it") for each in stated if set(each) != {"reference"}
    )


def _reasons(item: Item[None], context: Context) -> _Reasons | None:
    of_r5 = (one(reason, "reference") for reason in many(item.element, "reason"))
    displays = {target(to): string(to, "display") for to in (*many(item.element, "reasonReference"), *of_r5) if to}
    return _Reasons(displays) if displays else None


def _referenced_reasons(item: Item[_Reasons], context: Context) -> Row:
    found = ((context.find(pointer) if pointer else None, shown) for pointer, shown in item.part.displays.items())
    reasons = [item.row["PRINDC"], *(condition.concept.words if condition else shown for condition, shown in found)]
    return {"PRINDC": "; ".join(dict.fromkeys(filter(None, reasons)))}


_WHAT_AND_WHEN: list[Line] = [
    Variable("PRTRT", "code", _name, words.how),
    *source_code_lines("code"),
    Variable("PRSTDTC", "performed[DateTime,Period,String] occurrence[DateTime,Period,Timing,String]", _when),
    Variable("PRENDTC", "performedPeriod occurrencePeriod", _when, "The end of the period"),
    *age_lines("performed[x] occurrence[x]", *_AGE, _when),
    Variable("OUTCOME", "outcome", words, tells_of_the_end=True),
]

_PROCEDURE = Mapping(
    "Procedure",
    [
        Skip("not begun", "status", has_status("preparation")),
        *_WHAT_AND_WHEN,
        *body_site_lines("bodySite"),
        Variable("PRCAT", "category", upper_case_words),
        Variable("PRDTC", "recorded", date, "For a procedure that was not done, the day on which it was not"),
        Variable("PRSTATUS", "status", _status, "Where in progress, on hold or stopped", tells_of_the_end=True),
        Variable("PRRSDISC", "statusReason", _status, "Of a stopped procedure", tells_of_the_end=True),
        Variable("STATREAS", "statusReason notDoneReason", _status, "Of a procedure that was not stopped"),
        Variable("PRPRESP", "", _status, "Y where PROCCUR has a value", origin=DERIVED),
        Variable("PROCCUR", "status notDone", _status, "N where it was not done, U where that is unknown"),
        Variable("COMPLICN", "complication complication.concept", _complications),
        Variable("PRINDC", "reasonCode reason:CodeableReference", _stated_reasons),
        Join("", _reasons, [CONDITION]),
        Variable("PRINDC", "reason->Condition reasonReference->Condition:Shown", _referenced_reasons),
    ],
)

_FAMILY_PROCEDURE = Mapping(
    "FamilyMemberHistory",
    [
        Variable("PRDTC", "date", date),
        ForEach("procedure"),
        *_WHAT_AND_WHEN,
        constant("PRCAT", "FAMILY HISTORY"),
        Variable("CONTRDTH", "contributedToDeath", yes_or_no),
    ],
    second_hand=Finding(
        "not-converted", "A family history about a subject gives RELSUB a row, but none for its procedures"
    ),
)

DOMAIN = Domain("PR", [_PROCEDURE, _FAMILY_PROCEDURE])
