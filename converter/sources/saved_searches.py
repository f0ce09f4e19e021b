"""Check whether all pages are there of searches that someone saved as files of Bundles."""

import re
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import unquote

import msgspec
from msgspec import Struct

from converter.audit.findings import Finding
from converter.fhir.elements import code, many, number, string
from converter.fhir.jsonio import Json

ELEMENTS = ("link", "type", "total", "meta")  # of a Bundle, the ones that are read
_ANY_TYPE = "several types"
_HELD = "matches held"  # in place of the entries: each one's Type/id


class Page(Struct, frozen=True, gc=False):
    """What one Bundle says about the search that it is a page of."""

    where: str
    type: str  # empty if it holds no match
    total: int | None
    keys: frozenset[str]
    own_link: str
    next_link: str
    has_previous: bool


class _TypeAndId(Struct, rename="camel"):
    resource_type: Any = None
    id: Any = None


class _SearchEntry(Struct):
    resource: _TypeAndId | None = None
    search: Any = None


def may_be_a_search(bundle: Json) -> bool:
    return _is_searchset(bundle) or bool(bundle.get("link"))


def _is_searchset(bundle: Json) -> bool:
    return str(bundle.get("type") or "searchset").lower() == "searchset"


def _match(kind: Any, id: Any, search: Any) -> str:
    """An entry's Type/id, if it counts towards the total."""
    mode = search.get("mode") if isinstance(search, dict) else None
    is_match = isinstance(kind, str) and kind != "OperationOutcome" and mode not in ("include", "outcome")
    return f"{kind}/{id or ''}" if is_match else ""


def match_in(entry: Any) -> str:
    resource = entry.get("resource") if isinstance(entry, dict) else None
    if isinstance(resource, msgspec.Raw):
        return match_in_text(msgspec.json.encode({"resource": resource, "search": entry.get("search")}))
    return (
        _match(resource.get("resourceType"), resource.get("id"), entry.get("search")) if type(resource) is dict else ""
    )


def match_in_text(text: bytes) -> str:
    try:
        entry = msgspec.json.decode(text, type=_SearchEntry)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return ""
    return _match(entry.resource.resource_type, entry.resource.id, entry.search) if entry.resource else ""


def envelope(bundle: Json, held: Iterable[str] | None = None) -> Json:
    """A Bundle without its entries. For a search, it keeps the Type/id of each match: `held`, if that is given."""
    kept = {name: bundle[name] for name in ELEMENTS if bundle.get(name) is not None} | {"resourceType": "Bundle"}
    if not may_be_a_search(bundle):
        return kept
    entries = bundle.get("entry")
    held = held or bundle.get(_HELD) or map(match_in, entries if isinstance(entries, list) else [entries])
    return kept | {_HELD: [key for key in held if isinstance(key, str) and key]}


def is_of_some_elements(bundle: Json) -> bool:
    """Whether it was searched with `_elements` or `_summary`. Not every server tags what it then cuts."""
    return any(re.search(r"[?&](_elements=\w|_summary=(true|text))", link) for link in _links(bundle).values())


def _links(bundle: Json) -> dict[str, str]:
    """A Bundle's links by relation, with their parameters sorted: a server need not repeat a link letter for letter."""
    parts = {code(link, "relation"): unquote(string(link, "url")).partition("?") for link in many(bundle, "link")}
    return {
        name: path + separator + "&".join(sorted(query.split("&"))) for name, (path, separator, query) in parts.items()
    }


def page_of(bundle: Json, where: str) -> Page | None:
    """Read a Bundle that `envelope` has reduced. None if it is no page of a search."""
    links, held = _links(bundle), bundle.get(_HELD)
    total = number(bundle, "total") if held is not None and _is_searchset(bundle) else None
    has_previous = bool(links.get("previous") or links.get("prev"))
    if held is None or not (total or links.get("next") or has_previous or links.get("self")):
        return None
    kinds, said = list(dict.fromkeys(key.partition("/")[0] for key in held)), " ".join(links.values())
    named = re.search(r"/([A-Z][A-Za-z]+)(?:/_search)?\?", said)
    kind = named[1] if named and named[1] in kinds else kinds[0] if kinds else ""
    if "$" in said or (len(kinds) > 1 and not named and "include" not in said):
        kind = _ANY_TYPE
    # Without search.mode, only its type tells a match from what was included with it.
    held = [key for key in held if kind == _ANY_TYPE or key.startswith(f"{kind}/")]
    keys = frozenset(f"{key}{where} {place}" if key.endswith("/") else key for place, key in enumerate(held))
    stated = None if total is None else int(total)
    return Page(where, kind, stated, keys, links.get("self", ""), links.get("next", ""), has_previous)


def findings_of(pages: Iterable[Page], types: Iterable[str]) -> Iterator[Finding]:
    """Warn of searches with missing pages. Pages of one type and total are taken to be of one search."""
    pages = sorted(pages, key=lambda page: page.where, reverse=True)  # Of copies, the first by name is named.
    distinct = list({(page.keys or page.where, page.total, page.next_link): page for page in pages}.values())
    own_links, next_links = {page.own_link for page in distinct}, {page.next_link for page in distinct}
    groups: dict[tuple[str, int | None], list[Page]] = {}
    for page in distinct:
        is_followed_to = page.has_previous or (page.own_link and page.own_link in next_links)
        if page.next_link or is_followed_to or len(page.keys) < (page.total or 0):
            groups.setdefault((page.type, page.total), []).append(page)
    for (kind, total), group in groups.items():
        if kind not in ("", _ANY_TYPE, *types):
            continue
        # HAPI states the total only on some pages, and a last page can be empty.
        together = [
            p for (k, t), g in groups.items() if k in (kind, "") and (t in (total, None) or total is None) for p in g
        ]
        if not kind and any(k and t in (total, None) for k, t in groups):
            continue
        if note := _judged(kind, total, together, own_links):
            yield from (note.at(page.where) for page in group)


def _judged(kind: str, total: int | None, pages: list[Page], own_links: set[str]) -> Finding | None:
    """The warning for one search's pages, by its total if it has one, else by their links. None if they are whole."""
    search = f"A saved search of {kind}" if kind else "A saved search"
    ends = [page for page in pages if not page.next_link]
    broken = [page for page in pages if page.next_link and page.next_link not in own_links]
    if total is not None:
        searches = max(1, sum(page.total == total and bool(page.keys) for page in ends))
        held = sum(len(page.keys) for page in pages) if searches > 1 else len(set().union(*(p.keys for p in pages)))
        if held < total * searches:
            return Finding(
                "partial-input", f"{search} holds {held} of the {total * searches} matches that it announces"
            )
        if held == total * searches:
            return None
    elif any(page.total is not None for page in pages):
        return None  # Judged with those.
    if sum(page.has_previous for page in pages) > len(pages) - len(ends):
        return Finding("partial-input", f"{search} has an earlier page, which is not in the input")
    if len(broken) > len(ends) or (broken and (total is not None or all(page.own_link for page in pages))):
        return Finding("partial-input", f"{search} has a next page that matches none in the input")
    return Finding("one-page", "A Bundle is one page of a longer search") if broken else None
