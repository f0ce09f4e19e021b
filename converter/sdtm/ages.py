"""Derive AGE from a birth date."""

from collections.abc import Callable, Collection, Iterable

import numpy as np
import pandas as pd

from converter.fhir.dates import first_day, is_full, last_day
from converter.linkage.model import Donation
from converter.tables import columns
from converter.tables.blocks import PERSON
from converter.terminology.limits import oldest_age


def _digits(values: columns.Text, read: Callable[[str], object] | None = None) -> columns.Array:
    """Dates as YYYYMMDD numbers, whose difference // 10,000 is whole years. 0 if empty, or partial with no `read`."""

    def number(moment: str) -> int:
        day = str(read(moment)) if read and moment else moment[:10] if is_full(moment) else "0"
        return int(day.replace("-", ""))

    return columns.each(values, number, np.int32)


def first_donations(frame: pd.DataFrame, donations: Iterable[Donation]) -> columns.Text:
    """For each row, the earliest known date of its person's donations."""
    first: dict[int, str] = {}
    for one in donations:
        first[one.donor] = min(filter(None, (one.date, first.get(one.donor))), default="")
    return columns.text(first.get(person, "") for person in frame[PERSON].tolist())


def derive_age(frame: pd.DataFrame, reference: columns.Text, is_subject: bool, donors: Collection[int] = ()) -> None:
    """Fill an empty AGE with the completed years at the reference date, or else at the date of the record.

    A donor's reference date is DONDTC, if they have one. Their age stops at their death.
    """
    is_donor, donated = np.isin(frame[PERSON], list(donors)), columns.column(frame, "DONDTC")
    reference = columns.choose(columns.filled(donated), donated, reference)
    born = _digits(columns.column(frame, "BRTHDTC"))
    early, late = _digits(reference, first_day), _digits(reference, last_day)
    recorded = columns.column(frame, "DMDTC")
    by_record = early < born  # No reference date, or born after it.
    early, late = (
        np.where(by_record, _digits(recorded, first_day), early),
        np.where(by_record, _digits(recorded, last_day), late),
    )
    died = columns.column(frame, "DTHDTC")
    stops_at_death = is_donor & columns.filled(died)
    early = np.where(stops_at_death, np.minimum(early, _digits(died, first_day)), early)
    late = np.where(stops_at_death, np.minimum(late, _digits(died, last_day)), late)
    years = (early - born) // 10_000
    alive_until = np.maximum(_digits(died, first_day) - 1, _digits(columns.column(frame, "ALIVE_ON"), first_day))
    # A subject was alive on entering the study, unless a date says otherwise.
    is_alive = ~columns.filled(columns.column(frame, "DTHFL")) | (alive_until >= late)
    is_alive |= is_subject & ~by_record & ~columns.filled(died)
    is_alive |= stops_at_death | (columns.filled(donated) & ~by_record)
    known = (born > 0) & (early >= born) & (years == (late - born) // 10_000) & is_alive & (years <= oldest_age())
    known &= ~columns.filled(columns.column(frame, "AGEU"))
    frame["AGE"] = columns.choose(known, columns.combine(str, np.where(known, years, 0)), columns.column(frame, "AGE"))
    frame["AGEU"] = columns.choose(known, "YEARS", columns.column(frame, "AGEU"))
