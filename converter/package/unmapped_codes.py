"""Build audit/unmapped.csv: the codes that no mapping table has, as rows in which a user can fill in a term."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import pandas as pd
from msgspec import Struct

from converter.audit.findings import Unmapped
from converter.fhir.concepts import Coding
from converter.fhir.systems import TEXT, system_name
from converter.privacy.detection.removal import REMOVED
from converter.terminology.lookup import ANY_TEXT, ONLY_FOR_TEXT, UnmappedKey, unmapped_key
from converter.terminology.suggestions import nearest
from converter.text.words import plain

COLUMNS = ("table", "system", "code", "display", "count", "term", "domain", "name", "suggestions", ONLY_FOR_TEXT)
_SUGGESTED = 500  # codes, the most frequent: each takes a few milliseconds


class UnmappedCode(Struct):
    """A row of audit/unmapped.csv: a code, and the number of records that have it."""

    code: Unmapped
    count: int
    only_for_text: str = ""  # the display text that a filled-in term is limited to, or "*" for any

    @property
    def matches_nothing(self) -> bool:
        """Whether a name was redacted from the display text, so that no record of the input has that text."""
        return REMOVED in self.only_for_text


def unmapped_codes(unmapped: Mapping[Unmapped, int]) -> list[UnmappedCode]:
    """Return the rows, the most frequent code first. `unmapped` counts the records of each code."""
    unmapped = _pooled(unmapped)
    wordings = defaultdict[tuple[str, ...], set[str]](set)
    for code in unmapped:
        wordings[_key(code)].add(plain(code.display))
    found = []
    for code, count in _ranked(unmapped):
        # A redacted text matches no record, so the row goes by the code alone if the code has no other text.
        is_by_code = REMOVED in code.display and code.system != TEXT and len(wordings[_key(code)]) == 1
        found.append(UnmappedCode(code, count, ANY_TEXT if is_by_code else code.display))
    return found


def _pooled(unmapped: Mapping[Unmapped, int]) -> Counter[Unmapped]:
    """Count together the spellings that one filled-in row would match, under the most frequent of them."""
    first: dict[UnmappedKey, Unmapped] = {}
    pooled = Counter[Unmapped]()
    for code, count in _ranked(unmapped):
        pooled[first.setdefault(unmapped_key(code.table, Coding(code.system, code.code), code.display), code)] += count
    return pooled


def _ranked(unmapped: Mapping[Unmapped, int]) -> list[tuple[Unmapped, int]]:
    return sorted(unmapped.items(), key=lambda item: (-item[1], item[0]))


def _key(code: Unmapped) -> tuple[str, ...]:
    return code.table, system_name(code.system), code.code.lower()


def frame_of(codes: list[UnmappedCode]) -> pd.DataFrame:
    """Return the table, with suggested terms, and with empty cells for the user's term, domain and name."""
    rows = []
    for place, one in enumerate(codes):
        code = one.code
        offered = "; ".join(map(str, nearest(code.table, code.display))) if place < _SUGGESTED else ""
        rows.append(
            (code.table, code.system, code.code, code.display, str(one.count), "", "", "", offered, one.only_for_text)
        )
    return pd.DataFrame(rows, columns=list(COLUMNS), dtype=object)
