"""Keep DD's rows to those who are known to have died, and choose the primary among each person's causes of death."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from converter.audit.findings import Finding
from converter.audit.outcomes import EXCLUDED, Outcome
from converter.joining.wanted_rows import RowSelection
from converter.mapping.binding import AFTER_CUTOFF
from converter.mapping.reading.death import DIED_AFTER_CUTOFF
from converter.mapping.reading.death_details import CODED_UNDERLYING, DOMAIN, PRIMARY, SECONDARY
from converter.records.run import Run
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE
from converter.text.words import plain

_NO_DEATH = Outcome(EXCLUDED, "no detail of a death", "nothing says that its person died")
_IN_DOUBT = Finding("in-doubt", "A detail of a death gives no row, since no record plainly says that its person died")
_SEVERAL = Finding("conflicting-values", "One person has different primary causes of death; each is kept as PRCDTH")


class _DetailRow(NamedTuple):
    row: int
    test: str
    line: str
    date: str
    words: str


def complete(selection: RowSelection, everyone: pd.DataFrame, run: Run) -> None:
    """Row n of `everyone` is person n's demographics."""
    if DOMAIN in selection.rows:
        _leave_out_the_living(selection, everyone)
    if DOMAIN in selection.rows:
        _choose_primary(selection, run)


def _leave_out_the_living(selection: RowSelection, everyone: pd.DataFrame) -> None:
    records, is_alive = selection.rows["DM"], ~columns.filled(columns.column(everyone, "DTHFL"))
    dies_later = records[PERSON].to_numpy()[columns.filled(columns.column(records, DIED_AFTER_CUTOFF))]
    person, source = (selection.rows[DOMAIN][name].to_numpy() for name in (PERSON, RESOURCE))
    is_too_late = is_alive[person] & np.isin(person, dies_later)
    for position in np.unique(source[is_alive[person] & ~is_too_late]).tolist():
        selection.outcomes.add_remarks(position, _NO_DEATH, _IN_DOUBT)
    for position in np.unique(source[is_too_late]).tolist():
        selection.outcomes.add_remarks(position, AFTER_CUTOFF)
    selection.keep_only(DOMAIN, ~is_alive[person])


def _choose_primary(selection: RowSelection, run: Run) -> None:
    frame, by_person = selection.rows[DOMAIN], defaultdict[int, list[_DetailRow]](list)
    cells = columns.rows(frame, "DDTESTCD", "DDLINE", "DDDTC", "DDORRES")
    for row, (person, values) in enumerate(zip(frame[PERSON].tolist(), cells, strict=True)):
        by_person[person].append(_DetailRow(row, *values))
    tests, source = np.full(len(frame), "", object), frame[RESOURCE].tolist()
    for own in by_person.values():
        causes = [one for one in own if one.test == PRIMARY]
        earlier = _earlier_lines([one for one in causes if one.line.isdecimal()])
        primary = [one for one in causes if one not in earlier] or [one for one in own if one.test == CODED_UNDERLYING]
        tests[[one.row for one in earlier]], tests[[one.row for one in primary]] = SECONDARY, PRIMARY
        if len({plain(one.words) for one in primary} - {""}) > 1:
            for one in primary:
                selection.outcomes.add_remarks(source[one.row], _SEVERAL)
    chosen, names = columns.text(tests.tolist()), run.plan.rules.test_names[DOMAIN]
    for name, new in (("DDTESTCD", chosen), ("DDTEST", columns.recode(chosen, lambda test: names.get(test, "")))):
        frame[name] = columns.choose(columns.filled(chosen), new, columns.column(frame, name))


def _earlier_lines(lines: list[_DetailRow]) -> set[_DetailRow]:
    """All but the last line of each certificate. Where a number repeats, each date has a certificate of its own."""
    has_several = len({int(one.line) for one in lines}) < len(lines)
    last = defaultdict[str, int](int)
    for one in lines:
        last[one.date * has_several] = max(last[one.date * has_several], int(one.line))
    return {one for one in lines if int(one.line) < last[one.date * has_several]}
