"""Count the elements of the converted resources, and report those that nothing read."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from converter.audit.messages import written
from converter.audit.outcomes import CONVERTED, Outcome, StepOutcomes
from converter.index.inventory import Inventory
from converter.joining.qualifier_paths import Adviser, Reached
from converter.records.accounting import Account
from converter.records.model import Resource
from converter.records.run import Run

_RULE = "unread-element"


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
class Counted:
    elements: list[ElementCount]
    step_outcomes: StepOutcomes  # on the resources with an unread element: the same verdicts, saying so


def count_elements(inventory: Inventory, run: Run) -> Counted:
    qualifiers, mappings, findings = run.config.qualifiers, run.plan.mappings, run.findings
    counts, unread = Counter[tuple[str, str, str, str]](), defaultdict[tuple[str, str], _Unread](_Unread)
    step_outcomes, reached = StepOutcomes(), Reached(qualifiers, mappings)
    for (kind, account), resources in _converted(inventory).items():
        entries = [reached.outcome(kind, one, account.domains) for one in account.elements]
        counts.update({(kind, one.element, one.outcome, one.reason): len(resources) for one in entries})
        lost = [one for one in entries if one.is_lost]
        for element in {one.element for one in lost}:
            unread[kind, element].keys += [resource.key for resource in resources]
            unread[kind, element].domains.update(account.domains or mappings.domains_that_see(kind, element))
        for one in lost:
            unread[kind, one.element].values.update(one.values)
        for resource in resources if lost else ():
            step_outcomes.outcomes[resource.position] = _saying_so(inventory.resource_outcomes.of(resource))
    adviser = Adviser(qualifiers)
    for (kind, element), found in sorted(unread.items()):
        advice = adviser.advice(kind, sorted(found.values), sorted(found.domains))
        findings.add_all(_RULE, found.keys, f"{kind}.{element} is not read. {advice}")
    return Counted([ElementCount(*key, count) for key, count in sorted(counts.items())], step_outcomes)


def _converted(inventory: Inventory) -> dict[tuple[str, Account], list[Resource]]:
    is_converted = [
        outcome is not None and outcome.status == CONVERTED for outcome in inventory.resource_outcomes.outcomes
    ]
    by_object = defaultdict[int, list[Resource]](list)
    positions = [resource.position for resource in inventory.unordered]
    # The resources of one task share their accounts as objects, so few have to be compared.
    for resource, code in zip(inventory.unordered, inventory.resource_outcomes.codes[positions].tolist(), strict=True):
        if is_converted[code]:
            by_object[id(resource.account)].append(resource)
    alike = defaultdict[tuple[str, Account], list[Resource]](list)
    for resources in by_object.values():
        alike[resources[0].type, resources[0].account] += resources
    return alike


def _saying_so(outcome: Outcome | None) -> Outcome:
    assert outcome
    return Outcome(outcome.status, outcome.reason, f"{written(outcome.detail)}; {_RULE}".removeprefix("; "))
