"""The Conditions and Observations that are read whatever the domains, since they may tell of a family or a death."""

from converter.fhir.concepts import concept
from converter.fhir.elements import Malformed
from converter.fhir.jsonio import Json, dumps, loads
from converter.mapping.reading import family_entries, vital_status
from converter.terminology.lookup import Terms
from converter.text.vocabulary import cached

ELEMENTS = ("code", "category")  # all that a scan or a server pull looks at


@cached(2**16)
def by_element(name: str, text: bytes, terms: Terms) -> bool:
    """Whether a record is one of them, by the JSON `text` of its element `name`."""
    try:
        stated = {name: loads(text)} if text else {}
        return family_entries.suggests_family(stated, terms) or bool(
            vital_status.asked_by(concept(stated, "code"), terms)
        )
    except (Malformed, ValueError, ArithmeticError, RecursionError):
        return False


def includes(resource: Json, terms: Terms) -> bool:
    if family_entries.LISTED in resource:
        return True
    return any(by_element(name, dumps(resource[name]), terms) for name in ELEMENTS if name in resource)
