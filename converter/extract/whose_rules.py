"""The rules for a result that is filed in one person's chart, and whose code or words say that it is another's.

Each takes the result and the charts, and says whose it is. None means that it is the person's whom its focus or its
Specimen names, and else stays where it is.
"""

from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import NamedTuple

from converter.extract.chart_facts import ChartFacts
from converter.fhir.dates import first_day, is_full, last_day
from converter.linkage.model import NOBODY
from converter.mapping.reading.measurements import OF_A_SPECIMEN
from converter.mapping.reading.whose_results import (
    ADULT,
    CHIMERISM,
    DONOR,
    DONOR_AND_PATIENT,
    DONOR_IN_WORDS,
    INFANT,
    MARKED,
    MOTHER,
    NOTED,
    ONE_OF_SEVERAL_INFANTS,
    RECIPIENT,
)

_DAY = timedelta(days=1)
_OF_A_NEWBORN = "A newborn's measurement in a woman's chart gives no row, since "
_OF_A_MOTHER = "A result that is said to be the mother's gives no row, since "
_OF_A_DONOR = "A donor's result in a recipient's chart gives no row, since "
_OF_A_RECIPIENT = "A recipient's result in a donor's chart gives no row, since "


class Filed(NamedTuple):
    """Where and when a result is filed."""

    chart: int  # its subject; NOBODY if it has a focus, and the study does not write its subject
    focus: int | None  # the person whom its focus names, else the one other than its subject whom its Specimen names
    date: str
    domain: str = ""  # empty if it is not known
    is_mapped: bool = False  # A table has its test.


class Theirs(NamedTuple):
    person: int  # NOBODY, or less, if the study does not write them
    why: str  # for the trace


class NotKnown(NamedTuple):
    warning: str


Rule = Callable[[Filed, ChartFacts], Theirs | NotKnown | None]


def _is_an_infants(result: Filed, charts: ChartFacts) -> bool:
    """Whether a newborn's measurement cannot be the own one of the person in whose chart it lies."""
    person = result.chart
    if result.focus is not None or not charts.is_female(person):
        return False
    is_young = charts.was_too_young_for_a_parent(person, result.date) if result.date else None
    if is_young is not None:
        return not is_young
    is_undated_or_a_child = not result.date or charts.mother_of(person) is not None or charts.is_a_fetus(person)
    return charts.shows_a_pregnancy(person) if is_undated_or_a_child else True


def _may_be_on(birth: str, date: str) -> bool:
    return not birth or (first_day(birth) - _DAY <= last_day(date) and first_day(date) <= last_day(birth) + _DAY)


def of_an_infant(result: Filed, charts: ChartFacts) -> Theirs | NotKnown | None:
    """A birth weight, birth length or Apgar score in a woman's chart is that of the infant whom she bore that day."""
    if not _is_an_infants(result, charts):
        return None
    if not is_full(result.date):
        return NotKnown(_OF_A_NEWBORN + "it has no full date to compare with a birth")
    infants = [one for one in charts.infants_of(result.chart) if _may_be_on(one.birth, result.date)]
    born = [one for one in infants if is_full(one.birth)]
    if not born:
        return NotKnown(_OF_A_NEWBORN + "no linked infant was born within a day of it. It may be her own, told later")
    if all(one.infant <= NOBODY for one in infants):
        return Theirs(NOBODY, "")
    # A child with no birth date at all is most often an older one, from her family history.
    has_a_twin = any(birth and _may_be_on(birth, result.date) for birth in born[0].siblings_births)
    if has_a_twin or sum(bool(one.birth) for one in infants) > 1 or charts.shows_a_multiple_birth(born[0]):
        return NotKnown(_OF_A_NEWBORN + "the birth was a multiple one, and only a focus can say whose it is")
    return Theirs(born[0].infant, "it is in the mother's chart, and dated within a day of this infant's birth")


def of_one_of_several_infants(result: Filed, charts: ChartFacts) -> NotKnown | None:
    if not _is_an_infants(result, charts):
        return None
    return NotKnown(_OF_A_NEWBORN + "its name is that of a twin's or an earlier child's, and it has no focus")


def of_a_mother(result: Filed, charts: ChartFacts) -> Theirs | NotKnown | None:
    """A "maternal" result is not a young child's, whether it is in their chart or has them as its focus."""
    child = result.chart if result.focus is None else result.focus
    is_young = charts.is_a_fetus(child) or charts.was_too_young_for_a_parent(child, result.date)
    if is_young is None:
        if not charts.is_male(child) and (result.date or charts.shows_a_pregnancy(child)):
            return None
        if not charts.is_male(child) and result.focus is None:
            return NotKnown(_OF_A_MOTHER + "it has no date to tell whether it is the patient's own or her mother's")
    elif not is_young:
        return None
    link, chart = charts.mother_of(child), result.chart
    is_in_her_chart = chart not in (child, NOBODY) and (link.mother == chart if link else charts.is_female(chart))
    if is_in_her_chart:
        return Theirs(chart, "its code or words say that it is the mother's, though its focus is the child")
    if link is None:
        return NotKnown(_OF_A_MOTHER + "it is filed under a child whose mother is not known")
    return Theirs(link.mother, "it is filed under her child, and its code or words say that it is the mother's")


def of_an_adult(result: Filed, charts: ChartFacts) -> NotKnown | None:
    """In a birth report the focus of the mother's weight is the infant. With a plain code only the value shows it."""
    child = result.focus
    if (
        child is None
        or child == result.chart
        or not (charts.is_a_fetus(child) or charts.was_under(1, child, result.date))
    ):
        return None
    return NotKnown("An adult's weight or height has an infant as its focus, and gives no row. It may be the mother's")


def of_a_donor(result: Filed, charts: ChartFacts) -> Theirs | NotKnown | None:
    """A "Donor creatinine" in a recipient's chart is their one donor's. In a donor's chart it is their own."""
    chart, focus = result.chart, result.focus
    if focus is not None:
        if focus == chart or charts.recipients_of(focus) or not charts.is_a_subject(focus):
            return None
        if focus in charts.recipients_of(chart):
            return Theirs(chart, "its code or words say that it is the donor's, though it names the recipient")
        return NotKnown("A donor's result gives no row, since it names a subject who is not known to be a donor")
    donors, has_given = charts.donors_of(chart), bool(charts.recipients_of(chart))
    if not donors:
        # A relative who is tested may be a donor whom no record has named as one yet.
        is_own = has_given or not charts.is_a_subject(chart) or charts.gave_a_product_near(chart, result.date)
        return (
            None if is_own else NotKnown(_OF_A_DONOR + "no donor of theirs is known. Tie one to them with a decision")
        )
    if len(donors) > 1 or has_given:
        return NotKnown(_OF_A_DONOR + "it may be of several donors, and only a focus or a Specimen can say which")
    return Theirs(donors[0], "its code or words say that it is a donor's, and this is the recipient's only donor")


def of_a_donor_in_words(result: Filed, charts: ChartFacts) -> Theirs | NotKnown | None:
    """Months after a transplant, "donor" in an unknown test's name most often means the donor's cells in the recipient.

    A living donor's creatinine, or a donor's cause of death, can be filed at any time.
    """
    theirs = of_a_donor(result, charts)
    is_moved = isinstance(theirs, Theirs) and result.focus is None
    is_measured = result.domain in (*OF_A_SPECIMEN, "GF", "VS") and not result.is_mapped
    if is_moved and is_measured and charts.is_long_after_the_donation(result.chart, result.date):
        return NotKnown(
            "An unmapped test that only words give to a donor gives no row, since it is dated over 30 days after the "
            "donation. It may be the recipient's own"
        )
    return theirs


def of_donor_and_patient(result: Filed, charts: ChartFacts) -> Theirs | None:
    """A crossmatch is the recipient's, though its focus or its Specimen names a donor, or one who was only tested."""
    chart, focus = result.chart, result.focus
    if focus is None:
        return None
    # A mother and her infant are crossmatched for themselves, in either's chart.
    birth = charts.mother_of(chart)
    patients = (*charts.recipients_of(chart), *(one.infant for one in charts.infants_of(chart)), birth and birth.mother)
    if focus in charts.donors_of(chart) or (charts.is_a_subject(chart) and focus not in patients):
        return Theirs(chart, "its code or words say that it is the recipient's, though it names the donor")
    return None


def of_a_recipient(result: Filed, charts: ChartFacts) -> Theirs | NotKnown | None:
    """A result such as "Recipient blood group" is not the donor's, even in the donor's chart."""
    recipients = charts.recipients_of(result.chart)
    if result.focus is not None or charts.donors_of(result.chart):
        return of_donor_and_patient(result, charts)
    if not recipients:
        if charts.gave_a_product_near(result.chart, result.date) and not charts.was_given_a_product(result.chart):
            return NotKnown(_OF_A_RECIPIENT + "no recipient of theirs is in the study")
        return None
    if len(recipients) > 1:
        return NotKnown(_OF_A_RECIPIENT + "they gave to several people")
    return Theirs(recipients[0], "it is in the donor's chart, and its code or words say that it is the recipient's")


def _by_a_mark(rule: Rule, result: Filed, charts: ChartFacts) -> Theirs | NotKnown | None:
    """A category such as "Donor labs" counts only where no focus and no Specimen's subject names a person."""
    return rule(result, charts) if result.focus is None else None


def _by_a_note(rule: Rule, result: Filed, charts: ChartFacts) -> NotKnown | None:
    """A note such as "Donor sample" is enough to doubt whose a result is, but not to move it."""
    if _by_a_mark(rule, result, charts) is None:
        return None
    return NotKnown("A result gives no row, since a note, and nothing else, says that it is someone else's")


_BY_PERSON: dict[str, Rule] = {
    DONOR: of_a_donor_in_words,
    RECIPIENT: of_a_recipient,
    MOTHER: of_a_mother,
    INFANT: of_an_infant,
}
RULES: dict[str, Rule] = {
    **{MARKED + person: partial(_by_a_mark, rule) for person, rule in _BY_PERSON.items()},
    **{NOTED + person: partial(_by_a_note, rule) for person, rule in _BY_PERSON.items()},
    INFANT: of_an_infant,
    ONE_OF_SEVERAL_INFANTS: of_one_of_several_infants,
    MOTHER: of_a_mother,
    ADULT: of_an_adult,
    CHIMERISM: of_donor_and_patient,
    DONOR: of_a_donor,
    DONOR_IN_WORDS: of_a_donor_in_words,
    DONOR_AND_PATIENT: of_donor_and_patient,
    RECIPIENT: of_a_recipient,
}
