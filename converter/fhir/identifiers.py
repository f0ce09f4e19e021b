"""Which of a resource's identifiers to show."""

from converter.fhir.concepts import concept
from converter.fhir.elements import code, many, string
from converter.fhir.jsonio import Json


def preferred_identifiers(resource: Json) -> tuple[str, ...]:
    """The official one, then the usual one, then the rest in their order. Never a medical record number."""
    ranked = [
        ({"official": 0, "usual": 1, "old": 3}.get(code(identifier, "use"), 2), place, value)
        for place, identifier in enumerate(many(resource, "identifier"))
        if (value := string(identifier, "value")) and not concept(identifier, "type").has_code("mr")
    ]
    return tuple(value for _, _, value in sorted(ranked))
