"""Resolve a reference to the one copy of a resource that counts, by id, URL or identifier."""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import takewhile
from operator import attrgetter, eq
from typing import TypeVar

from converter.audit.findings import Findings
from converter.audit.messages import Reference
from converter.audit.outcomes import REJECTED, Outcome, StepOutcomes
from converter.fhir.references import BY_IDENTIFIER, split, without_identifier
from converter.index.copies import Copies
from converter.records.model import Resource, Scope

T = TypeVar("T")
# Copies are compared by whom they are about, so the copies of those people are chosen first. Other types come last.
_ORDER = {"Patient": 0, "ResearchStudy": 0, "Group": 0, "Practitioner": 0, "RelatedPerson": 1, "ResearchSubject": 1}

_HUMANS = ("Patient", "RelatedPerson", "Person", "Practitioner")


class Resolver:
    """Knows the records that have been read in full. In its methods, `near` is the record that holds the reference."""

    def __init__(self, person_references: Iterable[str], findings: Findings) -> None:
        """`person_references` has, for every resource of the input, the reference to whom it is about."""
        self._resources: list[Resource] = []
        self._single: dict[str, Resource] = {}
        self._several: dict[str, list[Resource]] = {}
        self._contained: dict[tuple[int, str], Resource] = {}
        self._named_bases: dict[str, set[str]] = {}
        for base, key in (split(about) for about in person_references if "://" in about):
            self._named_bases.setdefault(key, set()).add(_bare(base))
        self.copies = Copies(findings)

    def add(self, resources: Sequence[Resource], runs: list[list[Resource]]) -> StepOutcomes:
        """Add records. `runs` lists those that share a key. Returns the outcomes of the copies that do not count."""
        self._resources += resources
        for resource in resources:
            if holder := resource.container:
                self._contained[holder.position, resource.key[len(holder.key) :]] = resource
            else:
                self._single[resource.key] = resource
        outcomes = StepOutcomes()
        runs = [whole for run in runs if (whole := [copy for copy in run if not copy.container])]
        for stage in range(3):
            self._forget_lookups()
            for run in runs:
                if _ORDER.get(run[0].type, 2) == stage:
                    self._keep(self.copies.choose(run, self.resolve if stage else None, outcomes))
        self._forget_lookups()
        return outcomes

    def _keep(self, kept: list[Resource]) -> None:
        key = kept[0].key
        if len(kept) == 1:
            self._single[key] = kept[0]
        else:
            self._several[key] = kept
            del self._single[key]

    def _forget_lookups(self) -> None:
        for name in ("_by_token", "_by_url", "_bases"):
            self.__dict__.pop(name, None)

    def is_ambiguous(self, reference: str, near: Resource) -> bool:
        return self.resolve(reference, near) is None and bool(self.candidates(reference, near))

    def resolve(self, reference: str, near: Resource | None) -> Resource | None:
        """The resource that a reference means, or None if there is none or more than one."""
        found = self._single.get(reference)
        if found is not None and (near is None or found.site == near.site):
            return found
        candidates = self.candidates(reference, near)
        return candidates[0] if len(candidates) == 1 else None

    def not_found(self, reference: str, near: Resource) -> Outcome:
        """The outcome for a record whose reference to its person cannot be resolved."""
        shown = without_identifier(reference)
        if not reference:
            return Outcome(REJECTED, "no reference to a person", "it does not say whom it is about")
        if len(candidates := self.candidates(reference, near)) > 1:
            named = Reference(shown) if shown == candidates[0].key else shown
            return Outcome(REJECTED, "ambiguous reference", (named, " is more than one resource; name the [sites]"))
        return Outcome(REJECTED, "reference not found", f"{shown} is not in the input")

    def candidates(self, reference: str, near: Resource | None) -> list[Resource]:
        """Every resource that a reference may mean. If its id finds none, the identifier beside it is tried."""
        found = self._as_written(reference, near)
        for fallback in near.fallbacks if near and not found else ():
            if fallback.reference == reference:
                if fallback.by_identifier.startswith("ResearchStudy"):
                    return self._as_written(fallback.by_identifier, near)
                holders = self._by_token.get(fallback.by_identifier.removeprefix(BY_IDENTIFIER), [])
                people = [one for one in holders if one.type in _HUMANS and one is not near]
                people = [one for one in people if one.type == "Patient"] or people
                return _nearest(_at_site(people, near) or people, near)
        return found

    def _as_written(self, reference: str, near: Resource | None) -> list[Resource]:
        if reference.startswith("#") and near:
            holder = near.container or near
            found = holder if reference == "#" else self._contained.get((holder.position, reference))
            return [found] if found else []
        if "#" in reference and (
            holders := self._with_key(reference.partition("#")[0])
        ):  # What another record contains.
            inner = (self._contained.get((one.position, reference[len(one.key) :])) for one in _at_site(holders, near))
            return _nearest([found for found in inner if found], near)
        kind, separator, token = reference.partition(BY_IDENTIFIER)
        if separator:
            if not kind and near and isinstance(near.body, Scope) and reference in near.body.suspects:
                kind = "Device"  # A report gives a serial number, and often no type.
            named = [r for r in self._by_token.get(token, []) if r.type == kind or (not kind and r.type in _ORDER)]
            named = [r for r in named if r.type == "Patient"] or named
            return _nearest(_at_site(named, near) or named, near)
        aliased = [] if self._with_key(reference) else self._by_url.get(reference, [])
        if aliased:
            return _nearest(aliased, near)
        base, key = split(reference)
        same_key = self._with_key(key)
        if not base:
            # HL7's examples address a contained neighbour as Type/id.
            local = self.candidates("#" + key.partition("/")[2], near) if near and not same_key else []
            return _nearest(_at_site(same_key, near), near) or [r for r in local if key.startswith(f"{r.type}/")]
        exact = [r for r in same_key if _bare(base) in self._bases.get(r.position, ())]
        # Without base URLs in the input, an absolute reference is to its own server, unless two servers are named.
        unplaced = [r for r in same_key if r.position not in self._bases or r.base == r.source.base]
        return _nearest(exact or (_at_site(unplaced, near) if len(self._named_bases.get(key, ())) < 2 else []), near)

    def has_several(self, key: str) -> bool:
        """Whether this key names several distinct resources, as it can at two sites or under two patients."""
        return key.partition("#")[0] in self._several

    def _with_key(self, key: str) -> list[Resource]:
        return [self._single[key]] if key in self._single else self._several.get(key, [])

    @cached_property
    def _by_token(self) -> dict[str, list[Resource]]:
        """The records by each identifier that they have, as system|value and as the value alone."""
        found: dict[str, list[Resource]] = {}
        for resource in self._resources:
            if resource.tokens and not resource.container and self.copies.kept_for(resource) is resource:
                for name in {*resource.tokens, *resource.identifiers}:
                    found.setdefault(name, []).append(resource)
        return {name: _in_order(same) for name, same in found.items()}

    @cached_property
    def _by_url(self) -> dict[str, list[Resource]]:
        found: dict[str, dict[int, Resource]] = {}
        for resource in self._resources:
            for url in resource.urls:
                kept = self.copies.kept_for(resource)
                found.setdefault(url, {})[kept.position] = kept
        return {url: _in_order(list(same.values())) for url, same in found.items()}

    @cached_property
    def _bases(self) -> dict[int, set[str]]:
        """By position: the base URLs that a record or any of its copies came with."""
        found: dict[int, set[str]] = {}
        for resource in self._resources:
            if resource.base:
                found.setdefault(self.copies.kept_for(resource).position, set()).add(_bare(resource.base))
        return found


def _in_order(resources: list[Resource]) -> list[Resource]:
    return sorted(resources, key=attrgetter("position")) if len(resources) > 1 else resources


def _bare(base: str) -> str:
    return base.partition("://")[2].lower()


def _at_site(candidates: list[Resource], near: Resource | None) -> list[Resource]:
    """The candidates at the referrer's site, since a reference never crosses sites. Else those that have no site."""
    if near is None:
        return candidates
    own = [candidate for candidate in candidates if candidate.site == near.site]
    return own or [candidate for candidate in candidates if not candidate.site or not near.site]


def _nearest(candidates: list[Resource], near: Resource | None) -> list[Resource]:
    """The candidates in the referrer's own file, else those in the folder closest to it."""
    if len(candidates) < 2 or near is None:
        return candidates
    return closest_to(near.source.path, candidates, attrgetter("source.path"))


def closest_to(path: str, candidates: list[T], path_of: Callable[[T], str]) -> list[T]:
    """The candidates in the file at `path`, else those in the folder closest to it."""
    own = path.split(os.sep)
    shared = [sum(takewhile(bool, map(eq, own, path_of(candidate).split(os.sep)))) for candidate in candidates]
    most = max(shared, default=0)
    return [candidate for candidate, length in zip(candidates, shared, strict=True) if length == most]
