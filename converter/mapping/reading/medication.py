"""The tables for medication given, taken, ordered or dispensed. EX takes the study's treatments, CM the rest."""

from collections.abc import Sequence
from typing import NamedTuple

from converter.audit.outcomes import Excluded, ExcludedWithFindings, Rejected
from converter.fhir.concepts import NO_CONCEPT, Concept, concept, concepts, first_of, joined_words, worded
from converter.fhir.elements import boolean, code, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import references, target
from converter.mapping.binding import AFTER_CUTOFF
from converter.mapping.context import Context, Period, Row, source_code
from converter.mapping.reading import dosage, negations, orders, products
from converter.mapping.reading.ages import plain_date
from converter.mapping.reading.conditions import CONDITION
from converter.mapping.reading.doses import ORDER, drug_of
from converter.mapping.reading.products import Named, Product, is_treatment, product_of
from converter.mapping.rules import (
    amount_in_words,
    body_site_lines,
    constant,
    date,
    has_status,
    source_code_lines,
    text,
    words,
)
from converter.mapping.table import (
    ASSIGNED,
    DERIVED,
    Item,
    Join,
    Kind,
    Line,
    Mapping,
    RowFunction,
    Skip,
    Variable,
    Where,
)

_WHY_NOT = ("statusReason", "reasonNotTaken", "reasonNotGiven")
_ORDERS = ("request", "prescription", "authorizingPrescription")


class _Use(NamedTuple):
    """What a record keeps for the join step."""

    medication: Named
    reasons: tuple[Named, ...]
    orders: tuple[str, ...]  # those that it carries out

    @property
    def references(self) -> list[str]:
        return [named.pointer for named in (self.medication, *self.reasons) if named.pointer]


def _may_belong(item: Item[None], context: Context) -> bool:
    """Whether a record may be of this domain. If it refers to a Medication, that is known only in the join step."""
    if not context.rules.treatments:
        return item.domain == "CM"
    name, pointer = drug_of(item.element)
    return bool(pointer) or item.domain == "CM" or is_treatment(Product(name), context)


def _counts_as_a_dose(row: Row, context: Context) -> bool:
    needed = orders.EXPOSURE_FROM.get(row.get("RECTYPE", ""))
    return needed is None or needed in context.rules.exposure_from


def _is_not_exposure(item: Item[_Use], context: Context) -> bool:
    product = product_of(item.part.medication, context)
    return not (is_treatment(product, context) and _counts_as_a_dose(item.row, context))


def _is_exposure(item: Item[_Use], context: Context) -> bool:
    """Whether a record gives an EX row. Where exposure may be lost, say so, also to a study that has no CM."""
    product = product_of(item.part.medication, context)
    if context.after_cutoff(item.row.get("EXSTDTC") or item.row.get("EXDTC", "")):  # It needs no warning.
        return not _is_not_exposure(item, context)
    if not is_treatment(product, context):
        if product.is_incomplete:
            _report_missing(context)
            context.left_out.append(Excluded("not exposure", "what the medication is cannot be told").outcome)
        return False
    if not _counts_as_a_dose(item.row, context):
        key = orders.EXPOSURE_FROM[item.row["RECTYPE"]]
        message = f'A study treatment\'s {key} is not in EX, since exposure_from does not have "{key}"'
        context.note("treatment-not-exposure", message)
        context.left_out.append(Excluded("not exposure", f'exposure_from does not have "{key}"').outcome)
        return False
    return True


def _report_missing(context: Context) -> None:
    so = "exposure may be missing too" if context.rules.treatments else "its name or ingredients may be missing"
    context.note("referenced-missing", f"A Medication or its ingredient is not in the input or is void, so {so}")


def _dosing(item: Item[None], context: Context) -> Row:
    """Read the dose, schedule and dates. The record's own dates come before its dosage's, which go to --DOSRGM."""
    domain, resource = item.domain, item.element
    dosing = context.remembered(dosage.dosing, resource, dosage.ELEMENTS)
    row, own = dosage.as_row(domain, dosing, context), _dates(resource, context)
    row[f"{domain}STDTC"], row[f"{domain}ENDTC"] = own if any(own) else dosing.dates
    if any(own) and any(dosing.dates) and own != dosing.dates and len(many(resource, "dosage")) == 1:
        planned = dosage.period_words(dosing.dates)
        row[f"{domain}DOSRGM"] = ", ".join(filter(None, (row.get(f"{domain}DOSRGM"), planned)))
    return row


def _dates(resource: Json, context: Context) -> Period:
    if not resource.keys().isdisjoint(dosage.TIMINGS):  # It is read with the dosages.
        return Period("", "")
    name = next((n for n in ("occurence", "occurrence") if any(key.startswith(n) for key in resource)), "effective")
    start, end = context.span(resource, name)
    is_single = resource["resourceType"] == "MedicationAdministration" and f"{name}DateTime" in resource
    return Period(start, start if is_single else end)


def _instructions(item: Item[None], context: Context) -> Row:
    """Read the dosage of an order or a dispense, which alone says when the medication is to be taken."""
    domain, resource = item.domain, item.element
    dosing = context.remembered(dosage.instructions, resource, dosage.INSTRUCTIONS)
    start, end = dosing.dates if any(dosing.dates) else context.period(one(resource, "effectiveDosePeriod"))
    return dosage.as_row(domain, dosing, context) | {f"{domain}STDTC": start, f"{domain}ENDTC": end}


def _vaccination(item: Item[None], context: Context) -> Row:
    domain, resource = item.domain, item.element
    row = dosage.as_row(domain, context.remembered(dosage.of_a_vaccine, resource, dosage.OF_A_VACCINE), context)
    in_words = string(resource, "occurrenceString")
    when = context.date(resource, "occurrenceDateTime") or context.date(resource, "date") or plain_date(in_words)
    if not when:
        return row | {"OCCURTXT": in_words}
    if item.row.get(f"{domain}OCCUR") == "N":  # Its date is that on which it was not given.
        return row | {f"{domain}DTC": when}
    return row | {f"{domain}STDTC": when, f"{domain}ENDTC": when}


def _status(item: Item[None], context: Context) -> Row:
    domain, use = item.domain, item.element
    status, adherence, row = code(use, "status"), one(use, "adherence"), Row()
    adheres = concept(adherence, "code")
    if code(use, "taken") == "unk" or adheres.has_code("unknown"):
        row |= {f"{domain}PRESP": "Y", f"{domain}OCCUR": "U"}
    is_denied = code(use, "taken") == "n" or boolean(use, "notGiven") or adheres.has_code("not-taking")
    if is_denied or status in ("not-done", "not-taken"):
        row |= {f"{domain}PRESP": "Y", f"{domain}OCCUR": "N"}
    # R5 moved these from the status to the adherence.
    states = [status, *(coding.code.lower() for coding in adheres.codings)]
    halted = next((state for state in states if state.startswith(("stopped", "on-hold"))), "")
    going_on = status if status in ("active", "in-progress") and not is_denied else ""
    why = [reason for name in _WHY_NOT for reason in concepts(use, name)]
    why += [*concepts(adherence, "reason"), *concepts(one(use, "explanation"), "reasonNotGiven")]
    row |= {
        "MEDSTAT": (halted or going_on).upper(),
        f"{domain}RSDISC" if halted.startswith("stopped") else "STATREAS": joined_words(why),
    }
    formal = (reason for reason in _reasons(use) if _is_no_indication(reason))
    row["STATREAS"] = row.get("STATREAS") or joined_words(reason.name for reason in formal)
    if boolean(use, "isSubPotent") or boolean(use, "isSubpotent"):  # An Immunization spells it with a small p.
        row["SUBPOTNT"] = joined_words(concepts(use, "subPotentReason") + concepts(use, "subpotentReason")) or "Y"
    return row


def _reasons(use: Json) -> list[Named]:
    reasons = [Named(reason) for reason in concepts(use, "reasonCode") + concepts(one(use, "explanation"), "reason")]
    for element in many(use, "reasonReference") + many(use, "reason"):
        shown = string(one(element, "reference") if isinstance(element.get("reference"), dict) else element, "display")
        reasons.append(Named(first_of(concept(element, "concept"), worded(shown)), target(element)))
    return reasons


def _is_no_indication(reason: Named) -> bool:
    """Whether a reason is one of HL7's codes such as "Given as Ordered", which name no indication."""
    return reason.name.main.system.endswith("/reason-medication-given")


def _keep(item: Item[None], context: Context) -> _Use:
    reasons = tuple(reason for reason in _reasons(item.element) if not _is_no_indication(reason))
    fulfilled = (one for name in _ORDERS for one in references(item.element, name, "MedicationRequest"))
    return _Use(drug_of(item.element), reasons, tuple(fulfilled) if item.domain == "EX" else ())


def _product(item: Item[_Use], context: Context) -> Row:
    domain, own = item.domain, item.part.medication
    product = product_of(own, context)
    name = product.name
    if product.is_incomplete:
        _report_missing(context)
    if not name.words:
        raise Rejected("reference not found" if product.is_incomplete else "no term", "the medication has no name")
    # Someone can take a medication whose name is unknown.
    if not name.missing and (absence := negations.negation_in(name, negations.MEDICATION, context)):
        if absence.words:
            negations.report_unclear(name, negations.MEDICATION, context)
            raise ExcludedWithFindings("not a medication", name.words)
        raise Excluded("not a medication", name.words)
    if item.row.get(f"{domain}OCCUR") != "N":
        negations.report_denial(name, context)
    if products.is_only_a_code(name):
        context.note("only-a-code", f"A medication has a code and no name, so {domain}TRT is the code")
    treatment = products.name_in_words(name)
    has_another_name = own.pointer and own.name.wordings and products.is_named_by_atc(name)
    return source_code(domain, name) | {
        orders.FULFILS: "\n".join(item.part.orders),
        orders.OF_A_TREATMENT: "Y" if domain == "CM" and is_treatment(product, context) else "",
        f"{domain}TRT": treatment,
        "TRTREP": own.name.words if has_another_name and own.name.words != treatment else "",
        f"{domain}DOSFRM": context.term("forms", product.form),
        "INGRED": "" if product.ingredients == treatment else product.ingredients,
    }


def _indication(item: Item[_Use], context: Context) -> Row:
    return {f"{item.domain}INDC": joined_words(_reason(reason, context) for reason in item.part.reasons)}


def _reason(named: Named, context: Context) -> Concept:
    found = context.find(named.pointer) if named.pointer else None
    reason = first_of(
        named.name if named.name.codings else NO_CONCEPT, found.concept if found else NO_CONCEPT, named.name
    )
    if not reason:
        context.note("referenced-missing", "A medication's reason is no Condition of the input, so --INDC lacks it")
    return reason


_REASONS = "reasonCode reason->Condition:CodeableReference reasonReference->Condition:Shown"
_NAME = "medicationCodeableConcept medication:CodeableReference medicationReference:Shown+Reference"
_SITUATION = "status taken notGiven adherence.code"
_WHEN = "effective[DateTime,Period] occurence[DateTime,Period]"
_BOUNDS = "dosageInstruction.timing.repeat.boundsPeriod"


def _dosage_lines(element: str, function: RowFunction, timings: str = "") -> list[Line]:
    """The lines that read the Dosages in `element`. `timings` are the record's own Timing elements."""

    def parts(names: str) -> str:
        return " ".join(f"{element}.{name}" for name in names.split())

    dose = parts("dose[Quantity,Range] doseAndRate:DoseAndRate" + " dose:Quantity" * (element == "dosage"))
    in_words = f"{dose} {parts('rate[Quantity,Range,Ratio] text')}"
    how_often = f"{parts('timing:Schedule asNeeded asNeeded[Boolean,CodeableConcept] asNeededFor')} {timings}"
    regimen = parts(
        "text patientInstruction additionalInstruction sequence maxDosePerPeriod:Ratio "
        "maxDosePerAdministration:Quantity maxDosePerLifetime:Quantity"
    )
    return [
        Variable("--DOSE", dose, function, "Where all dosages have one plain dose"),
        Variable("--DOSTXT", in_words, function, "A range, a bound, a rate, several doses, or words"),
        Variable("--DOSU", dose, function, "The dose's unit, through the units table"),
        Variable("--DOSFRQ", how_often, function, "Of all dosages, through the frequencies table"),
        Variable(
            "--DOSRGM",
            f"{regimen} renderedDosageInstruction",
            function,
            "In words, where other variables leave some out",
            Kind.TEXT_WITH_DATES,
        ),
        Variable("--ROUTE", parts("route"), function, "Through the routes table"),
        Variable("ADMMETH", parts("method"), function),
        *body_site_lines(parts("site"), function),
    ]


def _halted_lines(status: str, why: str) -> list[Line]:
    return [
        Variable("MEDSTAT", status, _status, "Where active, in progress, stopped or on hold", tells_of_the_end=True),
        Variable("--RSDISC", why, _status, "Of a stopped medication", tells_of_the_end=True),
        Variable("STATREAS", why, _status, "Where the medication was not stopped"),
    ]


_USE: list[Line] = [
    *_dosage_lines("dosage", _dosing, "effectiveTiming:Schedule occurenceTiming:Schedule"),
    Variable("--STDTC", _WHEN, _dosing, "The moment or the start; else the start of the dosage's boundsPeriod"),
    Variable("--ENDTC", _WHEN, _dosing, "The period's end; the moment of a single administration"),
    *_halted_lines(_SITUATION, " ".join((*_WHY_NOT, "adherence.reason"))),
    Variable("SUBPOTNT", "isSubPotent subPotentReason", _status, "The reason, else Y"),
    Variable("--DTC", "dateAsserted recorded", date),
]
_INSTRUCTIONS: list[Line] = [
    *_dosage_lines("dosageInstruction", _instructions),
    Variable("--STDTC", _BOUNDS, _instructions),
    Variable("--ENDTC", _BOUNDS, _instructions),
]
_ORDER: list[Line] = [
    Variable(
        "RECTYPE", "reported reported[Boolean,Reference]", orders.kind_of_order, "ORDER or REPORTED", origin=ASSIGNED
    ),
    *_INSTRUCTIONS,
    Variable("--STDTC", "effectiveDosePeriod", _instructions, "Where the dosage has no bounds"),
    Variable("--ENDTC", "effectiveDosePeriod", _instructions, "Where the dosage has no bounds"),
    *_halted_lines("status", "statusReason"),
    Variable("--DTC", "authoredOn", date),
]
# A dispense's status is the pharmacy's, and does not say whether the medication goes on. So it has no MEDSTAT.
_DISPENSE: list[Line] = [
    constant("RECTYPE", orders.DISPENSE),
    *_INSTRUCTIONS,
    Variable("DAYSUPP", "daysSupply:Quantity", orders.days_supply, "In days; with its unit if that is not exact"),
    Variable("DISPAMT", "quantity:Quantity", amount_in_words),
    Variable("STATREAS", "statusReasonCodeableConcept notPerformedReason.concept", words),
    Variable("--DTC", "whenHandedOver", date),
]
_GIVEN = "occurrence[DateTime,String] date"
_VACCINATION: list[Line] = [
    constant("RECTYPE", "IMMUNIZATION"),
    Variable("STATREAS", "statusReason explanation.reasonNotGiven", _status),
    Variable("SUBPOTNT", "isSubpotent subpotentReason", _status, "The reason, else Y"),
    Variable("--DTC", "recorded extension(Extension-CareConnect-DateRecorded-1)", date),
    Variable("--DTC", _GIVEN, _vaccination, "Where it was not given"),
    Variable("--STDTC", _GIVEN, _vaccination),
    Variable("--ENDTC", _GIVEN, _vaccination),
    Variable("OCCURTXT", "occurrenceString", _vaccination, "What is not plainly a date", Kind.AGE_OR_DATE_IN_WORDS),
    Variable("--DOSE", "doseQuantity", _vaccination),
    Variable("--DOSU", "doseQuantity", _vaccination, "The dose's unit, through the units table"),
    Variable("--ROUTE", "route", _vaccination, "Through the routes table"),
    *body_site_lines("site", _vaccination),
    Variable("--LOT", "lotNumber", text, kind=Kind.CODE),
    Variable(
        "DOSENUM",
        "protocolApplied.doseNumber protocolApplied.doseNumberString protocolApplied.doseNumberPositiveInt "
        "vaccinationProtocol.doseSequence",
        text,
    ),
    Variable("VACTARG", "protocolApplied.targetDisease vaccinationProtocol.targetDisease", words),
    Variable("REACTION", "reaction.manifestation.concept", words),
]


class _OfAType(NamedTuple):
    """What one resource type's table has of its own. The other lines are the same for all."""

    skips: Sequence[Skip]
    lines: Sequence[Line]
    occurred: str = ""  # the elements that can say that it was not taken
    reasons: str = _REASONS
    name: str = _NAME
    refers: str = "medication[x]"
    dated_as_exposure: Sequence[Line] = ()


_WRITTEN = "With exposure_from, where the dosage has no start: the day of the order"
_COURSE = "With exposure_from: the last day of the dosage's boundsDuration, counted from the day of the order"
_HANDED_OVER = "With exposure_from, unless the dosage starts later: the day of the handing over"
_SUPPLIED = "With exposure_from: the last day of supply, counted from the handing over or a later start"
_TAKEN = _OfAType([Skip("not given yet", "status", has_status("intended", "draft"))], _USE, _SITUATION)
_BY_TYPE = {
    "MedicationAdministration": _TAKEN,
    "MedicationStatement": _TAKEN,
    "MedicationRequest": _OfAType(
        [Skip("not an order", "status intent doNotPerform", orders.why_no_order)],
        _ORDER,
        dated_as_exposure=[
            Variable("EXSTDTC", "authoredOn", orders.exposure_dates, _WRITTEN),
            Variable("EXENDTC", "", orders.exposure_dates, _COURSE),
        ],
    ),
    "MedicationDispense": _OfAType(
        [
            Skip("not handed over", "status notDone whenHandedOver", orders.why_not_handed_over),
            Skip(AFTER_CUTOFF.reason, "", orders.is_handed_over_later),
        ],
        _DISPENSE,
        reasons="",
        dated_as_exposure=[
            Variable("EXSTDTC", "whenHandedOver", orders.exposure_dates, _HANDED_OVER),
            Variable("EXENDTC", "daysSupply:Quantity", orders.exposure_dates, _SUPPLIED),
        ],
    ),
    "Immunization": _OfAType(
        [],
        _VACCINATION,
        "status notGiven",
        reasons=f"{_REASONS} explanation.reason",
        name="vaccineCode administeredProduct:CodeableReference "
        + " ".join(f"extension({name})" for name in products.VACCINATIONS),
        refers="administeredProduct",
    ),
}


def _was_not_given(item: Item[_Use], context: Context) -> str:
    return "exposure holds only what was given" if "EXOCCUR" in item.row else ""


def _lines(source: _OfAType, is_exposure: bool) -> list[Line]:
    medication = f"{source.refers}->Medication"
    name = f"{source.name.split()[0]} {medication}.code"
    occurrence: list[Line] = [
        Variable("CMPRESP", "", _status, "Y where CMOCCUR has a value", origin=DERIVED),
        Variable("CMOCCUR", source.occurred, _status, "N where it was not taken, U where that is unknown"),
    ]
    exposure: list[Line] = [
        Where("It is a dose of one of the study's treatments, or exposure_from counts it as one", "", _is_exposure),
        *([Skip("not given", source.occurred, _was_not_given)] if source.occurred else []),
        *source.dated_as_exposure,
    ]
    return [
        *source.skips,
        Where("", source.name, _may_belong),
        *(occurrence if source.occurred and not is_exposure else []),
        *source.lines,
        Variable("--LOT", f"{medication}.batch.lotNumber", text, kind=Kind.CODE),
        Variable("--LOT", f"{medication}.package.batch.lotNumber", text, kind=Kind.CODE),
        Join("", _keep, [*products.PRODUCTS, ORDER, CONDITION]),
        *(exposure if is_exposure else [Where("It is not exposure to a study treatment", "", _is_not_exposure)]),
        Variable("--TRT", name, _product, "Its text, else its display, else its ingredients, else its code"),
        Variable("TRTREP", "", _product, "The record's own words, where the Medication has only an ATC display"),
        *source_code_lines(name, _product),
        Variable("--DOSFRM", f"{medication}.form", _product, "Through the forms table"),
        Variable("INGRED", f"{medication}.ingredient:Ingredient", _product, "With their strengths"),
        *([Variable("--INDC", source.reasons, _indication)] if source.reasons else []),
    ]


def mappings(is_exposure: bool) -> list[Mapping]:
    """The tables of CM or EX, one for each resource type."""
    return [Mapping(kind, _lines(source, is_exposure)) for kind, source in _BY_TYPE.items()]
