"""Decide which site each resource belongs to. Ids count within a site: two hospitals' Patient/1 are two people."""

import hashlib
import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cache
from itertools import combinations
from pathlib import PurePath
from typing import NamedTuple
from urllib.parse import urlsplit

from anyascii import anyascii

from converter.audit.findings import Findings
from converter.fhir.dates import disagree
from converter.fhir.human_names import names_conflict
from converter.records.model import Person, Resource

# Marks a site that only keeps records apart, and is no SITEID.
INFERRED = "\t"
# A path in two halves: a file or folder that exists, with links and `..` resolved, and the names that follow it.
_Split = tuple[str, tuple[str, ...]]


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


class InputPlace(NamedTuple):
    """Where a resource came from: its file, its server's base URL and its meta.source. Its site follows from these."""

    path: str
    base: str
    origin: str


def place_of(resource: Resource) -> InputPlace:
    return InputPlace(resource.source.path, resource.base, resource.origin)


class Sites:
    """Each place's site: from [sites], else by base URL if there are several, else where equal Patient ids clash."""

    def __init__(
        self,
        places: Collection[InputPlace],
        patients: list[list[Resource]],
        named: Mapping[str, Sequence[str]],
        findings: Findings,
    ) -> None:
        """`places` are those of all resources. `patients` has a list for each Patient id that occurs more than once."""
        named_sites = NamedSites(named)
        configured = {place: named_sites.site_of(*place) for place in places}
        for name in named.keys() - configured.values():
            findings.add("unused-site", "configuration", f"No input belongs to the site {name!r}")
        bases = {place.base for place, site in configured.items() if not site} - {""}
        self._several_bases = len(bases) > 1
        parts = {base: re.split(r"/+", urlsplit(base).netloc + urlsplit(base).path) for base in bases}
        by_base = _labels(parts, 1) if self._several_bases else {}
        stated = {place: site or by_base.get(place.base, "") for place, site in configured.items()}
        inferred = _inferred([[copy for copy in run if not stated[place_of(copy)]] for run in patients], findings)
        self.by_place = {place: site or _enclosing(place, inferred) for place, site in stated.items()}

    def adopted(self, run: list[Resource]) -> dict[int, str]:
        """By position, a site for each copy that has none and is identical to a copy at the only site with one."""
        sited = [resource for resource in run if resource.site]
        if not self._several_bases or len({resource.site for resource in sited}) != 1:
            return {}
        digests = {copy.digest for copy in sited}
        return {copy.position: sited[0].site for copy in run if not copy.site and copy.digest in digests}


def _labels(parts: Mapping[str, list[str]], direction: int) -> dict[str, str]:
    """Name each by the fewest of its parts, from the start (1) or the end (-1), that tell all of them apart."""
    for length in range(1, max(map(len, parts.values()), default=0) + 1):
        labels = {
            place: re.sub(r"[^\w.]+", "-", anyascii("-".join(words[::direction][:length][::direction]))).strip("-")
            for place, words in parts.items()
        }
        if len(set(labels.values())) == len(labels):
            return labels
    return {place: f"site{number}" for number, place in enumerate(sorted(parts), 1)}


def _inferred(patients: list[list[Resource]], findings: Findings) -> dict[str, str]:
    """Make up a site for each folder, file or meta.source whose Patient differs from another's with the same id."""
    places: set[str] = set()
    for run in patients:
        # One copy for each content and folder is enough, and keeps this from growing with the square of the copies.
        copies = {(r.digest, os.path.dirname(r.source.path)): r for r in run}
        for one, other in combinations(copies.values(), 2):
            if different_people(one, other):
                places.update(_diverging(one, other))
    if places:
        message = f"Different people have one Patient id, so {len(places)} sites are kept apart"
        findings.add("sites-inferred", "input", message)
    # A file's name can be a patient's, so it does not become an identifier.
    names = _labels({place: re.split(r"[/\\]+", place) for place in places}, -1)
    return {place: INFERRED + hashlib.sha256(name.encode()).hexdigest()[:6].upper() for place, name in names.items()}


def _enclosing(place: InputPlace, inferred: Mapping[str, str]) -> str:
    """The inferred site of a place's meta.source, or of the nearest folder around it that has one."""
    path = place.path
    while inferred and path not in inferred and path != os.path.dirname(path):
        path = os.path.dirname(path)
    return inferred.get(place.origin) or inferred.get(path, "")


def _diverging(one: Resource, other: Resource) -> list[str]:
    """The two folders or files at which two resources' paths part. Within one file, their two meta.source values."""
    for place, (a, b) in enumerate(zip(*(r.source.path.split(os.sep) for r in (one, other)), strict=False)):
        if a != b:
            return [os.sep.join(r.source.path.split(os.sep)[: place + 1]) for r in (one, other)]
    return [one.origin, other.origin] if one.origin and other.origin and one.origin != other.origin else []


class NamedSites:
    """Matches a place against the paths, patterns and URLs of [sites].

    A path is taken literally as far as it exists, so `Study [2025]` is a folder and not a pattern.
    """

    def __init__(self, entries: Mapping[str, Sequence[str]]) -> None:
        self._resolved = cache(_resolved)
        listed = [(site, entry) for site, own in entries.items() for entry in own]
        self._urls = [(site, entry) for site, entry in listed if "://" in entry]
        self._paths = [
            (site, split) for site, entry in listed if "://" not in entry for split in [*self._splits(entry)][-1:]
        ]
        self._sites = list(entries)

    def site_of(self, path: str, *urls: str) -> str:
        """The first site that matches, or "". A symbolic link's own path counts before that of its target."""
        splits = [*self._splits(path)] if self._paths else []
        found = self._sites_at(splits)
        found |= {site for site, entry in self._urls for url in urls if _is_within(url, entry, "/")}
        if splits and not found:
            target, names = splits[-1]
            found = self._sites_at([*self._splits(os.path.join(target, *names))])
        return next((site for site in self._sites if site in found), "")

    def _sites_at(self, splits: list[_Split]) -> set[str]:
        return {
            site
            for site, (start, pattern) in self._paths
            for folder, names in splits
            if folder == start and _matches(names, pattern)
        }

    def _splits(self, path: str) -> Iterator[_Split]:
        """Each way to split the path into a part that exists and the rest, from the shortest first part on."""
        parts = PurePath(os.path.normcase(path)).parts
        for length in range(1, len(parts) + 1):
            if not (start := self._resolved(parts[:length])):
                return
            yield start, parts[length:]


def _resolved(parts: tuple[str, ...]) -> str:
    path = os.path.join(*parts)
    return os.path.normcase(os.path.realpath(path)) if os.path.exists(path) else ""


def _matches(names: tuple[str, ...], pattern: tuple[str, ...]) -> bool:
    while names and pattern and names[0] == pattern[0]:  # A folder in an archive may have brackets too.
        names, pattern = names[1:], pattern[1:]
    return not pattern or (bool(names) and _is_within(os.sep.join(names), os.sep.join(pattern), os.sep))


def _is_within(place: str, pattern: str, separator: str) -> bool:
    """Whether the pattern names the place, or something that holds it."""
    is_named = (place + separator).startswith(pattern + separator)
    return is_named or fnmatchcase(place, pattern) or fnmatchcase(place, f"{pattern}{separator}*")
