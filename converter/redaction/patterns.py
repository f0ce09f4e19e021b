"""With [privacy]: what has the look of a date, a great age, a number or an address online, whoever's it is."""

import re

from converter.redaction.numbers import is_an_amount
from converter.redaction.removal import cut_out
from converter.terms.lookup import NO_STUDY, Terms
from converter.text import phrases

OLDEST_SHOWN = 89
_MONTH = rf"(?:{'|'.join(sorted(phrases.meanings('month'), key=len, reverse=True))})(?![a-z])\.?"
_DAY, _NUMBERED_MONTH, _YEAR = r"(?:[12]\d|3[01]|0?[1-9])", r"(?:1[0-2]|0?[1-9])", r"(?:1[89]|20)\d\d"
_NTH = rf"{_DAY}(?:st|nd|rd|th|\.)?"
_GREAT_AGE = (
    r"(?:9\d|1[0-2]\d)(?:\.\d+)?|ninety(?:[ -](?:one|two|three|four|five|six|seven|eight|nine))?|(?:a|one) hundred"
)
_BEFORE_AN_AGE = r"aged?|age of|at|until|to be|was|turned|lived to|in (?:his|her|their)(?: early| late| mid)?"

ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_ALWAYS = (
    r"[\w.+-]{1,64}@[\w-]+(?:\.[\w-]+)+",
    r"(?:https?://|www\.)[^\s,;)]+",
    rf"\b{_YEAR}(?P<mark>[-/.]){_NUMBERED_MONTH}(?P=mark){_DAY}(?:T[\d:.]+(?:Z|[+-][\d:]+)?)?(?!\d)",
    rf"\b(?:{_NTH}(?: of | de | |-)?)?{_MONTH}(?:[ -]?{_NTH}(?:-{_NTH})?)?(?:,? | de |-)?(?:{_YEAR}|'\d\d)\b",
    rf"\b{_NTH}(?: of | |-)?(?!(?-i:may) [a-z]){_MONTH}(?:-?\d\d\b)?",
    r"(?:\d{4}年)?\d{1,2}月\d{1,2}日",
    r"\b[\w-]{1,63}(?:\.[\w-]{1,63}){0,5}\.(?:com|org|net|edu|gov)\b[^\s,;)]*",
    r"(?<![\d.-])\(?\d{3}(?:\)[ .-]?|[ .-])\d{3}[ .-]\d{4}(?!\d)",
)
# The same digits before a unit are an amount.
_UNLESS_AN_AMOUNT = (
    rf"\b{_MONTH} {_NTH}(?!\w)",
    rf"(?<![\d./-])(?<!apgar )(?<!apgars ){_DAY}(?P<mark>[-/.]){_DAY}(?P=mark)(?:{_YEAR}|\d\d)(?![\d/-]|\.\d)",
    rf"(?<![\d./-])(?:{_NUMBERED_MONTH}[/.]{_YEAR}|{_YEAR}-(?:0[1-9]|1[0-2]))(?![\d/-])",
    rf"(?:(?<=\bon )|(?<=\bsince )|(?<=\bfrom )|(?<=\buntil )){_DAY}/{_DAY}(?![\d/]| ?tab)",
    rf"(?:(?<=\bborn )|(?<=\bborn in )|(?<=\bb\. )){_YEAR}\b",
    r"\b\d{1,3}(?:\.\d{1,3}){3}\b",
    # Not a titre, nor a variant's number or place in the genome.
    r"(?<![\d._])(?<!\brs)(?<![\dxy]:)\d{6,}(?!\.?\d)",
)
_AGES = (
    rf"\b(?:{_BEFORE_AN_AGE})[ :=-]{{0,2}}(?P<age>{_GREAT_AGE})s?\b(?![.,/:-]\d)",
    rf"(?<![\d.])(?P<age>{_GREAT_AGE})(?=[ -]?(?:years?|yrs?|y/?o|y\.o|y|jahre|ans|(?:st|nd|rd|th) birthday)\b)",
    r"^(?P<age>9\d|10\d) ?(?-i:[FM]) (?=with|who|w/|presen)",
    rf"\b\w*(?:mother|father|parent|aunt|uncle|sister|brother|wife|husband) \((?P<age>{_GREAT_AGE})\)",
    rf"\b(?:died|dead|deceased|d\.)[ ,(]{{1,2}}(?P<age>{_GREAT_AGE})\b",
)
_GROUPED_DIGITS = re.compile(r"(?<![\d.])\+?\(?\d{1,6}(?:(?:\) ?|[ .-]\(?)\d{2,8}){1,5}(?!\d)")
_FEWEST_DIGITS = 7
_always, _unless_an_amount, _ages = (
    [re.compile(pattern, re.IGNORECASE) for pattern in group] for group in (_ALWAYS, _UNLESS_AN_AMOUNT, _AGES)
)


def masked(text: str, terms: Terms, with_ages: bool, keeps_iso_days: bool = False) -> str:
    """`keeps_iso_days` is for a text whose days in that form have been shifted."""
    seen = ISO_DAY.sub(lambda day: "_" * len(day[0]), text) if keeps_iso_days else text
    spans = [found.span() for pattern in _always for found in pattern.finditer(seen)]
    numbers = [found.span() for pattern in _unless_an_amount for found in pattern.finditer(seen)]
    numbers += [found.span() for found in _GROUPED_DIGITS.finditer(seen) if _is_one_long_number(found[0])]
    spans += [(start, end) for start, end in numbers if not is_an_amount(seen, end, terms)]
    for found in (found for pattern in _ages for found in pattern.finditer(seen)) if with_ages else ():
        is_in_years = re.match(r"[ -]?y|s\b| ?[FM] (?:with|who|w/|presen)", seen[found.end("age") :], re.IGNORECASE)
        if is_in_years or not _is_no_age(seen, found.end("age")):
            spans.append(found.span("age"))
    return cut_out(text, spans) if spans else text


def without_great_ages(answer: str) -> str:
    """For the answer to a question about ages, where any number is one."""
    spans = [found.span() for found in re.finditer(rf"\b(?:{_GREAT_AGE})\b", answer, re.IGNORECASE)]
    return cut_out(answer, [(start, end) for start, end in spans if not _is_no_age(answer, end)])


def _is_no_age(text: str, end: int) -> bool:
    """Whether a built-in unit follows the number. A study's own unit may be a word for years, so it spares none."""
    return is_an_amount(text, end, NO_STUDY)


def _is_one_long_number(written: str) -> bool:
    """555-0142 is. 500-1000, 1990-1995 and 12.34567 are not."""
    groups = re.findall(r"\d+", written)
    if sum(map(len, groups)) < _FEWEST_DIGITS or re.fullmatch(rf"{_YEAR}-{_YEAR}|[\d]+\.\d+(?:-[\d.]+)?", written):
        return False
    return not all(group.endswith("0") for group in groups)
