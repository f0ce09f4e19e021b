"""Write the search parameters that ask a server for resources by what they refer to."""

import re
from itertools import product
from typing import NamedTuple

from converter.config.server import Server
from converter.fhir.types import resource_type
from converter.sources.server.capability import Capability
from converter.sources.server.queries import Criteria
from converter.sources.server.search_values import BY_ITS_IDENTIFIER, REQUEST, SUBJECT

ID = "_id"
_MAX_QUERY = 4000


class SearchQuestion(NamedTuple):
    """Asks for the resources of type `kind` whose search parameter `name` has one of some values."""

    kind: str
    name: str
    target: str = ""  # the type that the values are, or are identifiers of
    further: tuple[tuple[str, str], ...] = ()

    @property
    def is_by_reference(self) -> bool:
        return bool(self.target) and self.name != ID and not self.name.endswith(BY_ITS_IDENTIFIER)


class SearchForm(NamedTuple):
    """One way to write a question for a server: with which parameter, and whether ids have their type."""

    parameter: str
    is_bare: bool  # p1, as opposed to Patient/p1

    def criteria(self, question: SearchQuestion, values: list[str]) -> Criteria:
        written = (value.partition("/")[2] if self.is_bare else value for value in values)
        return {self.parameter: ",".join(re.sub(r"([\\,$])", r"\\\1", v) for v in written)} | dict(question.further)


def search_forms(question: SearchQuestion, capability: Capability, server: Server) -> list[SearchForm]:
    """The forms that a question can take, best first. The next is tried when one is refused."""
    name = question.name.removesuffix(BY_ITS_IDENTIFIER)
    names = _names(question.kind, name, question.target, capability.version)
    listed = [parameter for parameter in names if capability.lists(question.kind, parameter)] or names
    if name != question.name:
        return [SearchForm(listed[0] + BY_ITS_IDENTIFIER, False)]
    found = []
    for parameter in listed:
        # Medplum matches only the typed form, and Oracle Health documents only the bare one.
        both = (not server.typed_references, server.typed_references)
        found += [SearchForm(parameter, is_bare) for is_bare in (both if parameter == "patient" else [parameter == ID])]
    return found


def _names(kind: str, name: str, target: str, version: str) -> list[str]:
    if name == "partof":
        return ["part-of", "partof"] if version[:1] in ("5", "6") else ["partof", "part-of"]
    if name == REQUEST and (kind == "MedicationDispense" or version[:1] == "3"):
        return ["prescription"]
    if name != SUBJECT:
        return [name]
    return by_patient(kind) if target == "Patient" else [SUBJECT]


def by_patient(kind: str) -> list[str]:
    """The search parameters that find a type's resources by their Patient, best first."""
    return list(resource_type(kind).search) or ["patient", SUBJECT]


def configured(server: Server, kind: str) -> list[Criteria]:
    """The searches that the server's `parameters` setting asks for a type. A list gives one for each of its values."""
    given = server.parameters.get(kind, {})
    choices = [[value] if isinstance(value, str) else value for value in given.values()]
    return [dict(zip(given, values, strict=True)) for values in product(*choices)]


def batches(values: list[str], size: int, prefix: int = 0) -> list[list[str]]:
    """Split values into lists of at most `size` that fit in a URL, where each may take `prefix` more characters."""
    found: list[list[str]] = []
    length = 0
    for value in values:
        if not found or len(found[-1]) >= size or length + prefix + len(value) > _MAX_QUERY:
            found.append([])
            length = 0
        found[-1].append(value)
        length += prefix + len(value) + 1
    return found


def spread(values: list[str], most: int) -> list[str]:
    """Pick at most `most` values from all over the list, since neighbours often share a fault."""
    return values[:: -(-len(values) // most) or 1]
