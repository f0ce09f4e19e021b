"""Which site each resource belongs to. Ids count within a site: two hospitals' Patient/1 are two people."""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cache
from itertools import combinations
from urllib.parse import urlsplit

from anyascii import anyascii

from converter.audit.findings import Findings
from converter.fhir.dates import disagree
from converter.people.names import names_conflict
from converter.records.model import Person, Resource

# Marks a site that only keeps records apart, and is no SITEID.
INFERRED = "\t"


def different_people(one: Resource, other: Resource) -> bool:
    """Whether two Patients with one id cannot be versions of one record. A correction changes one thing."""
    a, b = one.body, other.body
    if one.digest == other.digest or not isinstance(a, Person) or not isinstance(b, Person):
        return False
    shares_identifier = not set(a.identifiers).isdisjoint(b.identifiers)
    numbers = bool(a.identifiers and b.identifiers) and not shares_identifier
    born, names = disagree(a.birth, b.birth), names_conflict(a.names, b.names)
    sex = bool(a.sex and b.sex and a.sex != b.sex)
    if one.source == other.source and one.origin == other.origin:
        return (names or numbers) and born and one.version == other.version
    married = len(a.birth) >= 10 and a.birth == b.birth and not numbers
    is_revision = shares_identifier or (one.version, one.updated) != (other.version, other.updated)
    return born + sex + numbers + (names and not married) > is_revision


def assign_sites(
    resources: Sequence[Resource], runs: list[list[Resource]], named: Mapping[str, Sequence[str]], findings: Findings
) -> None:
    """By configuration, else by base URL where there are several, else where Patients with one id differ."""

    @cache
    def configured(path: str, base: str, origin: str) -> str:
        return next((name for name, places in named.items() if _holds(places, path, base, origin)), "")

    if named:
        for resource in resources:
            resource.site = configured(resource.source.path, resource.base, resource.origin)
        used = {resource.site for resource in resources}
        for name in named.keys() - used:
            findings.add("unused-site", "configuration", f"No input belongs to the site {name!r}")
    bases = {resource.base for resource in resources if not resource.site} - {""}
    if len(bases) > 1:
        labels = _labels({base: re.split(r"/+", urlsplit(base).netloc + urlsplit(base).path) for base in bases}, 1)
        for resource in resources:
            resource.site = resource.site or labels.get(resource.base, "")
    _infer(resources, [run for run in runs if run[0].type == "Patient"], findings)
    if len(bases) > 1:
        for run in runs:
            _adopt(run)


def _holds(places: Sequence[str], *locations: str) -> bool:
    return any(
        where == place or where.startswith((f"{place}/", place + os.sep)) or fnmatchcase(where, place)
        for place in places
        for where in locations
    )


def _labels(parts: Mapping[str, list[str]], direction: int) -> dict[str, str]:
    """The shortest run of each one's parts, from the start (1) or the end (-1), that tells them all apart."""
    for length in range(1, max(map(len, parts.values()), default=0) + 1):
        labels = {
            place: re.sub(r"[^\w.]+", "-", anyascii("-".join(words[::direction][:length][::direction]))).strip("-")
            for place, words in parts.items()
        }
        if len(set(labels.values())) == len(labels):
            return labels
    return {place: f"site{number}" for number, place in enumerate(sorted(parts), 1)}


def _infer(resources: Sequence[Resource], patients: list[list[Resource]], findings: Findings) -> None:
    places: set[str] = set()
    for run in patients:
        # One copy for each content and folder is enough, and keeps this from growing with the square of the copies.
        copies = {(r.digest, os.path.dirname(r.source.path)): r for r in run if not r.site}
        for one, other in combinations(copies.values(), 2):
            if different_people(one, other):
                places.update(_diverging(one, other))
    if not places:
        return
    # A file's name can be a patient's, so it does not become an identifier.
    names = _labels({place: re.split(r"[/\\]+", place) for place in places}, -1)
    labels = {place: INFERRED + hashlib.sha256(name.encode()).hexdigest()[:6].upper() for place, name in names.items()}

    @cache
    def inferred(path: str, origin: str) -> str:
        while path not in labels and path != os.path.dirname(path):
            path = os.path.dirname(path)
        return labels.get(origin) or labels.get(path, "")

    for resource in resources:
        resource.site = resource.site or inferred(resource.source.path, resource.origin)
    findings.add(
        "sites-inferred", "input", f"Different people have one Patient id, so {len(labels)} sites are kept apart"
    )


def _diverging(one: Resource, other: Resource) -> list[str]:
    """The two folders or files at which their paths part; for one file, their two meta.source values."""
    for place, (a, b) in enumerate(zip(*(r.source.path.split(os.sep) for r in (one, other)), strict=False)):
        if a != b:
            return [os.sep.join(r.source.path.split(os.sep)[: place + 1]) for r in (one, other)]
    return [one.origin, other.origin] if one.origin and other.origin and one.origin != other.origin else []


def _adopt(run: list[Resource]) -> None:
    """A copy with no base URL belongs with the same resource at the one site that has it."""
    sited = [resource for resource in run if resource.site]
    if len({resource.site for resource in sited}) == 1:
        for resource in run:
            if not resource.site and any(resource.digest == copy.digest for copy in sited):
                resource.site = sited[0].site
