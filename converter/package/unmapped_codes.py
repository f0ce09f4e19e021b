"""The codes that no table has, as rows that someone can give a term."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import pandas as pd
from msgspec import Struct

from converter.audit.findings import Unmapped
from converter.fhir.concepts import Coding
from converter.fhir.systems import TEXT, system_name
from converter.redaction.removal import REMOVED
from converter.terms.lookup import ANY_TEXT, ONLY_FOR_TEXT, Question, question
from converter.terms.suggestions import nearest
from converter.text.words import plain

COLUMNS = ("table", "system", "code", "display", "count", "term", "domain", "name", "suggestions", ONLY_FOR_TEXT)
_SUGGESTED = 500  # codes, the most frequent: each takes a few milliseconds


class UnmappedCode(Struct):
    code: Unmapped
    count: int
    only_for_text: str = ""  # its words, so that a term reaches only the records that were counted

    @property
    def matches_nothing(self) -> bool:
        return REMOVED in self.only_for_text


def unmapped_codes(unmapped: Mapping[Unmapped, int]) -> list[UnmappedCode]:
    """The most frequent first."""
    unmapped = _pooled(unmapped)
    wordings = defaultdict[tuple[str, ...], set[str]](set)
    for code in unmapped:
        wordings[_key(code)].add(plain(code.display))
    found = []
    for code, count in _ranked(unmapped):
        # Words from which a name was removed match no record, so there the code must do, if it can.
        is_by_code = REMOVED in code.display and code.system != TEXT and len(wordings[_key(code)]) == 1
        found.append(UnmappedCode(code, count, ANY_TEXT if is_by_code else code.display))
    return found


def _pooled(unmapped: Mapping[Unmapped, int]) -> Counter[Unmapped]:
    """Spellings that one answer reaches are one question, in the most frequent of them."""
    first: dict[Question, Unmapped] = {}
    pooled = Counter[Unmapped]()
    for code, count in _ranked(unmapped):
        pooled[first.setdefault(question(code.table, Coding(code.system, code.code), code.display), code)] += count
    return pooled


def _ranked(unmapped: Mapping[Unmapped, int]) -> list[tuple[Unmapped, int]]:
    return sorted(unmapped.items(), key=lambda item: (-item[1], item[0]))


def _key(code: Unmapped) -> tuple[str, ...]:
    return code.table, system_name(code.system), code.code.lower()


def frame_of(codes: list[UnmappedCode]) -> pd.DataFrame:
    """With empty cells to fill in."""
    rows = []
    for place, one in enumerate(codes):
        code = one.code
        offered = "; ".join(map(str, nearest(code.table, code.display))) if place < _SUGGESTED else ""
        rows.append(
            (code.table, code.system, code.code, code.display, str(one.count), "", "", "", offered, one.only_for_text)
        )
    return pd.DataFrame(rows, columns=list(COLUMNS), dtype=object)
