"""Medication given or taken. EX holds the study's treatments and CM the rest, from the same reading."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from converter.audit.verdicts import Excluded, Queried, Rejected
from converter.domains.context import Context, Deferred, Period, Referent, Row, source_code
from converter.domains.declaration import Follows
from converter.domains.reading import dosage, statements
from converter.domains.reading.conditions import condition_referent
from converter.fhir.concepts import NO_CONCEPT, Concept, concept, concepts, first_of, joined_words, worded
from converter.fhir.elements import boolean, code, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.quantities import quantity, ratio_words
from converter.fhir.references import reference, target
from converter.fhir.systems import system_name
from converter.text.words import plain

USE_TYPES = ("MedicationAdministration", "MedicationStatement")
_WHY_NOT = ("statusReason", "reasonNotTaken", "reasonNotGiven")


class Named(NamedTuple):
    """What a record itself calls something, and its reference to a resource that says more."""

    name: Concept
    pointer: str = ""


class Use(NamedTuple):
    """A record of use, as far as it can be read without other resources."""

    row: Row
    medication: Named
    reasons: tuple[Named, ...]


def named_medication(resource: Json) -> Named:
    r5 = one(resource, "medication")
    element = one(resource, "medicationReference") or one(r5, "reference")
    shown = worded(string(element, "display"))
    name = first_of(concept(resource, "medicationCodeableConcept"), concept(r5, "concept"), shown)
    return Named(name, reference({"it": element}, "it", "Medication"))


def medication_of(named: Named, context: Context) -> tuple[Concept, Mapping[str, Any]]:
    """The name and details of a Medication, reached directly or through a record of its use."""
    found = context.find(named.pointer) if named.pointer else None
    if found and found.kind.startswith("Medication"):
        return first_of(found.concept, named.name, worded(found.values.get("ingredients", ""))), found.values
    return named.name, {}


def is_treatment(name: Concept, context: Context) -> bool:
    """A listed treatment is a code, system|code, or whole words of the name."""
    wordings = [f" {plain(words)} " for words in name.wordings]
    for treatment in context.rules.treatments:
        system, _, listed = treatment.rpartition("|")
        if any(c.code == listed and (not system or system_name(system) == system_name(c.system)) for c in name.codings):
            return True
        if not system and re.search(r"[^\W\d]", listed) and any(f" {plain(listed)} " in words for words in wordings):
            return True
    return False


def medication_referent(medication: Json, id: str, context: Context) -> Referent:
    batches = many(medication, "batch") + many(one(medication, "package"), "batch")
    values = {
        "form": first_of(concept(medication, "form"), concept(medication, "doseForm")),
        "lot": "; ".join(filter(None, (string(batch, "lotNumber") for batch in batches))),
        "ingredients": "; ".join(filter(None, (_ingredient(part, context) for part in many(medication, "ingredient")))),
    }
    return Referent("Medication", concept(medication, "code"), values)


def _ingredient(element: Json, context: Context) -> str:
    """An active one with its strength."""
    r5 = one(element, "item")
    shown = string(one(element, "itemReference") or one(r5, "reference"), "display")
    name = first_of(concept(element, "itemCodeableConcept"), concept(r5, "concept")).words or shown
    ratio = one(element, "strength") or one(element, "strengthRatio") or one(element, "amount")
    amount = quantity(element, "strengthQuantity")
    strength = context.words(amount) if amount else ratio_words(ratio, " per ", context.words)
    strength = strength or concept(element, "strengthCodeableConcept").words
    return f"{name} {strength}".strip() if name and boolean(element, "isActive") is not False else ""


def use_referent(use: Json, id: str, context: Context) -> Referent:
    named = named_medication(use)
    return Referent(use["resourceType"], named.name, {}, named.pointer)


FOLLOWS = Follows(
    to={"Medication": medication_referent, "Condition": condition_referent},
    elements=("medication", "medicationReference", "reason", "reasonReference"),
)


def check_begun(use: Json) -> None:
    if (status := code(use, "status")) in ("intended", "draft"):
        raise Excluded("not given yet", f"the status is {status}")


def read_use(domain: str, resource: Json, context: Context) -> Use:
    """When, how and why the medication was used, and whether it was used at all."""
    dosing = context.remembered(dosage.dosing, resource, dosage.ELEMENTS)
    row = dosage.as_row(domain, dosing, context) | _status(domain, resource)
    own = _dates(resource, context)
    row[f"{domain}STDTC"], row[f"{domain}ENDTC"] = own if any(own) else dosing.dates
    if any(own) and any(dosing.dates) and own != dosing.dates and len(many(resource, "dosage")) == 1:
        planned = dosage.period_words(dosing.dates)
        row[f"{domain}DOSRGM"] = ", ".join(filter(None, (row.get(f"{domain}DOSRGM"), planned)))
    row[f"{domain}DTC"] = context.date(resource, "dateAsserted") or context.date(resource, "recorded")
    reasons = [Named(reason) for reason in concepts(resource, "reasonCode")]
    for element in many(resource, "reasonReference") + many(resource, "reason"):
        shown = string(one(element, "reference") if isinstance(element.get("reference"), dict) else element, "display")
        reasons.append(Named(first_of(concept(element, "concept"), worded(shown)), target(element)))
    # HL7's codes such as "Given as Ordered" are no indication.
    formal = [reason for reason in reasons if reason.name.main.system.endswith("/reason-medication-given")]
    row["STATREAS"] = row.get("STATREAS") or joined_words(reason.name for reason in formal)
    return Use(row, named_medication(resource), tuple(reason for reason in reasons if reason not in formal))


def _dates(resource: Json, context: Context) -> Period:
    if not resource.keys().isdisjoint(dosage.TIMINGS):  # It is read with the dosages.
        return Period("", "")
    name = next((n for n in ("occurence", "occurrence") if any(key.startswith(n) for key in resource)), "effective")
    start, end = context.span(resource, name)
    is_single = resource["resourceType"] == "MedicationAdministration" and f"{name}DateTime" in resource
    return Period(start, start if is_single else end)


def _status(domain: str, use: Json) -> Row:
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
    if boolean(use, "isSubPotent"):
        row["SUBPOTNT"] = joined_words(concepts(use, "subPotentReason")) or "Y"
    return row


def once_named(rows: Callable[[Use, Context], Iterable[Row]], use: Use, context: Context) -> Iterable[Row | Deferred]:
    """A record that refers to other resources has to wait for them. Any other gives its rows now."""
    needs = tuple(named.pointer for named in (use.medication, *use.reasons) if named.pointer)
    return [Deferred(rows, (use,), needs)] if needs else rows(use, context)


def completed(domain: str, use: Use, name: Concept, details: Mapping[str, Any], context: Context) -> Row:
    if not name.words:
        raise Rejected("reference not found" if use.medication.pointer else "no term", "the medication has no name")
    # Someone can take a medication whose name is unknown.
    if not name.missing and (absence := statements.statement(name, statements.MEDICATION, context)):
        if absence.words:
            statements.report_unclear(name, statements.MEDICATION, context)
            raise Queried("not a medication", name.words)
        raise Excluded("not a medication", name.words)
    if use.row.get(f"{domain}OCCUR") != "N":
        statements.report_denial(name, context)
    ingredients = details.get("ingredients", "")
    return use.row | {
        f"{domain}TRT": name.words,
        f"{domain}DOSFRM": context.term("forms", details.get("form", NO_CONCEPT)),
        f"{domain}LOT": details.get("lot", ""),
        f"{domain}INDC": joined_words(_reason(reason, context) for reason in use.reasons),
        "INGRED": "" if ingredients == name.words else ingredients,
        **source_code(domain, name),
    }


def _reason(named: Named, context: Context) -> Concept:
    found = context.find(named.pointer) if named.pointer else None
    reason = first_of(
        named.name if named.name.codings else NO_CONCEPT, found.concept if found else NO_CONCEPT, named.name
    )
    if not reason:
        context.note("not-converted", "A medication's reason refers to something other than a Condition of the input")
    return reason
