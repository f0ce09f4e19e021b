"""Which of several terms for one thing says the most."""

from functools import cache

from converter.tables.catalogue import table

_SAYS_NOTHING = {"U", "UNKNOWN", "NOT REPORTED", "OTHER"}
_NEGATING = ("NOT ", "NON-", "NO ")


@cache
def broader_than(term: str) -> frozenset[str]:
    """By mappings/terms/broader.csv, at any remove."""
    direct = [row["broader"] for row in table("terms/broader") if row["term"] == term]
    return frozenset(direct).union(*map(broader_than, direct))


def narrows(term: str, other: str) -> bool:
    """TABLET, COATED narrows TABLET. NOT DETECTED does not narrow DETECTED, nor SERUM OR PLASMA either part."""
    if other in broader_than(term) or (other in _SAYS_NOTHING and term not in _SAYS_NOTHING):
        return True
    adds_words = term.startswith((f"{other} ", f"{other},")) or term.endswith(f" {other}")
    return adds_words and " OR " not in term and not term.startswith(_NEGATING)


def narrowest(terms: set[str]) -> set[str]:
    """More than one term is left if they contradict each other."""
    return {term for term in terms if not any(narrows(other, term) for other in terms)}
