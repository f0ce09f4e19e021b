"""Match an input's path, base URL and meta.source against the entries of [sites]."""

import os
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cache
from pathlib import PurePath

# A path in two halves: a file or folder that exists, with links and `..` resolved, and the names that follow it.
_Split = tuple[str, tuple[str, ...]]


class NamedSites:
    """An entry's path is taken literally as far as it exists, so `Study [2025]` is a folder and not a pattern."""

    def __init__(self, entries: Mapping[str, Sequence[str]]) -> None:
        self._resolved = cache(_resolved)
        listed = [(site, entry) for site, own in entries.items() for entry in own]
        self._urls = [(site, entry) for site, entry in listed if "://" in entry]
        self._paths = [
            (site, split) for site, entry in listed if "://" not in entry for split in [*self._splits(entry)][-1:]
        ]
        self._sites = list(entries)

    def site_of(self, path: str, *urls: str) -> str:
        """The first site that matches, or "". Where a link lies counts before where it leads."""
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
        """Each way to split the path, from the shortest first half to the longest."""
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
