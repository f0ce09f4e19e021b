"""Tell in which trimesters a woman was exposed: Y or N where her records decide it, and else nothing."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from converter.joining.pregnancies.model import ANY_DAY, LONGEST, ONGOING, Days, Pregnancy, PregnancyResult

_TRIMESTERS = ((0, 97), (98, 195), (196, LONGEST))  # gestational days
_GOING_ON = ("ACTIVE", "IN-PROGRESS")
DOSE_VARIABLES = ("EXTRT", "EXDOSE", "EXSTDTC", "EXENDTC", "EXDTC", "EXENRTPT", "MEDSTAT")


class DoseDates(NamedTuple):
    """The days on which a treatment can have started, and those on which it can have ended."""

    start: Days
    end: Days


ANY_TIME = DoseDates(ANY_DAY, ANY_DAY)


def dose_of(row: Mapping[str, str], as_of: int) -> DoseDates | None:
    """Read a row of EX. None for a dose of zero. `as_of` is the last day that the data covers, or 0."""
    if row["EXDOSE"] == "0" and "PLACEBO" not in row["EXTRT"].upper():
        return None
    start, end = Days.of(row["EXSTDTC"]), Days.of(row["EXENDTC"])
    if not row["EXENDTC"] and (row["EXENRTPT"] or row["MEDSTAT"] in _GOING_ON):
        end = Days(as_of or ANY_DAY.last, ANY_DAY.last)
        if not row["EXSTDTC"]:  # It had begun when it was recorded.
            start = Days(start.first, Days.of(row["EXDTC"]).last)
    return DoseDates(Days(start.first, min(start.last, end.last)), Days(max(start.first, end.first), end.last))


def flags(pregnancy: Pregnancy, result: PregnancyResult, doses: Sequence[DoseDates], as_of: int) -> tuple[str, ...]:
    """TRI1FL to TRI3FL of one row. A trimester that the pregnancy did not reach has no exposure."""
    start = pregnancy.start
    if not start:
        return ("",) * len(_TRIMESTERS)
    if result.outcome == ONGOING:
        end = Days(as_of, ANY_DAY.last)
    elif result.when == ANY_DAY:  # It is taken to have lasted through the last trimester in which it was seen.
        seen = max((start, *pregnancy.seen)) - start
        end = Days(start + next((last for _, last in _TRIMESTERS if seen <= last), LONGEST), ANY_DAY.last)
    else:
        end = result.when

    def flag(first: int, last: int) -> str:
        surely, at_most = min(last, end.first), min(last, end.last)
        if first <= surely and any(dose.start.last <= surely and dose.end.first >= first for dose in doses):
            return "Y"
        may_be_exposed = any(dose.start.first <= at_most and dose.end.last >= first for dose in doses)
        is_to_come = result.outcome == ONGOING and last > as_of
        return "" if first <= at_most and (may_be_exposed or is_to_come) else "N"

    return tuple(flag(start + first, start + last) for first, last in _TRIMESTERS)
