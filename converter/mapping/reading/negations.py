"""Terms that state an absence, such as "No known problems" or "No history of gout". They are no facts."""

from typing import NamedTuple

from converter.audit.findings import Finding
from converter.fhir.concepts import NOT_APPLICABLE, UNCODED, WITHHELD, Concept
from converter.mapping.context import Context, as_unmapped
from converter.tables.from_words import FromWords
from converter.terminology.lookup import Entry
from converter.text import denials
from converter.text.words import plain

# One thing is denied; everything is; nothing is known; or the words and the code leave it unclear.
ABSENT, NONE, UNKNOWN, UNCLEAR = "absent", denials.NONE, denials.UNKNOWN, "unclear"


class NegationWords(NamedTuple):
    """Where the negations of one kind of record are listed: of conditions, of medications, and so on."""

    table: str  # empty where only words can say it
    general_words: str  # the kind of phrase that names nothing in particular, such as "problems"


HISTORY = NegationWords("history", "general history")
MEDICATION = NegationWords("no_medication", "general medication")
EVENT = NegationWords("", "general event")


class Negation(NamedTuple):
    """What such a term says. `meaning` is ABSENT, NONE, UNKNOWN or UNCLEAR, and `denied` is what is ABSENT."""

    meaning: str
    denied: str = ""
    words: str = ""  # that say so


def negation_in(term: Concept, kind: NegationWords, context: Context) -> Negation | None:
    """What the term denies, by its codes and its words. None for a term that names something."""
    if own := context.terms.own(kind.table, term):
        return _of(own[0])
    listed = context.terms.by_code(kind.table, term) if kind.table else []
    coded = [entry for entry in listed if entry["meaning"] in (ABSENT, NONE, UNKNOWN)]
    if specific := [entry for entry in coded if entry["meaning"] == ABSENT]:
        return _of(specific[0])
    if not coded and term.wordings and not _in_words(term.words, kind, context):  # As for nearly every term.
        return None
    usual = {plain(entry["display"]) for entry in coded}
    in_words = {
        words: _in_words(words, kind, context) for words in dict.fromkeys(term.wordings) if plain(words) not in usual
    }
    particular = [words for words, meaning in in_words.items() if not meaning]
    if coded and particular:  # The words narrow the general code.
        denied = denials.what_is_denied(particular[0]) if coded[0]["meaning"] == NONE else ""
        if not denied and (answer := context.terms.answer(kind.table, term)):
            return _of(answer)
        return Negation(FromWords(ABSENT) if denied else UNCLEAR, denied[:1].upper() + denied[1:], particular[0])
    meanings = [entry["meaning"] for entry in coded] or [*in_words.values()]
    return Negation(max(meanings)) if meanings and not particular else None


def _of(entry: Entry) -> Negation:
    return Negation(entry["meaning"], entry["term"], entry["display"])


def _in_words(text: str, kind: NegationWords, context: Context) -> str:
    """NONE or UNKNOWN for words that name nothing in particular."""
    entry = context.terms.of_words(kind.table, text) if kind.table else None
    if entry and entry["meaning"] in (NONE, UNKNOWN):
        return entry["meaning"]
    return denials.general_absence(text, kind.general_words)


def placeholder_meaning(term: Concept) -> str:
    """The meaning of a term that is only a placeholder. One that was withheld, or had no code, hides something."""
    return UNCLEAR if term.missing in (WITHHELD, UNCODED) else NONE if term.missing == NOT_APPLICABLE else UNKNOWN


def report_unclear(term: Concept, kind: NegationWords, context: Context) -> None:
    """Warn of a term that gives no row, since it is withheld or its code and its words disagree."""
    if term.missing:
        context.note("no-row", "A term is withheld or has only a placeholder, so it gives no row")
    else:
        context.note("possible-negation", f"{term.words!r} has a code that states an absence, so it gives no row")
        if kind == HISTORY:
            context.unmapped(kind.table, term, left_out="record")


def report_denial(term: Concept, context: Context, table: str = "") -> bool:
    """Warn, and return True, if the term reads as a denial that no table knows.

    With `table`, audit/unmapped.csv asks the study what it denies.
    """
    if is_denial := _is_a_denial(term):
        asked = as_unmapped(table, term) if table else None
        context.notes.append(
            Finding("possible-negation", f"{term.words!r} reads like a denial, but no table knows it", asked)
        )
    return is_denial


def answered_denial(term: Concept, context: Context) -> Negation | None:
    """What a condition's term denies, by the study's answer to audit/unmapped.csv."""
    answer = context.terms.answer(HISTORY.table, term)
    return _of(answer) if answer and _is_a_denial(term) else None


def _is_a_denial(term: Concept) -> bool:
    return denials.denies(
        term.words, is_free_text=all(coding.display != term.words for coding in term.codings if coding.code)
    )
