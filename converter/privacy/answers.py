"""Recognise and replace the answers to questions that ask for a name, an address, a number, an age or a birth date."""

import re
from functools import partial

import pandas as pd

from converter.privacy.detection import questions
from converter.privacy.detection.removal import REMOVED
from converter.privacy.detection.words import ORDINARY, clinical_words, spellings
from converter.tables import columns
from converter.tables.blocks import CHOSEN
from converter.terminology import roles
from converter.terminology.lookup import Terms

_IDENTIFYING = {
    questions.NAME,
    questions.ADDRESS,
    questions.NUMBER,
    questions.MAYBE_NAME,
    questions.MAYBE_NUMBER,
    questions.WHO,
}
_NUMBER = re.compile(r"@|://|www\.|\d(?:\D{0,2}\d){3}|^(?=.*\d)[A-Z\d-]{6,}$")
# With full stops, only as in Chile's 12.345.678-5 and a French phone number: others are dates and amounts.
_LONG_NUMBER = re.compile(
    r"(?<![\d.-])(?:(?!\d{4}-\d\d-\d\d)\d(?:[ ()-]{0,2}\d){6}|\d\d?(?:\.\d{3}){2}-[\dkK]|0\d(?:\.\d\d){4})"
)


def asked_for(frame: pd.DataFrame, prefix: str) -> columns.Text:
    """For each row, what its question asks for, such as a name or an age. Empty for nearly all."""
    if f"{prefix}ORRES" not in frame:
        return columns.constant("", len(frame))

    def kind(test: str, reported: str, heading: str, system: str, code: str) -> str:
        by_name = questions.asks_for(test, heading, system, code)
        # The name is cut short, and the whole question may go on to ask for more than who.
        return by_name if by_name not in ("", questions.WHO) else questions.asks_for(reported) or by_name

    names = (f"{prefix}TEST", "TESTREP", f"{prefix}SCAT", f"{prefix}SRCSYS", f"{prefix}SRCCD")
    return columns.combine(kind, *(columns.column(frame, name) for name in names))


def identifying_kinds(frame: pd.DataFrame, prefix: str, terms: Terms) -> columns.Text:
    """For each row, NAME, ADDRESS or NUMBER if its answer is one, else "". "Yes" to "May we phone you?" is none."""
    asked = asked_for(frame, prefix)
    if _IDENTIFYING.isdisjoint(columns.distinct(asked)):
        return columns.constant("", len(frame))
    cells = (columns.column(frame, name) for name in (f"{prefix}ORRES", f"{prefix}ORRESU", CHOSEN))
    return columns.combine(partial(_kind_of_answer, terms), asked, *cells)


def _kind_of_answer(terms: Terms, asked: str, answer: str, unit: str, is_chosen: str) -> str:
    if not answer or unit or terms.of_words("answers", answer):
        return ""
    if asked == questions.NUMBER:
        return asked if _NUMBER.search(answer) else ""
    if asked == questions.MAYBE_NUMBER:
        return questions.NUMBER if _LONG_NUMBER.search(answer) and not is_chosen else ""
    if asked == questions.WHO:
        is_a_name = " " in answer and questions.is_written_as_a_name(answer) and not _is_everyday(answer)
        return questions.NAME if is_a_name and not is_chosen and not roles.role_in(answer) else ""
    if asked == questions.NAME or (asked == questions.MAYBE_NAME and questions.is_written_as_a_name(answer)):
        is_a_thing = is_chosen or terms.of_words("relationships", answer)
        return questions.NAME if not is_a_thing and re.search(r"[^\W\d]", answer) else ""
    # A list can offer counties, but also "Own home" and "Rural".
    return asked if asked == questions.ADDRESS and not (is_chosen and _is_everyday(answer)) else ""


def _is_everyday(answer: str) -> bool:
    return all(
        len(word) < 3 or clinical_words().get(word) == ORDINARY for word in spellings(answer)
    ) and not _NUMBER.search(answer)


def replace_results(frame: pd.DataFrame, prefix: str, rows: columns.Array, value: columns.Text | str = REMOVED) -> None:
    """Put `value` in every variable that holds the result, in the rows that the mask `rows` selects."""
    if rows.any():
        for name in (f"{prefix}ORRES", f"{prefix}STRESC"):
            frame[name] = columns.choose(rows, value, columns.column(frame, name))
        for name in filter(frame.__contains__, (f"{prefix}STRESN", "RESCODED")):
            frame[name] = columns.choose(rows, "", columns.column(frame, name))


def forget_changed_numbers(frame: pd.DataFrame, prefix: str) -> None:
    """Empty --STRESN wherever something was removed from --STRESC."""
    if f"{prefix}STRESN" in frame:
        is_changed = columns.each(columns.column(frame, f"{prefix}STRESC"), lambda value: REMOVED in value)
        frame[f"{prefix}STRESN"] = columns.choose(is_changed, "", columns.column(frame, f"{prefix}STRESN"))
