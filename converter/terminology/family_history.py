"""Whether a concept is about a person's family, by a code such as Z80.3 or by its words, and what it says of whom."""

import re
from functools import cache, partial

from msgspec.structs import replace

from converter.fhir.concepts import Coding, Concept
from converter.fhir.systems import system_name
from converter.terminology import roles
from converter.terminology.lookup import NO_STUDY, Terms
from converter.text import denials, relatives
from converter.text import family_history as in_words
from converter.text.family_history import Mention, RoleOf
from converter.text.vocabulary import cached

# The kinds of Observation in family_codes.csv. The value of a heading is a condition in the family, that of an
# assertion may be one, and that of a kinship is a relationship.
HEADING, ASSERTION, KINSHIP = "heading", "assertion", "kinship"
_OWN = "own"  # in history.csv: a code for the person's own history, whatever its display says


def meanings(stated: Concept) -> set[str]:
    """What mappings/terms/family_codes.csv says of the concept's codes."""
    return {entry["meaning"] for entry in NO_STUDY.by_code("family_codes", stated)}


def is_about_family(stated: Concept, terms: Terms) -> bool:
    return bool(mentions(stated, terms))


@cached(2**12)
def mentions(stated: Concept, terms: Terms) -> tuple[Mention, ...]:
    """What the concept's text says about the family, then what each coding does. Empty for nearly every concept."""
    own = [entry for entry in terms.by_code("history", stated) if entry["meaning"] == _OWN]
    if not stated.text and len(own) == len(stated.codings):
        return ()
    role_of = _role_of(terms)
    coded = tuple(found for coding in stated.codings if (found := _of_coding(coding, terms)))
    if worded := in_words.after_lead_in(stated.text, role_of):
        return (worded, *coded)
    if not coded and in_words.is_about_a_relative(stated.words, role_of):
        return (in_words.condition_and_relative(stated.words, role_of),)
    if not coded or not stated.text or in_words.has_lead_in(stated.text):
        return coded
    first = coded[0]  # The text is the bare condition, as "Breast cancer" is beside Z80.3.
    worded = in_words.condition_and_relative(stated.text, role_of, first.relative)
    is_denied = first.is_denied and not denials.has_a_denial_word(stated.text)
    return (Mention(worded.condition, worded.relative, is_denied, words=stated.text, others=worded.others), *coded)


def is_also_own(stated: Concept, terms: Terms) -> bool:
    """Whether ICD codes for the family and for the person stand side by side, and the text does not decide."""
    systems = {coding.system for coding in stated.codings if _is_icd_family_code(coding)}
    has_own = any(one.system in systems and one.code and not _is_icd_family_code(one) for one in stated.codings)
    return has_own and not in_words.after_lead_in(stated.text, _role_of(terms))


@cached(2**12)
def may_be_about_a_relative(stated: Concept, is_a_condition: bool, terms: Terms) -> bool:
    """Whether the concept's words name a relative or the family, and it is not plain whom they are about."""
    # An Observation such as "Mother's education" is a usual fact about the patient.
    words, role_of = stated.words, _role_of(terms)
    if in_words.may_be_about_a_relative(words, role_of) or in_words.mentions_the_family(words):
        return True
    return is_a_condition and (
        in_words.runs_on_from_a_relative(words, role_of) or in_words.ends_with_a_relative(words, role_of)
    )


def is_a_family_category(category: Concept, terms: Terms) -> bool:
    is_named = any(map(in_words.is_category, (*category.wordings, *(coding.code for coding in category.codings))))
    return is_named or any(not one.condition and not one.is_denied for one in mentions(category, terms))


def of_answer(words: str, terms: Terms) -> Mention:
    """Read words that stand under a heading such as "Family history"."""
    return in_words.after_lead_in(words, _role_of(terms)) or in_words.condition_and_relative(words, _role_of(terms))


@cached(2**12)
def relative_named(terms: Terms, words: str) -> str:
    """The role, if the words name a member of the family and nothing else."""
    entry = terms.of_words("relationships", words)
    entry = entry or terms.of_words("relationships", relatives.without_the_patient(words))
    if not entry and relatives.is_step_or_in_law(words):
        return roles.FAMILY_MEMBER
    role = entry["role"] if entry else roles.role_in(words) if relatives.is_enough_in_a_diagnosis(words) else ""
    is_the_studys = role not in roles.known_roles()  # an SREL term of its own, such as CO-WIFE
    return role if role and (is_the_studys or roles.is_a(role, roles.FAMILY_MEMBER)) else ""


def relatives_named(terms: Terms, words: str) -> tuple[str, ...]:
    """The roles, if the words name several members of the family one by one, and nothing else."""
    return in_words.each_of_several(words, _role_of(terms))


def _role_of(terms: Terms) -> RoleOf:
    return partial(relative_named, terms)


def _of_coding(coding: Coding, terms: Terms) -> Mention | None:
    """What a coding says about the family. A known code decides whether that is a denial, whatever its display."""
    by_display = _of_display(coding.display, coding.system, terms)
    if display := _usual_display(coding, terms):
        usual = _of_display(display, coding.system, terms)
        assert usual
        found = by_display if by_display and by_display.is_denied == usual.is_denied else usual
        return replace(found, is_coded=found.relative == usual.relative)
    if not _is_icd_family_code(coding):
        return by_display
    return replace(
        by_display or Mention(coding.display or coding.code, words=coding.display or coding.code), is_coded=True
    )


def _of_display(display: str, system: str, terms: Terms) -> Mention | None:
    # Only in SNOMED CT is a "maternal history" the mother's. In a pregnant woman's notes it is her own.
    found = in_words.after_lead_in(display, _role_of(terms))
    return found or (in_words.parental_history(display) if system_name(system) == "snomed" else None)


def _usual_display(coding: Coding, terms: Terms) -> str:
    """The name of a code that the tables know as a family history. Empty for any other."""
    dotted = re.sub(r"^(Z\d\d)(?=\w)", r"\1.", coding.code, flags=re.IGNORECASE)
    if entry := terms.of_coding("family_codes", Coding(coding.system, dotted, coding.display)):
        return "" if entry["meaning"] in (ASSERTION, KINSHIP) else entry["display"]
    displays = terms.displays("history", Concept("", (coding,)))
    return next((display for display in displays if in_words.after_lead_in(display, _role_of(terms))), "")


@cache
def _icd_patterns(system: str) -> list[re.Pattern[str]]:
    rows = (row for row in NO_STUDY.rows("family_patterns") if re.fullmatch(row["system"], system_name(system)))
    return [re.compile(row["code"], re.IGNORECASE) for row in rows]


def _is_icd_family_code(coding: Coding) -> bool:
    return any(pattern.fullmatch(coding.code) for pattern in _icd_patterns(coding.system))
