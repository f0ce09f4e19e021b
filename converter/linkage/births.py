"""Compare a person's birth with the cutoff and with a subject's start, whatever the precision of the dates."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from converter.fhir.dates import first_day, last_day
from converter.records.model import Person, Resource
from converter.terminology.limits import oldest_mother, youngest_parent


class BirthRange(NamedTuple):
    """The first and the last day on which someone can have been born."""

    earliest: date = date.min
    latest: date = date.max

    def is_after(self, cutoff: date | None) -> bool:
        """Whether it is certainly after the cutoff."""
        return cutoff is not None and self.earliest > cutoff

    def may_be_from(self, start: str) -> bool:
        return not start or self.latest >= first_day(start)

    def is_certainly_from(self, start: str) -> bool:
        return bool(start) and self.earliest >= last_day(start)


def birth_of(records: Iterable[Resource]) -> BirthRange:
    """What one person's records say together. Where they disagree, any of them may be right."""
    stated = {one.body.birth for one in records if isinstance(one.body, Person) and one.body.birth}
    if not stated:
        return BirthRange()
    firsts, lasts = list(map(first_day, stated)), list(map(last_day, stated))
    return BirthRange(max(firsts), min(lasts)) if max(firsts) <= min(lasts) else BirthRange(min(firsts), max(lasts))


def could_have_borne(mothers_birth: str, childs_birth: str) -> bool:
    """Whether a woman's age allows her to be the child's mother. Any does if a date is missing."""
    if not mothers_birth or not childs_birth:
        return True
    oldest = last_day(childs_birth).year - first_day(mothers_birth).year
    youngest = first_day(childs_birth).year - last_day(mothers_birth).year
    return oldest >= youngest_parent() and youngest <= oldest_mother()
