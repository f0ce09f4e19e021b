"""audit/review.csv: the open questions about people, as a decisions table to fill in."""

from collections.abc import Sequence

import pandas as pd

from converter.config import decisions
from converter.people.model import Question

COLUMNS = (*decisions.COLUMNS, *decisions.QUESTION_COLUMNS)
_MAX_SUBJECTS = 10


def review_table(questions: list[Question], ids: Sequence[str]) -> pd.DataFrame:
    """`ids` are by person."""
    rows = [
        {
            "resource": question.resource,
            "other": question.other,
            "subject": "; ".join(sorted(ids[subject] for subject in question.subjects)[:_MAX_SUBJECTS]),
            "question": question.words,
            "agrees": question.agrees,
            "differs": question.differs,
        }
        for question in questions
    ]
    rows.sort(key=lambda row: (row["subject"], row["resource"], row["other"]))
    return pd.DataFrame([[row.get(name, "") for name in COLUMNS] for row in rows], columns=list(COLUMNS), dtype=object)
