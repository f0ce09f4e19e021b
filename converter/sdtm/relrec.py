"""RELREC: from an adverse event to the exposure or medication that it names."""

import pandas as pd

from converter.domains.context import Row
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE, SEQUENCE


def related_records(
    origins: dict[str, pd.DataFrame], suspects: dict[int, list[int]], ids: columns.Text
) -> pd.DataFrame:
    def rows_of(name: str) -> list[tuple[int, int, int]]:
        return list(origins[name][[PERSON, RESOURCE, SEQUENCE]].itertuples(index=False)) if name in origins else []

    related: list[tuple[int, int, Row]] = []
    for front, identifier in (("AP", "APID"), ("", "USUBJID")) if suspects else ():
        given = {(person, source): (name, n) for name in ("EX", "CM") for person, source, n in rows_of(front + name)}
        for person, event, number in rows_of(f"{front}AE"):
            named = {(s, *given[person, s]) for s in suspects.get(event, ()) if (person, s) in given}
            for source, domain, sequence in [(event, "AE", number), *sorted(named)] if named else ():
                row = {"RDOMAIN": front + domain, "IDVAR": f"{domain}SEQ", "IDVARVAL": str(sequence)}
                related.append((person, source, row | {identifier: str(ids[person]), "RELID": f"AE{number}"}))
    numbers = {PERSON: [item[0] for item in related], RESOURCE: [item[1] for item in related]}
    return columns.from_rows([item[2] for item in related], **numbers)
