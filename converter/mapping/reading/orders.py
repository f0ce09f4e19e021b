"""Orders and dispenses. They show that a medication was meant to be taken, and not that it was."""

from datetime import date, timedelta
from math import ceil
from typing import Any

from converter.fhir.dates import is_full
from converter.fhir.elements import boolean, code, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.quantities import Quantity, quantity
from converter.mapping.context import Context, Row
from converter.mapping.table import Item

ORDER, REPORTED, DISPENSE = "ORDER", "REPORTED", "DISPENSE"
# By RECTYPE: the value of `exposure_from` that makes such a record exposure.
EXPOSURE_FROM = {ORDER: "order", REPORTED: "order", DISPENSE: "dispense"}
_UNFINISHED = ("preparation", "in-progress", "on-hold", "stopped")
_DAYS_IN = {"DAYS": 1, "WEEKS": 7}
_MAX_DAYS = 36_500
# For the join step. In a row of EX: the references to its orders, one on each line. In one of CM: Y for a treatment.
FULFILS, OF_A_TREATMENT = "_fulfils", "_of_a_treatment"
_COURSE_DAYS = "_course_days"  # It is read before the row waits for its Medication, and dates it afterwards.


def _is_reported(request: Json) -> bool:
    return bool(
        boolean(request, "reportedBoolean") or boolean(request, "reported") or one(request, "reportedReference")
    )


def why_no_order(item: Item[None], context: Context) -> str:
    request = item.element
    status, intent = code(request, "status"), code(request, "intent")
    if boolean(request, "doNotPerform"):
        return "it says not to give the medication"
    if status in ("draft", "cancelled"):
        return f"the status is {status}"
    # US Core gives the intent plan to what a patient says that they take.
    is_ordered = intent not in ("proposal", "option", "plan") or (intent == "plan" and _is_reported(request))
    return "" if is_ordered else f"the intent is {intent}"


def kind_of_order(item: Item[None], context: Context) -> Row:
    days = _length_of_course(item.element, context) if item.domain == "EX" else ""
    return {"RECTYPE": REPORTED if _is_reported(item.element) else ORDER} | ({_COURSE_DAYS: days} if days else {})


def why_not_handed_over(item: Item[None], context: Context) -> str:
    dispense = item.element
    status = code(dispense, "status")
    if boolean(dispense, "notDone"):
        return "it is marked as not done"
    is_waiting = status in _UNFINISHED and not string(dispense, "whenHandedOver")
    return f"the status is {status}" if is_waiting or status in ("cancelled", "declined") else ""


def is_handed_over_later(item: Item[None], context: Context) -> bool:
    """Whether that was after the cutoff. A refill's dosage can start long before."""
    return bool(context.rules.cutoff) and context.after_cutoff(context.date(item.element, "whenHandedOver"))


def days_supply(item: Item[None], context: Context) -> Row:
    """DAYSUPP in days. A supply that is no exact number of them, such as a month's, keeps its unit."""
    supply = quantity(item.element, "daysSupply")
    return {} if supply is None else {"DAYSUPP": _in_days(supply, context)}


def _in_days(supply: Quantity, context: Context) -> str:
    unit = context.rules.units.of(supply)
    days = _DAYS_IN.get(unit["term"] if unit else "", 0) if supply.has_unit else 1
    is_exact = days and not supply.comparator and not context.rules.units.is_contradictory(supply)
    return f"{(supply.value * days).normalize():f}" if is_exact else context.words(supply)


def _length_of_course(order: Json, context: Context) -> str:
    """The days of an order's boundsDuration. Empty with several dosages, which may run in turn or side by side."""
    dosages = many(order, "dosageInstruction")
    length = quantity(one(one(dosages[0], "timing"), "repeat"), "boundsDuration") if len(dosages) == 1 else None
    return _in_days(length, context) if length and length.has_unit else ""


def exposure_dates(item: Item[Any], context: Context) -> Row:
    """Date an order or a dispense that the study counts as exposure."""
    row = item.row
    start, end, day = row["EXSTDTC"], row["EXENDTC"], row.get("EXDTC", "")[:10]
    if row["RECTYPE"] == DISPENSE and start[:10] < day:  # A refill repeats the bounds of its order.
        start = ""
    days = row.get("DAYSUPP") or row.get(_COURSE_DAYS, "")
    end = _last_day(start[:10] or day, days) or end
    was_written_later = end and day[: len(end)] > end
    return {"EXSTDTC": start or ("" if was_written_later else day), "EXENDTC": end}


def _last_day(first: str, supply: str) -> str:
    days = float(supply) if supply.replace(".", "").isdigit() else 0
    if not days or days > _MAX_DAYS or not is_full(first):
        return ""
    start = date.fromisoformat(first)
    return (start + min(timedelta(ceil(days) - 1), date.max - start)).isoformat()
