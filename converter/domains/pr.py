"""Procedures: a chart's, and those of an R5 family history."""

from collections.abc import Iterator

from converter.audit.findings import Note
from converter.audit.verdicts import Excluded, Queried, Rejected, SetAside
from converter.domains.context import Context, Deferred, Row, check_modifiers, source_code
from converter.domains.declaration import Domain, Follows, Reads
from converter.domains.reading import statements
from converter.domains.reading.ages import plain_date, stated_age
from converter.domains.reading.conditions import condition_referent
from converter.domains.reading.sites import body_site
from converter.fhir.concepts import concept, concepts, joined_words
from converter.fhir.elements import boolean, code, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import reference

_PROCEDURES = statements.Topic("no_procedure", "general procedure")
_OCCURRED = {"not-done": "N", "unknown": "U"}
_UNFINISHED = ("in-progress", "on-hold", "stopped", "suspended", "aborted")
_YES_NO = {True: "Y", False: "N", None: ""}


def procedure(resource: Json, context: Context) -> Iterator[Row | Deferred]:
    status = "not-done" if boolean(resource, "notDone") else code(resource, "status")
    if status == "preparation":
        raise Excluded("not begun", "the status is preparation")
    why = joined_words([*concepts(resource, "statusReason"), *concepts(resource, "notDoneReason")])
    row = _described(resource, context) | body_site("PR", concepts(resource, "bodySite"), context)
    row |= {
        "PRCAT": joined_words(concepts(resource, "category")).upper(),
        "PRDTC": context.date(resource, "recorded"),
        "PRSTATUS": status.upper() if status in _UNFINISHED else "",
        "PRRSDISC" if status in ("stopped", "aborted") else "STATREAS": why,
        "COMPLICN": _words(many(resource, "complication")),
        "PRINDC": _words([*many(resource, "reasonCode"), *many(resource, "reason")]),
    }
    if status in _OCCURRED:
        row |= {"PRPRESP": "Y", "PROCCUR": _OCCURRED[status]}
    if status == "not-done":  # Its date is that on which it was not done.
        row |= {"PRDTC": row["PRSTDTC"] or row["PRDTC"], "PRSTDTC": "", "PRENDTC": ""}
    pointers = [*many(resource, "reasonReference"), *(one(reason, "reference") for reason in many(resource, "reason"))]
    reasons = {reference({"to": to}, "to"): string(to, "display") for to in pointers if to}
    yield Deferred(_with_reasons, (row, reasons), needs=tuple(filter(None, reasons))) if reasons else row


def _words(stated: list[Json]) -> str:
    """Of concepts, or of R5's pairs of a concept and a reference."""
    return joined_words(
        concept({"it": one(each, "concept") or each}, "it") for each in stated if set(each) != {"reference"}
    )


def _with_reasons(row: Row, reasons: dict[str, str], context: Context) -> Iterator[Row]:
    found = ((context.find(pointer) if pointer else None, shown) for pointer, shown in reasons.items())
    words = [row["PRINDC"], *(referent.concept.words if referent else shown for referent, shown in found)]
    yield row | {"PRINDC": "; ".join(dict.fromkeys(filter(None, words)))}


def family_procedures(history: Json, context: Context) -> Iterator[Row]:
    for index, element in enumerate(many(history, "procedure")) if "procedure" in history else ():
        path = f"procedure[{index}]"
        try:
            check_modifiers(element)
            own = {"PRCAT": "FAMILY HISTORY", "PRDTC": context.date(history, "date"), "ELEMENT": path}
            yield _described(element, context) | own | {"CONTRDTH": _YES_NO[boolean(element, "contributedToDeath")]}
        except SetAside as aside:
            context.set_aside.append(aside.at(path))


def _described(element: Json, context: Context) -> Row:
    name = concept(element, "code")
    if not name.words:
        raise Rejected("no term", "has no text, display or code")
    stated = None if name.missing else statements.statement(name, _PROCEDURES, context)
    if name.missing or stated:
        if name.missing or (stated and stated.meaning not in (statements.NONE, statements.UNKNOWN)):
            statements.report_unclear(name, _PROCEDURES, context)
        raise Queried("not a procedure", name.words)
    statements.report_denial(name, context)
    when = "occurrence" if any(key.startswith("occurrence") for key in element) else "performed"
    start, end = context.span(element, when)
    start = start or plain_date(string(element, f"{when}String"))
    row = {"PRTRT": name.words, "PRSTDTC": start, "PRENDTC": end, "OUTCOME": concept(element, "outcome").words}
    age = {} if start else stated_age(element, when, context).as_row("ONSETAGE", "ONSETAGU", "ONSETEST", "ONSETTXT")
    return row | age | source_code("PR", name)


_HEARSAY = Note("not-converted", "A family history about a subject gives RELSUB a row, but none for its procedures")

DOMAIN = Domain(
    reads={
        "Procedure": Reads(procedure),
        "FamilyMemberHistory": Reads(family_procedures, second_hand=_HEARSAY, within=("procedure",)),
    },
    follows=Follows(to={"Condition": condition_referent}, elements=("reason", "reasonReference")),
    happened="PRSTDTC",
    age_then=("ONSETAGE", "ONSETAGU"),
    can_be_ongoing=True,
    tells_of_the_end=("PRRSDISC", "PRSTATUS", "OUTCOME"),
)
