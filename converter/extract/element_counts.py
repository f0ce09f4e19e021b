"""Count the elements of the converted resources, and report those that nothing read."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from converter.audit.findings import Findings
from converter.audit.verdicts import CONVERTED, Rulings, Verdict
from converter.config.study import Qualifier
from converter.domains import reading
from converter.people.inventory.resources import Inventory
from converter.records.accounting import READ, UNREAD, Account, Accounted
from converter.records.model import Resource

_RULE = "unread-element"
_EXTENSION = re.compile(r"([eE]xtension)\((.*?)\)(?=\.|$)")
_BY_URL = re.compile(r"([eE]xtension)(?:\.where\(\s*url\s*=\s*|\(\s*)'([^']*)'\s*\)")
_STEP = re.compile(r"\w*[eE]xtension\(.*?\)(?=\.|$)|[^.]+")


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
    value_paths: set[str] = field(default_factory=set)


@dataclass
class Counted:
    elements: list[ElementCount]
    rulings: Rulings  # on the resources with an unread element: the same verdicts, saying so


def count_elements(inventory: Inventory, qualifiers: Iterable[Qualifier], findings: Findings) -> Counted:
    counts, unread = Counter[tuple[str, str, str, str]](), defaultdict[tuple[str, str], _Unread](_Unread)
    rulings, reached = Rulings(), _Reached(qualifiers)
    for (kind, account), resources in _converted(inventory).items():
        entries = [reached.outcome(kind, one, account.domains) for one in account.elements]
        counts.update({(kind, one.element, one.outcome, one.reason): len(resources) for one in entries})
        lost = [one for one in entries if one.outcome == UNREAD and one.value_path]
        for element in {one.element for one in lost}:
            unread[kind, element].keys += [resource.key for resource in resources]
            unread[kind, element].domains.update(_domains(kind, element, account.domains))
        for one in lost:
            unread[kind, one.element].value_paths.add(one.value_path)
        for resource in resources if lost else ():
            rulings.verdicts[resource.position] = _saying_so(inventory.standing.of(resource))
    for (kind, element), found in unread.items():
        findings.add_all(_RULE, found.keys, f"{kind}.{element} is not read. {_advice(element, found)}")
    return Counted([ElementCount(*key, count) for key, count in sorted(counts.items())], rulings)


def _converted(inventory: Inventory) -> dict[tuple[str, Account], list[Resource]]:
    is_converted = [verdict is not None and verdict.outcome == CONVERTED for verdict in inventory.standing.verdicts]
    by_object = defaultdict[int, list[Resource]](list)
    positions = [resource.position for resource in inventory.unordered]
    # The resources of one task share their accounts as objects, so few have to be compared.
    for resource, code in zip(inventory.unordered, inventory.standing.codes[positions].tolist(), strict=True):
        if is_converted[code]:
            by_object[id(resource.account)].append(resource)
    alike = defaultdict[tuple[str, Account], list[Resource]](list)
    for resources in by_object.values():
        alike[resources[0].type, resources[0].account] += resources
    return alike


def _saying_so(verdict: Verdict | None) -> Verdict:
    assert verdict
    return Verdict(verdict.outcome, verdict.reason, f"{verdict.detail}; {_RULE}".removeprefix("; "))


def _domains(kind: str, element: str, of_rows: tuple[str, ...]) -> list[str]:
    """Those whose qualifiers would see the element."""
    ways = reading(kind)
    closest = [code for code, way in ways.items() if element.partition(".")[0] in way.within]
    return list(of_rows) or closest or [code for code, way in ways.items() if not way.within]


class _Reached:
    """The elements that a study's own qualifiers read."""

    def __init__(self, qualifiers: Iterable[Qualifier]) -> None:
        self._qualifiers = [(qualifier, path) for qualifier in qualifiers for path in _paths_in(qualifier.path)]

    def outcome(self, kind: str, one: Accounted, domains: tuple[str, ...]) -> Accounted:
        for qualifier, steps in self._qualifiers if one.outcome != READ else ():
            own = steps[1:] if steps[0] == kind else steps
            applies = qualifier.domain in (domains or reading(kind))
            if applies and _leads_into(own, _STEP.findall(one.element)):
                return Accounted(one.element, READ, f"By the qualifier {qualifier.name}")
        return one


def _paths_in(expression: str) -> list[list[str]]:
    """The steps of each path in an expression, without functions and their arguments."""
    urls: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        urls.append(f"({match[2]})")
        return f"{match[1]}#{len(urls) - 1}"

    text, calls = re.sub(r"'[^']*'|\[\d+\]|`", "", _BY_URL.sub(set_aside, expression)), 1
    while calls:
        text, calls = re.subn(r"\.\w+\([^()]*\)", "", text)
    paths = (path.strip(".").split(".") for path in re.findall(r"[\w#.]+", text))
    return [[re.sub(r"#(\d+)", lambda n: urls[int(n[1])] if urls else "", step) for step in path] for path in paths]


def _leads_into(steps: list[str], element: list[str]) -> bool:
    """In FHIRPath, `value` also stands for valueQuantity."""
    return len(steps) >= len(element) and all(
        name == step or (name.startswith(step) and name[len(step)].isupper())
        for step, name in zip(steps, element, strict=False)
    )


def _advice(element: str, found: _Unread) -> str:
    if not found.domains:
        return "No qualifier can reach it, since its resource has no row of its own."
    path = _EXTENSION.sub(_by_url, min(found.value_paths))
    words = re.findall(r"[A-Za-z0-9]+", _STEP.findall(element)[-1])[-1:] or ["element"]
    name, label = f"X{words[0].upper()}"[:8], re.sub(r"(?<=[a-z])(?=[A-Z])", " ", words[0]).title()[:40]
    first, *others = sorted(found.domains)
    entry = f'domain = "{first}", name = "{name}", label = "{label}", path = {json.dumps(path)}'
    return f"To keep it, add a [[qualifiers]] entry with {entry}" + "".join(f", and one for {code}" for code in others)


def _by_url(match: re.Match[str]) -> str:
    return f"{match[1]}.where(url = '{match[2]}')"
