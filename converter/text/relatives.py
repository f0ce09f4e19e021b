"""A relationship in words, such as "Mom's older sister".

A text in any language is reduced to a few English stems, here "aunt" and "maternal". The name of each relationship can
be reduced in the same way, so that the two are compared as sets of stems. A word that is not known, such as "not",
stays among the stems, and so the text matches no relationship.
"""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from anyascii import anyascii

from converter.tables.catalogue import table
from converter.text import phrases
from converter.text.phrases import any_of
from converter.text.vocabulary import built_in_phrases, cached, with_respellings
from converter.text.words import plain

Stems = tuple[str, ...]  # sorted
_OF, _POSSESSIVE = phrases.pattern(lambda: rf"(?i)\b{any_of('of')}\b"), re.compile(r"(?<=\w)'s\b")
_OWNER = re.compile(r"(\w+)['\N{RIGHT SINGLE QUOTATION MARK}]s\b")
_DENIED = phrases.pattern(lambda: rf"{any_of('not')} (.+)", re.IGNORECASE)
_JOINED = phrases.pattern(
    lambda: rf"\b({any_of('joined to a relative')})(?=[a-z]{{3}})", re.IGNORECASE
)  # as in "stepmom"
_THE_PATIENTS = phrases.pattern(lambda: rf"^{any_of('the')} | {any_of('of the patient at the end')}$", re.IGNORECASE)
_THE = phrases.pattern(lambda: rf"^{any_of('the')} ", re.IGNORECASE)
_WORD = re.compile(r"[a-z]+|\d[a-z]+|[^\x00-\x7f]+")
_AND = phrases.pattern(lambda: rf" {any_of('and')} | ?[&/] ?", re.IGNORECASE)
_IN_A_LIST = phrases.pattern(lambda: rf",? {any_of('and')} | ?[&,] ?", re.IGNORECASE)
_HOW_MANY = phrases.pattern(lambda: rf"^(?:{any_of('how many relatives')}|\d) ", re.IGNORECASE)
_PLURAL = phrases.pattern(lambda: rf"{any_of('plural ending')}$", re.IGNORECASE)
_NOT_THE_NEAREST = phrases.pattern(lambda: rf"\b{any_of('not the nearest role')}\b|['’]s\b", re.IGNORECASE)
_SIDES = {"maternal", "paternal"}
# A relationship without these is still true. One without "step" or "former" is not.
_DISPENSABLE = ({"biological"}, _SIDES, {"biological", *_SIDES})
_MAX_LENGTH = 100


class Qualified(NamedTuple):
    """A relationship with a word such as "step", "in-law" or "half"."""

    rest: str  # the text without that word
    roles: list[str]  # HL7's codes for what the word may mean; none for "by marriage"


def without_accents(text: str) -> str:
    """The text with its Latin letters and punctuation in ASCII. Another script stays: a word is not its sound."""
    if text.isascii():
        return text
    return "".join(one if _is_of_another_script(one) else anyascii(one) for one in unicodedata.normalize("NFKC", text))


def _is_of_another_script(character: str) -> bool:
    is_latin = unicodedata.name(character, "").startswith(("LATIN", "COMBINING", "MODIFIER"))
    return unicodedata.category(character)[0] in "LM" and not is_latin


@cached()
def _listed(kind: str) -> dict[str, list[str]]:
    listed = with_respellings(phrases.meanings(f"kin {kind}"), lambda word: {without_accents(word).lower()})
    return {word: meaning.split() for word, meaning in listed.items() if word == without_accents(word)}


@cached()
def _told_apart_by_accents() -> dict[str, str]:
    """The kin words that have another meaning, or none, without their accents."""
    words = phrases.meanings("kin word").items()
    return {word: means for word, means in words if _listed("word").get(without_accents(word).lower()) != means.split()}


def _with_accented_words_as_stems(text: str) -> str:
    for word, meaning in sorted(_told_apart_by_accents().items(), key=lambda entry: -len(entry[0])):
        as_typed = re.escape(word).replace(r"\ ", "[ -]")
        text = re.sub(rf"(?i)\b{as_typed}\b", meaning, unicodedata.normalize("NFC", text))
    return text


@cached()
def _kin_phrases() -> re.Pattern[str]:
    """The kin words that spaces do not set apart: those of several words, and those of another script."""
    longest_first = sorted((word for word in _listed("word") if not word.isascii() or not word.isalnum()), key=len)[
        ::-1
    ]
    one_of = "|".join(re.escape(word).replace(r"\ ", "[ -]") for word in longest_first)
    return re.compile(rf"(?<![a-z])(?:{one_of})(?![a-z])")


def _with_phrases_as_stems(text: str) -> str:
    """The "oma maternal" of "Oma van moederskant"."""

    def stems(phrase: re.Match[str]) -> str:
        meaning = _listed("word").get(phrase[0].replace("-", " "), _listed("word").get(phrase[0], ["?"]))
        return f" {' '.join(meaning)} "

    text = without_accents(_with_accented_words_as_stems(text)).lower()
    return " ".join(_kin_phrases().sub(stems, text).split())


@cached()
def _known_stems() -> frozenset[str]:
    return frozenset(stem for meaning in _listed("word").values() for stem in meaning)


def _stems_of_word(word: str) -> list[str]:
    if word in _listed("word"):
        return _listed("word")[word]
    for prefix, meaning in _listed("prefix").items():
        rest = _stems_of_word(word[len(prefix) :]) if word.startswith(prefix) and len(word) > len(prefix) + 2 else []
        if word == prefix or (rest and _known_stems().issuperset(rest)):
            return [*meaning, *rest]
    return [word]


def stems_of(text: str) -> list[str]:
    """The English stems of each word in turn: "grand" and "mother" for "Oma"."""
    text = re.sub(r"\b1/2\b", "half", _with_phrases_as_stems(text))
    return [stem for word in _WORD.findall(text) for stem in _stems_of_word(word)]


def _without_possessives(text: str) -> list[str]:
    """The stems of "maternal aunt" for "mother's sister". A pair that the table lacks gives a stem that nobody has."""
    *owners, last = [stems_of(part) for part in _POSSESSIVE.split(text)]
    owners = [stems for stems in owners if stems]  # "Patient's" says nothing.
    if not owners:
        return last
    if len(owners) > 1:
        return ["?"]
    if last[:1] == ["side"]:  # As in "aunt on mother's side".
        return [*owners[0][:-1], *_listed("possessive").get(f"{owners[0][-1]} side", ["?"]), *last[1:]]
    return _listed("possessive").get(" ".join([*owners[0], *last]), ["?"])


def readings(text: str) -> list[Stems]:
    """The relationships that the text makes true, the most exact first: a maternal aunt is also an aunt."""
    if len(text) > _MAX_LENGTH:
        return []
    text = without_the_patient(_with_phrases_as_stems(text))
    if len(parts := _OF().split(text)) > 2:
        return []
    if len(parts) == 2:  # The sister of a mother is a mother's sister, and a friend of the family nobody.
        if not all(map(stems_of, parts)) or _POSSESSIVE.search(text):
            return []
        text = f"{_THE().sub('', parts[1].strip())}'s {parts[0]}"
    stems = [stem for stem in _without_possessives(text) if stem != "side"]
    if stems.count("half") == 2:  # "Demi-sœur utérine" says it twice.
        stems.remove("half")
    for stated, same in _listed("synonym").items():
        if sorted(stem for stem in stems if stem not in _SIDES) == sorted(stated.split()):
            stems = [*same, *_SIDES.intersection(stems)]
    if "half" in stems and not _SIDES.isdisjoint(stems) and "biological" not in stems:
        stems.append("biological")  # A half sibling on one side is one by birth.
    if _SIDES.issubset(stems):
        return []
    return [tuple(sorted(stem for stem in stems if stem not in left_out)) for left_out in (set(), *_DISPENSABLE)]


@cached()
def _english_words() -> frozenset[str]:
    listed = (
        row["word"] for row in table("text/clinical_words") if (row["language"], row["kind"]) == ("en", "ordinary")
    )
    english = (one for one in built_in_phrases() if one.language == "en" and one.kind != "term with a kin word")
    in_phrases = (word for one in english for word in one.phrase.split())
    stems = (stem for one in built_in_phrases() if one.kind == "kin word" for stem in one.meaning.split())
    return frozenset((*listed, *in_phrases, *stems))


@cached()
def _of_other_languages() -> frozenset[str]:
    """Their kin words, some of which look English, as "kind" and "mere" do."""
    own = (one for one in built_in_phrases() if one.language != "en" and one.kind == "kin word")
    return frozenset(without_accents(one.phrase) for one in own)


def is_english(text: str, is_a_relative: Callable[[str], bool]) -> bool:
    """Whether all the words are English, so that a "step" among them would be seen: "Sister, died in infancy".

    Beside an English word for a relative, a word with a capital is taken for a name: "Mother (Priya)".
    """
    words = re.findall(r"[^\W\d_]+", without_accents(text))
    unknown = [word for word in words if not _is_an_english_word(word.lower())]
    in_english_only = (word for word in words if word not in unknown and word.lower() not in _of_other_languages())
    names_a_relative = any(map(is_a_relative, in_english_only))
    return all(names_a_relative and word.isascii() and word[0].isupper() for word in unknown)


def _is_an_english_word(word: str) -> bool:
    """A plural counts, and so does a word that is its stems, as "grandmother" is."""
    stems = stems_of(singular := word.removesuffix("s"))
    return not _english_words().isdisjoint((word, singular)) or (len(stems) > 1 and "".join(stems) == singular)


def owner(text: str) -> str:
    """The "mother" of "mother's partner". Empty unless the text opens with a possessive."""
    found = _OWNER.match(text)
    return found[1] if found else ""


def owned(text: str) -> str:
    """The "wife" of "uncle's wife" and of "wife of uncle". Empty for words that have no owner."""
    person, *owners = _OF().split(_THE().sub("", without_accents(text)))
    *more_owners, person = _POSSESSIVE.split(person)
    return person if owners or more_owners else ""


def denied(text: str) -> str:
    """The "father" of "not father". Empty for any other text."""
    found = _DENIED().match(text)
    return found[1] if found else ""


def qualified(text: str) -> Qualified | None:
    text = _JOINED().sub(r"\1 ", text)
    for kind in ("not by birth", "half"):
        if phrases.says(kind, text):
            return Qualified(phrases.without(kind, text), " ".join(phrases.meant(kind, text)).split())
    return None


def is_step_or_in_law(text: str) -> bool:
    """Whether the whole text is one such as "beau-père", who is a stepfather or a father-in-law."""
    return plain(without_the_patient(text)) in phrases.meanings("step or in law")


def only_sounds_related(text: str) -> bool:
    """Whether the text names someone such as a godmother."""
    return phrases.says("no relative", text)


def says_unrelated(text: str) -> bool:
    return phrases.says("unrelated", text)


def is_not_what_it_resembles(text: str) -> bool:
    """Whether the relationship with the most words in common is not the one meant, as in "friend of mother"."""
    return _NOT_THE_NEAREST().search(text) is not None


def without_the_patient(text: str) -> str:
    """The "mother" of "the mother of the patient"."""
    return _THE_PATIENTS().sub("", text)


def is_enough_in_a_diagnosis(text: str) -> bool:
    """Whether kin words surely mean a relative there. "Mama" is also the breast, and OMA an otitis media."""
    other_meanings, words = phrases.meanings("kin word with another meaning"), plain(_THE().sub("", text)).split()
    if any(other_meanings.get(word) == "anywhere" for word in words):
        return False
    if len(words) != 1:
        return True
    if words[0] in phrases.meanings("relative in capitals"):
        return text.isupper() and text.isalpha()
    written = "in capitals" if text.isupper() else "in lower case" if text.islower() else ""
    return other_meanings.get(words[0]) not in ("", written)


def listed(text: str, whose: re.Pattern[str]) -> list[str]:
    """The parts of "mother, sister and her aunt", each without what `whose` matches.

    Empty if a word of one part may be meant for another too, as in "adoptive mother and father".
    """
    parts = [whose.sub("", part) for part in _IN_A_LIST().split(text)] if len(text) <= _MAX_LENGTH else []
    words = ([word for word in re.split(r"[ '\u2019-]", part) if _SIDES.isdisjoint(stems_of(word))] for part in parts)
    return parts if len(parts) > 1 and all(len(own) == 1 for own in words) else []


def each_relative(text: str) -> list[str]:
    """The "aunt" and "a cousin" of "Two aunts and a cousin"."""
    singular = phrases.meanings("plural ending")
    plurals = (_HOW_MANY().sub("", part) for part in _AND().split(text))
    return [_PLURAL().sub(lambda ending: singular.get(ending[0].lower(), ""), plural) for plural in plurals]
