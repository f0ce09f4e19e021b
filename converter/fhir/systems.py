"""The short names by which tables refer to code systems, such as loinc."""

import re
from functools import cache, lru_cache

from converter.tables.catalogue import table

TEXT = "text"  # in a table's `system` column: the row matches words, not a code


@cache
def _systems() -> dict[str, str]:
    return {_bare_uri(row["uri"]): row["system"] for row in table("fhir/systems")}


def _bare_uri(uri: str) -> str:
    return re.sub(r"^(https?://(www\.)?|urn:oid:)", "", uri.lower()).rstrip("/")


@lru_cache(maxsize=4096)
def system_name(uri: str) -> str:
    """The short name of a code system, the same for its current, older and OID URIs, and for ICD-10's national ones."""
    bare = _bare_uri(uri)
    national = (row["system"] for row in table("fhir/icd10_systems") if re.fullmatch(row["pattern"], bare))
    return _systems().get(bare) or next(national, bare)


def without_national_prefix(uri: str, code: str) -> str:
    """A code of ICD-10 without the D that Denmark puts before it, as in DZ803. Any other code is unchanged."""
    return code[1:] if system_name(uri) == "icd10" and re.match(r"D[A-Z]\d", code, re.IGNORECASE) else code


def is_known_system(uri: str) -> bool:
    """Whether mappings/fhir/systems.csv lists this code system."""
    return _bare_uri(uri) in _systems()
