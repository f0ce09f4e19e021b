"""Tell from a relative's record whether an [[associated]] entry may cover them, before their chart is asked for.

Linking decides who is written. This only has to spare the server those who surely are not, so doubt means yes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from converter.fhir.concepts import Concept, as_concept, extension_concepts
from converter.fhir.elements import Malformed, many
from converter.fhir.jsonio import Json
from converter.fhir.types import RELATIVE_TYPES
from converter.sources.server.staging import Staging
from converter.terminology import roles
from converter.terminology.lookup import Terms


class WantedRelatives(NamedTuple):
    """One [[associated]] entry, as a pull needs it."""

    relationships: tuple[str, ...]  # SREL terms; with none, anyone
    through: tuple[str, ...]
    types: tuple[str, ...]  # the resource types that give its people rows


class StatedRoles:
    """The roles that each of some RelatedPersons and FamilyMemberHistories may state."""

    def __init__(self, staging: Staging, terms: Terms, keys: set[str], is_inverse: bool = False) -> None:
        """With `is_inverse`, the roles are those of the chart's owner to the relative."""
        self._roles = dict[str, set[str]]()
        for kind in RELATIVE_TYPES:
            for key, data in staging.documents(kind):
                if key in keys:
                    stated = roles_in(msgspec.json.decode(data), terms)
                    self._roles[key] = {roles.role(name).inverse for name in stated} if is_inverse else stated

    def that_may_be(self, relationships: tuple[str, ...]) -> set[str]:
        """The keys of the records that may state one of these SREL terms, or a kind of one."""
        return {key for key, stated in self._roles.items() if may_be(stated, relationships)}

    def has_a_donor_or_recipient(self) -> bool:
        return any(roles.is_donor(name) or name == "RECIPIENT" for stated in self._roles.values() for name in stated)


def may_be_a_donor(relationships: tuple[str, ...]) -> bool:
    """Whether these SREL terms cover any kind of donor."""
    return may_be({roles.DONOR}, relationships) or any(map(roles.is_donor, relationships))


def may_be(stated: set[str], relationships: tuple[str, ...]) -> bool:
    wanted = [roles.role_named(term) for term in relationships]
    return (
        not wanted
        or not stated
        or roles.UNKNOWN in stated
        or any(roles.covers(relationships, one) for one in stated)
        or any(roles.agree(one, other) for one in stated for other in wanted)
    )


def roles_in(relative: Json, terms: Terms) -> set[str]:
    """Each role that a relative's record, or a Patient's contact, may state."""
    try:
        stated = [
            concept
            for element in many(relative, "relationship")
            for concept in (as_concept(element, "relationship"), *extension_concepts(element, "relation"))
        ]
    except Malformed:
        return set()
    return {name for concept in stated if concept for name in _readings(concept, terms)}


def _readings(stated: Concept, terms: Terms) -> Iterator[str]:
    coded = terms.own("relationships", stated) or terms.by_code("relationships", stated)
    yield from (entry["role"] for entry in coded)
    for words in stated.wordings:
        listed = terms.matches("relationships", Concept(words))
        is_display = bool(coded) and any(coding.display == words for coding in stated.codings)
        if name := listed[0]["role"] if listed else roles.role_in(words):
            yield name
        elif not is_display:
            yield roles.UNKNOWN
