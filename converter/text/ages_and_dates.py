"""An age or a date in words, such as "about 45 years" and "3 March 2010"."""

import re
from decimal import Decimal
from typing import NamedTuple

from converter.tables.from_words import FromWords
from converter.text import phrases
from converter.text.phrases import any_of

_NUMBER = r"[0-9]{1,3}(?:\.[0-9]+)?"
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d [^\W\d])")  # as in "1,5 Jahre"
_AGE = phrases.pattern(
    lambda: (
        rf"(?:{any_of('before an age')} )?([<>]=?)? ?({_NUMBER})(?: ?(?:-|{any_of('between two ages')}) ?({_NUMBER}))?"
        rf"[ -]?((?:[^\W\d]|/)*)\.?(?:[ -]{any_of('after an age')})?"
    )
)
_BEFORE_A_DATE = phrases.pattern(lambda: rf"^(?:{any_of('before a date')} )+", re.IGNORECASE)
_DATE = phrases.pattern(
    lambda: (
        rf"(?:([0-9]{{1,2}})(?:\.|{any_of('ordinal ending')})?\s+(?:{any_of('between parts of a date')}\s+)?)?"
        rf"([^\W\d]+)\.?\s+(?:([0-9]{{1,2}})\s+|{any_of('between parts of a date')}\s+)?([0-9]{{4}})"
    ),
    re.IGNORECASE,
)


class WrittenAge(NamedTuple):
    value: str  # a number, a bound such as <5, or a range such as 40-50
    unit: str  # as written; empty after a bare number
    is_estimated: bool


def age_in(text: str) -> WrittenAge | None:
    """None unless the whole text is one age."""
    is_estimated = phrases.says("approximate", text) or "~" in text or "?" in text
    rest = phrases.without("bound", phrases.without("approximate", re.sub("[~?]", "", text)))
    if not (match := _AGE().fullmatch(_DECIMAL_COMMA.sub(".", rest).lower().strip(" .-()"))):
        return None
    comparator, low, high, unit = match.groups()
    bounds = phrases.meant("bound", text) | ({comparator} - {None})
    may_be_a_date = not unit and re.search(r"\b0\d", text)  # as "05-12" is
    if may_be_a_date or len(bounds) + bool(high) > 1 or Decimal(low) > Decimal(high or low):
        return None
    return WrittenAge(FromWords(f"{low}-{high}" if high else "".join(bounds) + low), unit, is_estimated)


def date_in(text: str) -> str:
    """A date with its month's name in ISO 8601's form, and any other text without an opening "in" or "on".

    The caller checks that the result is a real date.
    """
    words = _BEFORE_A_DATE().sub("", text.replace(",", ""))
    if not (match := _DATE().fullmatch(words)):
        return words
    before, name, after, year = match.groups()
    month, day = phrases.meanings("month").get(name.lower()), before or after
    if not month or (before and after):
        return words
    return f"{year}-{month}-{day:0>2}" if day else f"{year}-{month}"
