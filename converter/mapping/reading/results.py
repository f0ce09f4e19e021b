"""A value[x] as original and standard results."""

import re
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from converter.audit.outcomes import Rejected
from converter.fhir.concepts import Concept, concept, first_of, worded
from converter.fhir.elements import boolean, number, one, string
from converter.fhir.jsonio import Json
from converter.fhir.quantities import Quantity, Range, quantity, quantity_range, ratio_words
from converter.fhir.systems import system_name
from converter.mapping.context import Context, Row, interval
from converter.tables.blocks import CHOSEN
from converter.tables.from_words import derived
from converter.terminology import pregnancy
from converter.terminology.limits import is_possible
from converter.terminology.lookup import Choice, Entry
from converter.terminology.units import convert
from converter.text.measurements import (
    before_a_unit,
    is_a_rate,
    is_a_result,
    marks_of_thousands,
    number_in,
    with_decimal_points,
)
from converter.text.words import plain

# CDISC gives counts and scores no unit.
_NO_UNIT = re.compile(r"1|\{[^{}]*\}|")
_NUMERIC = re.compile(r"[+-]?(\d{1,60}\.?\d*|\.\d+)([eE][+-]?\d)?", re.ASCII)
_SPACED = re.compile(r"\d\s\d")
_GRADE = re.compile(r"\+([1-4])")  # of a dipstick, which is no number
_MEASURED = ("LB", "MB", "IS", "VS")  # Their results are measured, and are no one's answers.
# Amounts in these units run into thousands, and are never measured to three decimals.
_WHOLE_UNITS = ("10^6/L", "10^3/L", "copies/mL", "U/L", "g")
_POINT_FOR_THOUSANDS = ("de", "fr", "es", "nl", "it", "pt", "da", "ger", "spa", "dut", "por")  # how languages start
_OF_NO_AMOUNT = ("[Presence]", "[Type]", "[Identifier]")  # LOINC's properties
_NUMBERED_TERMINOLOGIES = ("snomed", "rxnorm", "meddra")
_YES_OR_NO = "NY"  # in the results table, in the place of a test


class UnitStyle(Struct, frozen=True, gc=False, cache_hash=True):
    """How a domain writes units."""

    column: str = "term"  # of units.csv; where it is empty, `term`
    # Units that do not say what is counted. The test's standard unit does, and stands in for them.
    uncounted: tuple[str, ...] = ()

    def term(self, unit: Entry) -> str:
        return unit[self.column] or unit["term"]


PLAIN_UNITS = UnitStyle()


def has_value(element: Json) -> bool:
    amount = one(element, "valueQuantity")
    if amount:
        return number(amount, "value") is not None
    return any(name.startswith("value") and value not in (None, "", {}, []) for name, value in element.items())


def result(domain: str, element: Json, test: Entry, context: Context, style: UnitStyle = PLAIN_UNITS) -> Row:
    if amount := _amount(element):
        return _measured(domain, amount, test, style, context)
    if row := _written_amount(domain, element, test, style, context):
        return row
    if span := quantity_range(element, "valueRange"):
        return _ranged(domain, span, style, context)
    original, standard = _in_words(element, test, context)
    if domain == "VS" and test.get("standard_unit") and "valueString" in element and original[:1].isdigit():
        context.note("kept-as-text", f"A result of {test['term']} is not one number with a known unit")
    if domain != "QS" and standard == original and _is_only_a_code(element) and _NUMERIC.fullmatch(standard):
        standard = f"CODE {standard}"  # It is no number. In a questionnaire it is the answer's score.
    row = {f"{domain}ORRES": original, "RESCODED": _beside_its_text(element)} | standard_values(domain, standard)
    is_chosen = "valueCoding" in element or concept(element, "valueCodeableConcept").main.code
    return row | {CHOSEN: "Y"} if is_chosen else row


def _is_only_a_code(element: Json) -> bool:
    coded = coded_value(element)
    return bool(coded.main.code) and not (coded.text or any(coding.display for coding in coded.codings))


def standard_values(domain: str, standard: str) -> Row:
    """--STRESC, and with it --STRESN if it reads as a number, as SDTMIG asks."""
    return {f"{domain}STRESC": standard} | ({f"{domain}STRESN": standard} if _NUMERIC.fullmatch(standard) else {})


def _beside_its_text(element: Json) -> str:
    stated = concept(element, "valueCodeableConcept")
    display = Concept("", stated.codings).words if stated.text else ""
    return "" if set(plain(display).split()) <= set(plain(stated.text).split()) else display


def as_collected(domain: str, row: Row) -> Row:
    """A result without its standard values."""
    return {name: value for name, value in row.items() if not name.startswith(f"{domain}STRES")}


def _ranged(domain: str, span: Range, style: UnitStyle, context: Context) -> Row:
    if not span.is_whole or any(map(context.rules.units.is_contradictory, span.bounds)):
        context.note("kept-as-text", "valueRange is not a plain range in one unit, so it has no standard result")
        return {f"{domain}ORRES": span.words}
    text, unit = span.digits, _original_unit(span.with_unit, style, context)
    return {f"{domain}ORRES": text, f"{domain}ORRESU": unit, f"{domain}STRESC": text, f"{domain}STRESU": unit}


def _amount(element: Json) -> Quantity | None:
    if amount := quantity(element, "valueQuantity"):
        return amount
    for name in ("valueInteger", "valueDecimal"):
        if (value := number(element, name)) is not None:
            return Quantity(value)
    return None


def _value_and_unit(domain: str, element: Json) -> tuple[str, str]:
    """The two parts of a result in words, such as "4.2 mmol/L"."""
    coded = concept(element, "valueCodeableConcept")
    text = string(element, "valueString") or ("" if coded.codings else coded.text)
    if domain not in _MEASURED or "valueString" not in element:
        return text, ""
    if domain == "VS":  # "120 100" is a blood pressure.
        return text.rpartition(" ")[::2] if not _looks_like_a_number(text) or _SPACED.search(text) else (text, "")
    # After a laboratory result, a letter such as L can be a flag.
    return (text, "") if _looks_like_a_number(text) else before_a_unit(text)


def amount_in_words(domain: str, element: Json, test: Entry, context: Context) -> Quantity | None:
    """The amount of a text that is only a number, or a number and a known unit, as HL7 v2's results often arrive."""
    value, unit = _value_and_unit(domain, element)
    with_points = with_decimal_points(value)
    written = number_in(with_points)
    if not written or may_be_thousands(value, unit, element, context):
        return None
    amount = Quantity(*written, unit=unit)
    if unit and not context.rules.units.written(amount):
        return None
    return amount if with_points == value or _is_no_list(domain, amount, element, test) else None


def _written_amount(domain: str, element: Json, test: Entry, style: UnitStyle, context: Context) -> Row:
    value, unit = _value_and_unit(domain, element)
    if amount := amount_in_words(domain, element, test, context):
        row = _measured(domain, amount, test, style, context)
        return row if with_decimal_points(value) == value else row | {f"{domain}ORRES": value}
    if not (_looks_like_a_number(value) and may_be_thousands(value, unit, element, context)):
        return {}
    if "," in value:  # Only a note, since such a text is never taken for a number.
        context.note("kept-in-words", "A result's comma may mark thousands or decimals, so it gives no number")
        return {}
    context.note("kept-as-text", "A result's point may mark thousands or decimals; there is no standard result")
    return {f"{domain}ORRES": f"{value} {unit}".strip()}


def _looks_like_a_number(text: str) -> bool:
    return number_in(with_decimal_points(text).replace(",", ".")) is not None


def may_be_thousands(text: str, unit: str, observation: Json, context: Context) -> bool:
    """Whether a number may be a thousand times what it seems, as "1,234" may, and "250.000" in a German record."""
    marks = marks_of_thousands(text)
    if marks != {"."}:
        return bool(marks)
    known = context.rules.units.written(Quantity(Decimal(1), unit=unit)) or {}
    language = string(observation, "language").lower()
    return known.get("term") in _WHOLE_UNITS or language.startswith(_POINT_FOR_THOUSANDS)


def _is_no_list(domain: str, amount: Quantity, element: Json, test: Entry) -> bool:
    """Whether something shows that a comma is a decimal mark. "16,18" may be two types of a virus, or two answers."""
    if domain not in (*_MEASURED, "MS"):
        return False
    is_of_an_amount = test.get("term") and not any(kind in test.get("display", "") for kind in _OF_NO_AMOUNT)
    is_plain = amount.comparator or amount.unit or amount.value < 1 or "referenceRange" in element
    return bool(is_plain or test.get("standard_unit") or (is_of_an_amount and domain != "MB"))


def _in_words(element: Json, test: Entry, context: Context) -> tuple[str, str]:
    if (answer := boolean(element, "valueBoolean")) is not None:
        return ("true", "Y") if answer else ("false", "N")
    if text := ratio_words(one(element, "valueRatio"), ":", context.words):
        return text, text
    start, end = context.span(element, "value")
    if "valuePeriod" in element and bool(start) != bool(end):
        words = f"from {start}" if start else f"until {end}"
        return words, words
    if moment := interval(start, end) or context.date(element, "valueDate") or string(element, "valueTime"):
        return moment, moment
    coded = coded_value(element)
    if not coded.words:
        raise Rejected("unreadable value", "value[x] is of a type that no SDTM result can hold")
    if (grade := _GRADE.fullmatch(coded.words)) and not _is_measured(test):
        return coded.words, f"{grade[1]}+"
    return coded.words, standard_result(coded, test.get("term", ""), context)


def _is_measured(test: Entry) -> bool:
    """Whether the test's "+2" is a number, as that of a base excess is. In urine it is a dipstick's grade."""
    return (
        bool(test.get("term"))
        and "URINE" not in test.get("specimen", "")
        and "[Presence]" not in test.get("display", "")
    )


def coded_value(element: Json) -> Concept:
    text = worded(string(element, "valueString"))
    if "/" in text.text and (before := worded(before_a_unit(text.text)[0])).missing:  # "Not performed g/L"
        text = before
    stated = first_of(concept(element, "valueCodeableConcept"), concept(element, "valueCoding"), text)
    is_no_placeholder = stated.missing and not stated.placeholder and is_a_result(stated.words)
    return replace(stated, missing="") if is_no_placeholder else stated


def standard_result(coded: Concept, test: str, context: Context) -> str:
    """--STRESC of a coded result: its term, else its words. Empty if its codes and words disagree."""
    # CDISC's indicators are Y, N or U. Indirect tests and indexes can have the same ending.
    name = context.rules.test_names.get("LB", {}).get(test, "")
    is_indicator = test.endswith("IND") and (not name or name.endswith(("Indicator", " Ind")))
    choice = context.terms.for_test(test, coded, general=not is_indicator)
    if is_indicator and choice == Choice():
        choice = context.terms.choose("answers", coded)
        if choice == Choice() and test == pregnancy.STATUS_TEST:
            status = pregnancy.statement_of(coded, False, context.terms).term
            if status in pregnancy.STATUSES:
                return derived(pregnancy.STATUSES[status], status)
        if choice == Choice():
            choice = Choice(context.ask("results", coded))
    elif choice == Choice():
        choice = context.terms.for_test(_YES_OR_NO, coded, general=False)
    if context.disputed("results", choice) and choice.is_contradictory:
        return ""
    return choice.entry["term"] if choice.entry else _as_standard(coded)


def _as_standard(coded: Concept) -> str:
    """A result's words. A terminology's bare code gets its system's name, so that it is not taken for a number."""
    system = system_name(coded.main.system)
    is_a_code = system in _NUMBERED_TERMINOLOGIES and coded.words == coded.main.code
    return f"{system.upper()} {coded.words}" if is_a_code else coded.words


def _original_unit(amount: Quantity, style: UnitStyle, context: Context, needs_a_unit: bool = False) -> str:
    unit = context.rules.units.of(amount) or context.rules.units.written(amount)
    # Sources also put in braces a unit that they have no code for, as in {w} and {glasses per day}.
    says_more = (needs_a_unit and amount.code.startswith("{")) or is_a_rate((amount.unit or amount.code).strip("{}"))
    if not (unit or says_more) and _NO_UNIT.fullmatch(amount.code or amount.unit):
        return ""
    context.check_unit(amount)
    return style.term(unit) if unit else amount.unit or amount.code


def in_standard_unit(amount: Quantity, test: Entry, context: Context) -> Decimal | None:
    units = context.rules.units
    amount, goal = units.meant(amount, test.get("standard_unit", "")), units.named(test.get("standard_unit", ""))
    return convert(amount.value, units.for_test(amount, test.get("term", ""), goal), goal)


class _ResultUnits(Struct, frozen=True, gc=False):
    """What follows from a result's unit and its test, whatever the value."""

    original: str
    standard: str
    source: Entry | None
    goal: Entry | None  # None where the value stays in its own unit
    is_contradictory: bool = False


def _units(code: str, text: str, test: str, standard_unit: str, style: UnitStyle, context: Context) -> _ResultUnits:
    units = context.rules.units
    amount, goal = units.meant(Quantity(Decimal(1), "", code, text), standard_unit), units.named(standard_unit)
    original, source = _original_unit(amount, style, context, goal is not None), units.for_test(amount, test, goal)
    if units.is_contradictory(amount):
        context.note(
            "conflicting-values", f"A unit is written {text!r} but coded {code!r}; there is no standard result"
        )
        return _ResultUnits(original, "", None, None, is_contradictory=True)
    if goal is None or convert(amount.value, source, goal) is None:
        if goal and original:
            context.note("unit-not-converted", f"{test} in {original!r} does not convert to {goal['term']}")
        elif goal:
            context.note("unit-not-converted", "A result has no unit, so it is not in its test's standard unit")
        return _ResultUnits(original, original, source, None)
    return _ResultUnits(style.term(goal) if original in style.uncounted else original, style.term(goal), source, goal)


def _measured(domain: str, amount: Quantity, test: Entry, style: UnitStyle, context: Context) -> Row:
    units = context.once(_units, amount.code, amount.unit, test.get("term", ""), test.get("standard_unit", ""), style)
    converted = convert(amount.value, units.source, units.goal)
    is_impossible = converted is not None and not is_possible(test["term"], converted)
    if is_impossible:
        context.note("impossible-value", f"{test['term']} is outside what is possible; there is no standard result")
    if is_impossible or units.is_contradictory:
        return {f"{domain}ORRES": amount.digits, f"{domain}ORRESU": units.original}
    standard = f"{amount.value if converted is None else converted:f}"
    return {
        f"{domain}ORRES": amount.digits,
        f"{domain}ORRESU": units.original,
        f"{domain}STRESC": amount.comparator + standard,
        f"{domain}STRESN": "" if amount.comparator else standard,
        f"{domain}STRESU": units.standard,
    }
