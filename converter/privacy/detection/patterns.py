"""With [privacy], mask whatever looks like a date, a great age, a long number, or a web or e-mail address."""

import re

from converter.privacy.detection.numbers import is_an_amount
from converter.privacy.detection.removal import cut_out
from converter.terminology.lookup import NO_STUDY, Terms
from converter.text.phrases import any_of, meanings, pattern
from converter.text.vocabulary import cached

_DAY, _NUMBERED_MONTH, _YEAR = r"(?:[12]\d|3[01]|0?[1-9])", r"(?:1[0-2]|0?[1-9])", r"(?:1[89]|20)\d\d"
ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_GROUPED_DIGITS = re.compile(r"(?<![\d.])\+?\(?\d{1,6}(?:(?:\) ?|[ .-]\(?)\d{2,8}){1,5}(?!\d)")
_FEWEST_DIGITS = 7
# As in "92 F with".
_IN_YEARS = pattern(
    lambda: rf"[ -]?(?:y|{any_of('after a great age')}\b)|s\b| ?[FM] {any_of('after age and sex')}", re.IGNORECASE
)


def _after(kind: str) -> str:
    """A part of a regular expression that looks behind for a phrase of this kind and a space."""
    return "(?:" + "|".join(rf"(?<=\b{re.escape(phrase)} )" for phrase in meanings(kind)) + ")"


def _month_and_nth_day() -> tuple[str, str]:
    return rf"{any_of('month')}(?![a-z])\.?", rf"{_DAY}(?:{any_of('ordinal ending')}|\.)?"


def _great_age() -> str:
    return rf"(?:9\d|1[0-2]\d)(?:\.\d+)?|{any_of('ninety')}(?:[ -]{any_of('after ninety')})?|{any_of('hundred')}"


def _compiled(*patterns: str) -> list[re.Pattern[str]]:
    return [re.compile(one, re.IGNORECASE) for one in patterns]


@cached(8)
def _always() -> list[re.Pattern[str]]:
    (month, nth), of = _month_and_nth_day(), any_of("between parts of a date")
    return _compiled(
        r"[\w.+-]{1,64}@[\w-]+(?:\.[\w-]+)+",
        r"(?:https?://|www\.)[^\s,;)]+",
        rf"\b{_YEAR}(?P<separator>[-/.]){_NUMBERED_MONTH}(?P=separator){_DAY}(?:T[\d:.]+(?:Z|[+-][\d:]+)?)?(?!\d)",
        rf"\b(?:{nth}(?: {of} | |-)?)?{month}(?:[ -]?{nth}(?:-{nth})?)?(?:,? | {of} |-)?(?:{_YEAR}|'\d\d)\b",
        rf"\b{nth}(?: {of} | |-)?(?!(?-i:{any_of('month that is a verb')}) [a-z]){month}(?:-?\d\d\b)?",
        r"(?:\d{4}年)?\d{1,2}月\d{1,2}日",
        r"\b[\w-]{1,63}(?:\.[\w-]{1,63}){0,5}\.(?:com|org|net|edu|gov)\b[^\s,;)]*",
        r"(?<![\d.-])\(?\d{3}(?:\)[ .-]?|[ .-])\d{3}[ .-]\d{4}(?!\d)",
    )


@cached(8)
def _unless_an_amount() -> list[re.Pattern[str]]:
    """The same digits before a unit are an amount."""
    month, nth = _month_and_nth_day()
    return _compiled(
        rf"\b{month} {nth}(?!\w)",
        rf"(?<![\d./-])(?!{_after('before scores')})"
        rf"{_DAY}(?P<separator>[-/.]){_DAY}(?P=separator)(?:{_YEAR}|\d\d)(?![\d/-]|\.\d)",
        rf"(?<![\d./-])(?:{_NUMBERED_MONTH}[/.]{_YEAR}|{_YEAR}-(?:0[1-9]|1[0-2]))(?![\d/-])",
        rf"{_after('before a day and month')}{_DAY}/{_DAY}(?![\d/]| ?{any_of('after a fraction')})",
        rf"{_after('before a birth year')}{_YEAR}\b",
        r"\b\d{1,3}(?:\.\d{1,3}){3}\b",
        # Not a titre, nor a variant's number or place in the genome.
        r"(?<![\d._])(?<!\brs)(?<![\dxy]:)\d{6,}(?!\.?\d)",
    )


@cached(8)
def _ages() -> list[re.Pattern[str]]:
    age = _great_age()
    return _compiled(
        rf"\b{any_of('before a great age')}[ :=-]{{0,2}}(?P<age>{age})s?\b(?![.,/:-]\d)",
        rf"(?<![\d.])(?:\b|(?=\d))(?P<age>{age})(?=[ -]?{any_of('after a great age')}\b)",
        rf"^(?P<age>9\d|10\d) ?(?-i:[FM]) (?={any_of('after age and sex')})",
        rf"\b\w*{any_of('relative before an age')} \((?P<age>{age})\)",
        rf"\b{any_of('death before an age')}[ ,(]{{1,2}}(?P<age>{age})\b",
    )


def masked(text: str, terms: Terms, with_ages: bool, keeps_iso_days: bool = False) -> str:
    """The text with [REMOVED] for each of them. `keeps_iso_days` spares days such as 2024-03-01, once shifted."""
    seen = ISO_DAY.sub(lambda day: "_" * len(day[0]), text) if keeps_iso_days else text
    spans = [found.span() for one in _always() for found in one.finditer(seen)]
    numbers = [found.span() for one in _unless_an_amount() for found in one.finditer(seen)]
    numbers += [found.span() for found in _GROUPED_DIGITS.finditer(seen) if _is_one_long_number(found[0])]
    spans += [(start, end) for start, end in numbers if not is_an_amount(seen, end, terms)]
    for found in (found for one in _ages() for found in one.finditer(seen)) if with_ages else ():
        is_in_years = _IN_YEARS().match(seen, found.end("age"))
        if is_in_years or not _is_no_age(seen, found.end("age")):
            spans.append(found.span("age"))
    return cut_out(text, spans) if spans else text


def without_great_ages(answer: str) -> str:
    """Mask every number from 90 to 129 in the answer to a question about ages."""
    spans = [found.span() for found in re.finditer(rf"\b(?:{_great_age()})\b", answer, re.IGNORECASE)]
    return cut_out(answer, [(start, end) for start, end in spans if not _is_no_age(answer, end)])


def _is_no_age(text: str, end: int) -> bool:
    """Whether a built-in unit follows the number. A study's own unit may be a word for years, so it spares none."""
    return is_an_amount(text, end, NO_STUDY)


def _is_one_long_number(written: str) -> bool:
    """Whether groups of digits are one number, as 555-0142 is. 500-1000, 1990-1995 and 12.34567 are not."""
    groups = re.findall(r"\d+", written)
    if sum(map(len, groups)) < _FEWEST_DIGITS or re.fullmatch(rf"{_YEAR}-{_YEAR}|[\d]+\.\d+(?:-[\d.]+)?", written):
        return False
    return not all(group.endswith("0") for group in groups)
