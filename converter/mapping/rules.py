"""The rules and groups of lines that the domains' tables share."""

from collections.abc import Callable
from functools import partial
from typing import Any

from converter.fhir.concepts import concept, concepts, joined_words
from converter.fhir.elements import boolean, code, one, string
from converter.fhir.jsonio import Json
from converter.fhir.quantities import quantity
from converter.mapping.context import Context, Row, source_code, usual_moment
from converter.mapping.reading import negations
from converter.mapping.reading.ages import stated_age
from converter.mapping.reading.sites import body_site, term_or_words
from converter.mapping.table import ASSIGNED, Item, Kind, RowFunction, Rule, Variable, if_present

YES_OR_NO = {True: "Y", False: "N", None: ""}


def _text(parent: Json, name: str, context: Context) -> str:
    return string(parent, name)


def _words(parent: Json, name: str, context: Context) -> str:
    return joined_words(concepts(parent, name))


def _name(parent: Json, name: str, context: Context) -> str:
    stated = concepts(parent, name)
    for each in stated:
        negations.report_denial(each, context)
    return joined_words(stated)


def _upper_case(parent: Json, name: str, context: Context) -> str:
    return _words(parent, name, context).upper()


def _yes_or_no(parent: Json, name: str, context: Context) -> str:
    return YES_OR_NO[boolean(parent, name)]


def _amount_in_words(parent: Json, name: str, context: Context) -> str:
    amount = quantity(parent, name)
    return context.words(amount) if amount else ""


def _date(parent: Json, name: str, context: Context) -> str:
    if type(value := parent[name]) is str:
        return usual_moment(value) or context.date(parent, name)
    if name.endswith("Timing"):
        return context.span(parent, name.removesuffix("Timing")).start
    return (
        context.period(one(parent, name)).start if name.endswith(("Period", "period")) else context.date(parent, name)
    )


def _end_date(parent: Json, name: str, context: Context) -> str:
    return context.period(one(parent, name)).end


text = Rule(_text, choices=("String",), joins=True)
words = Rule(_words, "Its text, else its display, else its code", joins=True)
# For a domain's topic, such as --TERM. A record without it is rejected, and one that reads like a denial is reported.
name = Rule(_name, words.how, joins=True, is_required=True)
upper_case_words = Rule(_upper_case, "Its words in upper case", joins=True)
yes_or_no = Rule(_yes_or_no, choices=("Boolean",))
amount_in_words = Rule(_amount_in_words, "Its number and unit", choices=("Quantity",))
date = Rule(_date, kind=Kind.DATE, choices=("DateTime", "Date", "Instant", "Period", "Timing"))
end_date = Rule(_end_date, "The end of the period", kind=Kind.DATE, choices=("Period",))


def _term(table: str, parent: Json, name: str, context: Context) -> str:
    return context.term(table, concept(parent, name))


def _term_or_words(table: str, parent: Json, name: str, context: Context) -> str:
    return term_or_words(table, concept(parent, name), context)


def term(table: str, or_words: bool = False) -> Rule:
    """The CDISC term that a table of mappings/terms gives. `or_words` is for a codelist that can be extended."""
    if or_words:
        return Rule(partial(_term_or_words, table), f"Through the {table} table, else its words")
    return Rule(partial(_term, table), f"Through the {table} table")


def _constant(name: str, value: str, item: Item[Any], context: Context) -> Row:
    return {name.replace("--", item.domain): value}


def constant(name: str, value: str, how: str = "") -> Variable:
    return Variable(name, "", partial(_constant, name, value), how or value, origin=ASSIGNED)


def _has_status(statuses: tuple[str, ...], item: Item[Any], context: Context) -> str:
    status = code(item.element, "status")
    return f"the status is {status}" if status in statuses else ""


def has_status(*statuses: str) -> Callable[[Item[Any], Context], str]:
    """The `when` of a Skip that excludes a record with one of these values of `status`."""
    return partial(_has_status, statuses)


def _source_code(name: str, item: Item[Any], context: Context) -> Row:
    return source_code(item.domain, concept(item.element, name))


def source_code_lines(reads: str, function: RowFunction | None = None) -> list[Variable]:
    """--SRCCD and --SRCSYS, from the concept `reads`, unless a function gives them."""
    function = function or partial(_source_code, reads)
    return [
        Variable("--SRCCD", reads, function, "The user-selected coding's code, else the most specific", Kind.CODE),
        Variable("--SRCSYS", reads, function, "The system of that code", Kind.CODE),
    ]


def _body_site(name: str, item: Item[Any], context: Context) -> Row:
    return body_site(item.domain, concepts(item.element, name), context)


def body_site_lines(reads: str, function: RowFunction | None = None) -> list[Variable]:
    """--LOC, --LAT and their qualifiers, from the concepts `reads`, unless a function gives them."""
    function = function or if_present(partial(_body_site, reads))
    return [
        Variable("--LOC", reads, function, "Through the locations table, else its words; MULTIPLE for several"),
        Variable("--LAT", reads, function, "The side that it names"),
        Variable("--LOC#", reads, function, "Each place and its side, where there are several"),
        Variable("LOCTXT", reads, function, "Its words, where they may say more than the place and the side"),
    ]


def _age(name: str, variables: tuple[str, ...], item: Item[Any], context: Context) -> Row:
    row = stated_age(item.element, name, context).as_row(*variables)
    return {variable.replace("--", item.domain): value for variable, value in row.items()}


def age_lines(
    reads: str, value: str, unit: str, estimated: str, in_words: str, function: RowFunction | None = None
) -> list[Variable]:
    """The four variables of an age, from an element such as onset[x] or onsetString, or from a function."""
    function = function or partial(
        _age, reads.removesuffix("[x]").removesuffix("String"), (value, unit, estimated, in_words)
    )
    reads = reads.replace("[x]", "[Age,Range,String]")
    return [
        Variable(value, reads, function, "An age, a bound or a range; words only if plainly one", Kind.AGE, unit=unit),
        Variable(unit, reads, function, f"The unit of {value}"),
        Variable(estimated, reads, function, 'Y for words such as "about", or a precision extension that says so'),
        Variable(in_words, reads, function, "What is not plainly a date or an exact age", Kind.AGE_OR_DATE_IN_WORDS),
    ]
