"""An age that is stated as an Age, a Range or plain words."""

import re

from msgspec import Struct
from msgspec.structs import replace

from converter.fhir.concepts import Coding, Concept, extension_concepts
from converter.fhir.dates import local_moment
from converter.fhir.elements import one, string
from converter.fhir.jsonio import Json
from converter.fhir.quantities import Quantity, Range, quantity, quantity_range
from converter.mapping.context import Context, Row
from converter.tables.from_words import FromWords, derived
from converter.terminology.limits import PER_YEAR, is_placeholder_date, oldest_age
from converter.text.ages_and_dates import age_in, date_in

_COMPARATORS = {"BEFORE": "<", "AFTER": ">"}


class Age(Struct, frozen=True, gc=False):
    value: str = ""  # a number, a bound such as <5, or a range such as 40-50
    unit: str = ""
    is_estimated: bool = False
    words: str = ""  # the source's own, where `value` does not say all of them

    def __bool__(self) -> bool:
        return bool(self.value or self.words)

    def as_row(self, value: str, unit: str, estimated: str, words: str) -> Row:
        """The age's filled parts, under the variable names that are given for them."""
        row = {
            value: self.value,
            unit: self.unit,
            estimated: derived("Y" if self.is_estimated else "", self.value),
            words: self.words,
        }
        return {name: cell for name, cell in row.items() if cell}


def stated_age(parent: Json, name: str, context: Context) -> Age:
    """Read `name[x]` as an age. A text that is no age is kept as words, with no finding, since it may be a date."""
    if age := quantity(parent, f"{name}Age"):
        return _possible(_from_quantity(age, one(parent, f"{name}Age"), name, context), name, context)
    if span := quantity_range(parent, f"{name}Range"):
        return _possible(_from_range(span, name, context), name, context)
    return age_in_words(string(parent, f"{name}String"), name, context)


def age_in_words(text: str, name: str, context: Context) -> Age:
    """Read a text as an age. `name` is its element's name, for findings."""
    return _possible(_from_words(text, context), name, context) if text else Age()


def age_unit(age: Quantity, context: Context) -> str:
    """The AGEU term of a quantity's unit."""
    return context.term("age_units", Concept(age.unit, (Coding("ucum", age.code),))) if age.has_unit else ""


def _from_quantity(age: Quantity, element: Json, name: str, context: Context) -> Age:
    # Oracle Health says in this extension whether the age is exact, approximate, or a bound.
    precisions = extension_concepts(element, "precision")
    precision = context.term("precision", precisions[0]) if precisions else "EXACT"
    unit, comparator = age_unit(age, context), _COMPARATORS.get(precision, age.comparator)
    if not unit or precision not in ("EXACT", "APPROXIMATE", *_COMPARATORS):
        return _not_understood(" ".join([*(stated.words for stated in precisions), age.words]), name, context)
    return Age(_short(replace(age, comparator=comparator)).digits, unit, precision == "APPROXIMATE")


def _short(age: Quantity) -> Quantity:
    """Write 52.0 as 52: many systems write every decimal with a point."""
    return replace(age, value=age.value.normalize())


def _from_range(span: Range, name: str, context: Context) -> Age:
    units = {age_unit(bound, context) for bound in span.bounds if bound.has_unit}
    if len(units) != 1 or "" in units or not span.is_inclusive or span.bounds[0].value > span.bounds[-1].value:
        return _not_understood(span.words, name, context)
    return Age(Range(span.low and _short(span.low), span.high and _short(span.high)).digits, units.pop())


def _not_understood(words: str, name: str, context: Context) -> Age:
    context.note("kept-as-text", f"{name}[x] is not plainly an age in one known unit")
    return Age(words=words)


def _from_words(text: str, context: Context) -> Age:
    if not (written := age_in(text)):
        return Age(words=text)
    unit: str = FromWords("YEARS")  # for a bare number
    if written.unit:
        entry = context.terms.choose("age_units", Concept(written.unit)).entry
        if not entry:  # "50s" is a decade, and no unit of the table.
            return Age(words=text)
        unit = entry["term"]
    return Age(written.value, unit, written.is_estimated, text if written.is_estimated else "")


def _possible(age: Age, name: str, context: Context) -> Age:
    """The age, or only its words if nobody can be that old."""
    if not age.value:
        return age
    least = float(re.findall(r"-?[\d.]+", age.value)[0])
    if least >= 0 and (age.value.startswith("<") or least / PER_YEAR[age.unit] < oldest_age() + 1):
        return age
    context.note("impossible-value", f"{name}[x] is below 0 or over {oldest_age()} years; only its words are kept")
    return Age(words=age.words or f"{age.value} {age.unit.lower()}")


def plain_date(text: str) -> str:
    """The date that a text plainly is, in ISO 8601's form. Empty for any other text."""
    moment = (local_moment(text) or local_moment(date_in(text)) or "") if text else ""
    return "" if not moment or is_placeholder_date(moment) else FromWords(moment)
