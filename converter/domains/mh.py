"""Medical history: a family history's conditions, a chart's Conditions, and what a chart says of the family."""

from collections.abc import Iterator

from converter.audit.findings import Note
from converter.audit.verdicts import Excluded, Queried, Rejected, SetAside
from converter.domains.context import Context, Demographic, Row, check_modifiers, interval, source_code, written_start
from converter.domains.declaration import Coded, Domain, Output, Reads, Repeats
from converter.domains.reading import conditions, family_entries, meddra, statements
from converter.domains.reading.ages import plain_date, stated_age
from converter.domains.reading.cutoff import AFTER_CUTOFF
from converter.domains.reading.death import says_alive
from converter.domains.reading.sites import body_site
from converter.domains.reading.statements import ABSENT, HISTORY, UNCLEAR, Statement
from converter.fhir.concepts import Concept, concept, concepts, extension_concept, extension_concepts, joined_words
from converter.fhir.elements import boolean, code, extensions, many, one, string
from converter.fhir.jsonio import Json
from converter.terms import roles
from converter.text import denials, phrases

# Oracle Health marks every family condition with these two.
_RESULT, _LIFECYCLE = "condition-result", "condition-lifecycle-status"
_NOT_A_CONDITION = {statements.NONE: "NO KNOWN CONDITIONS", statements.UNKNOWN: "HEALTH UNKNOWN"}
_ONSET = ("onsetAge", "onsetRange", "onsetString", "onsetPeriod", "onsetDateTime")
_ABATEMENT = tuple(f"abatement{kind}" for kind in ("Age", "Range", "String", "Period", "DateTime", "Boolean"))
_MEDDRA = {"MHDECOD": "term", "MHBODSYS": "soc"}
_NO_ROW = "_no_row"  # in place of a row's term: the words of one that is not a condition
_YES_NO = {True: "Y", False: "N", None: ""}


def family_history(resource: Json, context: Context) -> Iterator[Row | Demographic]:
    recorded = context.date(resource, "date")
    for index, element in enumerate(many(resource, "condition")):
        path = f"condition[{index}]"
        try:
            if "notDone" in resource and boolean(resource, "notDone"):
                raise Rejected("contradictory", "the history is marked as not taken")
            yield from _family_condition(resource, element, recorded, path, context)
        except SetAside as aside:
            context.set_aside.append(aside.at(path))
    for index, procedure in enumerate(many(resource, "procedure")) if "procedure" in resource else ():
        if boolean(procedure, "contributedToDeath"):
            yield from _died(resource, f"procedure[{index}]", context)


def _family_condition(
    resource: Json, element: Json, recorded: str, path: str, context: Context
) -> list[Row | Demographic]:
    named = context.remembered(_family_term, element, ("code", "modifierExtension"))
    if _NO_ROW in named:
        raise Excluded("not a condition")
    if "FHSTAT" in named:
        return [Demographic(named | {"ELEMENT": path})]
    row = named | context.remembered(_onset, element, _ONSET)
    row["MHDTC"], row["ELEMENT"] = recorded, path
    if "extension" in element:
        row |= _family_details(element, context)
    if "outcome" in element or "contributedToDeath" in element:
        outcome, contributed = concept(element, "outcome"), boolean(element, "contributedToDeath")
        row |= {"OUTCOME": outcome.words, "CONTRDTH": _YES_NO[contributed]}
        if (contributed or _is_fatal(outcome, context)) and row.get("MHOCCUR") != "N":
            return [*_died(resource, path, context), row]
    return [row]


def _is_fatal(outcome: Concept, context: Context) -> bool:
    is_doubted = denials.is_doubted(outcome.text)
    return not is_doubted and any(entry["meaning"] == "died" for entry in context.terms.matches("history", outcome))


def _died(resource: Json, path: str, context: Context) -> list[Demographic]:
    if says_alive(resource):
        context.note(
            "impossible-value", "A record says that its person is alive, and what they died of; DTHFL is empty"
        )
        return []
    return [Demographic({"DTHFL": "Y", "DMDTC": context.date(resource, "date"), "ELEMENT": path})]


def _family_term(element: Json, context: Context) -> Row:
    answer, status = _modifiers(element, context)
    term = concept(element, "code")
    statement = _statement(term, context)
    if statement and statement.meaning != ABSENT:
        return {_NO_ROW: ""} if statement.meaning == UNCLEAR else {"FHSTAT": _NOT_A_CONDITION[statement.meaning]}
    row = _named(element, term, statement, answer, context) | body_site("MH", conditions.sites_of(element), context)
    return row | {"MHCAT": "FAMILY HISTORY"} | ({"CLINSTAT": status} if status else {})


def _family_details(element: Json, context: Context) -> Row:
    """From HL7's family history extensions."""
    row = {"COURSE": joined_words(extension_concepts(element, "condition-course"))}
    for severity in extension_concepts(element, "familymemberhistory-severity"):
        row["MHSEV"] = context.term("severity", severity)
    for abated in extensions(element, "familymemberhistory-abatement"):
        as_in_a_condition = {"Date": "DateTime", "DateTime": "DateTime", "Age": "Age", "Boolean": "Boolean"}
        stated = {f"abatement{kind}": abated.get(f"value{own}") for own, kind in as_in_a_condition.items()}
        row |= _abatement({name: value for name, value in stated.items() if value is not None}, context)
    return row


def _modifiers(element: Json, context: Context) -> tuple[str, str]:
    if "modifierExtension" not in element:
        return "", ""
    check_modifiers(element, (_RESULT, _LIFECYCLE))
    answers = {
        context.term("answers", extension_concept(result))
        for result in extensions(element, _RESULT, among="modifierExtension")
    }
    if "" in answers or len(answers) > 1:
        raise Rejected("unknown modifier", f"{_RESULT} has a value that is neither yes, no nor unknown")
    statuses = [extension_concept(status) for status in extensions(element, _LIFECYCLE, among="modifierExtension")]
    status = _status(statuses[0]) if statuses else ""
    if status in ("ENTERED-IN-ERROR", "CANCELED", "CANCELLED"):
        raise Excluded("entered in error")
    return answers.pop() if answers else "", status


def _status(status: Concept) -> str:
    """HL7's own code, else the words."""
    word = next((coding.code for coding in status.codings if "hl7.org" in coding.system), "")
    word = word or (status.main.code if len(status.main.code) > 3 and not status.main.code.isdigit() else "")
    return (word or status.words).upper().replace(" ", "-")


def _screen(condition: Json, context: Context) -> None:
    if conditions.is_in_error(condition, context):
        raise Excluded("entered in error")


def condition(resource: Json, context: Context) -> Iterator[Row]:
    named = context.remembered(_own_term, resource, ("code", "verificationStatus", "clinicalStatus"))
    if _NO_ROW in named:
        raise Queried("not a condition", named[_NO_ROW])
    row = named | _onset(resource, context) | _details(resource, context)
    row["MHDTC"] = _recorded(resource, context)
    yield row if resource.keys().isdisjoint(_ABATEMENT) else row | _abatement(resource, context)


def _own_term(stated: Json, context: Context) -> Row:
    term = concept(stated, "code")
    statement = _statement(term, context)
    if statement and statement.meaning != ABSENT:
        return {_NO_ROW: term.words}
    status = _status(concept(stated, "clinicalStatus"))
    return _named(stated, term, statement, "", context) | {"CLINSTAT": status}


def family_entry(resource: Json, context: Context) -> Iterator[Output]:
    """The record's dates and status are those of the entry in the chart, not of anyone's illness."""
    if resource["resourceType"] == "Condition":
        entry, row = family_entries.of_condition(resource, context), _of_a_problem_list(resource, context)
    else:
        entry = family_entries.of_observation(resource, context)
        row = {"MHDTC": context.span(resource, "effective").start} | _of_an_observation(resource, context)
    if context.after_cutoff(row["MHDTC"] or plain_date(row.get("ENTRYST", ""))):
        raise Excluded(AFTER_CUTOFF.reason)
    yield family_entries.whom(entry, resource)
    if entry.statement and entry.statement.meaning != ABSENT:
        yield Demographic({"FHSTAT": _NOT_A_CONDITION[entry.statement.meaning], "DMDTC": row["MHDTC"]})
        return
    is_fact = not entry.statement and entry.answer in ("", "Y") and entry.relative != roles.FAMILY_MEMBER
    has_died = is_fact and phrases.opens("has died", entry.term.words)
    yield Demographic({"DTHFL": "Y", "DMDTC": row["MHDTC"]} if has_died else {})
    if has_died and not phrases.after("has died", entry.term.words):
        return
    row |= _named(resource, entry.term, entry.statement, entry.answer, context)
    yield row | {"MHCAT": "FAMILY HISTORY", "TERMREP": "" if entry.words == row["MHTERM"] else entry.words}


def _of_a_problem_list(resource: Json, context: Context) -> Row:
    row = _details(resource, context) | {"MHDTC": _recorded(resource, context)}
    for variable, name in (("ENTRYST", "onset"), ("ENTRYEN", "abatement")):
        age = stated_age(resource, name, context)
        row[variable] = interval(*context.span(resource, name)) or age.words or f"{age.value} {age.unit}".strip()
    row["ENTRYEN"] = row["ENTRYEN"] or _YES_NO[boolean(resource, "abatementBoolean")]
    return row | {"ENTRYSTA": _status(concept(resource, "clinicalStatus"))}


def _of_an_observation(resource: Json, context: Context) -> Row:
    if many(resource, "component"):
        context.note("not-converted", "The components of a family history Observation are in no dataset")
    is_preliminary = code(resource, "status") == "preliminary"
    return {"INTERP": joined_words(concepts(resource, "interpretation")), "ENTRYSTA": "PRELIMINARY" * is_preliminary}


def _recorded(resource: Json, context: Context) -> str:
    return context.date(resource, "recordedDate") or context.date(resource, "assertedDate")


def _details(resource: Json, context: Context) -> Row:
    row = body_site("MH", conditions.sites_of(resource), context)
    if "severity" in resource:
        row["MHSEV"] = context.term("severity", concept(resource, "severity"))
    if "stage" in resource:
        row["STAGE"] = joined_words(one for stage in many(resource, "stage") for one in concepts(stage, "summary"))
    if "extension" in resource:
        row["OUTCOME"] = joined_words(extension_concepts(resource, "condition-outcome"))
        for asserted in extensions(resource, "condition-assertedDate"):
            row["ASSRTDTC"] = context.date(asserted, "valueDateTime") or context.date(asserted, "valueDate")
    return row


def _statement(term: Concept, context: Context) -> Statement | None:
    if term.placeholder and term.missing:
        found: Statement | None = Statement(statements.placeholder_meaning(term))
    else:
        found = statements.statement(term, HISTORY, context)
    if found and found.meaning == UNCLEAR:
        statements.report_unclear(term, HISTORY, context)
    return found


def _named(element: Json, term: Concept, statement: Statement | None, answer: str, context: Context) -> Row:
    """The term, and whether it occurred. `statement` denies it."""
    stated = conditions.certainties(element)
    certainty = conditions.certainty(element, context) if stated else ""
    if not term.words:
        raise Rejected("no term", "has no text, display or code")
    if certainty == conditions.IN_ERROR:
        raise Excluded("entered in error")
    row, answer = source_code("MH", term), "N" if certainty == conditions.REFUTED else answer
    can_be_denied = answer not in ("N", "U")
    if can_be_denied and not statement:
        statement = statements.answered_denial(term, context)
    if statement:
        if not can_be_denied:
            raise Rejected("contradictory", "denies a no-history code")
        term, answer = Concept(statement.denied), "N"
    elif answer != "N":
        is_denial = statements.report_denial(term, context, HISTORY.table if can_be_denied else "")
        answer = answer or ("Y" if not is_denial and context.terms.own("prespecified", term) else "")
    if answer == "Y" and (certainty == conditions.UNCERTAIN or denials.is_doubted(term.text)):
        answer = "U"
    if answer:
        row |= {"MHPRESP": "Y", "MHOCCUR": answer}
    if stated:
        row["VERSTAT"] = _status(stated[0]) if "verificationStatus" in element else certainty
    return row | {"MHTERM": term.words} | meddra.coded(term, _MEDDRA, context)


def _onset(element: Json, context: Context) -> Row:
    if moment := plain_date(string(element, "onsetString")):
        return {"MHSTDTC": moment}
    if not one(element, "onsetPeriod") and "onsetDateTime" not in element:
        return stated_age(element, "onset", context).as_row("ONSETAGE", "ONSETAGU", "ONSETEST", "ONSETTXT")
    # The onset lies somewhere in the period; the condition did not end with it.
    start, end = context.span(element, "onset")
    return {"MHSTDTC": interval(start, end)} if start else {"ONSENDTC": end}


def _abatement(element: Json, context: Context) -> Row:
    start, end = context.span(element, "abatement", written_start(element, "onset"))
    if moment := interval(start, end) or plain_date(string(element, "abatementString")):
        return {"MHENDTC": moment}
    row = stated_age(element, "abatement", context).as_row("ABATEAGE", "ABATEAGU", "ABATEEST", "ABATETXT")
    return row | {"ABATEDTC": end, "ABATED": _YES_NO[boolean(element, "abatementBoolean")]}


# What a relative says about a subject is not the subject's own history.
_HEARSAY = Note("not-converted", "A family history about a subject gives RELSUB a row, but none for its conditions")
_REPEATED = Note("repeated-history", "A condition with the same onset is in two records of one person")

DOMAIN = Domain(
    reads={
        "FamilyMemberHistory": Reads(family_history, second_hand=_HEARSAY, within=("condition",)),
        "Condition": Reads(condition, screen=_screen),
    },
    family_entry=family_entry,
    happened="MHSTDTC",
    age_then=("ONSETAGE", "ONSETAGU"),
    can_be_ongoing=True,
    tells_of_the_end=("CLINSTAT",),
    coded=Coded("MHTERM", "MHDECOD", required=False),
    repeats=Repeats(("MHTERM", "MHOCCUR", "MHSTDTC", "ONSETAGE"), _REPEATED),
)
