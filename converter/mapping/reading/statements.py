"""A term that states an absence, such as "No known problems", is not a fact."""

from typing import NamedTuple

from converter.audit.findings import Finding
from converter.fhir.concepts import NOT_APPLICABLE, UNCODED, WITHHELD, Concept
from converter.mapping.context import Context, as_unmapped
from converter.terminology.lookup import Entry
from converter.text import denials
from converter.text.words import plain

# One thing is denied; everything is; nothing is known; or the words and the code do not settle which.
ABSENT, NONE, UNKNOWN, UNCLEAR = "absent", denials.NONE, denials.UNKNOWN, "unclear"


class Topic(NamedTuple):
    table: str  # empty where only words can say it
    vocabulary: str  # the kind of phrase that names the whole topic and nothing in particular


HISTORY = Topic("history", "general history")
MEDICATION = Topic("no_medication", "general medication")
EVENT = Topic("", "general event")


class Statement(NamedTuple):
    meaning: str
    denied: str = ""
    words: str = ""  # that say so


def statement(term: Concept, topic: Topic, context: Context) -> Statement | None:
    """None for a term that names something."""
    if own := context.terms.own(topic.table, term):
        return _of(own[0])
    listed = context.terms.by_code(topic.table, term) if topic.table else []
    coded = [entry for entry in listed if entry["meaning"] in (ABSENT, NONE, UNKNOWN)]
    if specific := [entry for entry in coded if entry["meaning"] == ABSENT]:
        return _of(specific[0])
    if not coded and term.wordings and not _in_words(term.words, topic, context):  # As for nearly every term.
        return None
    usual = {plain(entry["display"]) for entry in coded}
    in_words = {
        words: _in_words(words, topic, context) for words in dict.fromkeys(term.wordings) if plain(words) not in usual
    }
    particular = [words for words, meaning in in_words.items() if not meaning]
    if coded and particular:  # The words narrow the general code.
        denied = denials.what_is_denied(particular[0]) if coded[0]["meaning"] == NONE else ""
        if not denied and (answer := context.terms.answer(topic.table, term)):
            return _of(answer)
        return Statement(ABSENT if denied else UNCLEAR, denied[:1].upper() + denied[1:], particular[0])
    meanings = [entry["meaning"] for entry in coded] or [*in_words.values()]
    return Statement(max(meanings)) if meanings and not particular else None


def _of(entry: Entry) -> Statement:
    return Statement(entry["meaning"], entry["term"], entry["display"])


def _in_words(text: str, topic: Topic, context: Context) -> str:
    """NONE or UNKNOWN for words that name nothing in particular."""
    entry = context.terms.of_words(topic.table, text) if topic.table else None
    if entry and entry["meaning"] in (NONE, UNKNOWN):
        return entry["meaning"]
    return denials.general_absence(text, topic.vocabulary)


def placeholder_meaning(term: Concept) -> str:
    """For a term that is nothing but a placeholder. One that was withheld, or had no code, hides something."""
    return UNCLEAR if term.missing in (WITHHELD, UNCODED) else NONE if term.missing == NOT_APPLICABLE else UNKNOWN


def report_unclear(term: Concept, topic: Topic, context: Context) -> None:
    if term.missing:
        context.note("not-converted", "A term is withheld or has only a placeholder, so it gives no row")
    else:
        context.note("possible-negation", f"{term.words!r} has a code that states an absence, so it gives no row")
        if topic == HISTORY:
            context.unmapped(topic.table, term)


def report_denial(term: Concept, context: Context, table: str = "") -> bool:
    """Whether the term reads as a denial that no table knows. With `table`, the study is asked what it denies."""
    if is_denial := _is_a_denial(term):
        asked = as_unmapped(table, term) if table else None
        context.notes.append(
            Finding("possible-negation", f"{term.words!r} reads like a denial, but no table knows it", asked)
        )
    return is_denial


def answered_denial(term: Concept, context: Context) -> Statement | None:
    """What the study says that a term of a history denies."""
    answer = context.terms.answer(HISTORY.table, term)
    return _of(answer) if answer and _is_a_denial(term) else None


def _is_a_denial(term: Concept) -> bool:
    return denials.denies(
        term.words, is_free_text=all(coding.display != term.words for coding in term.codings if coding.code)
    )
