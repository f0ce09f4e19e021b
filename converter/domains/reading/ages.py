"""An age that is stated as an Age, a Range or plain words."""

import re
from datetime import datetime
from decimal import Decimal

from msgspec.structs import replace

from converter.domains.context import Context
from converter.fhir.dates import local_moment
from converter.fhir.elements import Coding, Concept, Quantity, one, quantity, string
from converter.fhir.jsonio import Json

_NUMBER = r"\d{1,3}(?:\.\d+)?"
_PLAIN_AGE = re.compile(
    rf"(?:at )?(?:aged? )?({_NUMBER})(?: ?(?:-|to) ?({_NUMBER}))?[ -]?([a-z/]*)\.?(?:[ -]old| of age)?", re.ASCII
)
_OLDEST = 130
NO_AGE = ("", "")


def stated_age(parent: Json, name: str, context: Context) -> tuple[str, str]:
    """`name[x]` as a number, a bound such as <5 or a range such as 40-50, and its unit."""
    if age := _age(parent, f"{name}Age"):
        if age.value < 0:
            context.note("unreadable-value", f"{name}Age is negative, and is left empty")
            return NO_AGE
        return _with_unit(age.digits, _unit(age, context), name, context)
    if span := one(parent, f"{name}Range"):
        low, high = _age(span, "low"), _age(span, "high")
        units = {_unit(bound, context) for bound in (low, high) if bound and (bound.code or bound.unit)}
        return _with_unit(range_text(low, high), units.pop() if len(units) == 1 else "", name, context)
    return _plain_age(string(parent, f"{name}String"), context)


def _age(parent: Json, name: str) -> Quantity | None:
    """52.0 is 52: many systems write every decimal with a point."""
    age = quantity(parent, name)
    return age and replace(age, value=age.value.normalize())


def range_text(low: Quantity | None, high: Quantity | None) -> str:
    if low and high:
        return f"{low.value:f}-{high.value:f}"
    return f">={low.value:f}" if low else f"<={high.value:f}" if high else ""


def _unit(age: Quantity, context: Context) -> str:
    if not age.code and not age.unit:
        return ""
    return context.term("age_units", Concept(age.unit, (Coding("ucum", age.code),)))


def _with_unit(value: str, unit: str, name: str, context: Context) -> tuple[str, str]:
    if value and unit:
        return value, unit
    context.note("unreadable-value", f"{name}[x] lacks a value or one known unit of age, and is left empty")
    return NO_AGE


def _plain_age(text: str, context: Context) -> tuple[str, str]:
    match = _PLAIN_AGE.fullmatch(text.lower()) if text else None
    if not match:
        return NO_AGE
    low, high, word = match.groups()
    if not word:  # A bare age is in years. "05-12" is no age.
        plausible = Decimal(low) <= Decimal(high or low) <= _OLDEST and not re.search(r"\b0\d", text)
        unit = "YEARS" if plausible else ""
    else:  # "50s" is a decade, and no unit of the table.
        unit = (context.terms.find("age_units", Concept(word)) or {}).get("term", "")
    return (f"{low}-{high}" if high else low, unit) if unit else NO_AGE


def plain_date(text: str) -> str:
    """A string that can be read as a date in only one way."""
    if not text or (moment := local_moment(text)):
        return moment if text else ""  # type: ignore[return-value]
    words = text.replace(",", "").removeprefix("in ")
    for month in ("%B", "%b"):
        for form, length in ((f"%d {month} %Y", 10), (f"{month} %d %Y", 10), (f"{month} %Y", 7), ("%Y", 4)):
            try:
                return local_moment(datetime.strptime(words, form).date().isoformat()[:length]) or ""
            except ValueError:
                continue
    return ""
