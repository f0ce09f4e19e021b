"""Class each element of a resource as read, knowingly ignored or unread, for audit/elements.csv.

The mapping tables say which elements give rows. mappings/elements.csv has the rest: the elements that linking reads,
the parts of each datatype, and the reason for each element that is not read.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from msgspec import Struct

from converter.fhir.jsonio import Json
from converter.fhir.references import STUDY_EXTENSIONS
from converter.fhir.shapes import recogniser, shape
from converter.fhir.types import PEOPLE_AND_COHORTS, RELATIVE_TYPES, resource_type
from converter.mapping.elements import CONCEPT_IF_ANY
from converter.mapping.mapping_set import MappingSet
from converter.tables.catalogue import table

READ, IGNORED, UNREAD = "read", "ignored", "unread"
_EXTENSIONS = ("extension", "modifierExtension")
_NAMING = ("Reference", "Identifier", "HumanName", "Address", "ContactPoint", "Annotation", "Attachment", ".note")
_MAX_NAME = 300
Rule = dict[str, str]  # a row of mappings/elements.csv
_UNDECIDED: Rule = {"outcome": UNREAD, "reason": "No rule reads it", "parts": "", "only": ""}
_ONLY_A_CONTAINER = _UNDECIDED | {"outcome": IGNORED, "reason": "Its type is not read, only what it contains"}
_MAX_SHAPES = 20_000
# A recogniser takes as long to make as 200 shapes, and one that fails costs time too.
_WORTH_RECOGNISING, _MAX_RECOGNISERS, _MAX_TEXT = 200, 8, 10_000


class ElementUse(Struct, frozen=True, order=True, gc=False, cache_hash=True):
    """Whether one element is READ, IGNORED or UNREAD, and why."""

    element: str  # a path without indexes
    outcome: str
    reason: str
    is_lost: bool = False  # unread, and not inside another element that is
    values: tuple[str, ...] = ()  # if lost: the paths of what a qualifier could keep of it


class ResourceElements(Struct, frozen=True, order=True, gc=False):
    """The use of each element of one resource. For an Observation, `domains` are those that its rows went to."""

    elements: tuple[ElementUse, ...] = ()
    domains: tuple[str, ...] = ()


NO_ELEMENTS = ResourceElements()


class RuleScope(NamedTuple):
    """Where the rules on an element's children are: under this type, with this prefix before the child's name."""

    type: str
    prefix: str = ""


class _Element(NamedTuple):
    name: str  # as mappings/elements.csv has it: an extension by the end of its URL
    step: str  # as audit/elements.csv has it: an extension by its whole URL
    value: Any
    has_value: bool = True  # A primitive can have extensions and no value.


class _Parent(NamedTuple):
    path: str
    scopes: tuple[RuleScope, ...]
    outcome: str


class ElementRules:
    def __init__(self, mappings: MappingSet) -> None:
        listed = {(row["type"], row["element"]): row | {"only": ""} for row in table("elements")}
        self.rules = _rules_for_every_record(mappings) | listed | _rules_from_tables(mappings)
        self._types = {kind for kind, _ in self.rules}
        # The scopes below a type that have a rule, at any depth.
        self._with_rules = {
            RuleScope(kind, path[: end + 1]) for kind, path in self.rules for end, c in enumerate(path) if c == "."
        }

    def scopes_of(self, kind: str) -> tuple[RuleScope, ...]:
        """Where the rules on a resource's top-level elements are: under its own type first, then under shared ones."""
        shared = self.rules.get((kind, ""), _UNDECIDED)["parts"].split()
        return tuple(map(RuleScope, (kind, *shared, "Resource")))

    def decide(
        self, scopes: tuple[RuleScope, ...], name: str, has_value: bool = True
    ) -> tuple[Rule | None, tuple[RuleScope, ...]]:
        """Return the rule for an element, and the scopes of its children. A rule that reads it wins over others."""
        found = [
            rule for one in (*scopes, RuleScope("Element")) if (rule := self.rules.get((one.type, one.prefix + name)))
        ]
        if not found and not name.endswith(")"):  # The element * stands for all that have no row.
            found = [rule for one in scopes if (rule := self.rules.get((one.type, "*")))]
        if not found:
            return None, ()
        read = [rule for rule in found if rule["outcome"] == READ]
        inside = (RuleScope(one.type, f"{one.prefix}{name}.") for one in scopes)
        datatypes = " ".join(rule["parts"] for rule in read).replace(CONCEPT_IF_ANY, "Concept" if has_value else "")
        return (read or found)[0], (
            *(one for one in inside if one in self._with_rules),
            *map(RuleScope, datatypes.split()),
        )

    def walk(self, resource: Json, domains: tuple[str, ...] = ()) -> Iterator[ElementUse]:
        """Yield the use of each element of a resource. Inside an element that is not read, only extensions count."""
        kind = resource["resourceType"]
        is_read = kind in self._types
        own = {name: value for name, value in resource.items() if name != "resourceType"}
        pending = [(own, _Parent("", self.scopes_of(kind), READ))]
        for node, parent in pending:
            for element in _elements(node, is_extension=parent.path.endswith(").")):
                rule, scopes = self.decide(parent.scopes, element.name, element.has_value)
                path, is_extension = parent.path + element.step, element.name.endswith(")")
                if is_extension and parent.outcome == IGNORED and rule and rule["outcome"] == READ:
                    rule = None
                if not rule and element.name.startswith("extension("):  # Such a row holds at any depth.
                    rule = self.rules.get((kind, "extension(*)"))
                rule = rule or (_UNDECIDED if is_read or is_extension else _ONLY_A_CONTAINER)
                outcome = parent.outcome
                if element.has_value and (is_extension or parent.outcome == READ):
                    use = _use_of(path, element.value, rule, domains, parent)
                    outcome = use.outcome
                    yield use
                parts = element.value if type(element.value) is list else [element.value]
                inside = _Parent(f"{path}.", scopes if outcome == READ else (), outcome)
                pending += [(part, inside) for part in parts if type(part) is dict and path != "contained"]


@lru_cache(maxsize=2)
def element_rules(mappings: MappingSet) -> ElementRules:
    return ElementRules(mappings)


def _read_rule(kind: str, element: str, parts: str = "", only: str = "") -> tuple[tuple[str, str], Rule]:
    return (kind, element), {
        "type": kind,
        "element": element,
        "outcome": READ,
        "reason": "",
        "parts": parts,
        "only": only,
    }


def _rules_for_every_record(mappings: MappingSet) -> dict[tuple[str, str], Rule]:
    """Rules for what is read whatever the mapping says: the status, and the person and studies or the identifiers."""
    rules = []
    for kind in mappings.record_types() | mappings.referenced_types:
        facts = resource_type(kind)
        rules += [_read_rule(kind, "status")] if any(rule.startswith("status=") for rule in facts.void) else []
        rules += [_read_rule(kind, "identifier", "Identifier")] if kind not in mappings.record_types() else []
        if kind in mappings.record_types() and (kind in RELATIVE_TYPES or kind not in PEOPLE_AND_COHORTS):
            rules += [_read_rule(kind, name, "Reference") for name in (*facts.person, *facts.study)]
            rules += [_read_rule(kind, f"extension({name})", "Pointer") for name in STUDY_EXTENSIONS]
    return dict(rules)


def _rules_from_tables(mappings: MappingSet) -> dict[tuple[str, str], Rule]:
    """Rules for what the mapping tables read. An Observation's element counts as read only in domains that read it."""
    datatypes: dict[tuple[str, str], dict[str, None]] = {}
    readers: dict[tuple[str, str], dict[str, None]] = {}
    for domain, (kind, path, named) in mappings.elements_read():
        datatypes.setdefault((kind, path), {}).update(dict.fromkeys(named.split()))
        readers.setdefault((kind, path), {})[domain] = None
    rules = []
    for (kind, path), own in readers.items():
        is_for_some = kind == "Observation" and not own.keys() >= mappings.measurement_tables.keys()
        rules.append(
            _read_rule(kind, path, " ".join(datatypes[kind, path]), " ".join(sorted(own)) if is_for_some else "")
        )
    return dict(rules)


def _use_of(path: str, value: Any, rule: Rule, domains: tuple[str, ...], parent: _Parent) -> ElementUse:
    outcome, reason = rule["outcome"], rule["reason"]
    if rule["only"] and set(domains).isdisjoint(rule["only"].split()):
        outcome, reason = UNREAD, f"It is read for {', '.join(rule['only'].split())} only"
    # A part of an extension that is knowingly ignored is ignored with it. Such a part has a name for its URL.
    is_part = parent.path.endswith(").") and ":" not in path[len(parent.path) :]
    if parent.outcome == IGNORED and is_part:
        return ElementUse(path, IGNORED, "Part of an ignored extension")
    if outcome != UNREAD or parent.outcome == UNREAD:
        return ElementUse(path, outcome, reason)
    return ElementUse(path, outcome, reason, True, () if parent.outcome == IGNORED else _keepable_paths(path, value))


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


def _keepable_paths(path: str, value: Any) -> tuple[str, ...]:
    """The paths of the primitives, concepts and quantities in an element, without any that may name someone."""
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


class _FrequentShape(NamedTuple):
    recognises: Callable[[bytes], object]
    element_use: ResourceElements


class ElementClassifier:
    """Classes the elements of resources, walking only one resource of each shape (its elements without values)."""

    def __init__(self, rules: ElementRules) -> None:
        self._rules = rules
        self._by_shape: dict[Hashable, ResourceElements] = {}
        self._seen = Counter[int]()  # by the id of a ResourceElements
        self._frequent = defaultdict[Hashable, list[_FrequentShape]](list)
        # Equal entries become one object, here and after pickling.
        self._entries: dict[ElementUse, ElementUse] = {}

    def classify(self, resource: Json, text: bytes, domains: tuple[str, ...]) -> ResourceElements:
        """`text` is the resource's JSON, or empty. With it, a frequent shape is recognised by a quick pattern."""
        if not text or len(text) > _MAX_TEXT or b"\\" in text:
            return self._of_shape(resource, domains)
        alike = self._frequent[text.count(b'"'), domains]
        for frequent in alike:
            if frequent.recognises(text):
                return frequent.element_use
        found = self._of_shape(resource, domains)
        self._seen[id(found)] += 1
        if self._seen[id(found)] % _WORTH_RECOGNISING == 0 and len(alike) < _MAX_RECOGNISERS:
            alike.append(_FrequentShape(recogniser(text), found))
        return found

    def _of_shape(self, resource: Json, domains: tuple[str, ...]) -> ResourceElements:
        key = (resource["resourceType"], domains, shape(resource))
        found = self._by_shape.get(key)
        if found is None:
            if len(self._by_shape) > _MAX_SHAPES:
                for known in (self._by_shape, self._seen, self._entries):
                    known.clear()
            entries = {self._entries.setdefault(entry, entry) for entry in self._rules.walk(resource, domains)}
            found = self._by_shape[key] = ResourceElements(tuple(sorted(entries)), domains)
        return found
