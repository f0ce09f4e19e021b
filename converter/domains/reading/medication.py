"""Medication given or taken. EX holds the study's treatments and CM the rest, from the same reading."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from converter.audit.verdicts import Excluded, Rejected
from converter.domains.context import Context, Deferred, Referent, Row, check_modifiers, source_code
from converter.domains.declaration import Follows
from converter.domains.reading.ages import range_text
from converter.fhir.elements import (
    NO_CONCEPT,
    Coding,
    Concept,
    boolean,
    code,
    concept,
    many,
    number,
    one,
    quantity,
    string,
)
from converter.fhir.jsonio import Json
from converter.fhir.references import reference
from converter.terms.maps import plain, system_name

USE_TYPES = ("MedicationAdministration", "MedicationStatement")


def named_medication(resource: Json) -> tuple[Concept, str]:
    """What the record itself calls its medication, and its reference to a Medication."""
    r5 = one(resource, "medication")
    element = one(resource, "medicationReference") or one(r5, "reference")
    name = concept(resource, "medicationCodeableConcept") or concept(r5, "concept")
    return name or Concept(string(element, "display")), reference({"it": element}, "it", "Medication")


def medication_of(pointer: str, context: Context) -> tuple[Concept, Mapping[str, Any]]:
    """The name and details of a Medication, reached directly or through a record of its use."""
    found = context.find(pointer) if pointer else None
    return (found.concept, found.values) if found and found.kind.startswith("Medication") else (NO_CONCEPT, {})


def is_treatment(name: Concept, context: Context) -> bool:
    """A listed treatment is a code, system|code, or whole words of the name."""
    wordings = [f" {plain(words)} " for words in (name.text, *(coding.display for coding in name.codings))]
    for treatment in context.rules.treatments:
        system, _, listed = treatment.rpartition("|")
        if any(c.code == listed and (not system or system_name(system) == system_name(c.system)) for c in name.codings):
            return True
        if not system and re.search(r"[^\W\d]", listed) and any(f" {plain(listed)} " in words for words in wordings):
            return True
    return False


def medication_referent(medication: Json, id: str, context: Context) -> Referent:
    form = concept(medication, "form") or concept(medication, "doseForm")
    lot = string(one(medication, "batch"), "lotNumber")
    return Referent("Medication", concept(medication, "code"), {"form": form, "lot": lot})


def use_referent(use: Json, id: str, context: Context) -> Referent:
    name, pointer = named_medication(use)
    return Referent(use["resourceType"], name, {}, pointer)


FOLLOWS = Follows(to={"Medication": medication_referent}, elements=("medication", "medicationReference"))


def check_begun(use: Json) -> None:
    if (status := code(use, "status")) in ("intended", "draft"):
        raise Excluded("not given yet", f"the status is {status}")


def how_used(domain: str, use: Json, context: Context) -> Row:
    """When and how the medication was used, and whether it was used at all."""
    row = _timing(domain, use, context) | _dosage(domain, use, context)
    adherence = concept(one(use, "adherence"), "code")
    if code(use, "taken") == "unk" or adherence.has_code("unknown"):
        row |= {f"{domain}PRESP": "Y", f"{domain}OCCUR": "U"}
    if (
        code(use, "status") in ("not-done", "not-taken")
        or code(use, "taken") == "n"
        or boolean(use, "notGiven")
        or adherence.has_code("not-taking")
    ):
        row |= {f"{domain}PRESP": "Y", f"{domain}OCCUR": "N"}
    return row


def once_named(
    rows: Callable[..., Iterable[Row]], domain: str, row: Row, name: Concept, pointer: str, context: Context
) -> Iterable[Row | Deferred]:
    """A record that refers to a Medication has to wait for it. Any other gives its rows now."""
    arguments = (domain, row, name, pointer)
    return [Deferred(rows, arguments, needs=(pointer,))] if pointer else rows(*arguments, context)


def check_named(name: Concept, pointer: str) -> None:
    if not name.words:
        raise Rejected("reference not found" if pointer else "no term", "the medication has no name")


def what_used(domain: str, name: Concept, details: Mapping[str, Any], context: Context) -> Row:
    form = context.term("forms", details.get("form", NO_CONCEPT))
    return {f"{domain}TRT": name.words, f"{domain}DOSFRM": form} | source_code(domain, name)


def _timing(domain: str, resource: Json, context: Context) -> Row:
    # R5 spells it "occurence".
    name = next((n for n in ("occurence", "occurrence") if any(key.startswith(n) for key in resource)), "effective")
    start, end = context.span(resource, name)
    single = resource["resourceType"] == "MedicationAdministration" and f"{name}DateTime" in resource
    return {f"{domain}STDTC": start, f"{domain}ENDTC": start if single else end}


def _dosage(domain: str, resource: Json, context: Context) -> Row:
    readings = [_one_dosage(domain, dosage, context) for dosage in many(resource, "dosage")]
    if not readings:
        return {}
    agreed = {name: value for name, value in readings[0].items() if all(r.get(name) == value for r in readings)}
    if any(reading != agreed for reading in readings):
        context.note("conflicting-values", "A medication record has several dosages; only what they share is kept")
    if f"{domain}DOSE" not in agreed and f"{domain}DOSTXT" not in agreed:
        agreed.pop(f"{domain}DOSU", None)
    return agreed


def _one_dosage(domain: str, dosage: Json, context: Context) -> Row:
    check_modifiers(dosage)
    row = {
        f"{domain}ROUTE": context.term("routes", concept(dosage, "route")),
        f"{domain}DOSFRQ": _frequency(dosage, context),
    }
    doses = [part for part in many(dosage, "doseAndRate") if "doseQuantity" in part or "doseRange" in part]
    ordered = [part for part in doses if not concept(part, "type").has_code("calculated")] or doses or [dosage]
    part = ordered[0] if len(ordered) == 1 else {}
    dose, span = quantity(part, "doseQuantity") or quantity(part, "dose"), one(part, "doseRange")
    low, high = quantity(span, "low"), quantity(span, "high")
    amount = dose or low or high
    if not amount or (low and high and (low.code, low.unit) != (high.code, high.unit)):
        if (len(ordered) > 1 or amount) and not string(dosage, "text"):
            context.note("conflicting-values", "A dosage has several doses or units; the dose is left empty")
        return row | {f"{domain}DOSTXT": string(dosage, "text")}
    unit = context.rules.units.of(amount)
    if not unit and (amount.code or amount.unit):
        context.unmapped("units", Concept(amount.code or amount.unit))
    variable = "DOSE" if dose and not dose.comparator else "DOSTXT"
    row[f"{domain}{variable}"] = dose.digits if dose else range_text(low, high)
    return row | {f"{domain}DOSU": unit["term"] if unit else amount.unit or amount.code}


def _frequency(dosage: Json, context: Context) -> str:
    timing = one(dosage, "timing")
    repeat, named = one(timing, "repeat"), concept(timing, "code")
    if boolean(dosage, "asNeededBoolean") or boolean(dosage, "asNeeded") or "asNeededCodeableConcept" in dosage:
        return "PRN"
    period = number(repeat, "period")
    if not named and period:
        times = f"{number(repeat, 'frequency') or 1}" + (f"-{most}" if (most := number(repeat, "frequencyMax")) else "")
        every = f"{period.normalize():f}" + (f"-{most}" if (most := number(repeat, "periodMax")) else "")
        named = Concept("", (Coding("timing", f"{times}/{every}/{string(repeat, 'periodUnit')}"),))
    return context.term("frequencies", named)
