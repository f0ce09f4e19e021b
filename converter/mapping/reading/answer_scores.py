"""The numbers that the scores table gives to answers: the study's own rows, and those of known instruments."""

from collections.abc import Iterable

from converter.fhir.concepts import Coding
from converter.fhir.systems import TEXT, system_name
from converter.mapping.context import Context, Row
from converter.tables.from_words import FromWords
from converter.terminology.lookup import Entry
from converter.text.words import answer_key, plain


def scored_by_study(test: Entry, form: str, codings: Iterable[Coding], row: Row, context: Context) -> Row:
    """The study's number for the answer in `row`. A row for its test wins over one for its form, or for any."""
    if not (numbers := context.once(_study_numbers)) or not row.get("QSORRES"):
        return {}
    answers = [(system, one.code) for one in codings for system in (system_name(one.system), "")]
    answers += [(TEXT, answer_key(row.get(name, ""))) for name in ("QSORRES", "QSSTRESC")]
    keys = ((item, *answer) for item in filter(None, (test.get("term"), form.upper(), "*")) for answer in answers)
    return next((_standard(numbers[key]) for key in keys if key in numbers), {})


def _study_numbers(context: Context) -> dict[tuple[str, str, str], str]:
    return {
        (row["item"], TEXT, answer_key(row["code"]))
        if row["system"] == TEXT
        else (row["item"], system_name(row["system"]), row["code"]): row["term"]
        for row in context.terms.rows("scores")
        if "term" in row
    }


def scored_by_instrument(test: Entry, row: Row, context: Context) -> Row:
    """The number that a known instrument gives to the answer in `row`."""
    key = (test.get("category", ""), plain(row.get("QSSTRESC", "")))
    known = (one for one in context.terms.rows("scores") if key[0] == one.get("instrument"))
    return next((_standard(FromWords(one["score"])) for one in known if plain(one["answer"]) == key[1]), {})


def _standard(number: str) -> Row:
    return {"QSSTRESC": number, "QSSTRESN": number}
