"""Merge each person's records into one row of demographics. Where they disagree, the value is empty, with a warning."""

from collections.abc import Callable
from itertools import combinations, groupby

import numpy as np
import pandas as pd

from converter.audit.findings import Findings
from converter.fhir.dates import disagree, first_day, last_day
from converter.linkage.model import People
from converter.mapping.context import Row
from converter.mapping.domains.dm import SEPARATOR
from converter.mapping.reading.death import DIED_AFTER_CUTOFF, SAID_ALIVE, UNDATED_DEATH
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE
from converter.tables.from_words import FROM_WORDS
from converter.terminology.codelists import MULTIPLE

_AGE, _AGE_AT_DEATH = ("AGE", "AGETXT", "AGEU", "AGEEST"), ("DTHAGE", "DTHAGEU", "DTHAGEST")
_SINGLE = ("SEX", "RACE", "ETHNIC")
_NO_ANSWER = {"U", "UNKNOWN", "NOT REPORTED"}
_INTERNAL = ("ELEMENT", "AT_BIRTH", SAID_ALIVE, DIED_AFTER_CUTOFF, UNDATED_DEATH, FROM_WORDS)


def merged(rows: pd.DataFrame, people: People, keys: columns.Array, findings: Findings) -> pd.DataFrame:
    """Merge the DM rows of all records. Row n of the result is person n."""
    person, count = rows[PERSON].to_numpy(), len(people.names)
    records = np.bincount(person, minlength=count)
    alone = records[person] == 1
    several = columns.take(rows, np.flatnonzero(~alone)[np.argsort(person[~alone], kind="stable")])
    names = [name for name in map(str, several) if columns.is_text(several, name)]
    cells = columns.rows(several, *names)
    listed = zip(several[PERSON].tolist(), several[RESOURCE].tolist(), cells, strict=True)
    numbers, results = np.flatnonzero(records == 0).tolist(), [Row() for _ in range(int((records == 0).sum()))]
    for number, group in groupby(listed, key=lambda item: item[0]):
        own = [(position, {n: v for n, v in zip(names, values, strict=True) if v}) for _, position, values in group]
        if any(DIED_AFTER_CUTOFF in row for _, row in own):  # An undated cause of death tells of that death.
            own = [(position, row) for position, row in own if UNDATED_DEATH not in row]
        sources = keys[sorted({position for position, _ in own})].tolist()

        def conflict(name: str, sources: list[str] = sources) -> None:
            findings.add_all(
                "conflicting-values", sources, f"Records of one person disagree on {name}; it is left out", 1
            )

        if _is_alive_after_death([row for _, row in own]):
            findings.add_all("impossible-value", sources, "One record says that a person died, and another not", 1)
        replaced = [row for position, row in own if position in people.replaced_patients]
        current = [row for position, row in own if position not in people.replaced_patients]
        numbers.append(number)
        results.append(_merge(replaced, lambda name: None) | _merge(current, conflict))
    together = columns.stack(
        [columns.take(rows, alone).drop(columns=RESOURCE), columns.from_rows(results, **{PERSON: numbers})]
    )
    frame = columns.take(together, np.argsort(together[PERSON].to_numpy()))
    frame["SEX"] = columns.recode(columns.column(frame, "SEX"), lambda sex: sex or "U")
    _split_races(frame)
    return frame.drop(columns=[name for name in _INTERNAL if name in frame])


def _is_alive_after_death(rows: list[Row]) -> bool:
    """Whether a record says "alive" with no date, or on or after the death. An earlier "alive" is no conflict."""
    deaths = [row.get("DTHDTC") or row.get("DMDTC") or row.get("ALIVE_ON", "") for row in rows if "DTHFL" in row]
    alive = [row.get("DMDTC", "") for row in rows if SAID_ALIVE in row]
    return any(not day or (died and day >= died) for day in alive for died in deaths)


def _merge(rows: list[Row], conflict: Callable[[str], None]) -> Row:
    result: Row = {}
    for name in {name for row in rows for name in row}.difference(_AGE, _AGE_AT_DEATH, _INTERNAL):
        stating = ([row for row in rows if "AT_BIRTH" in row] if name == "SEX" else []) or rows
        values = sorted({row[name] for row in stating if name in row})
        if name in ("BRTHDTC", "DTHDTC"):
            agree = not any(disagree(*pair) for pair in combinations(values[:100], 2))
            values = [min(values, key=lambda day: (last_day(day) - first_day(day), -len(day)))] if agree else values
        elif name in _SINGLE:
            values = [value for value in values if value not in _NO_ANSWER] or values[-1:]
        else:
            values = values[-1:] if name in ("DMDTC", "ALIVE_ON") else ["; ".join(values)]
        if len(values) > 1:
            conflict(name)
        result[name] = values[0] if len(values) == 1 else ""
    if aged := [row for row in rows if "AGEU" in row]:  # An age belongs to the date on which it was stated.
        latest = result["DMDTC"] = max(row.get("DMDTC", "") for row in aged)
        result |= _agreed([row for row in aged if row.get("DMDTC", "") == latest], _AGE, conflict)
    return result | _agreed([row for row in rows if "DTHAGE" in row], _AGE_AT_DEATH, conflict)


def _agreed(rows: list[Row], names: tuple[str, ...], conflict: Callable[[str], None]) -> Row:
    stated = {tuple(row.get(name, "") for name in names) for row in rows}
    if len({values[:-1] for values in stated}) > 1:  # The last only says whether it is an estimate.
        conflict(names[0])
        return {}
    return dict(zip(names, max(stated), strict=True)) if stated else {}


def _split_races(frame: pd.DataFrame) -> None:
    races = columns.column(frame, "RACE")
    most = max((race.count(SEPARATOR) + 1 for race in columns.distinct(races)), default=0)
    for number in range(most if most > 1 else 0):

        def nth(race: str, number: int = number) -> str:
            return "".join(race.split(SEPARATOR)[number : number + 1]) if SEPARATOR in race else ""

        frame[f"RACE{number + 1}"] = columns.recode(races, nth)
    frame["RACE"] = columns.recode(races, lambda race: MULTIPLE if SEPARATOR in race else race)
