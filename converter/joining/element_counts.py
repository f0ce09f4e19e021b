"""Count the elements of the converted resources, and warn of each unread one with a qualifier that would keep it."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from msgspec.structs import replace

from converter.audit.messages import written
from converter.audit.outcomes import CONVERTED, Outcome, StepOutcomes
from converter.config.study import Qualifier
from converter.fhir.types import PERSON_TYPES
from converter.index.inventory import Inventory
from converter.mapping.mapping_set import MappingSet
from converter.records.element_use import READ, ElementUse, ResourceElements
from converter.records.model import Resource
from converter.records.run import Run

_RULE = "unread-element"
_EXTENSION = re.compile(r"([eE]xtension)\((.*?)\)(?=\.|$)")
_BY_URL = re.compile(r"(\w*[eE]xtension)(?:\.where\(\s*url\s*=\s*|\(\s*)'([^']*)'\s*\)")
_OF_A_DETAIL = re.compile(
    r"(^|\.)(meta|identifier|coding|\w*[cC]ode|category|manifestation|\w*Status)\.(\w+\.)*extension\("
)
# In a person's record, such a text is often an insurer's number or a parent's name.
_TEXT_IN_A_PART = re.compile(r"\)\.extension\(.*\)\.valueString$")
_STEP = re.compile(r"\w*[eE]xtension\(.*?\)(?=\.|$)|[^.]+")
ADVICE, NOT_ADVISED = "To keep it, add to [[qualifiers]]: ", "No qualifier is advised, since it may name someone."
_MAX_ADVISED = 4


class ElementCount(NamedTuple):
    """A row of audit/elements.csv."""

    type: str
    element: str
    outcome: str
    reason: str
    resources: int


@dataclass
class _Unread:
    keys: list[str] = field(default_factory=list)
    domains: set[str] = field(default_factory=set)
    values: set[str] = field(default_factory=set)


@dataclass
class CountedElements:
    elements: list[ElementCount]
    outcomes: StepOutcomes  # of the resources with an unread element, whose detail now says so


def count_elements(inventory: Inventory, run: Run) -> CountedElements:
    """Build the rows of audit/elements.csv, and add a finding for each element that nothing read."""
    qualifiers, mappings, findings = run.config.qualifiers, run.plan.mappings, run.findings
    counts, unread = Counter[tuple[str, str, str, str]](), defaultdict[tuple[str, str], _Unread](_Unread)
    outcomes, reach = StepOutcomes(), _QualifierReach(qualifiers, mappings)
    for (kind, used), resources in _converted_by_elements(inventory).items():
        entries = [reach.outcome(kind, one, used.domains) for one in used.elements]
        counts.update({(kind, one.element, one.outcome, one.reason): len(resources) for one in entries})
        lost = [one for one in entries if one.is_lost]
        for element in {one.element for one in lost}:
            unread[kind, element].keys += [resource.key for resource in resources]
            unread[kind, element].domains.update(used.domains or mappings.domains_that_see(kind, element))
        for one in lost:
            unread[kind, one.element].values.update(one.values)
        for resource in resources if lost else ():
            outcomes.by_position[resource.position] = _with_unread_detail(inventory.resource_outcomes.of(resource))
    adviser = _QualifierAdviser(qualifiers)
    for (kind, element), found in sorted(unread.items()):
        advice = adviser.advice(kind, sorted(found.values), [one for one in mappings.domains if one in found.domains])
        rule = _RULE if ADVICE in advice and not _OF_A_DETAIL.search(element) else "unread-detail"
        findings.add_all(rule, found.keys, f"{kind}.{element} is not read. {advice}")
    return CountedElements([ElementCount(*key, count) for key, count in sorted(counts.items())], outcomes)


def _converted_by_elements(inventory: Inventory) -> dict[tuple[str, ResourceElements], list[Resource]]:
    """Group the converted resources by their type and the elements that they have."""
    is_converted = [
        outcome is not None and outcome.status == CONVERTED for outcome in inventory.resource_outcomes.distinct
    ]
    by_object = defaultdict[int, list[Resource]](list)
    positions = [resource.position for resource in inventory.unordered]
    # The resources of one task share one object for equal elements, so few have to be compared.
    for resource, code in zip(inventory.unordered, inventory.resource_outcomes.codes[positions].tolist(), strict=True):
        if is_converted[code]:
            by_object[id(resource.element_use)].append(resource)
    alike = defaultdict[tuple[str, ResourceElements], list[Resource]](list)
    for resources in by_object.values():
        alike[resources[0].type, resources[0].element_use] += resources
    return alike


def _with_unread_detail(outcome: Outcome | None) -> Outcome:
    assert outcome
    return Outcome(outcome.status, outcome.reason, f"{written(outcome.detail)}; {_RULE}".removeprefix("; "))


def _for_a_row(kind: str, path: str) -> str:
    """Rewrite a path in a QuestionnaireResponse to start at %item or %answer, since each row comes from one item."""
    if kind != "QuestionnaireResponse":
        return path
    return re.sub(r"^%item\.answer\.", "%answer.", re.sub(r"^item(\.answer\.item|\.item)*\.", "%item.", path))


class _QualifierReach:
    """Finds the elements that the FHIRPath of a study's [[qualifiers]] reads."""

    def __init__(self, qualifiers: Iterable[Qualifier], mappings: MappingSet) -> None:
        self._mappings = mappings
        self._qualifiers = [(qualifier, path) for qualifier in qualifiers for path in _paths_in(qualifier.path)]

    def outcome(self, kind: str, one: ElementUse, domains: tuple[str, ...]) -> ElementUse:
        """Return the element as read if qualifiers read all its values; else with only the values that are left."""
        if one.outcome == READ or not self._qualifiers:
            return one
        readers = {path: self._reader(kind, path, domains) for path in one.values or (one.element,)}
        if all(readers.values()):
            return ElementUse(one.element, READ, f"By the qualifier {', '.join(sorted(set(readers.values())))}")
        return replace(one, values=tuple(path for path in one.values if not readers[path]))

    def _reader(self, kind: str, path: str, domains: tuple[str, ...]) -> str:
        """The name of a qualifier of these domains that reads the path, or ""."""
        forms = [_STEP.findall(form) for form in (path, _for_a_row(kind, path))]
        readers = domains or [table.domain for table in self._mappings.resource_tables.get(kind, ())]
        for qualifier, steps in self._qualifiers:
            own = steps[1:] if steps[0] == kind else steps
            if qualifier.domain in readers and any(_leads_into(own, form) for form in forms):
                return qualifier.name
        return ""


def _paths_in(expression: str) -> list[list[str]]:
    """Split a FHIRPath expression into its paths, each a list of steps, without functions and their arguments."""
    urls: dict[str, str] = {}

    def replace_url(match: re.Match[str]) -> str:
        stand_in = f"{match[1]}#{len(urls)}"
        urls[stand_in] = f"{match[1]}({match[2]})"
        return stand_in

    text, calls = re.sub(r"'[^']*'|\[\d+\]|`", "", _BY_URL.sub(replace_url, expression)), 1
    while calls:
        text, calls = re.subn(r"\.\w+\([^()]*\)", "", text)
    return [[urls.get(step, step) for step in path.strip(".").split(".")] for path in re.findall(r"[\w#%.]+", text)]


def _leads_into(steps: list[str], element: list[str]) -> bool:
    """Whether a FHIRPath's steps reach the element or a part of it. The step `value` also reaches valueQuantity."""
    return len(steps) >= len(element) and all(
        name == step or (step and name.startswith(step) and name[len(step)].isupper())
        for step, name in zip(steps, element, strict=False)
    )


class _QualifierAdviser:
    """Writes [[qualifiers]] entries for unread elements. No two get the same name, so all can be pasted in."""

    def __init__(self, qualifiers: Iterable[Qualifier]) -> None:
        self._taken = {qualifier.name for qualifier in qualifiers}

    def advice(self, kind: str, values: list[str], domains: list[str]) -> str:
        if not domains:
            return "No qualifier can reach it, since its resource has no row of its own."
        if not values:
            return NOT_ADVISED
        if (
            kind in PERSON_TYPES
            and kind != "FamilyMemberHistory"
            and any(_TEXT_IN_A_PART.search(value) for value in values)
        ):
            return NOT_ADVISED
        paths = list(dict.fromkeys(_for_a_row(kind, value) for value in values))
        entries = "; ".join(self._entry(domains[0], path) for path in paths[:_MAX_ADVISED])
        further = f"; and {len(paths) - _MAX_ADVISED} more" if len(paths) > _MAX_ADVISED else ""
        others = "".join(f". The same for {domain}" for domain in domains[1:])
        return f"{ADVICE}{entries}{further}{others}"

    def _entry(self, domain: str, path: str) -> str:
        steps = [step for step in _STEP.findall(path) if not step.startswith(("value", "%"))][-2:]
        ends = [re.split(r"[/#(:]", step.removesuffix(")"))[-1] for step in steps]
        words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d+", " ".join(ends)) or ["value"]
        stem = f"X{words[-1].upper()}"
        names = (stem[: 8 - len(suffix)] + suffix for suffix in (str(number or "") for number in count()))
        name = next(name for name in names if name not in self._taken)
        self._taken.add(name)
        label, expression = _label(words), _EXTENSION.sub(r"\1.where(url = '\2')", path)
        return f'domain = "{domain}", name = "{name}", label = "{label}", path = {json.dumps(expression)}'


def _label(words: list[str]) -> str:
    """The last words that fit a label's 40 characters."""
    ends = (" ".join(words[start:]).title() for start in range(len(words)))
    return next((label for label in ends if len(label) <= 40), words[-1].title()[:40])
