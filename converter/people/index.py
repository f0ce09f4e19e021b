"""One copy of each resource, and references resolved to it."""

import os
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations, takewhile
from operator import eq

from converter.audit.findings import Findings
from converter.audit.verdicts import EXCLUDED, REJECTED, Verdict
from converter.fhir.dates import disagree, instant
from converter.fhir.references import BY_IDENTIFIER, split, without_identifier
from converter.people.sites import different_people
from converter.records.model import Person, Resource
from converter.records.reader import DELETED

DUPLICATE = Verdict(EXCLUDED, "duplicate", "the same resource came more than once")
SUPERSEDED = Verdict(EXCLUDED, "duplicate", "another version is used")
_COLLISION = Verdict(REJECTED, "id collision", "different people have this id in one file; give each site its own")
# A resource is compared by whom it is about, so those people are settled first.
_ORDER = {"Patient": 0, "ResearchStudy": 0, "Group": 0, "Practitioner": 0, "RelatedPerson": 1, "ResearchSubject": 1}


class Index:
    def __init__(self, resources: Sequence[Resource], repeated: list[list[Resource]], findings: Findings) -> None:
        """`resources` are sorted by key, and `repeated` holds their runs of one key."""
        self._resources, self._findings = resources, findings
        self._single = {resource.key: resource for resource in resources if not resource.container}
        self._several: dict[str, list[Resource]] = {}
        self._kept: dict[int, Resource] = {}  # by the position of a copy that is dropped
        self._contained: dict[tuple[int, str], Resource] = {}
        # Positions of records whose equally new copies give another value.
        self.contested: dict[str, set[int]] = {"BRTHDTC": set(), "SEX": set()}
        runs = [[r for r in run if not r.container] for run in repeated]
        for stage in range(3):
            for run in runs:
                if run and _ORDER.get(run[0].type, 2) == stage:
                    self._settle(run)
            for built_too_early in ("_by_alias", "_bases"):
                self.__dict__.pop(built_too_early, None)
        for resource in resources:
            if container := resource.container:
                resource.site = container.site
                self._contained[container.position, resource.key[len(container.key) :]] = resource
                if container.verdict and container.verdict.reason != "not a condition":
                    resource.verdict = container.verdict

    def is_copy(self, resource: Resource) -> bool:
        return (resource.container or resource).position in self._kept

    def resolve(self, reference: str, near: Resource | None) -> Resource | None:
        found = self._single.get(reference)
        if found is not None and (near is None or found.site == near.site):
            return found
        candidates = self.candidates(reference, near)
        return candidates[0] if len(candidates) == 1 else None

    def not_found(self, reference: str, near: Resource) -> Verdict:
        shown = without_identifier(reference)
        if not reference:
            return Verdict(REJECTED, "reference not found", "it has no reference to the person that it is about")
        if len(self.candidates(reference, near)) > 1:
            return Verdict(REJECTED, "ambiguous reference", f"{shown} is more than one resource; name the [sites]")
        return Verdict(REJECTED, "reference not found", f"{shown} is not in the input")

    def candidates(self, reference: str, near: Resource | None) -> list[Resource]:
        if reference.startswith("#") and near:
            holder = near.container or near
            found = holder if reference == "#" else self._contained.get((holder.position, reference))
            return [found] if found else []
        kind, mark, token = reference.partition(BY_IDENTIFIER)
        if mark:
            named = [r for r in self._by_alias.get(token, []) if r.type == kind or (not kind and r.type in _ORDER)]
            named = [r for r in named if r.type == "Patient"] or named
            return _nearest(_at_site(named, near) or named, near)
        aliased = [] if self._with_key(reference) else self._by_alias.get(f" {reference}", [])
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

    def _with_key(self, key: str) -> list[Resource]:
        return [self._single[key]] if key in self._single else self._several.get(key, [])

    @cached_property
    def _by_alias(self) -> dict[str, list[Resource]]:
        found: dict[str, dict[int, Resource]] = {}
        for resource in self._resources:
            for alias in resource.aliases:
                if alias[0] == " " or not (self.is_copy(resource) or resource.container):
                    kept = self._kept.get(resource.position, resource)
                    for name in {alias, alias if alias[0] == " " else alias.partition("|")[2]}:
                        found.setdefault(name, {})[kept.position] = kept
        return {alias: list(same.values()) for alias, same in found.items()}

    @cached_property
    def _bases(self) -> dict[int, set[str]]:
        found: dict[int, set[str]] = {}
        for resource in self._resources:
            if resource.base:
                found.setdefault(self._kept.get(resource.position, resource).position, set()).add(_bare(resource.base))
        return found

    @cached_property
    def _named_bases(self) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        for base, key in map(split, {resource.about for resource in self._resources if "://" in resource.about}):
            found.setdefault(key, set()).add(_bare(base))
        return found

    def _settle(self, run: list[Resource]) -> None:
        by_site: dict[str, list[Resource]] = {}
        for resource in run:
            by_site.setdefault(resource.site, []).append(resource)
        kept = [self._newest(copies) for at_site in by_site.values() for copies in self._resources_in(at_site)]
        if len(kept) == 1:
            self._single[run[0].key] = kept[0]
        else:
            self._several[run[0].key] = kept
            del self._single[run[0].key]

    def _resources_in(self, run: list[Resource]) -> list[list[Resource]]:
        """Copies of one key are one resource, unless they are about different people and no version orders them."""
        kind = run[0].type
        if _ORDER.get(kind) == 0 or any(resource.verdict == DELETED for resource in run):
            return [run]
        apart: dict[object, list[Resource]] = {}
        for resource in run:
            person = self.resolve(resource.about, resource) if resource.about[:1] not in ("", "#") else None
            apart.setdefault(person.position if person else resource.about or resource.digest, []).append(resource)
        versions = [{(r.version, "" if r.version else r.updated) for r in copies} for copies in apart.values()]
        if len(apart) == 1 or sum(map(len, versions)) > len(set().union(*versions)):
            return list(apart.values())
        if not all(resource.version for resource in run) and len({r.source for r in run}) > 1:
            return list(apart.values())
        if any(resource.about for resource in run):
            self._findings.add("conflicting-copies", run[0].key, f"Versions of one {kind} are about different people")
        return [run]

    def _newest(self, copies: list[Resource]) -> Resource:
        numbered = all(copy.version.isdecimal() and len(copy.version) < 20 for copy in copies)

        def age(copy: Resource) -> tuple[int, float]:
            undated_deletion = copy.verdict == DELETED and not copy.updated
            return int(copy.version) if numbered else 0, float("inf") if undated_deletion else instant(copy.updated)

        # Among equals the choice must not depend on the order of the input. A retraction wins.
        newest = max(copies, key=lambda c: (age(c), c.verdict is not None and c.verdict.outcome == EXCLUDED, c.digest))
        rivals = [copy for copy in copies if age(copy) == age(newest) and copy.digest != newest.digest]
        if rivals:
            message = f"Copies of one {newest.type} differ, and none is newer; one of them is used"
            self._findings.add("conflicting-copies", newest.key, message)
            self._contest(newest, rivals)
        if newest.type == "Patient":
            distinct = {copy.digest: copy for copy in copies}.values()
            if any(different_people(one, other) for one, other in combinations(distinct, 2)):
                newest.verdict = _COLLISION
        for copy in copies:
            if copy is not newest:
                copy.verdict = DUPLICATE if copy.digest == newest.digest else SUPERSEDED
                self._kept[copy.position] = newest
        return newest

    def _contest(self, chosen: Resource, rivals: list[Resource]) -> None:
        own = chosen.body
        for other in (rival.body for rival in rivals):
            if isinstance(own, Person) and isinstance(other, Person):
                if disagree(own.birth, other.birth):
                    self.contested["BRTHDTC"].add(chosen.position)
                if own.sex and other.sex and own.sex != other.sex:
                    self.contested["SEX"].add(chosen.position)


def _bare(base: str) -> str:
    return base.partition("://")[2].lower()


def _at_site(candidates: list[Resource], near: Resource | None) -> list[Resource]:
    """A reference never crosses from one site to another. Resources of no site are everyone's."""
    if near is None:
        return candidates
    own = [candidate for candidate in candidates if candidate.site == near.site]
    return own or [candidate for candidate in candidates if not candidate.site or not near.site]


def _nearest(candidates: list[Resource], near: Resource | None) -> list[Resource]:
    """Those in the referrer's own file, else in the folder closest to it."""
    if len(candidates) < 2 or near is None:
        return candidates
    own = near.source.path.split(os.sep)
    shared = [sum(takewhile(bool, map(eq, own, candidate.source.path.split(os.sep)))) for candidate in candidates]
    return [candidate for candidate, length in zip(candidates, shared, strict=True) if length == max(shared)]
