"""Which FHIR Identifiers show who someone is."""

import re
from functools import lru_cache

from anyascii import anyascii

from converter.fhir.concepts import concept
from converter.fhir.elements import many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import BY_IDENTIFIER, Fallback, target, token
from converter.terms.lookup import NO_STUDY
from converter.text import phrases
from converter.text.words import plain

_PLACEHOLDER = re.compile(rf"0*|9{{4,}}|(.)\1{{5,}}|x+|{phrases.any_of('no identifier')}")
_MASKED = re.compile(r"[*#\N{BULLET}]{2}|(?<![a-z])x{3,}(?![a-z])", re.IGNORECASE)
_PEDIGREE_LABEL = re.compile(r"[IVX]{1,4}[-.: ]\d{1,3}")  # Every pedigree has a III-1.
# The elements that point at a person, and the parts of `link` and `member` that do.
_TO_A_PERSON = ("subject", "patient", "individual", "focus")
_IN_A_LIST = {"link": ("other", "target"), "member": ("entity",)}


def names_one_person(identifier: Json) -> bool:
    """Whether the identifier has a real system and value, and is of no type that several people share."""
    written = string(identifier, "value")
    value = re.sub("[^a-z0-9]", "", anyascii(written).lower())
    if not _is_namespace(string(identifier, "system")) or _PLACEHOLDER.fullmatch(value) or _MASKED.search(written):
        return False
    if _PEDIGREE_LABEL.fullmatch(written):
        return False
    return not NO_STUDY.by_code("shared_identifiers", concept(identifier, "type"))


@lru_cache(maxsize=1024)
def _is_namespace(system: str) -> bool:
    """Whether a system is a real one. "MRN" alone is not, and neither is a URI that ends in "unknown"."""
    known, ending = phrases.meanings("no namespace"), re.split("[/:]", system.rstrip("/"))[-1]
    return bool(system) and plain(system) not in known and known.get(plain(ending)) != "anywhere"


def fallbacks(resource: Json) -> tuple[Fallback, ...]:
    pointers = [element for name in _TO_A_PERSON if name in resource for element in many(resource, name)]
    for name, parts in _IN_A_LIST.items():
        if name in resource:
            pointers += [one(item, part) for item in many(resource, name) for part in parts]
    return tuple(
        Fallback(target(pointer), BY_IDENTIFIER + token(one(pointer, "identifier")))
        for pointer in pointers
        if "identifier" in pointer and "reference" in pointer and names_one_person(one(pointer, "identifier"))
    )
