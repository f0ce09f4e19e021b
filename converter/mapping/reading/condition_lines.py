"""The lines that a Condition has both as medical history and as an adverse event."""

from typing import Any

from converter.fhir.concepts import Concept
from converter.fhir.elements import boolean, one, string
from converter.fhir.jsonio import Json
from converter.mapping.context import Context, Row, interval, written_start
from converter.mapping.reading import conditions
from converter.mapping.reading.ages import plain_date, stated_age
from converter.mapping.reading.sites import body_site
from converter.mapping.rules import YES_OR_NO, age_lines, body_site_lines, date, term, words
from converter.mapping.table import Item, Line, RowFunction, Variable, if_present

CODE = "code:Concept+Diagnosis"
CERTAINTY = "Else the certainty on an ICD-10-GM coding"
_AGE_AT_ONSET = ("ONSETAGE", "ONSETAGU", "ONSETEST", "ONSETTXT")
AGE_AT_ABATEMENT = ("ABATEAGE", "ABATEAGU", "ABATEEST", "ABATETXT")


def status_word(status: Concept) -> str:
    """A clinical or verification status in upper case: HL7's own code if there is one, else the words."""
    word = next((coding.code for coding in status.codings if "hl7.org" in coding.system), "")
    word = word or (status.main.code if len(status.main.code) > 3 and not status.main.code.isdigit() else "")
    return (word or status.words).upper().replace(" ", "-")


def verification(condition: Json, certainty: str) -> Row:
    """VERSTAT: the verification status, else the `certainty` that a coding states."""
    if not (stated := conditions.certainties(condition)):
        return {}
    return {"VERSTAT": status_word(stated[0]) if "verificationStatus" in condition else certainty}


def read_onset(element: Json, context: Context, start: str = "MHSTDTC") -> Row:
    if moment := plain_date(string(element, "onsetString")):
        return {start: moment}
    if not one(element, "onsetPeriod") and "onsetDateTime" not in element:
        return stated_age(element, "onset", context).as_row(*_AGE_AT_ONSET)
    # The onset lies somewhere in the period; the condition did not end with it.
    earliest, latest = context.span(element, "onset")
    return {start: interval(earliest, latest)} if earliest else {"ONSENDTC": latest}


def own_onset(item: Item[None], context: Context) -> Row:
    """Read a Condition's onset. Unlike a family history's ages, its dates seldom repeat, so it is not cached."""
    return read_onset(item.element, context, f"{item.domain}STDTC")


def read_abatement(element: Json, context: Context, domain: str) -> Row:
    start, end = context.span(element, "abatement", written_start(element, "onset"))
    if moment := interval(start, end) or plain_date(string(element, "abatementString")):
        return {f"{domain}ENDTC": moment}
    row = stated_age(element, "abatement", context).as_row(*AGE_AT_ABATEMENT)
    return row | {"ABATEDTC": end, "ABATED": YES_OR_NO[boolean(element, "abatementBoolean")]}


@if_present
def _abatement(item: Item[None], context: Context) -> Row:
    return read_abatement(item.element, context, item.domain)


def _sites(item: Item[Any], context: Context) -> Row:
    return body_site(item.domain, conditions.sites_of(item.element), context)


def onset_lines(function: RowFunction) -> list[Line]:
    return [
        Variable("--STDTC", "onset[DateTime,Period,String]", function, "A period becomes an interval"),
        Variable("ONSENDTC", "onsetPeriod", function, "The end of a period with no start"),
        *age_lines("onset[x]", *_AGE_AT_ONSET, function),
    ]


DETAILS: list[Line] = [
    *body_site_lines("bodySite", _sites),
    Variable("--LAT", CODE, _sites, "The side on an ICD-10-GM coding"),
    Variable("--SEV", "severity", term("severity")),
    Variable("CONDCAT", "category", words),
    Variable("STAGE", "stage.summary", words),
    Variable("OUTCOME", "extension(condition-outcome)", words),
    Variable("ASSRTDTC", "extension(condition-assertedDate)", date),
    Variable("--DTC", "recordedDate assertedDate", date),
]

ABATEMENT: list[Line] = [
    Variable("--ENDTC", "abatement[DateTime,Period,String]", _abatement, "A period becomes an interval"),
    Variable("ABATEDTC", "abatementPeriod", _abatement, "The end of a period with no start"),
    Variable("ABATED", "abatementBoolean", _abatement),
    *age_lines("abatement[x]", *AGE_AT_ABATEMENT, _abatement),
]
