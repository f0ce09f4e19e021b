"""The study's pre-specified terms: which of them a condition answers, and how."""

from converter.fhir.concepts import Concept
from converter.fhir.jsonio import Json
from converter.mapping.context import Context, Row
from converter.mapping.reading import conditions
from converter.tables.from_words import FromWords, derived
from converter.terminology.lookup import Entry
from converter.text import denials

TABLE = "prespecified"
ANSWERS = "_answers"  # a column that MH's rows carry to the join step: the terms that each answers, each on a line


def term_of(entry: Entry) -> str:
    """What a row of the table asks about. One with only a code is known by that."""
    return str(entry["term"] or entry["text"] or entry["code"])


def answered_by(context: Context, *names: Concept) -> Row:
    """The column ANSWERS, for the table's rows that have a condition's code or words."""
    entries = [entry for name in names for entry in context.terms.own(TABLE, name)]
    entries += [entry for name in names if entries for entry in context.terms.own(TABLE, Concept(name.words))]
    return {ANSWERS: "\n".join(map(term_of, entries))} if entries else {}


def terms_whose_sets_hold(name: Concept, context: Context) -> list[str]:
    sets = context.sets_of(name)
    entries = context.terms.rows(TABLE) if sets else ()
    return list(dict.fromkeys(term_of(entry) for entry in entries if entry["set"] in sets))


def answer_of(element: Json, said: str, name: Concept, context: Context) -> str:
    """MHOCCUR for a condition in a term's set that has no explicit answer. Its words `said` are no longer in MHTERM."""
    if denials.plainly_denies(said):
        return FromWords("N")
    if (certainty := conditions.certainty(element, context)) == conditions.UNCERTAIN:
        return derived("U", certainty)
    is_typed = all(coding.display != said for coding in name.codings if coding.code)
    return FromWords("U") if is_typed and (denials.is_doubted(said) or denials.may_deny(said)) else "Y"
