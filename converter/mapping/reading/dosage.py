"""All the dosages of one record, read together. What no variable can hold is kept in words."""

from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from converter.fhir.concepts import Concept, concept, concepts, joined_words
from converter.fhir.elements import boolean, many, number, one, string
from converter.fhir.jsonio import Json
from converter.fhir.quantities import Quantity, Range, quantity, quantity_range, ratio_words
from converter.mapping.context import Context, Period, Row, check_modifiers
from converter.mapping.reading import timing
from converter.mapping.reading.sites import body_site
from converter.text.words import plain

# R5 spells it "occurence".
TIMINGS = ("effectiveTiming", "occurenceTiming", "occurrenceTiming")
ELEMENTS = ("dosage", *TIMINGS, "renderedDosageInstruction")
INSTRUCTIONS = ("dosageInstruction", "renderedDosageInstruction")
OF_A_VACCINE = ("doseQuantity", "route", "site")
# Immunization registries write this amount, with no unit, where it is not known.
_UNKNOWN_DOSE = Quantity(Decimal(999))


class Dosing(NamedTuple):
    values: Row  # by variable, without the domain's prefix
    method: str
    sites: tuple[Concept, ...]
    dates: Period


class _Dosage(NamedTuple):
    dose: Quantity | Range | None  # None also where there are several
    dose_words: str
    amounts: str  # every dose and rate, in words
    schedule: timing.Schedule
    sequence: Decimal
    is_as_needed: bool
    route: str
    text: str
    instructions: str
    remarks: str  # limits, and what else has no variable


def dosing(stated: Json, context: Context) -> Dosing:
    overall = next(filter(None, (one(stated, name) for name in TIMINGS)), {})
    elements = many(stated, "dosage") or [{}]
    dosages = [_one(element, overall, context) for element in elements]
    # A scheme such as 1-0-0-1 lists the times at which nothing is taken too.
    given = [
        dosage for dosage in dosages if not (isinstance(dosage.dose, Quantity) and dosage.dose.value == 0)
    ] or dosages
    values = _dose(given, context) | {"DOSFRQ": _frequency(given, context)}
    routes = {dosage.route for dosage in dosages}
    values["ROUTE"] = min(routes) if len(routes) == 1 else ""
    values["DOSRGM"] = _regimen(dosages, values, string(stated, "renderedDosageInstruction"))
    spans = [dosage.schedule.dates for dosage in dosages]
    if overall and any("timing" in element for element in elements):
        spans = [timing.schedule(overall, context).dates]
    starts, ends = [span.start for span in spans], [span.end for span in spans]
    return Dosing(
        values={name: value for name, value in values.items() if value},
        method=joined_words(concept(element, "method") for element in elements).upper(),
        sites=tuple(site for element in elements for site in concepts(element, "site")),
        dates=Period(min(starts) if all(starts) else starts[0], max(ends) if all(ends) else ""),
    )


def instructions(stated: Json, context: Context) -> Dosing:
    """The dosing of an order or a dispense."""
    return dosing(stated | {"dosage": many(stated, "dosageInstruction")}, context)


def of_a_vaccine(stated: Json, context: Context) -> Dosing:
    """An Immunization has the parts of one dosage at its top level."""
    is_unknown = quantity(stated, "doseQuantity") == _UNKNOWN_DOSE
    return dosing({"dosage": [stated | {"doseQuantity": None} if is_unknown else stated]}, context)


def as_row(domain: str, read: Dosing, context: Context) -> Row:
    row = {domain + name: value for name, value in read.values.items()} | body_site(domain, read.sites, context)
    # SDTM does not allow --METHOD in a clinical study's interventions.
    return row | {"ADMMETH": read.method} if read.method else row


def _needed_for(element: Json) -> list[Concept]:
    return concepts(element, "asNeededCodeableConcept") + concepts(element, "asNeededFor")


def _one(element: Json, overall: Json, context: Context) -> _Dosage:
    check_modifiers(element)
    parts = many(element, "doseAndRate") or [element]
    with_dose = [part for part in parts if _dose_of(part)]
    ordered = [part for part in with_dose if not concept(part, "type").has_code("calculated")] or with_dose
    doses = {_dose_of(part) for part in ordered}
    dose = doses.pop() if len(doses) == 1 else None
    is_as_needed = bool(boolean(element, "asNeededBoolean") or boolean(element, "asNeeded") or _needed_for(element))
    if not any(name.startswith("asNeeded") for name in element):
        said = (string(element, "text"), *(one.words for one in concepts(element, "additionalInstruction")))
        entries = (context.terms.of_words("frequencies", words) for words in said if words)
        is_as_needed = any(entry and entry["term"] == "PRN" for entry in entries)
    schedule = timing.schedule(one(element, "timing") or overall, context)
    return _Dosage(
        dose=dose,
        dose_words=_amount_words(dose, context),
        amounts=", ".join(dict.fromkeys(filter(None, (_amounts(part, context) for part in parts)))),
        schedule=schedule,
        sequence=number(element, "sequence") or Decimal(0),
        is_as_needed=is_as_needed or "prn" in plain(schedule.named.words).split(),  # As in Q6H:PRN.
        route=context.term("routes", concept(element, "route")),
        text="; ".join(dict.fromkeys(filter(None, (string(element, n) for n in ("text", "patientInstruction"))))),
        instructions=joined_words(concepts(element, "additionalInstruction")),
        remarks=_remarks(element, context),
    )


def _dose_of(part: Json) -> Quantity | Range | None:
    return quantity(part, "doseQuantity") or quantity(part, "dose") or quantity_range(part, "doseRange")


def _amount_words(amount: Quantity | Range | None, context: Context) -> str:
    if isinstance(amount, Range):
        is_plain = not any(map(context.rules.units.is_contradictory, amount.bounds))
        return amount.words if is_plain else " to ".join(map(context.words, amount.bounds))
    return context.words(amount) if amount else ""


def _amounts(part: Json, context: Context) -> str:
    rate = _amount_words(quantity(part, "rateQuantity") or quantity_range(part, "rateRange"), context)
    rate = rate or ratio_words(one(part, "rateRatio"), " per ", context.words)
    return " at ".join(filter(None, (_amount_words(_dose_of(part), context), rate)))


def _remarks(element: Json, context: Context) -> str:
    limits = [ratio_words(ratio, " per ", context.words) for ratio in many(element, "maxDosePerPeriod")]
    for name, per in (("maxDosePerAdministration", "a time"), ("maxDosePerLifetime", "in a lifetime")):
        if most := quantity(element, name):
            limits.append(f"{context.words(most)} {per}")
    needed_for, route = joined_words(_needed_for(element)), concept(element, "route")
    is_other_route = (
        route.codings and route.text not in route.wordings[1:] and not context.terms.of_words("routes", route.text)
    )
    has_no_term = route and not route.missing and not context.knows("routes", route)
    route_words = route.words if has_no_term else route.text if is_other_route else ""
    words = [needed_for and f"for {needed_for}", *(limit and f"at most {limit}" for limit in limits)]
    words += [joined_words(concepts(element, "additionalInstruction")), route_words]
    return ", ".join(filter(None, words))


def _dose(dosages: list[_Dosage], context: Context) -> Row:
    dose, units = dosages[0].dose, context.rules.units
    if dose is None or any(dosage.dose != dose for dosage in dosages):
        amounts = "; ".join(dict.fromkeys(filter(None, (dosage.amounts for dosage in dosages))))
        return {"DOSTXT": amounts or "; ".join(dict.fromkeys(filter(None, (dosage.text for dosage in dosages))))}
    amount = dose if isinstance(dose, Quantity) else dose.with_unit
    if units.is_contradictory(amount):
        return {"DOSTXT": dosages[0].dose_words}
    if amount.value < 0:
        context.note("impossible-value", "A dose is negative; only its words are kept")
    if amount.value < 0 or (isinstance(dose, Range) and not dose.is_whole):
        return {"DOSTXT": dose.words}
    unit = units.of(amount)
    if amount.has_unit:
        context.check_unit(amount)
    variable = "DOSE" if isinstance(dose, Quantity) and not dose.comparator else "DOSTXT"
    return {variable: dose.digits, "DOSU": unit["term"] if unit else amount.unit or amount.code}


def _frequency(dosages: list[_Dosage], context: Context) -> str:
    if all(dosage.is_as_needed for dosage in dosages):
        return "PRN"
    schedules, term = [dosage.schedule for dosage in dosages], ""
    if not any(dosage.is_as_needed for dosage in dosages):
        term = timing.frequency(schedules, _are_in_turn(dosages), context)
    instructions = f"{dosages[0].text}, {dosages[0].instructions}"
    if len(dosages) == 1 and timing.is_contradicted(term, instructions, context):
        context.note(
            "conflicting-values", "A dosage's timing and its words differ in how often; --DOSFRQ is left empty"
        )
        return ""
    if not term and any(one.rhythm_words or one.other_words for one in schedules):
        is_against_its_code = any(context.knows("frequencies", one.named) and one.period for one in schedules)
        rule = "kept-as-text" if is_against_its_code else "kept-in-words"
        context.note(rule, "A medication's schedule has no one frequency term; it is in --DOSRGM")
    return term


def _are_in_turn(dosages: list[_Dosage]) -> bool:
    """Whether the dosages follow each other. A sequence number shows it only if each step ends.

    Systems also number a morning and a night dose 1 and 2.
    """
    dated = sorted(dosage.schedule.dates for dosage in dosages)
    if all(before.end and before.end <= after.start for before, after in pairwise(dated)):
        return len(set(dated)) == len(dated)
    steps = sorted(dosages, key=lambda dosage: dosage.sequence)
    return all(before.sequence < after.sequence and before.schedule.has_end for before, after in pairwise(steps))


def _regimen(dosages: list[_Dosage], values: Row, rendered: str) -> str:
    """Each dosage in words, unless the other variables say all of it."""
    texts = [dosage.text for dosage in dosages if dosage.text not in values.get("DOSTXT", "")]
    first, schedule = dosages[0], dosages[0].schedule
    has_further_amounts = first.dose is not None and first.amounts != first.dose_words
    has_other_rhythm = schedule.rhythm_words and values["DOSFRQ"] in ("", "PRN")
    if len(dosages) == 1 and not (has_further_amounts or has_other_rhythm or schedule.other_words or first.remarks):
        return "".join(texts) or rendered
    return "; ".join(filter(None, (_in_words(dosage, len(dosages) > 1) for dosage in dosages))) or rendered


def _in_words(dosage: _Dosage, is_one_of_several: bool) -> str:
    schedule = dosage.schedule
    parts = [dosage.amounts, schedule.rhythm_words, schedule.other_words, "as needed" * dosage.is_as_needed]
    if is_one_of_several:
        parts += [dosage.route.lower(), period_words(schedule.dates)]
    words = ", ".join(filter(None, [*parts, dosage.remarks]))
    return f"{dosage.text} ({words})" if dosage.text and words else dosage.text or words


def period_words(dates: Period) -> str:
    return " ".join(f"{word} {day}" for word, day in zip(("from", "until"), dates, strict=True) if day)
