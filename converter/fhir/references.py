"""Read references and identifiers.

A reference is put in one normal form: `Type/id`, `BASE/Type/id`, `#id`, a URN, or `Type?identifier=system|value`.
It keeps its `/_history/version`, unless it is to a person or a cohort, who is the same in every version.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import parse_qs

from converter.fhir.concepts import concept
from converter.fhir.elements import code, extensions, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.types import PEOPLE_AND_COHORTS, with_article

BY_IDENTIFIER = "?identifier="
STUDY_EXTENSIONS = ("workflow-researchStudy", "research-study")
_HISTORY = "/_history/"
_RELATIVE = re.compile(r"[A-Za-z]+/[\w.-]{1,200}").fullmatch
_RESTFUL = re.compile(r"(?:(https?://.+)/)?([A-Z][A-Za-z]+/[^/?#]+)(?:/_history/[^/]+)?/?")


class Fallback(NamedTuple):
    """The identifier that a reference holds beside its id, to use if that id is not in the input."""

    reference: str
    by_identifier: str


def split(reference: str) -> tuple[str, str]:
    """Split a reference into its base URL, if any, and the rest without a version."""
    match = _RESTFUL.fullmatch(reference)
    return (match[1] or "", match[2]) if match else ("", reference)


def normal(text: str, kind: str = "") -> str:
    """Put a reference's text in the normal form. A bare id is taken to be of the type `kind`."""
    if text.count("/") == 1 and "?" not in text:
        return text
    if "?" in text:
        path, _, query = text.partition("?")
        kind, criteria = path.rpartition("/")[2], parse_qs(query.replace("+", "%2B"))
        if list(criteria) == ["_id"]:
            return f"{kind}/{criteria['_id'][0]}"
        return kind + BY_IDENTIFIER + criteria["identifier"][0] if list(criteria) == ["identifier"] else text
    if text.lower().startswith("urn:uuid:"):
        return text.lower()
    if kind and text and not any(separator in text for separator in "/#:"):
        return f"{kind}/{text}"
    base, key = split(text)
    is_versioned = version_of(text) and key != text and key.partition("/")[0] not in PEOPLE_AND_COHORTS
    return "/".join(filter(None, (base, key))) + (_HISTORY + version_of(text) if is_versioned else "")


def study_reference(text: str) -> str:
    """The reference for a study that a user names by its id, or by an identifier as system|value."""
    return f"ResearchStudy{BY_IDENTIFIER}{text}" if "|" in text and "?" not in text else normal(text, "ResearchStudy")


def version_of(reference: str) -> str:
    return reference.partition(_HISTORY)[2].rstrip("/")


def target(element: Json, kind: str = "") -> str:
    """What a Reference points at; empty if it has only a display. `kind` is the only type it can have, if one."""
    if type(element.get("reference")) is dict:  # R5's CodeableReference
        element = element["reference"]
    if "type" in element:
        kind = string(element, "type").rpartition("/")[2] or kind
    if text := string(element, "reference"):
        return normal(text, kind)
    identifier = one(element, "identifier")
    if not string(identifier, "value"):
        return ""
    return kind + BY_IDENTIFIER + token(identifier).removeprefix("|")


def reference(parent: Json, name: str, kind: str = "") -> str:
    """What the Reference element `name` points at, in the normal form. `kind` is the only type it can have, if one."""
    element = one(parent, name)
    text = element.get("reference")
    return text if type(text) is str and _RELATIVE(text) else target(element, kind)


def references(parent: Json, name: str, kind: str = "") -> tuple[str, ...]:
    return tuple(found for element in many(parent, name) if (found := target(element, kind)))


def questionnaire_of(response: Json) -> tuple[str, str]:
    """The URL and the version of a response's Questionnaire, or in STU3 the reference to it."""
    if isinstance(response.get("questionnaire"), dict):
        return reference(response, "questionnaire"), ""
    # US Core names a form that is no FHIR Questionnaire, such as a PDF, in an extension.
    others = extensions(one(response, "_questionnaire"), "us-core-extension-questionnaire-uri", "questionnaire-uri")
    stated = string(response, "questionnaire") or next((string(other, "valueUri") for other in others), "")
    url, _, version = stated.partition("|")
    return url, version


def versions_meant(url: str, version: str) -> tuple[str, ...]:
    """The references that a canonical URL can mean: that version, else a resource that states none."""
    return (f"{url}|{version}", f"{url}|") if version else (url,)


def token(identifier: Json) -> str:
    return f"{string(identifier, 'system')}|{string(identifier, 'value')}"


def tokens(resource: Json) -> Iterator[str]:
    """A resource's identifiers, each as system|value."""
    return (token(identifier) for identifier in many(resource, "identifier") if string(identifier, "value"))


def without_identifier(reference: str) -> str:
    """The reference as a message may show it: an identifier can be a record number."""
    kind, separator, _ = reference.partition("?")
    return f"{with_article(kind or 'resource')} by identifier" if separator else reference


def preferred_identifiers(resource: Json) -> tuple[str, ...]:
    """A resource's identifier values, best to show first: official, usual, then the rest. No medical record number."""
    ranked = [
        ({"official": 0, "usual": 1, "old": 3}.get(code(identifier, "use"), 2), place, value)
        for place, identifier in enumerate(many(resource, "identifier"))
        if (value := string(identifier, "value")) and not concept(identifier, "type").has_code("mr")
    ]
    return tuple(value for _, _, value in sorted(ranked))
