"""The one look-up for every term: the study's own tables first, then the built-in ones in mappings/terms.

No other module reads those files. Use the run's `Terms`, which knows the study's tables.
"""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import NamedTuple

from msgspec import Struct

from converter.fhir.concepts import Coding, Concept
from converter.fhir.systems import TEXT, system_name
from converter.tables.catalogue import table
from converter.tables.from_words import FromWords
from converter.text.denials import alternatives, is_doubted, negates
from converter.text.vocabulary import spellings
from converter.text.words import plain

Entry = dict[str, str]
ONLY_FOR_TEXT = "only_for_text"  # a column of a study's table, which makes its row an answer
ANY_TEXT = "*"  # in that column: the answer is for the code, beside any words that have no answer of their own
_FINER = {"seriousness": "criterion", "substance_use": "status"}  # the column that says more than yes or no
_STUDY_ONLY = ("meddra", "prespecified", "arms")  # tables with no built-in rows
# The columns that give a row its values.
_VALUES = ("term", "role", "laterality", "category", "specimen", "substance", "occurred", "status", "meaning")
_MIN_BARE_CODE = 3
_LONGEST_TERM = 8  # in words
_MIN_UNIQUE_DIGITS = 4  # A code with this many digits is no abbreviation that another system may use too.
_SAYS_NOTHING = {"U", "UNKNOWN", "NOT REPORTED", "OTHER"}
_NEGATING = ("NOT ", "NON-", "NO ")


class Choice(Struct, frozen=True, gc=False):
    """The one entry that a concept means. Without one, and with neither flag, the table lacks the concept."""

    entry: Entry | None = None
    is_contradictory: bool = False
    is_doubted: bool = False


class ConceptMap:
    """One table, indexed by code and by words."""

    def __init__(self, entries: Iterable[Entry], has_abbreviations: bool = False, is_a_studys: bool = False) -> None:
        self._is_a_studys = is_a_studys
        self._has_abbreviations = has_abbreviations
        self._coded: dict[tuple[str, str], Entry] = {}
        self._worded: dict[str, Entry] = {}
        by_code: dict[str, list[Entry]] = {}
        for entry in entries:
            if entry["system"] == TEXT:
                self._worded[plain(entry["code"])] = entry
            else:
                self._coded[system_name(entry["system"]), entry["code"].lower()] = entry
                by_code.setdefault(entry["code"].lower(), []).append(entry)
        for words, entry in list(self._worded.items()):
            for spelling in () if words.isascii() else sorted(spellings(words)):
                self._worded.setdefault(spelling, entry)
        # A coding without a system can still be read where the code means one thing only.
        self._bare = {code: same[0] for code, same in by_code.items() if len(code) >= _MIN_BARE_CODE and _agree(same)}

    def __bool__(self) -> bool:
        return bool(self._coded or self._worded)

    def by_code(self, concept: Concept) -> list[Entry]:
        codings = (concept.placeholder,) if concept.placeholder else concept.codings
        return [entry for coding in codings if (entry := self.of_coding(coding, concept.text))]

    def of_coding(self, coding: Coding, text: str = "") -> Entry | None:
        """The entry for a coding. `text` is that of its concept."""
        code = coding.code.lower()
        entry = self._coded.get((system_name(coding.system), code)) or self._coded.get(("", code))
        if entry or coding.system:
            return entry
        if as_word := self._worded.get(plain(code)) if code and self._worded else None:
            is_outweighed = self.of_words(coding.display) or not self._fits(code, as_word, coding.display or text)
            return None if is_outweighed else as_word
        return self._without_system(coding, text)

    def _fits(self, code: str, entry: Entry, words: str) -> bool:
        """Whether a code may be read as the entry's word beside these words.

        M is male, but in Spanish it is a woman, so a short code needs words that open by saying the same: "Yes, daily".
        A longer one only must not be negated, as "grave" is in "no grave".
        """
        code, said = plain(code), plain(words).split()
        if self._is_a_studys or not said or not code.isalpha():
            return True
        if len(code) > _MIN_BARE_CODE:
            return code not in said or not negates(" ".join(said[: said.index(code)]))
        openings = (self._worded.get(" ".join(said[:count])) for count in range(min(len(said), _LONGEST_TERM), 0, -1))
        opening = next(filter(None, openings), None)
        return opening is not None and all(opening.get(column) == entry.get(column) for column in _VALUES)

    def _without_system(self, coding: Coding, text: str) -> Entry | None:
        """The entry for a code with no system, unless the words beside it say otherwise.

        PAR can be a parent, a partner or a participant.
        """
        entry, words = self._bare.get(coding.code.lower()), plain(coding.display or text)
        if entry is None or words in ("", plain(coding.code), plain(entry.get("display", ""))):
            return entry
        is_unique = sum(map(str.isdigit, coding.code)) >= _MIN_UNIQUE_DIGITS
        return entry if words not in self._worded and (is_unique or not coding.display) else None

    def of_words(self, words: str) -> Entry | None:
        entry = self._worded.get(plain(words)) if words and self._worded else None
        return entry and _from_words(entry)

    def by_wording(self, concept: Concept) -> list[Entry]:
        """The entries of the text and of each display."""
        return [entry for words in concept.wordings if (entry := self.of_words(words))]

    def by_text(self, concept: Concept) -> list[Entry]:
        """The entry for the text, else for a display, else for a code that is a word."""
        # A local code is read as a word only when it is long enough to be one, or is all there is of a PO or a BID.
        is_abbreviated = self._has_abbreviations and not concept.wordings
        codes = (coding.code for coding in concept.codings if is_abbreviated or len(coding.code) > _MIN_BARE_CODE)
        as_words = ((code, entry) for code in codes if (entry := self._worded.get(plain(code))))
        fitting = (entry for code, entry in as_words if all(self._fits(code, entry, one) for one in concept.wordings))
        return (self.by_wording(concept) or list(fitting))[:1]

    def matches(self, concept: Concept) -> list[Entry]:
        return self.by_code(concept) or self.by_text(concept)

    def choose(self, concept: Concept) -> Choice:
        """The most specific entry of all the concept's codes and words. None if they contradict each other."""
        entries = self.by_code(concept) + self.by_wording(concept) or self.by_text(concept)
        if not entries:
            return Choice()
        if doubts(concept, entries):
            return Choice(is_doubted=True)
        terms = narrowest({meaning_of(entry) for entry in (*entries, *self._alternatives(concept.text))})
        if len(terms) > 1:
            return Choice(is_contradictory=True)
        return Choice(next((entry for entry in entries if meaning_of(entry) in terms), entries[0]))

    def _alternatives(self, text: str) -> list[Entry]:
        """The entries of a text such as "mild to moderate", which gives several and chooses none."""
        parts = [] if self.of_words(text) else alternatives(text)
        entries = [entry for part in parts if (entry := self.of_words(part))]
        return entries if len(entries) == len(parts) > 1 else []


def _from_words(entry: Entry) -> Entry:
    """The entry with its values marked, for the trace, as found by words and not by a code."""
    return entry | {column: FromWords(entry[column]) for column in _VALUES if entry.get(column)}


def doubts(concept: Concept, entries: list[Entry]) -> bool:
    """Whether the text casts a doubt that is no part of these entries. "Possible" is also a causality."""
    own_words = (
        words for entry in entries for words in (entry["code"], entry.get("display", ""), entry.get("term", ""))
    )
    return is_doubted(concept.text) and not any(map(is_doubted, own_words))


def meaning_of(entry: Entry) -> str:
    """What an entry stands for, as one string to compare with another entry's."""
    return entry["term"] if "term" in entry else f"{entry['occurred']} {entry['status']}".strip() or "U"


def _agree(entries: list[Entry]) -> bool:
    return len({(entry.get("term"), entry.get("role")) for entry in entries}) == 1


def _built_in_rows(name: str) -> tuple[Entry, ...]:
    return () if name in _STUDY_ONLY else table(f"terms/{name}")


@cache
def _built_in(name: str) -> ConceptMap:
    return ConceptMap(_built_in_rows(name), has_abbreviations=name in ("routes", "frequencies"))


def finer_term(name: str, entry: Entry) -> str:
    """The entry's term that says more than yes or no, such as AESHOSP or FORMER. A study can give it too."""
    return entry[_FINER[name]] if name in _FINER else ""


@cache
def finer_terms(name: str) -> dict[str, Entry]:
    """For each such term of the table, the columns that it fills: its own, and the yes or no that it implies."""
    rows = _built_in_rows(name) if name in _FINER else ()
    implied = ((finer_term(name, row), row.get("term") or row["occurred"]) for row in rows)
    return {term: {_FINER[name]: term, "term": answer, "occurred": answer} for term, answer in implied if term}


@cache
def _results(test: str) -> ConceptMap:
    return ConceptMap(row for row in _built_in_rows("results") if row["test"] == test)


class UnmappedKey(NamedTuple):
    """What a row of audit/unmapped.csv is about. One answer of the study serves all rows with the same key."""

    table: str
    system: str
    code: str
    words: str


def unmapped_key(name: str, coding: Coding, words: str) -> UnmappedKey:
    if name == "units":  # mU is not MU.
        return UnmappedKey(name, TEXT, coding.code, words)
    words = words if words == ANY_TEXT else plain(words) + ("?" if "?" in words else "")
    if name == "meddra" or coding.system == TEXT or not coding.code:  # A reported term is coded by its words alone.
        return UnmappedKey(name, TEXT, "", words)
    return UnmappedKey(name, system_name(coding.system), coding.code, words)


class Terms:
    """Every table by name, with the study's rows laid over the built-in ones.

    A study's row with `only_for_text` answers a row of audit/unmapped.csv. Answers are kept apart: they only fill gaps.
    """

    def __init__(self, study: Mapping[str, list[Entry]]) -> None:
        self._rows = {name: [one for one in entries if not one.get(ONLY_FOR_TEXT)] for name, entries in study.items()}
        self._study = {name: ConceptMap(rows, is_a_studys=True) for name, rows in self._rows.items()}
        self._answers = {
            unmapped_key(name, Coding(one["system"], one["code"]), one[ONLY_FOR_TEXT]): _from_words(one)
            if one["system"] == TEXT
            else one
            for name, entries in study.items()
            for one in entries
            if one.get(ONLY_FOR_TEXT)
        }
        self._chosen: dict[tuple[str, Concept], Choice] = {}

    def rows(self, name: str) -> tuple[Entry, ...]:
        """A whole table. The study's rows come last, so they win in a dict."""
        return (*_built_in_rows(name), *self._rows[name]) if name in self._rows else _built_in_rows(name)

    def own(self, name: str, concept: Concept) -> list[Entry]:
        """The concept's entries in the study's table alone."""
        return self._study[name].matches(concept) if name in self._study else []

    def _table_for(self, name: str, concept: Concept) -> ConceptMap:
        return self._study[name] if self.own(name, concept) else _built_in(name)

    def matches(self, name: str, concept: Concept) -> list[Entry]:
        """The entries of the concept's codes, else one for its words."""
        return self.own(name, concept) or _built_in(name).matches(concept)

    def by_code(self, name: str, concept: Concept) -> list[Entry]:
        """The entries of the concept's codes. None where the study has mapped only its words."""
        return self._table_for(name, concept).by_code(concept)

    def by_wording(self, name: str, concept: Concept) -> list[Entry]:
        """The entries of the concept's text and displays. None where the study has mapped only its code."""
        return self._table_for(name, concept).by_wording(concept)

    def of_coding(self, name: str, coding: Coding, text: str = "") -> Entry | None:
        """The entry for one coding. `text` is that of its concept."""
        own = self._study[name].of_coding(coding, text) if name in self._study else None
        return own or _built_in(name).of_coding(coding, text)

    def of_words(self, name: str, words: str) -> Entry | None:
        """The entry for exactly these words, which may be a part of a longer text."""
        own = self._study[name].of_words(words) if name in self._study else None
        return own or _built_in(name).of_words(words) or self.answer(name, Concept(words))

    def displays(self, name: str, concept: Concept) -> list[str]:
        """What their code systems call the concept's codes. A study's table has no such names."""
        return [entry["display"] for entry in _built_in(name).by_code(concept)]

    def choose(self, name: str, concept: Concept) -> Choice:
        """The one entry that the concept's codes and words mean together."""
        chosen = self._chosen.get((name, concept))
        if chosen is None:
            if len(self._chosen) > 200_000:
                self._chosen.clear()
            chosen = self._chosen[name, concept] = self._table_for(name, concept).choose(concept)
        return chosen

    def for_test(self, test: str, answer: Concept, general: bool) -> Choice:
        """A coded result: the study's entry, else the test's own, else with `general` one for any test."""
        if self.own("results", answer):
            return self.choose("results", answer)
        return _results(test if _results(test).matches(answer) or not general else "").choose(answer)

    def answer(self, name: str, concept: Concept) -> Entry | None:
        """The study's answer for a concept that would otherwise be reported as unmapped."""
        if not self._answers:
            return None
        asked = unmapped_key(name, concept.main, concept.words)
        return self._answers.get(asked) or self._answers.get(asked._replace(words=ANY_TEXT))


# For tables that no study can give, where no run is at hand. A test fails on its use for any other table.
NO_STUDY = Terms({})


@cache
def broader_than(term: str) -> frozenset[str]:
    """The terms that include this one, directly or through others: HIGH is ABNORMAL."""
    direct = [row["broader"] for row in _built_in_rows("broader") if row["term"] == term]
    return frozenset(direct).union(*map(broader_than, direct))


def narrows(term: str, other: str) -> bool:
    """Whether `term` is a kind of `other`, as TABLET, COATED is of TABLET.

    NOT DETECTED is no kind of DETECTED, and SERUM OR PLASMA is none of either part.
    """
    if other in broader_than(term) or (other in _SAYS_NOTHING and term not in _SAYS_NOTHING):
        return True
    adds_words = term.startswith((f"{other} ", f"{other},")) or term.endswith(f" {other}")
    return adds_words and " OR " not in term and not term.startswith(_NEGATING)


def narrowest(terms: set[str]) -> set[str]:
    """The terms that no other one narrows. More than one is left if they contradict each other."""
    return {term for term in terms if not any(narrows(other, term) for other in terms)}
