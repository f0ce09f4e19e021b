"""Words about a measurement or a dose: its test, specimen, body site, unit and frequency."""

import re
from collections.abc import Iterator
from decimal import Decimal

from converter.tables.from_words import FromWords
from converter.text import phrases
from converter.text.donors import donor_in
from converter.text.phrases import any_of
from converter.text.relatives import is_enough_in_a_diagnosis, stems_of
from converter.text.vocabulary import cached
from converter.text.words import plain

_ANOTHER_TEST_IN = {"VS": ("another measurement", "another vital sign"), "LB": ("another measurement",)}
_IN_MANY_TEST_NAMES = phrases.pattern(lambda: rf"\b{any_of('in many test names')}\b")
_PROPERTY_OR_METHOD = phrases.pattern(lambda: rf"\[.*?\]| {any_of('before a method')} .*")
_BEFORE_A_VITAL_SIGN = phrases.pattern(lambda: rf"^{any_of('before a vital sign')} ")
# As in x10(3)/mcL and 10E9/l.
_POWER_OF_TEN = re.compile(r"[x*]?10(?:\^|\*\*?|e|exp)?\+?\(?([369]|12)\)?(?:cells)?/(\S+)", re.IGNORECASE)
_PLAIN_SIGNS = str.maketrans("\N{MULTIPLICATION SIGN}¹²³⁶⁹", "x12369")
_PER_VOLUME = {"l": "L", "ml": "mL"} | dict.fromkeys(("ul", "mcl", "µl", "μl", "mm3", "mm^3", "cumm", "cmm"), "uL")
_SQUARED = r"(?:m(?:\^|\*\*?|E)?[2²]|sq\.? ?m(?:eters?|etres?)?)"
_SQUARE_METRE = re.compile(rf"{_SQUARED}$")
_PER_BODY_SURFACE = re.compile(rf"ml/(?:min|mn|(s|sec))(?:/|per)1[.,]73(?:{_SQUARED}|m)?", re.IGNORECASE)
_MICRO = re.compile(r"µ|μ|\bmc(?=g|mol|L|IU|U)")
_UNIT_WORD, _PER = (
    phrases.pattern(lambda: rf"({any_of('unit word')})s?"),
    phrases.pattern(lambda: rf"(^| ){any_of('per')} "),
)
_DECIMAL_COMMA = re.compile(r"(?<![\d.,])(\d+|[1-9]\d{0,2}(?:\.\d{3})+),(\d+)(?![\d.,])", re.ASCII)
_SPACED_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?:[ \xa0\u2009\u202f'\u2019]\d{3}){1,4}(?!\d)")
_MAY_BE_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([.,])\d{3}(?![\d.,])", re.ASCII)
# A sign for a sex, or a letter that neither English nor a unit has.
_NOT_ENGLISH = re.compile(r"[♀♂]|[^\W\x00-\xbfμ\u2070-\u209f]")
# M is men in one language and women in another. Beside an L, an H is the high limit.
_LETTER_FOR_A_SEX = re.compile(r"(?:^\(?[fhmvw][.)]? |(?<![\w/])[fhmvw]\.? ?[:=] ?)[<>≤≥\d]", re.IGNORECASE)
_LOW_LIMIT = re.compile(r"(?<![\w/])l ?[:=]", re.IGNORECASE)
_DIGITS = r"(?:\d{1,15}(?:\.\d{1,15})?|\.\d{1,15})"
_NUMBER = re.compile(rf"(<=|>=|<|>)? ?(-?{_DIGITS})", re.ASCII)
_TO = r"(?:-|\N{EN DASH}|to|bis|à|a|tot)"
_TWO_NUMBERS = re.compile(rf"(-?{_DIGITS}) ?{_TO} ?([-+]?{_DIGITS})(?![\d.,]) ?(.*)", re.ASCII)
_GENE_SYMBOL = re.compile(r"[A-Za-z][A-Za-z\d-]{1,14}", re.ASCII)
_BETWEEN_LABELS = re.compile(r"[():,[\]]| -+ |--")
_LONGEST_MARK = 80
_RATE = phrases.pattern(lambda: rf"(/ ?|{any_of('per')} ){any_of('period of a rate')}$")
# No cousin, since "primo" and "prima" also mean first. A mother's side is left to `whose_result`.
_RELATIVES = frozenset(
    (
        "mother",
        "father",
        "parent",
        "sister",
        "brother",
        "sibling",
        "son",
        "daughter",
        "child",
        "aunt",
        "uncle",
        "wife",
        "husband",
        "spouse",
        "partner",
        "paternal",
    )
)
_INTERVAL = phrases.pattern(
    lambda: rf"(?:\b({any_of('every')})|/) ?(\d{{1,3}})? ?({any_of('unit of an interval')})(?![^\W\d])"
)
_WEEKDAYS = phrases.pattern(
    lambda: rf"\b{any_of('short weekday')}(?:\.?(?: ?[,/+&-] ?| {any_of('and')} ){any_of('short weekday')}\b)+"
)
_DOSE = r"(?:0[.,]5|1/2|[\d½¼])"
_SCHEME = re.compile(rf"(?<![\w./-]){_DOSE}(?: ?- ?{_DOSE}){{2,3}}(?![\w/-]| - ?\d|[.,]\d)")  # as in 1-0-1
_HOURS_A_DAY = 24


def qualifiers_of_test(name: str, domain: str) -> set[str]:
    """What in a test's name makes it another test: a fetal heart rate is no heart rate."""
    kinds = ("another test", *_ANOTHER_TEST_IN.get(domain, ()))
    found = {meaning for kind in kinds for meaning in phrases.meant(kind, name)} - {""}
    return found | {"of a relative"} if domain in _ANOTHER_TEST_IN and _names_a_relative(name) else found


@cached(2**12)
def _names_a_relative(name: str) -> bool:
    """Whether a test's name does, as "Father's height". Not where it says whose result it is, which is then moved."""
    rest = phrases.without("term with a kin word", phrases.without("no relative's test", name))
    words = (word if word.isupper() else word.capitalize() for word in re.findall(r"[^\W\d_]+", rest))
    kin = (word for word in words if not _RELATIVES.isdisjoint(stems_of(word)))
    return any(map(is_enough_in_a_diagnosis, kin)) and not whose_result(name)


@cached(1024)
def relative_scale(unit: str) -> str:
    """The "percentile", "z score" or "percent" of a unit that places a measurement, and does not give it."""
    return phrases.meanings("relative unit").get(plain(unit), "")


def names_a_panel(name: str) -> bool:
    return phrases.says("panel", name) and not phrases.says("no panel", name)


def substance_asked_about(question: str, is_social_history: bool) -> str:
    """The substance of a question such as "Do you drink alcohol?". Empty if it has any word that is not understood.

    A substance alone may be a laboratory test, so outside a social history the question must also name its use.
    """
    substances = phrases.meant("substance", question)
    rest = phrases.without("about a substance", phrases.without("use", phrases.without("substance", question)))
    if len(substances) > 1:
        substances -= {"TOBACCO"}
    if len(substances) > 1:  # To smoke cigarettes is to use those.
        substances -= {"SMOKED TOBACCO"}
    is_of_use = is_social_history or phrases.says("use", question)
    return FromWords(substances.pop()) if len(substances) == 1 and is_of_use and not plain(rest) else ""


def asks_about_others(question: str) -> bool:
    """Whether a question such as "Smokers at home" may be about the habits of someone else."""
    return phrases.says("use by others", question)


def whose_result(name: str) -> set[str]:
    """Whom a test's name says that its result is about, such as "infant", "mother" or "donor"."""
    if plain(name) in phrases.meanings("asks if a donor"):
        return set()
    words = name.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    labels = (part.strip().lower() for part in _BETWEEN_LABELS.split(words))
    alone = {phrases.meanings("label of a person").get(label, "") for label in labels}
    said = (phrases.meant("whose result", words) | alone) - {""}
    if "donor" in said and "%" in words:
        measured = phrases.without("whose result", words).strip(" %(),")
        if not measured or phrases.says("cell lineage", measured):
            return {"chimerism"}  # as "% Donor CD33" is
    return said


@cached(2**12)
def person_marked(text: str, may_stand_alone: bool = True) -> str:
    """The "donor" of "Donor labs" or "Serum from donor". Empty with any other word, as in "Living donor transplant"."""
    text = text.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    persons = phrases.meant("marked person", text) if len(text) <= _LONGEST_MARK else set()
    if len(persons) != 1 or "?" in text or plain(text) in phrases.meanings("asks if a donor"):
        return ""
    rest = phrases.without("marked person", text)
    if not phrases.says("what is tested", rest):
        return persons.pop() if may_stand_alone and not plain(rest) else ""
    return (
        ""
        if plain(phrases.without("around a marked person", phrases.without("what is tested", rest)))
        else persons.pop()
    )


def is_only_a_donor(text: str) -> bool:
    """Whether the words are "Donor" or "Deceased kidney donor", and not "Donor kidney" or "Donor's mother"."""
    donor = donor_in(text)
    if not donor or donor.rest or donor.is_only_a_candidate:
        return False
    return not donor.gifts or phrases.closes("donor", text.strip())


def tells_of_the_donor(diagnosis: str) -> bool:
    """Whether it does so, as "Donor history of asthma" does. "Kidney donor" and "Donor site pain" are the patient's."""
    words = diagnosis.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'").strip()
    words = phrases.after("around a marked person", words) or words
    return phrases.opens("opens a donor's diagnosis", words) or phrases.closes("closes a donor's diagnosis", words)


def is_of_one_of_several_infants(name: str) -> bool:
    """Whether a name such as "Birth weight, twin B" or "Birth weight of previous child" says so."""
    return phrases.says("one of several infants", name)


def short_test_name(name: str) -> str:
    """The "weight" of "body weight". `name` is in lower case."""
    return _BEFORE_A_VITAL_SIGN().sub("", name)


def distinctive_words(name: str) -> str:
    """A test's name without its property, method and specimen, which would make all names look alike."""
    return " ".join(_IN_MANY_TEST_NAMES().sub(" ", plain(_PROPERTY_OR_METHOD().sub(" ", name))).split()) or plain(name)


def is_at_birth(name: str) -> bool:
    """Whether a name such as "Sex assigned at birth" says so."""
    return re.search(any_of("at birth"), name.lower()) is not None


def specimens_in(text: str) -> set[str]:
    return phrases.meant("specimen", text)


def is_in_a_specimen(name: str) -> bool:
    """Whether a name says so as LOINC's do, such as "Glycine [Moles/volume] in Dried blood spot"."""
    return phrases.says("in a specimen", name)


def populations_in(text: str) -> set[str]:
    """Whom the text of a reference range is for: M, F, ADULT, or OTHER for any narrower group.

    A word that is not English and that no table has may name a group, so it counts as OTHER.
    """
    if _LETTER_FOR_A_SEX.search(text) and not _LOW_LIMIT.search(text):
        return {"OTHER"}
    unread = {"OTHER"} if _NOT_ENGLISH.search(phrases.without("group", text)) else set()
    return phrases.meant("group", text) - {""} | unread


def side_in(text: str) -> str:
    """LEFT, RIGHT, BILATERAL or UNILATERAL. Empty if the text names none, or several."""
    sides = phrases.meant("side", text)
    return FromWords(sides.pop()) if len(sides) == 1 else ""


def site_with_side(text: str) -> str:
    """A body site without words such as "structure of"."""
    return phrases.without("site filler", text)


def site_without_side(text: str) -> str:
    """A body site without words such as "structure of", and without its side unless it names several."""
    text = site_with_side(text.removesuffix(" (body structure)").removesuffix(" (qualifier value)"))
    return (phrases.without("side", text) if side_in(text) else text).strip(" ,-()")


@cached(1024)
def unit_in_symbols(words: str) -> str:
    """The mmol/L of "millimoles per litre". A short symbol keeps its letter case, which has a meaning."""
    if power := _POWER_OF_TEN.fullmatch(words.translate(_PLAIN_SIGNS).replace(" ", "")):
        return f"10*{power[1]}/{_PER_VOLUME.get(power[2].lower(), power[2])}"
    if filtration := _PER_BODY_SURFACE.fullmatch(re.sub(r"[\s_{}()[\]]", "", words)):
        return "mL/s/1.73 m2" if filtration[1] else "mL/min/1.73 m2"
    if (squared := _SQUARE_METRE.sub("m2", words)) != words:
        return squared
    if (simple := _MICRO.sub("u", words)) != words and "/" in words:
        return simple
    symbols, words = phrases.meanings("unit word"), words.removesuffix(".")
    spelt = _UNIT_WORD().sub(lambda word: symbols[word[1]], _PER().sub("/", words.lower().replace(" / ", "/")))
    return spelt if re.search(r"[A-Za-z]{3}", words) and (spelt != words.lower() or words.isalpha()) else words


def number_in(result: str) -> tuple[Decimal, str] | None:
    """The value and the comparator of a text such as "<5.2". Leading zeros mark a code, and no number."""
    found = _NUMBER.fullmatch(result)
    return (Decimal(found[2]), found[1] or "") if found and not re.match(r"0\d", found[2]) else None


def marks_of_thousands(text: str) -> set[str]:
    """The comma of "1,234" and the point of "1.234": each is a decimal mark in one country, and not in another."""
    return set(_MAY_BE_THOUSANDS.findall(text))


def with_decimal_points(text: str) -> str:
    """The text with 5.4 for "5,4", and 1234.5 for "1.234,5" or "1 234,5". A comma that may mark thousands stays."""
    text = _SPACED_THOUSANDS.sub(lambda number: re.sub(r"\D", "", number[0]), text)
    if "," not in text or "," in marks_of_thousands(text):
        return text
    return _DECIMAL_COMMA.sub(lambda number: f"{number[1].replace('.', '')}.{number[2]}", text)


def before_a_unit(result: str) -> tuple[str, str]:
    """The two parts of a result such as "< 0.2 ug/L". Both are empty unless its last word looks like such a unit."""
    value, _, unit = result.rpartition(" ")
    return (value, unit) if value and ("/" in unit or unit == "%") else ("", "")


def limits_in(text: str) -> tuple[Decimal, Decimal, str] | None:
    """The two ascending numbers that open a range such as "135-145 mmol/L", and what follows them."""
    words = " ".join(text.split())
    if "." not in marks_of_thousands(words):  # In "0,5 - 1.200" the point is no decimal mark.
        words = with_decimal_points(words)
    found = _TWO_NUMBERS.fullmatch(words[1:-1].strip() if words[:1] + words[-1:] in ("()", "[]") else words)
    return (Decimal(found[1]), Decimal(found[2]), found[3]) if found and Decimal(found[1]) < Decimal(found[2]) else None


def is_a_result(text: str) -> bool:
    """Whether a text that is elsewhere a placeholder is a result, as "suppressed" is of a viral load."""
    return plain(text) in phrases.meanings("result after all")


@cached(1024)
def faults_in(note: str) -> tuple[str, ...]:
    """What a note says was wrong with a result, such as "haemolysis". A fault that it denies does not count."""
    if not phrases.says("fault", note):
        return ()
    return tuple(sorted(phrases.meant("fault", _denied_faults().sub(" ", note.lower()))))


@cached()
def _denied_faults() -> re.Pattern[str]:
    fault, between = any_of("fault"), any_of("between a denial and a fault")
    before = rf"\b{any_of('before no fault')}[ -]+(?:(?:{between}|{fault})(?:,?[ /]+|(?<=\W))){{0,8}}{fault}\b"
    return re.compile(rf"{before}|\b{fault}[ :=-]+{any_of('after no fault')}\b(?!\.\d)")


def gene_symbols_in(text: str) -> str:
    """The text if it is only symbols of genes, such as BRCA2 or C9orf72. Empty for a gene's name or id."""
    symbols = text.removesuffix(" gene")
    parts = re.split(r"[,;/] ?", symbols)
    is_symbol = (_GENE_SYMBOL.fullmatch(one) and (one.isupper() or any(map(str.isdigit, one))) for one in parts)
    return symbols if all(is_symbol) else ""


def is_a_rate(unit: str) -> bool:
    """Whether a unit counts by the day, week or month."""
    return _RATE().search(unit) is not None


def frequencies_in(instructions: str) -> set[str]:
    """The frequencies that a dosage's instructions name, such as BID for "twice a day"."""
    return phrases.meant("frequency", instructions)


def is_less_than_daily(instructions: str) -> bool:
    """Whether a dosage's instructions have words such as "weekly" or "on Mondays"."""
    words = instructions.lower()
    if phrases.says("not daily", words) or any(hours > _HOURS_A_DAY for hours in _intervals(words)):
        return True
    days = phrases.meant("short weekday", " ".join(_WEEKDAYS().findall(words)))
    return 1 < len(days) < 7 and days != {"1", "7"}  # "Mon-Sun" is every day.


def _intervals(words: str) -> Iterator[int]:
    """The hours of each interval, such as "every 3 days", "c/48 h" and "1/week"."""
    for every, count, unit in _INTERVAL().findall(words):
        hours = int(phrases.meanings("unit of an interval")[unit])
        # After a slash alone, "7 days" is how long the doses go on, and "4 h" how long one takes.
        if every or (int(count) > _HOURS_A_DAY and hours == 1 if count else hours > 1):
            yield hours * int(count or 1)


def hours_between_doses(instructions: str) -> set[Decimal]:
    """The 8 of "every 8 h" and the 12 of "1-0-1". Empty for an interval of a day or more."""
    found = {Decimal(hours) for hours in _intervals(instructions.lower()) if 0 < hours < _HOURS_A_DAY}
    for scheme in _SCHEME.findall(instructions):
        doses = scheme.replace(" ", "").split("-")
        is_a_taper = "0" not in doses and len(set(doses)) == len(doses)  # as 3-2-1 may be
        if (given := len(doses) - doses.count("0")) and not is_a_taper:
            found.add(Decimal(_HOURS_A_DAY) / given)
    return found
