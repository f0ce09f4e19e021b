"""What becomes of each element of a resource, by mappings/elements.csv."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from msgspec import Struct

from converter.fhir.jsonio import Json
from converter.tables.catalogue import table

READ, IGNORED, UNREAD = "read", "ignored", "unread"
_EXTENSIONS = ("extension", "modifierExtension")
_NAMING = ("Reference", "Identifier", "HumanName", "Address", "ContactPoint", "Annotation", "Attachment", ".note")
_MAX_NAME = 300
Rule = dict[str, str]  # a row of the table
_UNDECIDED: Rule = {"outcome": UNREAD, "reason": "No rule reads it", "parts": "", "only": ""}
_ONLY_A_CONTAINER = _UNDECIDED | {"outcome": IGNORED, "reason": "Its type is not read, only what it contains"}


class Accounted(Struct, frozen=True, order=True, gc=False, cache_hash=True):
    element: str  # a path without indexes
    outcome: str
    reason: str
    is_lost: bool = False  # unread, and not inside another element that is
    values: tuple[str, ...] = ()  # if lost: the paths of what a qualifier could keep of it


class Account(Struct, frozen=True, order=True, gc=False):
    """The elements of one resource. `domains` are those of its rows, where they differ within its type."""

    elements: tuple[Accounted, ...] = ()
    domains: tuple[str, ...] = ()


NO_ACCOUNT = Account()


class Scope(NamedTuple):
    """Where to look for the rules on an element's parts: under this type, behind this prefix."""

    type: str
    prefix: str = ""


@cache
def rules() -> dict[tuple[str, str], Rule]:
    return {(row["type"], row["element"]): row for row in table("elements")}


@cache
def _types() -> frozenset[str]:
    return frozenset(kind for kind, _ in rules())


@cache
def _with_rules() -> frozenset[Scope]:
    """The scopes below a type that have a rule, at any depth."""
    return frozenset(Scope(kind, path[: end + 1]) for kind, path in rules() for end, c in enumerate(path) if c == ".")


@cache
def scopes_of(kind: str) -> tuple[Scope, ...]:
    """A type's own rules come first, then those that it shares."""
    shared = rules().get((kind, ""), _UNDECIDED)["parts"].split()
    return tuple(map(Scope, (kind, *shared, "Resource")))


def decide(scopes: tuple[Scope, ...], name: str) -> tuple[Rule | None, tuple[Scope, ...]]:
    """The rule for an element, and the scopes of its parts."""
    for scope in (*scopes, Scope("Element")):
        if rule := rules().get((scope.type, scope.prefix + name)):
            inside = (Scope(one.type, f"{one.prefix}{name}.") for one in scopes)
            return rule, (*(one for one in inside if one in _with_rules()), *map(Scope, rule["parts"].split()))
    return None, ()


class _Element(NamedTuple):
    name: str  # as the table has it: an extension by the end of its URL
    step: str  # as the audit has it
    value: Any
    has_value: bool = True  # A primitive can have extensions and no value.


class _Parent(NamedTuple):
    path: str
    scopes: tuple[Scope, ...]
    outcome: str


def walk(resource: Json, domains: tuple[str, ...] = ()) -> Iterator[Accounted]:
    """Inside an element that is not read, only extensions are listed."""
    kind = resource["resourceType"]
    is_read = kind in _types()
    own = {name: value for name, value in resource.items() if name != "resourceType"}
    pending = [(own, _Parent("", scopes_of(kind), READ))]
    for node, parent in pending:
        for element in _elements(node, is_extension=parent.path.endswith(").")):
            rule, scopes = decide(parent.scopes, element.name)
            path, is_extension = parent.path + element.step, element.name.endswith(")")
            if is_extension and parent.outcome == IGNORED and rule and rule["outcome"] == READ:
                rule = None
            rule = rule or (_UNDECIDED if is_read or is_extension else _ONLY_A_CONTAINER)
            outcome = parent.outcome
            if element.has_value and (is_extension or parent.outcome == READ):
                accounted = _accounted(path, element.value, rule, domains, parent)
                outcome = accounted.outcome
                yield accounted
            parts = element.value if type(element.value) is list else [element.value]
            inside = _Parent(f"{path}.", scopes if outcome == READ else (), outcome)
            pending += [(part, inside) for part in parts if type(part) is dict and path != "contained"]


def _accounted(path: str, value: Any, rule: Rule, domains: tuple[str, ...], parent: _Parent) -> Accounted:
    outcome, reason = rule["outcome"], rule["reason"]
    if rule["only"] and set(domains).isdisjoint(rule["only"].split()):
        outcome, reason = UNREAD, f"It is read for {', '.join(rule['only'].split())} only"
    # A part of an extension that is knowingly ignored is ignored with it. Such a part has a name for its URL.
    is_part = parent.path.endswith(").") and ":" not in path[len(parent.path) :]
    if parent.outcome == IGNORED and is_part:
        return Accounted(path, IGNORED, "Part of an ignored extension")
    if outcome != UNREAD or parent.outcome == UNREAD:
        return Accounted(path, outcome, reason)
    return Accounted(path, outcome, reason, True, () if parent.outcome == IGNORED else _values(path, value))


def _elements(node: Json, is_extension: bool) -> Iterator[_Element]:
    for name, value in node.items():
        if value is None or value in ("", {}) or (type(value) is list and not any(value)):
            continue
        if name in _EXTENSIONS and isinstance(value, list | dict):
            for extension in (one for one in (value if type(value) is list else [value]) if type(one) is dict):
                url = extension["url"].strip() if type(extension.get("url")) is str else ""
                yield _Element(f"{name}({url.rpartition('/')[2]})", f"{name}({url[:_MAX_NAME]})", extension)
        elif not (name == "url" and is_extension):
            plain = name.removeprefix("_")[:_MAX_NAME]
            yield _Element(plain, plain, value, has_value=not name.startswith("_"))


def _values(path: str, value: Any) -> tuple[str, ...]:
    """The primitives, concepts and quantities in an element. What may name someone is left out."""
    found, pending = set(), [(path, value)]
    for path, value in pending:
        if path.endswith(_NAMING):
            continue
        if isinstance(value, list):
            pending += [(path, item) for item in value if item is not None]
        elif not isinstance(value, dict) or "coding" in value or {"value", "unit"} <= value.keys() or _is_coding(value):
            found.add(path)
        elif "reference" not in value and value.keys() != {"display"}:
            parts = _elements(value, path.endswith(")"))
            pending += [(f"{path}.{part.step}", part.value) for part in parts if part.has_value and part.name != "id"]
    return tuple(sorted(found))


def _is_coding(value: Json) -> bool:
    return (
        type(value.get("code")) is str and value.keys() <= {"system", "version", "code", "display"}
    ) or value.keys() == {"text"}
