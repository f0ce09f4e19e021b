"""Codes and words that are about a person's family, such as Z80.3 or "FH: asthma", and what they say of whom."""

import re
from functools import cache, lru_cache
from itertools import islice

from msgspec import Struct
from msgspec.structs import replace

from converter.fhir.concepts import Coding, Concept
from converter.fhir.systems import system_name
from converter.terms import roles
from converter.terms.kin_words import role_in
from converter.terms.lookup import NO_STUDY, Terms
from converter.text import phrases
from converter.text.words import plain

# The meanings in family_codes.csv. An Observation with a heading or an assertion has the condition as its value.
HEADING, ASSERTION, KINSHIP = "heading", "assertion", "kinship"
_LEAD_IN, _BEFORE = "family history", "before family history"
_MAX_WORDS_BEFORE, _MAX_WORDS_OF_A_RELATIVE = 4, 4
_LEAD_IN_LAST = re.compile(r"(.+?) ?(?:,|\(| - ) ?family history(?: of)?\)?", re.IGNORECASE)
_RELATIVE_LAST = re.compile(r"(.+)(?: in |\(|, | - |: )(?:the |her |his |patient's )?([^()]+?)\)?", re.IGNORECASE)
# What parts a relative from what is told of them. A bare hyphen does not: "Parent-child conflict".
_PUNCTUATION = r" ?[:=\u2014] ?| [-\u2013]+ ?|[-\u2013]+ |, "
_VERB = r" (?:(?:has|have) had|has|have|had|developed|is|are|was|were|with|w/?|suffer(?:s|ed)?(?: from)?) "
_LIFE = "alive|dead|died|deceased|passed away"
_KEPT_VERB = (
    rf"(?= (?:{_LIFE}|diagnosed|dx|hx|h/o|s/p|history of|carries|positive for|never had|(?:does|did) not have)\b)"
)
_ADVERB = "(?: also| reportedly| apparently)?"
_AGE = r"(?: \([^()]*\d[^()]*\))?"
_RELATIVE_FIRST = re.compile(
    rf"(.{{1,60}}?){_AGE}{_ADVERB}(?:{_PUNCTUATION}|{_VERB}|{_KEPT_VERB})(.+)", re.I | re.DOTALL
)
_IN_BRACKETS = re.compile(r"([^()]{1,60}) \(([^()]+)\)")
_AND = re.compile(r" and | ?[&/] ?", re.IGNORECASE)
_ONE_OF_SEVERAL = re.compile(r"(?:(?:both|one|two|three|several|\d) )?(.*?)(?:s|(?<=child)ren)?", re.IGNORECASE)
_AFTER_A_WORD = re.compile(r"(?:['\u2019]s)?[ -](?=(?P<next>\w*))")
_THE_PATIENTS = re.compile(r"^the | of (?:the )?patient$", re.IGNORECASE)
_GRANDPARENT = re.compile(r"[MP]GG?[MF]")
# As in "FH - asthma". "FH - familial hypercholesterolaemia" only spells the letters out.
_ABBREVIATED = re.compile(r"FH ?- ?(.+)")
_TAG = re.compile(r" \((?:situation|finding)\)$")


class Mention(Struct, frozen=True, gc=False):
    condition: str  # empty if it names none
    relative: str = roles.FAMILY_MEMBER
    is_denied: bool = False
    is_doubted: bool = False
    words: str = ""  # all of them


def meanings(stated: Concept) -> set[str]:
    return {entry["meaning"] for entry in NO_STUDY.by_code("family_codes", stated)}


def is_about_family(stated: Concept, terms: Terms) -> bool:
    return bool(mentions(stated, terms))


@lru_cache(maxsize=2**12)
def mentions(stated: Concept, terms: Terms) -> tuple[Mention, ...]:
    """What its text says, then each coding. Empty for nearly every concept."""
    coded = tuple(found for coding in stated.codings if (found := _of_coding(coding, terms)))
    if worded := _in_words(stated.text, terms):
        return (worded, *coded)
    if not coded and _opens_with_a_relative(stated.words, terms) and not may_be_about_a_relative(stated, terms):
        return (_with_relative(stated.words, terms),)
    if not coded or not stated.text or phrases.says(_LEAD_IN, stated.text):
        return coded
    first = coded[0]  # The text is the bare condition, as "Breast cancer" is beside Z80.3.
    worded = _with_relative(stated.text, terms, first.relative)
    is_denied = first.is_denied and not phrases.says("denial", stated.text)
    return (Mention(worded.condition, worded.relative, is_denied, words=stated.text), *coded)


def is_also_own(stated: Concept, terms: Terms) -> bool:
    """Whether ICD codes for the family and for the person stand side by side, and the words do not settle it."""
    systems = {coding.system for coding in stated.codings if _has_pattern(coding)}
    has_own = any(one.system in systems and one.code and not _has_pattern(one) for one in stated.codings)
    return has_own and not _in_words(stated.text, terms)


def may_be_about_a_relative(stated: Concept, terms: Terms) -> bool:
    """Whether it opens with a relative who may be the patient ("Child with fever"), or only tell of the patient."""
    if not (parts := _opens_with_a_relative(stated.words, terms)):
        return False
    return phrases.closes("maybe no relative", parts[0]) or phrases.says("maybe of the patient", parts[1])


def runs_on_from_a_relative(words: str, terms: Terms) -> bool:
    """Whether more words follow a relative in a form that is not understood, as in "Mother breast cancer"."""
    gaps = islice(_AFTER_A_WORD.finditer(words), _MAX_WORDS_OF_A_RELATIVE)
    openings = (words[: gap.start()] for gap in gaps if not _is_a_pair(gap, terms))
    named = {role for one in openings if not phrases.says("maybe no relative", one) for role in _roles_in(one, terms)}
    if named <= {roles.FAMILY_MEMBER}:  # "Family discord" is the patient's own.
        return False
    return not any(phrases.says(kind, words) for kind in ("of the patient", "maybe of the patient"))


def _is_a_pair(gap: re.Match[str], terms: Terms) -> bool:
    """Whether the gap is a hyphen between two people, as in "Mother-infant bonding" and "Father-son conflict"."""
    return gap[0] == "-" and (phrases.opens("after a hyphen", gap["next"]) or bool(relative_named(gap["next"], terms)))


def _roles_in(words: str, terms: Terms) -> list[str]:
    """Of words that name relatives and nothing else, such as "Mother" or "Two aunts and a cousin"."""
    if role := relative_named(words, terms):
        return [role]
    singulars = (_ONE_OF_SEVERAL.fullmatch(one) for one in _AND.split(words))
    named = [relative_named(one[1], terms) if one else "" for one in singulars]
    return named if all(named) else []


def _is_only_a_relative(words: str, terms: Terms) -> bool:
    """True of "Mother, biological", and not of "Mother, deceased", which also tells of her."""
    return bool(relative_named(words, terms)) and not phrases.closes("has died", words)


def _parted(words: str) -> tuple[str, str] | None:
    """Who, and what is told of them, if the words have that form."""
    found = _IN_BRACKETS.fullmatch(words)
    found = found if found and not _RELATIVE_FIRST.fullmatch(found[1]) else _RELATIVE_FIRST.fullmatch(words)
    return (found[1], found[2]) if found else None


def _opens_with_a_relative(words: str, terms: Terms) -> tuple[str, str] | None:
    """The two parts of words such as "Mother: gout" or "Both parents have asthma"."""
    if not (parts := _parted(words)) or _is_only_a_relative(words, terms):
        return None
    if phrases.says("of the patient", parts[1]):  # As in ICD-10-CM's "Husband, perpetrator of maltreatment".
        return None
    return parts if _roles_in(parts[0], terms) else None


def is_a_family_category(category: Concept, terms: Terms) -> bool:
    named = (plain(words) for words in (*category.wordings, *(coding.code for coding in category.codings)))
    return "family history" in named or any(
        not one.condition and not one.is_denied for one in mentions(category, terms)
    )


def of_answer(words: str, terms: Terms) -> Mention:
    """Words that stand under a heading such as "Family history"."""
    return _in_words(words, terms) or _with_relative(words, terms)


@lru_cache(maxsize=2**12)
def relative_named(words: str, terms: Terms) -> str:
    """The role, if the words name a member of the family and nothing else."""
    entry = terms.of_words("relationships", words)
    if not entry and _THE_PATIENTS.search(words):
        entry = terms.of_words("relationships", _THE_PATIENTS.sub("", words))
    # One foreign word alone is too little in a diagnosis: "mama" is also the breast.
    may_be_composed = " " in words.strip() or _GRANDPARENT.fullmatch(words)
    role = entry["role"] if entry else role_in(words) if may_be_composed else ""
    is_the_studys = role not in roles.known_roles()  # an SREL term of its own, such as CO-WIFE
    return role if role and (is_the_studys or roles.is_a(role, roles.FAMILY_MEMBER)) else ""


def _of_coding(coding: Coding, terms: Terms) -> Mention | None:
    """A known code says whether it is a denial, whatever its display."""
    by_display = _in_words(coding.display, terms) or _of_a_parent(coding)
    if display := _usual_display(coding, terms):
        usual = _in_words(display, terms) or _of_a_parent(Coding(coding.system, coding.code, display))
        assert usual
        return by_display if by_display and by_display.is_denied == usual.is_denied else usual
    if by_display or not _has_pattern(coding):
        return by_display
    return Mention(coding.display or coding.code, words=coding.display or coding.code)


def _usual_display(coding: Coding, terms: Terms) -> str:
    """The name of a code that the tables know as a family history. Empty for any other."""
    dotted = re.sub(r"^(Z\d\d)(?=\w)", r"\1.", coding.code, flags=re.IGNORECASE)
    entry = NO_STUDY.of_coding("family_codes", Coding(coding.system, dotted, coding.display))
    if entry:
        return "" if entry["meaning"] in (ASSERTION, KINSHIP) else entry["display"]
    displays = terms.displays("history", Concept("", (coding,)))
    return next((display for display in displays if _in_words(display, terms)), "")


@cache
def _patterns(system: str) -> list[re.Pattern[str]]:
    rows = (row for row in NO_STUDY.rows("family_patterns") if re.fullmatch(row["system"], system_name(system)))
    return [re.compile(row["code"], re.IGNORECASE) for row in rows]


def _has_pattern(coding: Coding) -> bool:
    return any(pattern.fullmatch(coding.code) for pattern in _patterns(coding.system))


def _of_a_parent(coding: Coding) -> Mention | None:
    """Only in SNOMED CT is a "maternal history" the mother's. In a pregnant woman's notes it is her own."""
    if system_name(coding.system) != "snomed" or not phrases.opens("parental history", coding.display):
        return None
    words = _TAG.sub("", coding.display)
    return Mention(phrases.after("parental history", words), min(phrases.meant("parental history", words)), words=words)


def _in_words(text: str, terms: Terms) -> Mention | None:
    if (short := _ABBREVIATED.fullmatch(text)) and not re.match(r"f\w+ h", short[1], re.IGNORECASE):
        found = _in_words(f"FH: {short[1]}", terms)
        return found and replace(found, words=text)
    if not phrases.says(_LEAD_IN, text):
        return None
    words = _TAG.sub("", text)
    rest, said = words.lstrip("? "), {"doubted"} if words.startswith("?") else set[str]()
    if last := _LEAD_IN_LAST.fullmatch(rest):
        rest = f"family history of {last[1]}"
    for _ in range(_MAX_WORDS_BEFORE):
        if phrases.opens(_BEFORE, rest):
            following = phrases.after(_BEFORE, rest)
            said |= phrases.meant(_BEFORE, rest[: len(rest) - len(following)])
            rest = following
    if not phrases.opens(_LEAD_IN, rest):
        return None
    found = _with_relative(phrases.after(_LEAD_IN, rest), terms)
    condition = "" if plain(found.condition) in phrases.meanings("no family condition") else found.condition
    is_doubted = "doubted" in said or phrases.is_doubted(condition)
    return Mention(condition.rstrip(" ?"), found.relative, "denied" in said, is_doubted, words)


def _with_relative(words: str, terms: Terms, otherwise: str = roles.FAMILY_MEMBER) -> Mention:
    """One relative, before or after the condition. Words that name several stay as they are."""
    condition, relative, last = words, "", _RELATIVE_LAST.fullmatch(words)
    if _is_only_a_relative(words, terms):
        relative, condition = relative_named(words, terms), ""
    elif last and (relative := relative_named(last[2], terms)):
        condition = last[1]
    elif (first := _parted(words)) and (relative := relative_named(first[0], terms)):
        condition = first[1]
    is_denied_of_them = last and condition.endswith((" not", " no"))
    names_another = any(relative_named(word, terms) for word in re.findall(r"[^\W\d]+", condition))
    if not relative or is_denied_of_them or names_another:
        return Mention(words, otherwise, words=words)
    return Mention(condition.strip(), relative, words=words)
