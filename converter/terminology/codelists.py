"""CDISC controlled terminology: codelists, and the release in mappings/."""

from collections.abc import Collection
from functools import cache

from msgspec import Struct

from converter.tables.catalogue import table
from converter.tables.from_words import derived, joined

MULTIPLE = "MULTIPLE"  # what SDTM writes where a variable has several values
_LATERALITIES = ("LEFT", "RIGHT", "BILATERAL")


class Codelist(Struct, frozen=True):
    c_code: str
    name: str
    extensible: bool
    terms: dict[str, str]  # submission value: C-code


class Terminology(Struct, frozen=True):
    release: str
    codelists: dict[str, Codelist]

    def test_names(self, domain: str) -> dict[str, str]:
        """Test code to test name. The two codelists share their C-codes."""
        codelist = "DTHDX" if domain == "DD" else f"{domain}TEST"
        if codelist not in self.codelists:
            return {}
        names = {c_code: name for name, c_code in self.codelists[codelist].terms.items()}
        return {code: names[c] for code, c in self.codelists[f"{codelist}CD"].terms.items() if c in names}


@cache
def built_in_terminology() -> Terminology:
    return _terminology("codelists", "codelist_terms")


@cache
def adam_terminology() -> Terminology:
    return _terminology("adam_codelists", "adam_codelist_terms")


def _terminology(codelists_table: str, terms_table: str) -> Terminology:
    listed = table(codelists_table)
    codelists = {row["codelist"]: Codelist(row["c_code"], row["name"], row["extensible"] == "Y", {}) for row in listed}
    for row in table(terms_table):
        codelists[row["codelist"]].terms[row["term"]] = row["c_code"]
    return Terminology(listed[0]["release"], codelists)


def one_or_multiple(values: Collection[str]) -> str:
    return MULTIPLE if len(values) > 1 else joined(values)


def laterality_and_location(term: str) -> tuple[str, str] | None:
    """Split a term such as LEFT KNEE JOINT into its LAT and LOC terms. A term that LOC has whole is not split."""
    locations = built_in_terminology().codelists["LOC"].terms
    side, _, location = term.upper().partition(" ")
    return (
        (derived(side, term), derived(location, term))
        if side in _LATERALITIES and location in locations and term.upper() not in locations
        else None
    )
