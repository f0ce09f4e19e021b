"""The terms nearest to words that no table knows. They are offered, and never applied."""

from typing import NamedTuple

from rapidfuzz import fuzz, process

from converter.fhir.systems import TEXT
from converter.tables.catalogue import domain_codes
from converter.terminology.codelists import built_in_terminology
from converter.terminology.lookup import NO_STUDY, finer_term
from converter.terminology.roles import role
from converter.text.measurements import distinctive_words
from converter.text.relatives import is_not_what_it_resembles
from converter.text.vocabulary import cached
from converter.text.words import plain

_LEAST_LIKENESS = 75  # of 100
_CODELISTS = {
    "units": "UNIT",
    "specimens": "SPECTYPE",
    "routes": "ROUTE",
    "forms": "FRM",
    "frequencies": "FREQ",
    "positions": "POSITION",
    "locations": "LOC",
    "methods": "METHOD",
    "relationships": "RELSUB",
}


class Suggestion(NamedTuple):
    term: str
    domain: str = ""  # these two are a test's
    name: str = ""

    def __str__(self) -> str:
        return f"{self.term} ({self.domain}: {self.name})" if self.domain else self.term


@cached()
def _known(name: str) -> dict[str, Suggestion]:
    """The terms of a table, by the words that lead to each."""
    terminology, found = built_in_terminology(), dict[str, Suggestion]()
    names = {domain: terminology.test_names(domain) for domain in domain_codes()} if name == "tests" else {}
    for domain, tests in names.items():
        found |= {distinctive_words(words): Suggestion(code, domain, words) for code, words in tests.items()}
    if name in _CODELISTS:
        found |= {plain(term): Suggestion(term) for term in terminology.codelists[_CODELISTS[name]].terms}
    for row in NO_STUDY.rows(name):
        plain_term = role(row["role"]).exact if "role" in row else row.get("term") or row.get("occurred")
        term = finer_term(name, row) or plain_term
        words, domain = row["code"] if row["system"] == TEXT else row["display"], row.get("domain", "")
        if term and words and domain != "IS":  # An antibody's test code does not say to what.
            long_name = names.get(domain, {}).get(term) or row.get("name", "")
            found.setdefault(distinctive_words(words), Suggestion(term, domain, long_name))
    return found


def nearest(name: str, words: str, most: int = 3) -> list[Suggestion]:
    """The terms of the table `name` that are most like the words, the best first."""
    known, asked = _known(name), distinctive_words(words[:200])
    if name == "relationships" and is_not_what_it_resembles(words):
        return []
    found = process.extract(asked, known.keys(), scorer=fuzz.token_set_ratio, limit=None, score_cutoff=_LEAST_LIKENESS)
    # Of those that share as many words, the one with the fewest others.
    alike = sorted(found, key=lambda one: (-one[1] - fuzz.token_sort_ratio(asked, one[0]), one[0]))
    exact = (one for one in known.values() if one.term.upper() == words.strip().upper())
    return list(dict.fromkeys([*exact, *(known[match] for match, _, _ in alike)]))[:most]


def search(name: str, words: str, most: int = 20) -> list[Suggestion]:
    """For someone who is typing: the terms that have every word's start, the shortest first, then the nearest."""
    starts = [f" {word}" for word in plain(words[:200]).split()]
    texts = ((f" {known} {plain(str(one))}", one) for known, one in _known(name).items())
    found = sorted({one for text, one in texts if all(start in text for start in starts)}, key=_brevity)
    close = nearest(name, words) if starts else []
    exact = (one for one in close if one.term.upper() == words.strip().upper())
    return list(dict.fromkeys([*exact, *found, *close]))[:most]


def as_listed(name: str, term: str) -> str:
    """The term as the table `name` spells it, or nothing. A unit's letter case counts: mU is not MU."""
    terms = {one.term for one in _known(name).values()}
    terms.update(built_in_terminology().codelists[_CODELISTS[name]].terms if name in _CODELISTS else ())
    alike = [one for one in terms if one.upper() == term.upper() and name != "units"]
    return term if term in terms else alike[0] if len(alike) == 1 else ""


def _brevity(one: Suggestion) -> tuple[int, Suggestion]:
    return len(one.name or one.term), one
