"""Words that are about a person's family, such as "FH: asthma" or "Mother has gout", and what they say of whom."""

import re
import unicodedata
from collections.abc import Callable
from itertools import chain, islice
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from converter.text import phrases, relatives
from converter.text.denials import is_doubted
from converter.text.phrases import any_of
from converter.text.words import plain

# Gives the role of words that name one member of the family and nothing else. Empty for any other words.
RoleOf = Callable[[str], str]
_ANY_RELATIVE = "FAMMEMB"  # HL7's role code
_LEAD_IN, _BEFORE = "family history", "before family history"
_MAX_WORDS_BEFORE, _MAX_WORDS_OF_A_RELATIVE = 4, 4
_LEAD_IN_LAST = phrases.pattern(
    lambda: rf"(.+?)(?: ?(?:,|\(| - ) ?{any_of('family history at the end')}\)?| {any_of('in the family history')})",
    re.IGNORECASE,
)
_WITHIN_NO_RELATIVE = re.compile(r"[()]|, | - |: ")
# What parts a relative from what is told of them. A bare hyphen does not: "Parent-child conflict".
_PUNCTUATION = r" ?[:=\u2014] ?| [-\u2013]+ ?|[-\u2013]+ |, "
_AGE = r"(?: \([^()]*\d[^()]*\))?"
_RELATIVE_FIRST = phrases.pattern(
    lambda: (
        rf"(.{{1,60}}?){_AGE}(?: {any_of('adverb after a relative')})?"
        rf"(?:{_PUNCTUATION}| {any_of('verb after a relative')} |(?= {any_of('fact after a relative')}\b))(.+)"
    ),
    re.IGNORECASE | re.DOTALL,
)
_WHOSE = phrases.pattern(lambda: rf"^{any_of('whose relative')} ", re.IGNORECASE)
_BEFORE_RELATIVES = phrases.pattern(lambda: rf" ({any_of('in a relative')}) | ?\(|, | - |: ", re.IGNORECASE)
_AFTER_RELATIVES = phrases.pattern(
    lambda: (
        rf"(?: {any_of('adverb after a relative')})?"
        rf"(?:{_PUNCTUATION}| {any_of('verb after a relative')} | (?={any_of('fact after a relative')}\b))"
    ),
    re.IGNORECASE,
)
_WORD, _MAX_GAPS = re.compile(r"[^\W\d]+"), 8
_IN_BRACKETS = re.compile(r"([^()]{1,60}) \(([^()]+)\)")
_AFTER_A_WORD = re.compile(r"(?:['\u2019]s)?[ -](?=(?P<next>\w*))")
_MAX_LETTERS_OF_A_RELATIVE = 12  # in a script with no spaces
_CLOSING_TIME = phrases.pattern(  # as in "mit 52 Jahren"
    lambda: (
        rf"[ ,(]{{1,3}}(?:(?:{any_of('before an age')}|{any_of('before a date')}|{any_of('approximate')}) ){{0,3}}"
        r"\d{1,4}(?:[ .-]{0,2}[^\W\d]+\b){0,2}[.)]*$"
    ),
    re.IGNORECASE,
)
_OF_CHILDREN = phrases.pattern(  # as in "Mother of 3", and not "Madre de 60 años"
    lambda: rf"(\w+) {any_of('of')} (?:\d|{any_of('how many relatives')}|{any_of('maybe no relative')})\b",
    re.IGNORECASE,
)
_ABBREVIATED = phrases.pattern(
    lambda: rf"({any_of('family history in capitals').upper()}) ?- ?(.+)"
)  # as in "FH - asthma"
_BARE_FH = re.compile(r"\bf[ /-]*h(?![a-z]| of\b)", re.IGNORECASE)
_SNOMED_TAG = re.compile(r" \((?:situation|finding)\)$")
_SEVERAL_SENTENCES = re.compile(r"(?<=\w\w)\. +[A-Z]|[;\n] *\w")


class Mention(Struct, frozen=True, gc=False):
    """What one text says about the family."""

    condition: str  # empty if it names none
    relative: str = _ANY_RELATIVE  # a role
    is_denied: bool = False
    is_doubted: bool = False
    words: str = ""  # the whole text
    is_coded: bool = False  # The words are only the name of a code that is known to mean this.
    others: tuple[str, ...] = ()  # the roles of further relatives of whom it says the same


class _Closing(NamedTuple):
    """Words that end with a relative."""

    condition: str
    joined_by: str  # such as "in"; empty for punctuation
    who: str


def has_lead_in(text: str) -> bool:
    """Whether words such as "family history of" are anywhere in the text."""
    return phrases.says(_LEAD_IN, text)


def is_category(text: str) -> bool:
    """Whether the whole text is the name of the category "family history"."""
    return plain(text) in phrases.meanings("family history category")


def means_nobody(relationship: str) -> bool:
    """Whether the whole text is one such as "Neg Hx", which a chart has in the place of a relative."""
    return plain(relationship) in phrases.meanings("nobody in the family")


def after_lead_in(text: str, role_of: RoleOf) -> Mention | None:
    """Read a text that calls itself a family history, such as "No FH of gout". None for any other."""
    # "FH - familial hypercholesterolaemia" only spells the letters out.
    if (short := _ABBREVIATED().fullmatch(text)) and not re.match(r"\w+ ".join(short[1]), short[2], re.IGNORECASE):
        found = after_lead_in(f"{short[1]}: {short[2]}", role_of)
        return found and replace(found, words=text)
    if not has_lead_in(text):
        return None
    words = _SNOMED_TAG.sub("", text)
    rest, said = words.lstrip("? "), {"doubted"} if words.startswith("?") else set[str]()
    if last := _LEAD_IN_LAST().fullmatch(rest):
        told = last[1].strip(" :-")
    else:
        for _ in range(_MAX_WORDS_BEFORE):
            if phrases.opens(_BEFORE, rest) and not phrases.opens(_LEAD_IN, rest):
                following = phrases.after(_BEFORE, rest)
                said |= phrases.meant(_BEFORE, rest[: len(rest) - len(following)])
                rest = following
        if not phrases.opens(_LEAD_IN, rest):
            return None
        told = phrases.after(_LEAD_IN, rest)
        said |= phrases.meant(_LEAD_IN, rest.removesuffix(told))
    found = condition_and_relative(told, role_of)
    condition = "" if plain(found.condition) in phrases.meanings("no family condition") else found.condition
    has_doubt = "doubted" in said or is_doubted(condition)
    return Mention(condition.rstrip(" ?"), found.relative, "denied" in said, has_doubt, words, others=found.others)


def parental_history(display: str) -> Mention | None:
    """Read "Maternal history of gout" as the mother's gout. None for any other words."""
    if not phrases.opens("parental history", display):
        return None
    words = _SNOMED_TAG.sub("", display)
    return Mention(phrases.after("parental history", words), min(phrases.meant("parental history", words)), words=words)


def condition_and_relative(words: str, role_of: RoleOf, otherwise: str = _ANY_RELATIVE) -> Mention:
    """Split off the relatives who stand before or after the condition. Words that leave a doubt stay as they are."""
    if several := _of_several(words, role_of):
        return several
    condition, relative = words, ""
    if _is_only_a_relative(words, role_of):
        relative, condition = role_of(words), ""
    elif last := _closing_relative(words, role_of):
        condition, relative = last.condition, role_of(last.who)
    elif (first := _who_and_what(words)) and (relative := role_of(first[0])):
        condition = first[1]
    if not relative or _names_a_relative(condition, role_of):
        return Mention(words, otherwise, words=words)
    return Mention(condition.strip(), relative, words=words)


def _closing_relative(words: str, role_of: RoleOf) -> _Closing | None:
    """The parts of "gout in her mother". The longest relative counts: "Gicht bei der Schwester der Mutter"."""
    for gap in list(_BEFORE_RELATIVES().finditer(words))[-_MAX_GAPS:]:
        condition, who = words[: gap.start()], _WHOSE().sub("", words[gap.end() :].removesuffix(")"))
        if condition and not _WITHIN_NO_RELATIVE.search(who) and role_of(who):
            return None if _is_not_theirs(condition) else _Closing(condition, (gap[1] or "").lower(), who)
    return None


def _is_not_theirs(before: str) -> bool:
    """Whether the words before a relative end as in "gout not in her mother" or "goutte du côté de la mère"."""
    last_word = before.rpartition(" ")[2]
    is_a_side = relatives.stems_of(last_word) == ["side"] and last_word != "side"  # That is the body's.
    return is_a_side or last_word in phrases.meanings("denied of a relative")


def _names_a_relative(condition: str, role_of: RoleOf) -> bool:
    return any(map(role_of, _WORD.findall(phrases.without("term with a kin word", condition))))


def each_of_several(words: str, role_of: RoleOf) -> tuple[str, ...]:
    """The roles in a list such as "mother, sister and her aunt". Empty for any other words."""
    named = tuple(role_of(part) for part in relatives.listed(words, _WHOSE()))
    return named if len(set(named)) == len(named) > 1 and all(named) and _ANY_RELATIVE not in named else ()


def _of_several(words: str, role_of: RoleOf) -> Mention | None:
    """Read "gout in mother and sister" or "Mother and sister: gout"."""
    last = ((words[: gap.start()], words[gap.end() :].removesuffix(")")) for gap in _BEFORE_RELATIVES().finditer(words))
    first = ((words[gap.end() :], words[: gap.start()]) for gap in _AFTER_RELATIVES().finditer(words))
    for condition, who in chain(islice(last, _MAX_GAPS), islice(first, _MAX_GAPS)):
        if named := each_of_several(who, role_of):
            if _is_not_theirs(condition):
                return None
            if condition.strip() and not _names_a_relative(condition, role_of):
                return Mention(condition.strip(), named[0], words=words, others=named[1:])
    return None


def names_an_illness(question: str) -> bool:
    """Whether a form's question asks for an illness, or names one that families are often asked about."""
    return phrases.says("illness in a form", question)


def asks_about_the_family(question: str) -> bool:
    return has_lead_in(question) or phrases.says("in the family", question)


def asks_which_relative(question: str) -> bool:
    return phrases.says("which relative", question)


def plainly_asks_for_a_family_history(question: str) -> bool:
    """A bare "FH" is not enough: it is also a fundal height."""
    return has_lead_in(_BARE_FH.sub("", question)) or (asks_about_the_family(question) and names_an_illness(question))


def is_other(answer: str) -> bool:
    """Whether a form's answer is one such as "Other" or "Other cancer"."""
    return phrases.opens("other answer", answer)


def says_more_than_other(answer: str) -> bool:
    return bool(_WORD.search(phrases.without("specify", phrases.without("other answer", answer))))


def asks_to_specify(question: str) -> bool:
    return phrases.says("specify", question)


def zygosity(answer: str) -> str:
    """MONOZYGOTIC or DIZYGOTIC, if the answer names one kind of twin."""
    kinds = phrases.meant("kind of twin", answer)
    return kinds.pop() if len(kinds) == 1 else ""


def is_about_giving_care(question: str) -> bool:
    return phrases.says("giving care", question)


def is_about_a_relative(words: str, role_of: RoleOf) -> bool:
    """Whether the words open with a relative and plainly tell of them, as "Mother: gout" does."""
    parts = _opening_relative(words, role_of)
    return parts is not None and not _may_be_the_patient(*parts)


def may_be_about_a_relative(words: str, role_of: RoleOf) -> bool:
    """Whether the words open with a relative, but may be about the patient, as "Child with fever" may."""
    parts = _opening_relative(words, role_of)
    return parts is not None and _may_be_the_patient(*parts)


def runs_on_from_a_relative(words: str, role_of: RoleOf) -> bool:
    """Whether more words follow a relative in a form that is not understood, as in "Mother breast cancer"."""
    gaps = islice(_AFTER_A_WORD.finditer(words), _MAX_WORDS_OF_A_RELATIVE)
    spaced = (words[: gap.start()] for gap in gaps if not _is_a_pair(gap, role_of))
    openings = chain(spaced, _unspaced_openings(words))
    named = {
        role
        for one in openings
        if not phrases.says("maybe no relative", _unsure(one))
        for role in _roles_in(one, role_of)
    }
    if named <= {_ANY_RELATIVE}:  # "Family discord" is the patient's own.
        return False
    return not _has_words_of_the_patient(words) and not _calls_the_patient_a_parent(words)


def _unspaced_openings(words: str) -> list[str]:
    """What may be the first word, in a script with no spaces.

    One character is a word only before another script: 母 is a mother in "母が乳癌", and not in "母斑", a birthmark.
    """
    if not phrases.is_unspaced(words):
        return []
    scripts = {unicodedata.name(character, "").partition(" ")[0] for character in words[:2]}
    shortest = 1 if len(scripts) > 1 else 2
    return [words[:end] for end in range(shortest, min(len(words), _MAX_LETTERS_OF_A_RELATIVE + 1))]


def _calls_the_patient_a_parent(words: str) -> bool:
    found = _OF_CHILDREN().match(words)
    return found is not None and relatives.stems_of(found[1]) in (["mother"], ["father"])


def mentions_the_family(words: str) -> bool:
    """Whether words such as "family history" or "runs in the family" are anywhere in the text."""
    return plainly_asks_for_a_family_history(words) or phrases.says("maybe a family history", words)


def ends_with_a_relative(words: str, role_of: RoleOf) -> bool:
    """Whether the words are such as "Mammakarzinom der Mutter". In a pregnancy, that mother can be the patient."""
    last = _closing_relative(_CLOSING_TIME().sub("", words), role_of) or _closing_relative(words, role_of)
    if not last or not last.joined_by or phrases.meanings("in a relative").get(last.joined_by):
        return False
    is_unsure = role_of(last.who) == _ANY_RELATIVE or phrases.says("maybe no relative", _unsure(last.who))
    return not is_unsure and not _has_words_of_the_patient(words)


def _has_words_of_the_patient(words: str) -> bool:
    return any(phrases.says(kind, words) for kind in ("of the patient", "maybe of the patient", "term with a kin word"))


def remarks(condition: str) -> set[str] | None:
    """What a remark in the place of a condition means: "unknown" for "adopted", and nothing for "reviewed".

    None if the words are more than such remarks.
    """
    is_only_remarks = condition and not re.search(r"\w", phrases.without("family remark", condition))
    return phrases.meant("family remark", condition) - {""} if is_only_remarks else None


def says_several_things(condition: str) -> bool:
    """Whether the words are several sentences, or make an exception."""
    return bool(_SEVERAL_SENTENCES.search(condition)) or phrases.says("exception", condition)


def _may_be_the_patient(who: str, what: str) -> bool:
    return phrases.closes("maybe no relative", _unsure(who)) or phrases.says("maybe of the patient", what)


def _unsure(who: str) -> str:
    """The words without those that surely name a relative, as "first degree relative" does and "relative" does not."""
    return phrases.without("surely a relative", who)


def _is_a_pair(gap: re.Match[str], role_of: RoleOf) -> bool:
    """Whether the gap is a hyphen between two people, as in "Mother-infant bonding" and "Father-son conflict"."""
    return gap[0] == "-" and (phrases.opens("after a hyphen", gap["next"]) or bool(role_of(gap["next"])))


def _roles_in(words: str, role_of: RoleOf) -> list[str]:
    """The roles of words that name relatives and nothing else, such as "Mother" or "Two aunts and a cousin"."""
    if role := role_of(words):
        return [role]
    named = list(map(role_of, relatives.each_relative(words)))
    return named if all(named) else []


def _is_only_a_relative(words: str, role_of: RoleOf) -> bool:
    """True of "Mother, biological", and not of "Mother, deceased", which also tells of her."""
    return bool(role_of(words)) and not phrases.closes("has died", words)


def _who_and_what(words: str) -> tuple[str, str] | None:
    """Split words of the form "X: Y", "X has Y" or "X (Y)", whoever X is."""
    found = _IN_BRACKETS.fullmatch(words)
    found = found if found and not _RELATIVE_FIRST().fullmatch(found[1]) else _RELATIVE_FIRST().fullmatch(words)
    return (found[1], found[2]) if found else None


def _opening_relative(words: str, role_of: RoleOf) -> tuple[str, str] | None:
    """The two parts of words such as "Mother: gout" or "Both parents have asthma"."""
    if not (parts := _who_and_what(words)) or _is_only_a_relative(words, role_of):
        return None
    # As in ICD-10-CM's "Husband, perpetrator of maltreatment", and in "Mother met with the nurse".
    if phrases.says("of the patient", words):
        return None
    return parts if _roles_in(parts[0], role_of) else None
