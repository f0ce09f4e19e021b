"""Read value sets from FHIR ValueSets of any version, in JSON or XML, alone or in Bundles."""

import io
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from converter.config.textfiles import decode, read_bytes, wide_encoding
from converter.errors import ConfigError
from converter.fhir.elements import Malformed, boolean, extensions, many, number, one, string, strings
from converter.fhir.jsonio import Json, loads
from converter.sources.batches import Source
from converter.sources.files.streams import Unreadable
from converter.sources.input_log import InputLog, SourceLog
from converter.terminology.value_sets import SetMember, code_system, exact

_MAX_DEPTH = 50  # of ValueSets that include one another
_EXPAND = "Download it with its expansion, or list its codes in a table"


class GivenValueSet(NamedTuple):
    path: Path
    resource: Json

    @property
    def name(self) -> str:
        return next(filter(None, (string(self.resource, key) for key in ("name", "title", "id"))), "")


def value_sets_in(path: Path) -> list[GivenValueSet] | None:
    """The ValueSets of a file. None if it is neither JSON nor XML, and so a table."""
    data = read_bytes(path)
    start = data[:4096].decode(wide_encoding(data) or "utf-8", "replace").lstrip("\ufeff \t\r\n")
    if not start.startswith(("{", "[", "<")):
        return None
    try:
        content = _from_xml(data, path) if start.startswith("<") else json.loads(decode(data, path), parse_float=str)
        found = [GivenValueSet(path, resource) for resource in _resources(content)]
        if not all(given.name for given in found):
            raise ConfigError(f"{path} has a ValueSet with no name. Give it one.")
    except (ValueError, RecursionError, Unreadable, Malformed) as error:
        raise ConfigError(f"{path} is not readable FHIR JSON or XML: {error}. Download it again.") from None
    if not found:
        raise ConfigError(f"{path} holds no FHIR ValueSet. Download the set as FHIR, or list its codes in a table.")
    return found


def _from_xml(data: bytes, path: Path) -> list[Any]:
    from converter.sources.files import xmlfiles

    text = decode(data, path).encode() if wide_encoding(data) else data
    text = text.removeprefix(b"\xef\xbb\xbf").lstrip()
    log = SourceLog(InputLog(), Source(path.name))
    documents = list(map(loads, xmlfiles.documents(text, io.BytesIO(text), log)))
    for fault in log.input_log.faults:
        raise Unreadable(fault.problem)
    return documents


def _resources(content: Any) -> Iterator[Json]:
    """The ValueSets in a resource, a Bundle's entry, or a list of those."""
    for item in many({"the content": content}, "the content"):
        if item.get("resourceType") == "ValueSet":
            yield item
        else:
            yield from _resources(item.get("entry") or item.get("resource") or item.get("parameter"))


def codes_by_name(given: Sequence[GivenValueSet]) -> dict[str, list[SetMember]]:
    """Work out each ValueSet's codes. Refuses one that would need a terminology server."""
    expander = _Expander(given)
    sets: dict[str, tuple[Path, frozenset[SetMember]]] = {}
    for value_set in given:
        codes = expander.codes(value_set)
        first, known = sets.setdefault(value_set.name, (value_set.path, codes))
        if known != codes:
            raise ConfigError(
                f"{value_set.path}: the ValueSet {value_set.name} has the name of one with other codes in "
                f"{first.name}. Leave one out, or change its name."
            )
    return {name: sorted(codes) for name, (_, codes) in sets.items()}


class _Expander:
    def __init__(self, given: Sequence[GivenValueSet]) -> None:
        self._by_url: dict[str, list[GivenValueSet]] = {}
        for value_set in given:
            url, version = (str(value_set.resource.get(key) or "") for key in ("url", "version"))
            for key in (url, f"{url}|{version}") if url else ():
                self._by_url.setdefault(key, []).append(value_set)
        self._done: dict[int, frozenset[SetMember]] = {}

    def codes(self, given: GivenValueSet, within: tuple[Json, ...] = ()) -> frozenset[SetMember]:
        """`within` are the ValueSets that include this one, the outermost first."""
        resource = given.resource
        try:
            if len(within) > _MAX_DEPTH or any(resource is outer for outer in within):
                raise ValueError(f"includes itself, or lies more than {_MAX_DEPTH} sets deep. {_EXPAND}")
            if id(resource) not in self._done:
                is_expanded = not one(resource, "expansion").keys().isdisjoint(("contains", "total"))
                codes = self._expanded(resource) if is_expanded else self._composed(given, (*within, resource))
                self._done[id(resource)] = frozenset(codes)
        except ValueError as error:
            raise ConfigError(f"{given.path}: the ValueSet {given.name} {error}.") from None
        except Malformed as error:
            raise ConfigError(f"{given.path}: in the ValueSet {given.name}, {error}. Download it again.") from None
        return self._done[id(resource)]

    def _expanded(self, resource: Json) -> set[SetMember]:
        """The codes of its expansion, and of the other pages of that expansion that are given."""
        same = self._by_url.get(f"{string(resource, 'url')}|{string(resource, 'version')}", ())
        expansions = [one(other, "expansion") for other in (*(given.resource for given in same), resource)]
        pages = {int(number(page, "offset") or 0): _contained_codes(page) for page in expansions if page}
        expansion, count = expansions[-1], sum(map(len, pages.values()))
        entries = [entry for page in pages.values() for entry in page]
        total = int(number(expansion, "total") or 0)
        has_gap = any(sum(len(pages[start]) for start in pages if start < offset) != offset for offset in pages)
        # With no total, a page that is as long as was asked for may not be the last.
        asked = [number(p, "valueInteger") for p in many(expansion, "parameter") if string(p, "name") == "count"]
        if count < total or has_gap or (not total and len(pages[max(pages)]) in asked):
            extent = f"{count:,} of {total:,} codes" if count < total else "some pages"
            raise ValueError(f"has only a part of its expansion, {extent}. Download all of it, or give every page")
        marks = extensions(expansion, "valueset-toocostly", "valueset-unclosed")
        if any(boolean(mark, "valueBoolean") for mark in marks):
            raise ValueError("has an expansion that is marked as incomplete. List its codes in a table")
        listed = (entry for entry in entries if string(entry, "code") and not boolean(entry, "abstract"))
        return {_member(string(entry, "system"), entry) for entry in listed}

    def _composed(self, given: GivenValueSet, within: tuple[Json, ...]) -> set[SetMember]:
        compose, codes = one(given.resource, "compose"), set[SetMember]()
        if not many(compose, "include"):
            raise ValueError(f"lists no codes. {_EXPAND}")
        for part in many(compose, "include"):
            codes |= self._selected(part, given.path, within, None)
        for part in many(compose, "exclude"):
            codes -= self._selected(part, given.path, within, codes)
        return codes

    def _selected(
        self, part: Json, path: Path, within: tuple[Json, ...], among: set[SetMember] | None
    ) -> set[SetMember]:
        """The codes that meet every criterion of an include, or of an exclude `among` the included codes."""
        if many(part, "filter"):
            raise ValueError(f"has a filter, which only a terminology server can work out. {_EXPAND}")
        system = string(part, "system")
        criteria = [set(self.codes(self._named(url, path, within), within)) for url in strings(part, "valueSet")]
        if any(codes != criteria[0] for codes in criteria):
            raise ValueError(
                "names several ValueSets in one part, which FHIR R4B reads as any of them and R5 as all of them. "
                "Give each a part of its own, or download an expansion"
            )
        if concepts := many(part, "concept"):
            criteria.append({_member(system, concept) for concept in concepts})
        if not criteria and (among is None or not system):
            raise ValueError(f"takes a whole code system, which only a terminology server can list. {_EXPAND}")
        codes = set.intersection(*criteria) if criteria else among or set()
        return {code for code in codes if not system or code.system == code_system(system).name}

    def _named(self, url: str, path: Path, within: tuple[Json, ...]) -> GivenValueSet:
        inner = (resource for outer in reversed(within) for resource in many(outer, "contained"))
        found = [GivenValueSet(path, resource) for resource in inner if url == f"#{string(resource, 'id')}"][:1]
        found = found or self._by_url.get(url, [])
        if not found:
            raise ValueError(f"needs the ValueSet {url}. Add that to tables.value_sets, or download an expansion")
        if len({string(given.resource, "version") for given in found}) > 1:
            raise ValueError(f"needs the ValueSet {url}, which is given in several versions. Keep one")
        return found[0]


def _contained_codes(expansion: Json) -> list[Json]:
    """The entries of an expansion, at any depth."""
    entries = list(many(expansion, "contains"))
    for entry in entries:  # The list grows as it is read.
        entries.extend(many(entry, "contains"))
    return entries


def _member(system: str, concept: Json) -> SetMember:
    if not system or not string(concept, "code"):
        raise ValueError("has a concept with no system or no code. Add it")
    return exact(code_system(system), string(concept, "code"))
