"""Fill in the values that depend on whose a row is, now that each person's records are merged."""

import numpy as np
import pandas as pd

from converter.audit.findings import Findings
from converter.audit.ledger import Ledger
from converter.domains import declared
from converter.domains.context import Whose
from converter.sdtm.plausibility import Lives
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE


def settle(domain: str, frame: pd.DataFrame, lives: Lives, ledger: Ledger, findings: Findings) -> None:
    personal = declared()[domain].personal
    if personal is None or personal.column not in frame:
        return
    is_open = columns.filled(columns.column(frame, personal.column))
    waiting = columns.take(frame, is_open)
    person = waiting[PERSON].to_numpy()
    people = map(Whose, columns.strings(lives.sex[person]), columns.strings(lives.born[person]))
    keys, rows = ledger.keys.read[waiting[RESOURCE].to_numpy()], []
    for (text, day), whose, key in zip(
        columns.rows(waiting, personal.column, f"{domain}DTC"), people, keys, strict=True
    ):
        row, note = personal.settle(text, whose, day)
        rows.append(row)
        findings.add_notes(filter(None, [note]), key)
    settled, place = columns.from_rows(rows), np.maximum(np.cumsum(is_open) - 1, 0)
    for name in map(str, settled):
        frame[name] = columns.choose(is_open, columns.column(settled, name)[place], columns.column(frame, name))
    del frame[personal.column]
