"""List the open questions about who is who. audit/review.csv has them as a decisions table for the user to fill in."""

from collections.abc import Sequence

import pandas as pd
from msgspec import Struct

from converter.config import decisions
from converter.linkage.model import NOBODY, ReviewQuestion

COLUMNS = (*decisions.COLUMNS, *decisions.QUESTION_COLUMNS)
_MAX_SUBJECTS = 10


class QuestionSide(Struct):
    """One of the records that a question is about."""

    person: str  # empty for someone who is not in the study
    source: str
    roles: str
    sex: str
    birth: str
    birth_order: str


class OpenQuestion(Struct):
    """A row of audit/review.csv. The service stores it as JSON, under these field names."""

    resource: str
    other: str
    subject: str
    question: str
    agrees: str
    differs: str
    sides: list[QuestionSide]


def open_questions(questions: list[ReviewQuestion], ids: Sequence[str], is_private: bool) -> list[OpenQuestion]:
    """Put the questions in order, with each person's USUBJID or APID from `ids`. [privacy] hides birth dates."""
    listed = []
    for question in questions:
        sides = [
            QuestionSide(
                "" if one.person == NOBODY else ids[one.person],
                one.source,
                one.roles,
                one.sex,
                "" if is_private else one.birth,
                one.birth_order,
            )
            for one in question.summaries
        ]
        subjects = "; ".join(sorted(ids[subject] for subject in question.subjects)[:_MAX_SUBJECTS])
        listed.append(
            OpenQuestion(
                question.resource, question.other, subjects, question.words, question.agrees, question.differs, sides
            )
        )
    return sorted(listed, key=lambda one: (one.subject, one.resource, one.other))


def review_table(questions: list[OpenQuestion]) -> pd.DataFrame:
    rows = [[getattr(question, name, "") for name in COLUMNS] for question in questions]
    return pd.DataFrame(rows, columns=list(COLUMNS), dtype=object)
