"""Words about a pregnancy: a gestational age, a fetus, and what makes a term no event of the present."""

import re

from converter.text import denials, phrases
from converter.text.vocabulary import cached
from converter.text.words import plain

_FETUS = phrases.pattern(lambda: rf"{phrases.any_of('fetus')}(?: ?(?:{phrases.any_of('fetus')} )?[a-f1-6])?")


@cached()
def _gestational_age() -> re.Pattern[str]:
    weeks, days = phrases.any_of("weeks of gestation"), phrases.any_of("days of gestation")
    return re.compile(
        rf"(?:{weeks} ?)?(?P<weeks>\d\d?) ?(?:{weeks}|{weeks}? ?\+ ?(?P<more>[0-6]) ?(?:/7|{days})?(?: ?{weeks})?"
        rf"|{weeks},? ?(?:{phrases.any_of('and')} )?(?P<days>[0-6]) ?{days}"
        rf"| (?P<sevenths>[0-6])/7(?: ?{weeks})?)",
        re.IGNORECASE | re.ASCII,
    )


def days_of_gestation(text: str) -> int | None:
    """The days of a text that is only a gestational age, such as "38 weeks", "38w2d", "38+2" or "38 2/7"."""
    found = _gestational_age().fullmatch(text.strip())
    return found and 7 * int(found["weeks"]) + int(found["more"] or found["days"] or found["sevenths"] or 0)


def names_a_fetus(text: str) -> bool:
    """Whether the whole text is such as "Fetus" or "Twin B". "Twin sister" is someone else."""
    return _FETUS().fullmatch(plain(text)) is not None


def is_no_event(text: str) -> bool:
    """Whether the words deny or doubt what they name, or put it in the past or the future."""
    is_of_another_time = phrases.opens("before no event", text) or phrases.closes("after no event", text.strip(" .)"))
    return is_of_another_time or denials.plainly_denies(text) or denials.is_doubted(text)


def suggests_an_end(text: str) -> bool:
    """Whether the words may tell of a pregnancy's end. They are too loose to give an outcome."""
    return phrases.says("end of a pregnancy", text) and not (
        phrases.says("no end of a pregnancy", text) or is_no_event(text)
    )


def names_a_part(text: str) -> bool:
    """Whether the words name something that is over before the pregnancy is, such as a trimester."""
    return phrases.says("part of a pregnancy", text)
