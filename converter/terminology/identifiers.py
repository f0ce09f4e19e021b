"""Which FHIR Identifiers show who someone is."""

import re

from converter.fhir.concepts import concept
from converter.fhir.elements import many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import BY_IDENTIFIER, Fallback, target, token
from converter.terminology.lookup import NO_STUDY
from converter.text.placeholders import is_no_identifier, is_no_system

_PEDIGREE_LABEL = re.compile(r"[IVX]{1,4}[-.: ]\d{1,3}")  # Every pedigree has a III-1.
# The elements that point at a person, and the parts of `link` and `member` that do.
_TO_A_PERSON = ("subject", "patient", "individual", "focus")
_IN_A_LIST = {"link": ("other", "target"), "member": ("entity",)}


def names_one_person(identifier: Json) -> bool:
    """Whether the identifier has a real system and value, and is of no type that several people share."""
    written = string(identifier, "value")
    if not any(map(str.isdigit, written)):  # Words in its place, such as "SIN DOCUMENTO", come in every language.
        return False
    if is_no_system(string(identifier, "system")) or is_no_identifier(written) or _PEDIGREE_LABEL.fullmatch(written):
        return False
    return not NO_STUDY.by_code("shared_identifiers", concept(identifier, "type"))


def may_name_one_person(token: str) -> bool:
    """Whether a system|value that has no digit is still no known placeholder, as a user name is not."""
    system, _, written = token.partition("|")
    return not (any(map(str.isdigit, written)) or len(written) < 2 or is_no_system(system) or is_no_identifier(written))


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
