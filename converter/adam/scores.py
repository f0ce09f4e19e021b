"""Add the scores of [[analysis.scores]] to a questionnaire's analysis rows: one row for each score and response."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

import numpy as np
import pandas as pd

from converter.adam.parameters import shared_by_parameter
from converter.audit.findings import Findings
from converter.config.study import Score
from converter.sdtm.dataset import Dataset, person_of
from converter.tables import columns

ITEM_SEQUENCES = "_item_sequences"  # in a score's row: the QSSEQ of its items, with spaces between
_YES_OR_NO = {"Y": 1.0, "N": 0.0}


def with_scores(
    frame: pd.DataFrame, source: Dataset, resources: Sequence[str], scores: Sequence[Score], findings: Findings
) -> pd.DataFrame:
    """`frame` has a row for each row of `source`, in its order, and `resources` the key of each row's resource."""
    responses, parts = _responses(frame, resources), [frame]
    yes_or_no = columns.each(columns.column(frame, "AVALC"), lambda words: _YES_OR_NO.get(words, np.nan), float)
    counted = frame.assign(AVAL=np.where(np.isnan(yes_or_no), frame["AVAL"], yes_or_no))
    for score in scores:
        if answered := list(_answered(score, counted, responses, source.name, findings)):
            parts.append(_score_rows(score, counted, answered))
    if len(parts) == 1:
        return frame
    frame = columns.stack(parts)
    frame["PARCAT1"] = shared_by_parameter(frame, "PARCAT1")
    return frame


def derivation(score: Score) -> str:
    """How the score is computed, for Define-XML."""
    count = len(score.items)
    prorated = f"; with {score.min_answered} or more but not all, their mean times {count}"
    is_prorated = (score.min_answered or count) < count
    total = f"{score.paramcd} is the sum of {', '.join(score.items)} in one response{prorated * is_prorated}"
    return f"{total}; an AVALC of Y counts as 1, and N as 0"


def report_unknown_items(scores: Sequence[Score], datasets: Iterable[Dataset], findings: Findings) -> None:
    """Warn of items that nobody has: a mistyped one would leave a score missing, or prorated for everyone."""
    known = {code for dataset in datasets for code in columns.distinct(columns.column(dataset.frame, "PARAMCD"))}
    for score in scores:
        if unknown := [item for item in score.items if item not in known]:
            message = f"No questionnaire has the PARAMCD {', '.join(unknown)}, of the score {score.paramcd}"
            findings.add("score-item", "analysis.scores", message)


def _responses(frame: pd.DataFrame, resources: Sequence[str]) -> list[tuple[str, str, str]]:
    """What the rows of one response share. Survey Observations are one response if they have one date and time."""
    people, moments = (columns.strings(one).tolist() for one in (person_of(frame), columns.column(frame, "QSDTC")))
    return [
        (person, moment, "" if len(moment) >= 10 and key.startswith("Observation/") else key)
        for person, moment, key in zip(people, moments, resources, strict=True)
    ]


def _items(score: Score, frame: pd.DataFrame) -> list[str]:
    """For each row, the item of the score that it answers, or "".

    A question has a numbered PARAMCD where its form has another title, as at another site. It is still the item.
    """
    keys = list(columns.rows(frame, "PARAMCD", "QSTESTCD", "QSSTRESU"))
    by_test = {(test, unit): code for code, test, unit in set(keys) if code == test and code in score.items}
    return [code if code in score.items else by_test.get((test, unit), "") for code, test, unit in keys]


def _answered(
    score: Score, frame: pd.DataFrame, responses: list[tuple[str, str, str]], dataset: str, findings: Findings
) -> Iterator[list[int]]:
    """For each response that has the score, the rows of its answered items."""
    items, has_number = _items(score, frame), ~np.isnan(frame["AVAL"].to_numpy())
    has_words, by_response = columns.filled(columns.column(frame, "AVALC")), dict[tuple[str, str, str], list[int]]()
    for row in (row for row, item in enumerate(items) if item):
        by_response.setdefault(responses[row], []).append(row)
    for rows in by_response.values():
        answered = [row for row in rows if has_number[row]]
        if words := [row for row in rows if has_words[row] and not has_number[row]]:
            message = f"An answer is no number, so the score {score.paramcd} counts it as not given"
            findings.add_rows("score-item", dataset, words, message)
        if len({items[row] for row in answered}) < len(answered):
            message = f"An item has several answers in one response, so it has no score {score.paramcd}"
            findings.add_rows("score-item", dataset, rows[:1], message)
        elif len(answered) < (score.min_answered or len(score.items)):
            findings.add_rows("no-score", dataset, rows[:1], f"A response has too few answers for {score.paramcd}")
        else:
            yield answered


def _score_rows(score: Score, frame: pd.DataFrame, answered: list[list[int]]) -> pd.DataFrame:
    """Each takes its person, date and visit from its first item."""
    values, sequences = frame["AVAL"].tolist(), frame["SRCSEQ"].tolist()
    rows = columns.take(frame, np.array([own[0] for own in answered]))
    # In decimals, so that 0.1 + 0.2 is 0.3.
    rows["AVAL"] = [
        float(sum(Decimal(repr(values[row])) for row in own) * len(score.items) / len(own)) for own in answered
    ]
    rows[ITEM_SEQUENCES] = columns.text(" ".join(f"{sequences[row]:.0f}" for row in own) for own in answered)
    rows["SRCSEQ"] = np.nan
    # Y and N are only in QSSTRESC, which has the numbers too.
    has_words = columns.filled(columns.column(frame, "AVALC"))
    rows["SRCVAR"] = columns.text("QSSTRESC" if has_words[own].any() else "QSSTRESN" for own in answered)
    for name, value in {"PARAMCD": score.paramcd, "PARAM": score.param, "PARCAT2": "", "AVALC": ""}.items():
        rows[name] = columns.constant(value, len(rows))
    return rows
