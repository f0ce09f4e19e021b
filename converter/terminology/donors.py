"""Look up mappings/terms/donors.csv: the extensions that lead to a donor, and the kind of donor that a code states."""

import re
from collections.abc import Iterable
from functools import lru_cache

from converter.fhir.concepts import Coding, Concept
from converter.terminology import roles
from converter.terminology.lookup import Terms
from converter.terminology.pregnancy import classifications
from converter.text import donors as in_words
from converter.text.vocabulary import cached

TABLE = "donors"
EXTENSION = "extension"  # in the column `system`: the code is an extension's URL, or the end of it
# The terms that are no SREL: an extension that refers to a product, one whose value is a type of donor, and that type.
PRODUCT, DONOR_TYPE, DECEASED = "PRODUCT", "DONOR TYPE", "DECEASED"
_ORGAN = "DONOR_ORGAN"
_SHORTEST_PREFIX = 3
_IS_ISBT = re.compile("isbt|iccbba", re.IGNORECASE).search  # Guides give it several URIs.


def check_row(system: str, term: str) -> None:
    """Raise ValueError if a study's row has a term that means nothing there."""
    others = (PRODUCT, DONOR_TYPE) if system == EXTENSION else (DECEASED,)
    if term not in others and not roles.is_donor(term):
        raise ValueError(f"the term must be {', '.join(others)} or a donor's SREL, such as DONOR, KIDNEY")


@lru_cache(maxsize=8)
def extension_terms(terms: Terms) -> dict[str, str]:
    """By the last part of each extension's URL: PRODUCT, DONOR_TYPE, or the SREL of the donor whom it refers to."""
    return {row["code"].rpartition("/")[2]: row["term"] for row in terms.rows(TABLE) if row["system"] == EXTENSION}


def _terms_of(stated: Concept, terms: Terms) -> set[str]:
    """The terms of a concept's codes. An ICD-10-PCS or ISBT 128 code has those of the rows that it starts with."""
    found = terms.matches(TABLE, stated)
    for coding in () if found else stated.codings:
        code = coding.code.upper()
        for system in (system for system, form in classifications(coding.system, True) if form.fullmatch(code)):
            starts = (Coding(system, code[:end]) for end in range(len(code), _SHORTEST_PREFIX - 1, -1))
            found += filter(None, (terms.of_coding(TABLE, start) for start in starts))
        if _IS_ISBT(coding.system):
            found += filter(None, [terms.of_coding(TABLE, Coding("isbt", code[:1]))])
    return {entry["term"] for entry in found}


def role_for(gifts: Iterable[str]) -> str:
    """The narrowest of these roles, or DONOR if they are of different kinds. Empty if there are none."""
    gifts = set(gifts)
    narrowest = roles.distinct(gifts)
    # Words give a plain DONOR for stem cells, which no term names, though they are taken from blood.
    return "" if not gifts else narrowest[0] if len(narrowest) == 1 and roles.DONOR not in gifts else roles.DONOR


@cached(4096)
def role_of(stated: Concept, terms: Terms, is_a_product: bool) -> str:
    """The role of whoever gave a product, or gave for a procedure or a stay. Empty if the concept does not say."""
    coded = {roles.role_named(term) for term in _terms_of(stated, terms) if roles.is_donor(term)}
    texts = [words for words in stated.wordings if is_a_product or in_words.is_a_transplant(words)]
    worded = role_for(gift for words in texts for gift in in_words.gifts_in(words))
    by_code = role_for(coded)
    is_narrower = by_code == _ORGAN and roles.is_a(worded, by_code) and not terms.own(TABLE, stated)
    return worded if is_narrower or not by_code else by_code


def narrowed(category: str, of_transplant: str) -> str:
    """The role by a product's category and by its transplant. Cells that are given in a transplant are no organ."""
    if not category or not of_transplant:
        return category or of_transplant or roles.DONOR
    is_an_organ = roles.is_a(of_transplant, _ORGAN)
    fits = not is_an_organ if category == roles.DONOR else roles.is_a(of_transplant, category)
    return of_transplant if fits or of_transplant not in roles.known_roles() else category


def is_deceased(stated: Concept, terms: Terms) -> bool:
    """Whether a relationship or a type of donor says that the donor is dead."""
    if DECEASED in _terms_of(stated, terms):
        return True
    donors = filter(None, map(in_words.donor_in, stated.wordings))
    return any(
        one.is_deceased and not one.is_only_a_candidate and (not one.rest or roles.role_in(one.rest)) for one in donors
    )


@lru_cache(maxsize=8)
def extension_pattern(terms: Terms) -> re.Pattern[bytes]:
    """Finds the JSON text that may hold one of the extensions. JSON can write any letter as an escape."""
    return re.compile("|".join((*map(re.escape, extension_terms(terms)), r"\\u00[2-7]")).encode())
