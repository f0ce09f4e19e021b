"""Find a person's names and places in a text, and tell them from the clinical terms that they also are.

docs/privacy.md states the rule.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from converter.privacy.detection.fused import is_fused_name
from converter.privacy.detection.identifiers import IdentifierIndex
from converter.privacy.detection.words import (
    EPONYM,
    GIVEN_NAME,
    LOWER_CASE,
    ORDINARY,
    Word,
    clinical_words,
    other_forms,
    with_particles,
)
from converter.text import phrases

_REACH = 4  # words from a name to the noun that makes it a term, as in "Edinburgh Postnatal Depression Scale"
_DISORDER = phrases.pattern(lambda: rf"{phrases.any_of('ending of a disorder')}$")
_BEFORE_AN_EPONYM = phrases.pattern(lambda: rf"\b({phrases.any_of('before an eponym')})(?: |(?<=\W))$", re.IGNORECASE)
_LONGEST_LEAD = 40
_APOSTROPHES = ("'", "\N{RIGHT SINGLE QUOTATION MARK}")
_IN_A_NAME = re.compile(r"[.,]? ?|[-_'\N{RIGHT SINGLE QUOTATION MARK}]")


class NameSpan(NamedTuple):
    start: int
    end: int
    is_place: bool
    is_kept: bool = False  # as a clinical term


class NameFinder:
    """Looks at the words around each known name in one text, to decide whether it names the person."""

    def __init__(self, text: str, words: list[Word], index: IdentifierIndex, is_term: bool) -> None:
        """`is_term`: the text is a condition, a drug or the like, and not a remark or an answer."""
        self._text, self._words, self._index, self._is_term = text, words, index, is_term
        self._known = {place: form for place, word in enumerate(words) if (form := self._as_indexed(word))}

    def found(self) -> Iterator[NameSpan]:
        yield from self._written_apart()
        for place, form in self._known.items():
            is_place, word = form not in self._index.names, self._words[place]
            if self._is_meant(place, form, is_place):
                yield NameSpan(*self._with_its_neighbours(place, form in self._index.places), is_place)
            elif _kind(form) != ORDINARY:
                yield NameSpan(word.start, word.end, is_place, is_kept=True)

    def _written_apart(self) -> Iterator[NameSpan]:
        """Surnames whose particles the text sets apart, as Du Bois for a Dubois. Plain "du bois" is wood."""
        folded = [word.folded for word in self._words]
        for place, word in enumerate(self._words):
            if place in self._known and _kind(word.folded) != ORDINARY:  # The word is judged by itself.
                continue
            for count, form in enumerate(with_particles(folded, place), 1):
                first = place - count
                if self._gap(first + 1) not in (_APOSTROPHES if len(folded[first]) == 1 else (" ", "-")):
                    break
                has_title = self._folded(first - 1) in phrases.meanings("title")
                if form in self._index.names and (self._is_capital(place) or has_title):
                    is_kept = not has_title and self._leads_to_a_noun(place, _kind(form) == EPONYM)
                    yield NameSpan(self._words[first].start, word.end, is_place=False, is_kept=is_kept)

    def _as_indexed(self, word: Word) -> str:
        """The word as the index has it, or empty. A possessive can lack its apostrophe."""
        folded, names = word.folded, self._index.names
        forms = (folded, folded[:-1]) if folded.endswith("s") and len(folded) > 4 else (folded,)
        known = [form for form in forms if form in names or form in self._index.places]
        return next(iter(known or [form for form in other_forms(word.written) if form in names]), "")

    def _is_meant(self, place: int, form: str, is_place: bool) -> bool:
        """Whether the word at `place` names the person or place, and is no ordinary word or part of a clinical term."""
        kind, word = _kind(form), self._words[place]
        if word.folded != form and _kind(word.folded) == ORDINARY:  # Burns, for a Mr Burn.
            kind = ORDINARY
        is_in_a_term = kind != ORDINARY and (
            self._is_one_of_two(place)
            or self._leads_to_a_noun(place, kind == EPONYM or is_place)
            or self._is_in_a_listed_term(place)
        )
        if is_place:
            is_address = self._folded(place + 1) in phrases.meanings("street word") and self._is_capital(place + 1)
            if is_in_a_term or (is_address and self._is_capital(place)):
                return not is_in_a_term
        if (self._is_capital(place) or kind != ORDINARY) and self._has_a_name_beside_it(place, is_in_a_term):
            return True
        if kind == ORDINARY:
            return self._is_used_as_a_name(place)
        return not is_in_a_term and not (kind == EPONYM and self._stands_for_its_disease(place, form))

    def _has_a_name_beside_it(self, place: int, is_in_a_term: bool) -> bool:
        """Whether another of the family's names, an initial or a title stands beside the word."""
        before, gap = self._folded(place - 1), self._gap(place)
        is_title = before in phrases.meanings("title")
        is_initial = len(before) == 1 and self._is_capital(place - 1) and gap.startswith(".")
        if (is_title and gap.strip(". ") == "") or (is_initial and not is_in_a_term):
            return True
        for other, between in ((place - 1, gap), (place + 1, self._gap(place + 1))):
            is_name = other in self._known and (self._is_capital(other) or _kind(self._known[other]) != ORDINARY)
            # Wolff-Parkinson-White is one term, and "Mary, Parkinson's disease" names a person and then a term.
            may_be_a_term = is_in_a_term or (between == "-" and _kind(self._known.get(other, self._folded(other))))
            is_one_name = between == " " or (_IN_A_NAME.fullmatch(between) and not may_be_a_term)
            if is_one_name and (is_name or is_fused_name(self._folded(other), self._index)):
                return True
        return False

    def _is_used_as_a_name(self, place: int) -> bool:
        """Whether an ordinary word, such as Rose, has a capital where only a name would."""
        word, before = self._words[place], self._words[place - 1].written if place else ""
        if not word.written.istitle():
            return False
        follows_a_person = before.lower() in phrases.meanings("before a name") or self._is_a_relative(before)
        is_next = self._gap(place) in ((" ",) if self._is_term else (" ", "/", ""))
        if (follows_a_person and is_next) or self._folded(place + 1) in phrases.meanings("speech"):
            return True
        listed = clinical_words().get(word.folded, GIVEN_NAME)  # Ed is in no list.
        if place and listed == LOWER_CASE:
            return not self._leads_to_a_noun(place, is_eponym=True)
        is_given_name = listed in (GIVEN_NAME, LOWER_CASE)
        if is_given_name and self._folded(place + 1) in phrases.meanings("verb"):
            return True
        if is_given_name and len(self._words) == 1 and len(word.folded) > 2:
            return not self._is_term
        is_inside = before.islower() and self._gap(place) == " " and not self._is_term
        return is_inside and not self._leads_to_a_noun(place, is_eponym=False)

    def _is_one_of_two(self, place: int) -> bool:
        """Whether a term joins the word to someone else's name, as in Tay-Sachs and in Hunt and Hess grade."""
        is_first = (
            self._folded(place + 1) in phrases.meanings("and")
            and self._is_capital(place + 2)
            and place + 2 not in self._known
        )
        if self._is_term and is_first and self._folded(place + 3) in _instruments():
            return True
        pairs = ((place - 1, self._gap(place)), (place + 1, self._gap(place + 1)))
        return self._is_term and any(gap == "-" and self._is_someone_else(other) for other, gap in pairs)

    def _is_someone_else(self, place: int) -> bool:
        """Whether the word is a stranger's name, and not the rest of a double name such as PUTTEN-VAN DER BERG."""
        word = self._folded(place)
        is_own = place in self._known or word in phrases.meanings("function word") or is_fused_name(word, self._index)
        return self._is_capital(place) and not is_own

    def _is_in_a_listed_term(self, place: int) -> bool:
        """Whether the word is in a known term. The table can tell "ANA positive" from "Ana positive"."""
        word = self._words[place]
        for term, written in phrases.meanings("term with a name").items():
            parts = term.split()
            if word.folded in parts and (not written or (word.written == written and not self._text.isupper())):
                first = place - parts.index(word.folded)
                places = range(first, first + len(parts))
                is_joined = all(self._gap(other) in (" ", "-", *_APOSTROPHES) for other in places[1:])
                has_title = self._folded(first - 1) in phrases.meanings("title")
                if is_joined and not has_title and list(map(self._folded, places)) == parts:
                    return True
        return False

    def _leads_to_a_noun(self, place: int, is_eponym: bool) -> bool:
        """Whether a noun after the word makes it a clinical term.

        Any word makes one with "disease". A known eponym does with more nouns, and from further away.
        """
        nouns, is_run = phrases.meanings("clinical noun"), True
        start = self._words[place].start
        lead = _BEFORE_AN_EPONYM().search(self._text, max(start - _LONGEST_LEAD, 0), start)
        if lead and (is_eponym or lead[1].lower() not in _before_a_known_eponym()):
            return True
        for later in range(place + 1, min(place + 1 + _REACH, len(self._words))):
            word, gap = self._words[later], self._gap(later)
            if gap in _APOSTROPHES and word.folded == "s":
                continue
            is_joined = gap.lstrip("".join(_APOSTROPHES)) in (" ", "-", "\N{EN DASH}") or (
                not gap and word.folded.isalpha()
            )
            if not is_joined or word.folded in phrases.meanings("function word"):
                return False
            if word.folded in nouns:
                is_named = (self._is_capital(later) and later > place + 1) or (self._is_term and later == place + 1)
                is_named = is_named and word.folded in _instruments()
                if is_eponym or (is_run and (nouns[word.folded] == "any word" or is_named)):
                    return True
            if is_eponym and _DISORDER().search(word.folded):
                return True
            is_ordinary = _kind(word.folded) == ORDINARY and not self._is_a_relative(word.folded)
            is_run = is_run and (
                (self._is_capital(later) and gap != " ") or (is_ordinary and (self._is_capital(later) or self._is_term))
            )
        return False

    def _stands_for_its_disease(self, place: int, form: str) -> bool:
        """Whether an eponym is the disease, as in "has Parkinson's" or in a term that is that one word."""
        has_apostrophe = self._gap(place + 1) in _APOSTROPHES and self._folded(place + 1) == "s"
        after = place + 1 + has_apostrophe
        no_nouns = (*phrases.meanings("function word"), *phrases.meanings("after a disease"))
        owns_nothing = self._gap(after) != " " or self._folded(after) in no_nouns
        is_possessive = has_apostrophe or self._words[place].folded == f"{form}s"
        return (is_possessive and owns_nothing) or (self._is_term and len(self._words) == 1)

    def _with_its_neighbours(self, place: int, is_place: bool) -> tuple[int, int]:
        """The word's span, with an initial before a name, and the house number and "Street" around a place."""
        first = last = place
        before, after = self._folded(place - 1), self._folded(place + 1)
        is_initial = (
            len(before) == 1 and self._is_capital(place - 1) and self._gap(place).rstrip() in (".", *_APOSTROPHES)
        )
        if is_initial or (is_place and before.isdigit() and self._gap(place) == " "):
            first -= 1
        is_street = is_place and after in phrases.meanings("street word") and self._gap(place + 1) == " "
        if is_street or (after.isdigit() and not self._gap(place + 1)):
            last += 1
        return self._words[first].start, self._words[last].end

    def _is_a_relative(self, word: str) -> bool:
        return self._index.terms.of_words("relationships", word) is not None

    def _folded(self, place: int) -> str:
        return self._words[place].folded if 0 <= place < len(self._words) else ""

    def _is_capital(self, place: int) -> bool:
        return 0 <= place < len(self._words) and self._words[place].written[0].isupper()

    def _gap(self, place: int) -> str:
        """What stands before this word. At either end of the text that is a full stop."""
        is_inside = 0 < place < len(self._words)
        return self._text[self._words[place - 1].end : self._words[place].start] if is_inside else ". ."


def _instruments() -> set[str]:
    return {noun for noun, meaning in phrases.meanings("clinical noun").items() if meaning == "instrument"}


def _before_a_known_eponym() -> set[str]:
    """Words such as "tumeur de", which can also say whose it is."""
    return {lead for lead, meaning in phrases.meanings("before an eponym").items() if meaning == EPONYM}


def _kind(word: str) -> str:
    """ORDINARY, EPONYM or empty. A word of two letters is ordinary: it is more often a unit than a name."""
    kind = clinical_words().get(word, "")
    return ORDINARY if len(word) < 3 or kind in (GIVEN_NAME, LOWER_CASE) else kind


def unspaced(text: str, index: IdentifierIndex) -> Iterator[NameSpan]:
    """Find names in scripts that put no space between words, such as Chinese."""
    for start in range(len(text) - 1) if index.unspaced else ():
        for name in index.unspaced.get(text[start : start + 2], ()):
            if text.startswith(name, start):
                yield NameSpan(start, start + len(name), is_place=False)
