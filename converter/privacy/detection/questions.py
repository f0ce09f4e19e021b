"""Which questions ask for something that identifies a person."""

import re

from converter.fhir.concepts import Coding
from converter.terminology.lookup import NO_STUDY
from converter.text import phrases
from converter.text.names import telling_words
from converter.text.placeholders import why_missing
from converter.text.vocabulary import cached
from converter.text.words import plain

NAME, ADDRESS, NUMBER, AGE, BIRTH_DATE = "name", "address", "number", "age", "birth date"
MAYBE_NUMBER = "maybe a number"  # as "Home #" does; only a long one in its answer shows it
MAYBE_NAME = "maybe a name"  # "Nombre de" asks for a count in French, and for a name in Spanish
WHO = "who"  # as "Who filled in this form?" does; a role answers it as often as a name
_PHRASES = {
    NUMBER: "asks for a number",
    ADDRESS: "asks for an address",
    NAME: "asks for a name",
    BIRTH_DATE: "asks for a birth date",
    AGE: "asks for an age",
}
# In a linkId such as motherFirstName or mother-name.
_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z])|[_./-]")
_NOMINAL_SCALE = re.compile(r"^((?:[^:]*:){4}) ?Nom\b")  # in LOINC's full name of a test; it is not French
_ASIDE = re.compile(r"\(.*?\)|\[.*?\]|\{.*?\}")
_CLAUSES = phrases.pattern(lambda: rf"[,;:?]| {phrases.any_of('between clauses')}(?: |(?<=\W))", re.IGNORECASE)
_AGE_IN = phrases.pattern(
    lambda: rf"\b{phrases.any_of('asks for an age')}\W+({phrases.any_of('age in')})\b", re.IGNORECASE
)


@cached(2**14)
def asks_for(question: str, heading: str = "", system: str = "", code: str = "") -> str:
    """NAME, ADDRESS or the like, or empty. "First" asks for a name under the heading "Mother's name"."""
    if entry := NO_STUDY.of_coding("identifying_questions", Coding(system, code)):
        return entry["asks"]
    if own := _by_words(question):
        return "" if plain(question) == NAME and phrases.says("not a person", heading) else own
    above = _by_words(heading)
    is_a_part = not re.search(r"[^\W\d]", phrases.without("after a question", _ASIDE.sub("", question)))
    return above if above in (NAME, ADDRESS, NUMBER) and is_a_part else ""


def may_be_years_of_age(question: str, unit: str) -> bool:
    """Whether a result in this unit is in years, and not in pack-years or the like."""
    is_years = unit.lower().rstrip("s") in phrases.meanings("unit of years")
    return is_years and not phrases.says("not an age in years", question)


def unit_of_age(question: str) -> str:
    """MONTHS for "Age in months". Empty if the question names no such unit."""
    found = _AGE_IN().search(question)
    return phrases.meanings("age in").get(found[1].lower(), "") if found else ""


def is_written_as_a_name(answer: str) -> bool:
    """Whether an answer is capitalised words that give no amount: "Rosa del Valle", but not "Deux"."""
    if re.search(r"\d", answer) or why_missing(answer) or phrases.says("amount in words", answer):
        return False
    words = [word for word in answer.split() if len(word) > 1 and word not in phrases.meanings("surname particle")]
    return bool(words) and all(word[0].isupper() for word in words)


def _by_words(question: str) -> str:
    words = _BETWEEN_WORDS.sub(" ", _NOMINAL_SCALE.sub(r"\1", question)).replace(" #", " number")
    if phrases.says("asks for an amount", words) and phrases.says(
        "asks for an amount", phrases.without("asks for no amount", words)
    ):
        is_either = phrases.meant("asks for an amount", words) == {"or a name"}
        return MAYBE_NAME if is_either and not phrases.says("not a person", words) else ""
    for kind, phrase in _PHRASES.items():
        if phrases.says(phrase, words) and (kind not in (NAME, ADDRESS, AGE) or _is_what_is_asked(phrase, words)):
            return kind
    if phrases.opens("asks who", words.lstrip("¿ ")) and not words.startswith("WHO"):  # That is the organisation.
        return WHO
    return MAYBE_NUMBER if "#" in words or phrases.says("may ask for a number", words) else ""


def _is_what_is_asked(phrase: str, question: str) -> bool:
    """Whether a phrase of this kind ends a clause, as in "Name of father" and not in "Name three fruits"."""
    main = _without_whose(phrase, _ASIDE.sub(" ", question))
    if phrase == _PHRASES[AGE]:  # "Weight at age 18" is a weight.
        is_first = phrases.closes(phrase, _CLAUSES().split(main)[0].strip()) or phrases.says(
            "only asks for an age", main
        )
        return is_first and not phrases.says("not an age in years", question)
    if phrases.says("not a person", main) and (
        phrase == _PHRASES[NAME] or not re.search(phrases.any_of("only asks for a place"), main, re.IGNORECASE)
    ):
        return False
    clauses = (
        phrases.without("after a question", clause).rstrip(" 0123456789#*")
        for clause in (main, *_CLAUSES().split(main))
    )
    return "anywhere" in phrases.meant(phrase, main) or any(phrases.closes(phrase, clause) for clause in clauses)


def _without_whose(phrase: str, question: str) -> str:
    """The question without a relative who follows the phrase, as in "Name Ehemann" and "Leeftijd partner"."""
    found = re.search(rf"\b{phrases.any_of(phrase)} ([^,;:?*]+)", question, re.IGNORECASE)
    if not found or not (whose := found[1].rstrip(" 0123456789")):
        return question
    is_a_relative = not telling_words(whose, phrases.meanings("no name"))
    is_also_a_name = whose.lower() in phrases.meanings("kin word that is a name")  # as Sohn is
    return question[: found.start(1)].rstrip() if is_a_relative or is_also_a_name else question
