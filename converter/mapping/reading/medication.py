"""The table for medication given or taken. EX takes the study's treatments from it, and CM the rest."""

import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from converter.audit.outcomes import Excluded, ExcludedWithFindings, Rejected
from converter.fhir.concepts import NO_CONCEPT, Concept, concept, concepts, first_of, joined_words, worded
from converter.fhir.elements import boolean, code, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.quantities import quantity, ratio_words
from converter.fhir.references import reference, target
from converter.fhir.systems import system_name
from converter.mapping.context import Context, Period, ReferencedValues, Row, source_code
from converter.mapping.reading import dosage, negations
from converter.mapping.reading.conditions import CONDITION
from converter.mapping.rules import body_site_lines, date, has_status, source_code_lines, text
from converter.mapping.table import Item, Join, Kind, Line, Mapping, Referenced, Skip, Variable, Where
from converter.text.words import plain

USE_TYPES = ("MedicationAdministration", "MedicationStatement")
_WHY_NOT = ("statusReason", "reasonNotTaken", "reasonNotGiven")


class Named(NamedTuple):
    """What a record itself calls something, and its reference to a resource that says more."""

    name: Concept
    pointer: str = ""


class _Use(NamedTuple):
    """What a record of use keeps for the join step."""

    medication: Named
    reasons: tuple[Named, ...]

    @property
    def references(self) -> list[str]:
        return [named.pointer for named in (self.medication, *self.reasons) if named.pointer]


def named_medication(resource: Json) -> Named:
    r5 = one(resource, "medication")
    element = one(resource, "medicationReference") or one(r5, "reference")
    shown = worded(string(element, "display"))
    name = first_of(concept(resource, "medicationCodeableConcept"), concept(r5, "concept"), shown)
    return Named(name, reference({"it": element}, "it", "Medication"))


def medication_of(named: Named, context: Context) -> tuple[Concept, Json]:
    """The name and details of a Medication, reached directly or through a record of its use."""
    found = context.find(named.pointer) if named.pointer else None
    if found and found.kind.startswith("Medication"):
        return first_of(found.concept, named.name, worded(found.values.get("ingredients", ""))), dict(found.values)
    return named.name, {}


def is_treatment(name: Concept, context: Context) -> bool:
    """Whether a medication is in the study's `treatments`: by a code, system|code, or whole words of its name."""
    wordings = [f" {plain(words)} " for words in name.wordings]
    for treatment in context.rules.treatments:
        system, _, listed = treatment.rpartition("|")
        if any(c.code == listed and (not system or system_name(system) == system_name(c.system)) for c in name.codings):
            return True
        if not system and re.search(r"[^\W\d]", listed) and any(f" {plain(listed)} " in words for words in wordings):
            return True
    return False


def _medication(medication: Json, id: str, context: Context) -> ReferencedValues:
    values = {
        "form": first_of(concept(medication, "form"), concept(medication, "doseForm")),
        "ingredients": "; ".join(filter(None, (_ingredient(part, context) for part in many(medication, "ingredient")))),
    }
    return ReferencedValues("Medication", concept(medication, "code"), values)


def _ingredient(element: Json, context: Context) -> str:
    """An ingredient's name and strength in words. Empty if it is marked as inactive."""
    r5 = one(element, "item")
    shown = string(one(element, "itemReference") or one(r5, "reference"), "display")
    name = first_of(concept(element, "itemCodeableConcept"), concept(r5, "concept")).words or shown
    ratio = one(element, "strength") or one(element, "strengthRatio") or one(element, "amount")
    amount = quantity(element, "strengthQuantity")
    strength = context.words(amount) if amount else ratio_words(ratio, " per ", context.words)
    strength = strength or concept(element, "strengthCodeableConcept").words
    return f"{name} {strength}".strip() if name and boolean(element, "isActive") is not False else ""


def _use(use: Json, id: str, context: Context) -> ReferencedValues:
    named = named_medication(use)
    return ReferencedValues(use["resourceType"], named.name, {}, named.pointer)


def _may_belong(is_exposure: bool, item: Item[None], context: Context) -> bool:
    """Whether a record may be of this domain. If it refers to a Medication, that is known only in the join step."""
    name, pointer = named_medication(item.element)
    return bool(pointer) or is_treatment(name, context) == is_exposure


def _belongs(is_exposure: bool, item: Item[_Use], context: Context) -> bool:
    return is_treatment(medication_of(item.part.medication, context)[0], context) == is_exposure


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


def status(item: Item[None], context: Context) -> Row:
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
    why = joined_words(
        [*(reason for name in _WHY_NOT for reason in concepts(use, name)), *concepts(adherence, "reason")]
    )
    row |= {
        "MEDSTAT": (halted or going_on).upper(),
        f"{domain}RSDISC" if halted.startswith("stopped") else "STATREAS": why,
    }
    formal = (reason for reason in _reasons(use) if _is_no_indication(reason))
    row["STATREAS"] = row.get("STATREAS") or joined_words(reason.name for reason in formal)
    if boolean(use, "isSubPotent"):
        row["SUBPOTNT"] = joined_words(concepts(use, "subPotentReason")) or "Y"
    return row


def _reasons(use: Json) -> list[Named]:
    reasons = [Named(reason) for reason in concepts(use, "reasonCode")]
    for element in many(use, "reasonReference") + many(use, "reason"):
        shown = string(one(element, "reference") if isinstance(element.get("reference"), dict) else element, "display")
        reasons.append(Named(first_of(concept(element, "concept"), worded(shown)), target(element)))
    return reasons


def _is_no_indication(reason: Named) -> bool:
    """Whether a reason is one of HL7's codes such as "Given as Ordered", which name no indication."""
    return reason.name.main.system.endswith("/reason-medication-given")


def _keep(item: Item[None], context: Context) -> _Use:
    reasons = tuple(reason for reason in _reasons(item.element) if not _is_no_indication(reason))
    return _Use(named_medication(item.element), reasons)


def _product(item: Item[_Use], context: Context) -> Row:
    domain, (name, details) = item.domain, medication_of(item.part.medication, context)
    if not name.words:
        reason = "reference not found" if item.part.medication.pointer else "no term"
        raise Rejected(reason, "the medication has no name")
    # Someone can take a medication whose name is unknown.
    if not name.missing and (absence := negations.negation_in(name, negations.MEDICATION, context)):
        if absence.words:
            negations.report_unclear(name, negations.MEDICATION, context)
            raise ExcludedWithFindings("not a medication", name.words)
        raise Excluded("not a medication", name.words)
    if item.row.get(f"{domain}OCCUR") != "N":
        negations.report_denial(name, context)
    ingredients = details.get("ingredients", "")
    return source_code(domain, name) | {
        f"{domain}TRT": name.words,
        f"{domain}DOSFRM": context.term("forms", details.get("form", NO_CONCEPT)),
        "INGRED": "" if ingredients == name.words else ingredients,
    }


def _indication(item: Item[_Use], context: Context) -> Row:
    return {f"{item.domain}INDC": joined_words(_reason(reason, context) for reason in item.part.reasons)}


def _reason(named: Named, context: Context) -> Concept:
    found = context.find(named.pointer) if named.pointer else None
    reason = first_of(
        named.name if named.name.codings else NO_CONCEPT, found.concept if found else NO_CONCEPT, named.name
    )
    if not reason:
        context.note("not-converted", "A medication's reason refers to something other than a Condition of the input")
    return reason


MEDICATION = Referenced("Medication", "code form doseForm ingredient:Ingredient", _medication)
# An adverse event can suspect a record of use, which then stands for its medication.
USES = [Referenced(kind, "medication[x]->Medication", _use) for kind in USE_TYPES]
STATUS = "status taken notGiven adherence.code"
_NAME = "medicationCodeableConcept medication[x]->Medication.code"
_REASONS = "reasonCode reason->Condition:CodeableReference reasonReference->Condition:Shown"
_WHEN = "effective[DateTime,Period] occurence[DateTime,Period]"
_SCHEDULE = "dosage.timing:Schedule effectiveTiming:Schedule occurenceTiming:Schedule"
_DOSE = "dosage.dose:Quantity dosage.dose[Quantity,Range] dosage.doseAndRate:DoseAndRate"
_AS_NEEDED = "dosage.asNeeded dosage.asNeeded[Boolean,CodeableConcept] dosage.asNeededFor"
_REGIMEN = (
    "dosage.text dosage.patientInstruction dosage.additionalInstruction dosage.sequence dosage.maxDosePerPeriod:Ratio "
    "dosage.maxDosePerAdministration:Quantity dosage.maxDosePerLifetime:Quantity renderedDosageInstruction"
)
_WHY = " ".join((*_WHY_NOT, "adherence.reason"))


def mappings(is_exposure: bool, own_lines: Sequence[Line] = (), own_checks: Sequence[Line] = ()) -> list[Mapping]:
    """The tables of CM or EX, one for each resource type. `own_checks` run once a record is known to belong there."""
    which = f"The medication is {'one' if is_exposure else 'none'} of the study's treatments"
    rates = "dosage.rate[Quantity,Range,Ratio]"
    lines: list[Line] = [
        Skip("not given yet", "status", has_status("intended", "draft")),
        Where(
            "", "medication:CodeableReference medicationReference:Shown+Reference", partial(_may_belong, is_exposure)
        ),
        Variable("--DOSE", _DOSE, _dosing, "Where all dosages have one plain dose"),
        Variable(
            "--DOSTXT", f"{_DOSE} {rates} dosage.text", _dosing, "A range, a bound, a rate, several doses, or words"
        ),
        Variable("--DOSU", _DOSE, _dosing, "The dose's unit, through the units table"),
        Variable("--DOSFRQ", f"{_SCHEDULE} {_AS_NEEDED}", _dosing, "Of all dosages, through the frequencies table"),
        Variable("--DOSRGM", _REGIMEN, _dosing, "In words, where other variables leave some out", Kind.TEXT_WITH_DATES),
        Variable("--ROUTE", "dosage.route", _dosing, "Through the routes table"),
        Variable("--METHOD", "dosage.method", _dosing),
        *body_site_lines("dosage.site", _dosing),
        Variable("--STDTC", _WHEN, _dosing, "The moment or the start; else the start of the dosage's boundsPeriod"),
        Variable("--ENDTC", _WHEN, _dosing, "The period's end; the moment of a single administration"),
        Variable("MEDSTAT", STATUS, status, "Where active, in progress, stopped or on hold", tells_of_the_end=True),
        Variable("--RSDISC", _WHY, status, "Of a stopped medication", tells_of_the_end=True),
        Variable("STATREAS", _WHY, status, "Where the medication was not stopped"),
        Variable("SUBPOTNT", "isSubPotent subPotentReason", status, "The reason, else Y"),
        *own_lines,
        Variable("--DTC", "dateAsserted recorded", date),
        Variable("--LOT", "medication[x]->Medication.batch.lotNumber", text, kind=Kind.CODE),
        Variable("--LOT", "medication[x]->Medication.package.batch.lotNumber", text, kind=Kind.CODE),
        Join("", _keep, [MEDICATION, CONDITION]),
        Where(which, "", partial(_belongs, is_exposure)),
        *own_checks,
        Variable("--TRT", _NAME, _product, "Its text, else its display, else its code"),
        *source_code_lines(_NAME, _product),
        Variable("--DOSFRM", "medication[x]->Medication.form", _product, "Through the forms table"),
        Variable("INGRED", "medication[x]->Medication.ingredient:Ingredient", _product, "With their strengths"),
        Variable("--INDC", _REASONS, _indication),
    ]
    return [Mapping(kind, lines) for kind in USE_TYPES]
