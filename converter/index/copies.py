"""Choose which copy counts where the input has several resources with one Type/id."""

from collections.abc import Callable
from itertools import combinations

from converter.audit.findings import Findings
from converter.audit.outcomes import EXCLUDED, REJECTED, Outcome, StepOutcomes
from converter.fhir.dates import disagree, instant
from converter.index.sites import different_people
from converter.records.model import DELETED, Person, Resource

DUPLICATE = Outcome(EXCLUDED, "duplicate", "the same resource came more than once")
SUPERSEDED = Outcome(EXCLUDED, "duplicate", "another version is used")
_COLLISION = Outcome(REJECTED, "id collision", "different people have this id in one file; give each site its own")
Resolve = Callable[[str, Resource], Resource | None]


class Copies:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._kept: dict[int, Resource] = {}  # by the position of a copy that is dropped
        self._versions: dict[tuple[int, str], Resource] = {}  # older copies, by the kept one's position and a version
        # By DM variable: the positions of the records for which an equally new copy gives another value.
        self.contested: dict[str, set[int]] = {"BRTHDTC": set(), "SEX": set()}

    def kept_for(self, copy: Resource) -> Resource:
        """The copy that is used in place of this one, which may be itself."""
        return self._kept.get(copy.position, copy)

    def of_version(self, kept: Resource, version: str) -> Resource | None:
        """The copy of a resource that has this versionId."""
        return kept if kept.version == version else self._versions.get((kept.position, version))

    def choose(self, run: list[Resource], resolve: Resolve | None, outcomes: StepOutcomes) -> list[Resource]:
        """Of the resources in `run`, which share a key, return those that count. The others get their outcomes.

        `resolve` finds the person whom a copy is about. It is None for types that are about nobody else, such as
        Patient.
        """
        by_site: dict[str, list[Resource]] = {}
        for resource in run:
            by_site.setdefault(resource.site, []).append(resource)
        apart = (copies for at_site in by_site.values() for copies in self._resources_in(at_site, resolve))
        return [self._newest(copies, outcomes) for copies in apart]

    def _resources_in(self, run: list[Resource], resolve: Resolve | None) -> list[list[Resource]]:
        """Split copies into distinct resources: those about different people, unless versions order them."""
        kind = run[0].type
        if resolve is None or any(resource.own_outcome == DELETED for resource in run):
            return [run]
        apart: dict[object, list[Resource]] = {}
        for resource in run:
            person = resolve(resource.about, resource) if resource.about[:1] not in ("", "#") else None
            apart.setdefault(person.position if person else resource.about or resource.digest, []).append(resource)
        versions = [{(r.version, "" if r.version else r.updated) for r in copies} for copies in apart.values()]
        if len(apart) == 1 or sum(map(len, versions)) > len(set().union(*versions)):
            return list(apart.values())
        if not all(resource.version for resource in run) and len({r.source for r in run}) > 1:
            if all(resource.updated for resource in run):  # Two sites' records, or one that was moved to another chart.
                message = f"Files give one {kind} id to different people, with no versionId to order them; all are kept"
                self._findings.add("conflicting-copies", run[0].key, message)
            return list(apart.values())
        if any(resource.about for resource in run):
            self._findings.add("conflicting-copies", run[0].key, f"Versions of one {kind} are about different people")
        return [run]

    def _newest(self, copies: list[Resource], outcomes: StepOutcomes) -> Resource:
        """Choose the newest copy by versionId, then by lastUpdated, and mark the others as duplicates."""
        numbered = all(copy.version.isdecimal() and len(copy.version) < 20 for copy in copies)

        def age(copy: Resource) -> tuple[int, float]:
            undated_deletion = copy.own_outcome == DELETED and not copy.updated
            return int(copy.version) if numbered else 0, float("inf") if undated_deletion else instant(copy.updated)

        # Among equals the choice must not depend on the order of the input. A retraction wins.
        newest = max(copies, key=lambda c: (age(c), _is_retraction(c), c.digest))
        rivals = [copy for copy in copies if age(copy) == age(newest) and copy.digest != newest.digest]
        if rivals:
            message = f"Copies of one {newest.type} differ, and none is newer; one of them is used"
            self._findings.add("conflicting-copies", newest.key, message)
            self._contest(newest, rivals)
        if newest.type == "Patient":
            distinct = {copy.digest: copy for copy in copies}.values()
            if any(different_people(one, other) for one, other in combinations(distinct, 2)):
                outcomes.by_position[newest.position] = _COLLISION
        for copy in copies:
            if copy is not newest:
                outcomes.by_position[copy.position] = DUPLICATE if copy.digest == newest.digest else SUPERSEDED
                self._kept[copy.position] = newest
                self._versions[newest.position, copy.version] = copy
        return newest

    def _contest(self, chosen: Resource, rivals: list[Resource]) -> None:
        """Note where equally new copies of a person disagree on birth date or sex."""
        own = chosen.body
        for other in (rival.body for rival in rivals):
            if isinstance(own, Person) and isinstance(other, Person):
                if disagree(own.birth, other.birth):
                    self.contested["BRTHDTC"].add(chosen.position)
                if own.sex and other.sex and own.sex != other.sex:
                    self.contested["SEX"].add(chosen.position)


def _is_retraction(copy: Resource) -> bool:
    return copy.own_outcome is not None and copy.own_outcome.status == EXCLUDED
