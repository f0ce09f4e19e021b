"""Marks, ready to be looked for. Each kind is prepared in bulk, and only when a text could hold one."""

import re
from collections import defaultdict
from functools import cached_property

from converter.redaction.marks import BETWEEN_RECORDS, Marks
from converter.redaction.words import is_uncased, spellings, squeezed
from converter.terms.lookup import Terms
from converter.text import phrases

PHONE_TAIL = 7  # The digits of a number that stay the same with or without its prefixes.
_NOT_A_DIGIT = dict.fromkeys(code for code in range(128) if not chr(code).isdigit() and chr(code) != "\n")
_WITHOUT_DIGITS = re.compile(r"^[^\d\n:/@]+$", re.MULTILINE)
_AFTER_A_PREFIX = re.compile(r"^[A-Za-z :#-]+(\d{5,})$", re.MULTILINE)  # MRN778899 is also written 778899.
_AFTER_ZEROS = re.compile(r"^[A-Za-z :#-]*0+([1-9]\d{4,})$", re.MULTILINE)
_ZIP_CODE = re.compile(r"^(\d{5})-\d{4}$", re.MULTILINE)
_EXTENSION = re.compile(rf" ?{phrases.any_of('phone extension')} ?\d{{1,5}}$", re.IGNORECASE | re.MULTILINE)


class Secrets:
    def __init__(self, marks: Marks, terms: Terms) -> None:
        self._marks = marks
        self.terms = terms  # for the study's own words for relatives and units
        self.fused: dict[str, bool] = {}  # by word: the answers of `fused.is_fused_name` so far

    @cached_property
    def names(self) -> set[str]:
        """An identifier with no digit is looked for as a name is."""
        lettered = "\n".join(_WITHOUT_DIGITS.findall(self._marks.numbers))
        return _telling(spellings(f"{self._marks.names}\n{lettered}"), "no name")

    @cached_property
    def initials(self) -> dict[str, set[str]]:
        """By name: the initials of the other names in a record that has it, such as d for the Seo of Demeiza Seo."""
        found = defaultdict[str, set[str]](set)
        for record in set(self._marks.names.split(BETWEEN_RECORDS)):
            own = spellings(record) & self.names
            initials = "".join([name[0] for name in own])
            for name in own:
                found[name].update(initials.replace(name[0], "", 1))
        return dict(found)

    @cached_property
    def places(self) -> set[str]:
        return _telling(spellings(self._marks.places), "street word")

    @cached_property
    def unspaced(self) -> dict[str, set[str]]:
        """The names and places in scripts without capitals, by their first two characters."""
        text, found = f"{self._marks.names} {self._marks.places}", dict[str, set[str]]()
        for word in set(text.split()) if not text.isascii() else ():
            if len(word) > 1 and is_uncased(word):
                found.setdefault(word[:2], set()).add(word)
        return found

    @cached_property
    def numbers(self) -> set[str]:
        """Identifiers, postal codes, address lines and telecoms, as their letters and digits."""
        marks = self._marks
        whole = squeezed(f"{marks.numbers}\n{marks.telecoms}\n{marks.places}".replace("mailto:", "")).split("\n")
        return set(whole).union(*(part.findall(marks.numbers) for part in (_AFTER_A_PREFIX, _AFTER_ZEROS, _ZIP_CODE)))

    @cached_property
    def phones(self) -> dict[str, str]:
        """The digits of each, by their tail."""
        lines = _EXTENSION.sub("", self._marks.telecoms).translate(_NOT_A_DIGIT).split("\n")
        return {digits[-PHONE_TAIL:]: digits for digits in lines if len(digits) >= PHONE_TAIL}


def _telling(words: set[str], filler: str) -> set[str]:
    return {word for word in words if len(word) > 1}.difference(
        phrases.meanings(filler), phrases.meanings("function word")
    )
