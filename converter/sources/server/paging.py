"""Follow one search through all of its pages, and check what arrives against the server's own count."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import quote

from converter.errors import ConversionError
from converter.fhir.elements import code, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.partial import issues, partial_tag
from converter.sources.server.capability import Capability
from converter.sources.server.client import Client
from converter.sources.server.completeness_log import CompletenessLog
from converter.sources.server.queries import Criteria, Queries, encoded, matches_in, total_of
from converter.sources.server.responses import KeptFailing, Refused
from converter.sources.server.staging import SEARCHED, Staging, key_of

_RESTARTS = 2
_MAX_IDLE_PAGES = 1000
Check = Callable[[list[Json]], None]
_BY_ID = {"_sort": "_id"}


class FilterIgnored(Exception):
    """The server sent a resource that the search did not ask for."""


class PageRefused(ConversionError):
    """The server refused a page after the first, as Medplum does past its largest offset."""


class _Expired(Exception):
    pass


@dataclass
class PagingState:
    """How far a search has come. It is saved with each page, so that an interrupted pull resumes."""

    link: str | None = None  # None before the first page, and empty after the last
    total: int | None = None
    pages: int = 0
    has_repeats: bool = False
    has_loop: bool = False
    keys: set[str] = field(default_factory=set)


class Pager:
    def __init__(self, client: Client, queries: Queries, staging: Staging, log: CompletenessLog) -> None:
        self._client, self._queries, self._staging, self._log = client, queries, staging, log

    def walk(self, kind: str, criteria: Criteria, check: Callable[[list[Json]], None]) -> PagingState:
        """Fetch every page, and show each one's matches to `check`. Raises Refused only for the first page."""
        for _ in range(_RESTARTS + 1):
            try:
                return self._pages(kind, criteria, check)
            except _Expired:
                self.forget(kind, criteria)
        raise ConversionError(
            f"The search of {self._client.base}/{kind} keeps expiring before its last page. "
            "Raise page_size, or lower batch_size."
        )

    def forget(self, kind: str, criteria: Criteria) -> None:
        self._staging.forget(_topic(kind, criteria))

    def _pages(self, kind: str, criteria: Criteria, check: Callable[[list[Json]], None]) -> PagingState:
        topic = _topic(kind, criteria)
        saved = self._staging.remembered(topic)
        walk = PagingState(**json.loads(saved.pop("", "{}")), keys=set(saved))
        visited, idle = set[str | None](), 0
        while walk.link != "":
            visited.add(walk.link)
            page = self._page(kind, criteria, walk.link)
            resources, matches = self._resources(page, kind), matches_in(page, kind)
            check(matches)
            new = set(map(key_of, matches)) - walk.keys
            walk.keys |= new
            walk.pages += 1
            walk.has_repeats |= len(new) < len(matches)
            # The last one stated counts: Google's is exact only on the last page.
            walk.total = walk.total if (total := total_of(page)) is None else total
            walk.link = next((self._client.own_url(link) for link in next_links(page) if link), "")
            idle = 0 if new else idle + 1
            if walk.link in visited or idle > _MAX_IDLE_PAGES:
                walk.link, walk.has_loop = "", True
            state = json.dumps({name: value for name, value in vars(walk).items() if name != "keys"})
            self._staging.save(resources, [(topic, "", state), *((topic, key, "") for key in new)])
        return walk

    def _page(self, kind: str, criteria: Criteria, link: str | None) -> Json:
        if link is None:
            return self._queries.first_page(kind, criteria)
        try:
            return self._queries.following(kind, criteria, link)
        except Refused as refusal:
            if refusal.status in (404, 410):
                raise _Expired from None
            self.forget(kind, criteria)
            raise PageRefused(
                f"The search of {self._client.base}/{kind} got {refusal.status} for a later page. "
                'Raise page_size, or try route = "bulk".'
            ) from None

    def _resources(self, page: Json, kind: str) -> list[Json]:
        """A page's resources. One that is marked SUBSETTED is read again in full, and replaced in the page."""
        found, searched = [], f"The search of {self._client.base}/{kind}"
        if partial_tag(page) == "REDACTED":
            self._log.doubt(kind, "the server marks its answer REDACTED")
        for entry in many(page, "entry"):
            resource = one(entry, "resource")
            if string(resource, "resourceType") == "OperationOutcome":
                for issue in issues(resource):
                    if issue.is_error:
                        raise ConversionError(f"{searched} reports an error ({issue.codes}). Ask its operator.")
                    self._log.reported(kind, issue)
            elif string(resource, "resourceType"):
                entry["resource"] = in_full(self._client, resource)
                found.append(entry["resource"])
            elif resource:
                raise ConversionError(f"{searched} holds a resource with no type. Ask its operator.")
        return found


def in_full(client: Client, resource: Json) -> Json:
    """Read a SUBSETTED resource again by its id. If that fails, it stays as it is, and the conversion warns."""
    if partial_tag(resource) == "SUBSETTED" and (name := string(resource, "id")).strip("."):
        with suppress(Refused):
            whole = client.json(f"{client.base}/{quote(resource['resourceType'], safe='')}/{quote(name, safe='')}")
            if (whole.get("resourceType"), whole.get("id")) == (resource["resourceType"], name):
                return whole
    return resource


def next_links(page: Json) -> list[str]:
    return [string(link, "url") for link in many(page, "link") if code(link, "relation") == "next"]


def _topic(kind: str, criteria: Criteria) -> str:
    return f"{SEARCHED} {kind}?{encoded(criteria)}"


class TooMuchAtOnce(Exception):
    """A search for several values came short, or may have. The caller should split it."""


class _Count(NamedTuple):
    value: int | None
    is_apart: bool  # from a request of its own, which no cap on fetching touches


class CountedSearch:
    def __init__(self, client: Client, capability: Capability, staging: Staging, log: CompletenessLog) -> None:
        self.queries = Queries(client)
        self._client, self._capability, self._log = client, capability, log
        self._pager = Pager(client, self.queries, staging, log)
        self._most: dict[str, int] = {}  # by type, the most that one search has given
        self._cannot_count: set[str] = set()

    def run(
        self, kind: str, criteria: Criteria, check: Check = lambda found: None, can_split: bool = False
    ) -> set[str]:
        """Run a search, and return the keys found. One that stays short fails the pull; one with no count is logged."""
        try:
            criteria, walk = self._walk(kind, criteria, check, self._capability.lists(kind, "_sort"))
        except PageRefused:
            if can_split:
                raise TooMuchAtOnce from None
            raise
        count, is_exact = self._counted(kind, criteria, walk), self._client.server.exact_totals
        if (is_exact and _is_short(walk, count)) or (count is None and self._may_be_cut(kind, criteria, walk)):
            self._pager.forget(kind, criteria)
            if can_split:
                raise TooMuchAtOnce
            walk = self._once_more(kind, criteria, check, walk, count)
            earlier, count = count, self._counted(kind, criteria, walk)
            if earlier and _is_short(walk, count) and not _is_short(walk, earlier):
                self._log.uncounted(kind, "the data grew while it was fetched")
                count = earlier
        self._judge(kind, walk, count)
        self._most[kind] = max(self._most.get(kind, 0), len(walk.keys))
        self._log.arrived_by("search", kind)
        return walk.keys

    def count(self, kind: str, criteria: Criteria) -> int | None:
        """Ask only for the number of matches. None if the server does not give it."""
        found = self._ask_count(kind, criteria)
        return found.value if found.is_apart else None

    def _walk(self, kind: str, criteria: Criteria, check: Check, is_sorted: bool) -> tuple[Criteria, PagingState]:
        """Fetch every page, sorted by id if possible: unsorted pages by offset can repeat one row and skip another."""
        if is_sorted and "_sort" not in criteria:
            with suppress(Refused):
                return criteria | _BY_ID, self._pager.walk(kind, criteria | _BY_ID, check)
        return criteria, self._pager.walk(kind, criteria, check)

    def _once_more(
        self, kind: str, criteria: Criteria, check: Check, first: PagingState, count: int | None
    ) -> PagingState:
        """Repeat a search that came short: sorted, and going on by `_offset` where the server gives no next link."""
        criteria, walk = self._walk(kind, criteria, check, is_sorted=True)
        self._pager.forget(kind, criteria)
        is_growing = bool(walk.keys)
        with suppress(Refused):
            while is_growing and (count is None or len(walk.keys) < count):
                further = criteria | {"_offset": str(len(walk.keys))}
                keys = self._pager.walk(kind, further, check).keys
                self._pager.forget(kind, further)
                is_growing = not keys <= walk.keys
                walk.keys |= keys
        walk.keys |= first.keys
        return walk

    def _counted(self, kind: str, criteria: Criteria, walk: PagingState) -> int | None:
        """The server's count for a search, or None if it gives none that can be trusted."""
        arrived = len(walk.keys)
        # HAPI can give a capped search's own size as its total. A size that another search has passed is no cap.
        if walk.total == arrived and not walk.has_repeats and arrived < self._most.get(kind, 1):
            return arrived
        count = self._ask_count(kind, criteria)
        if not count.is_apart and count.value in (None, walk.total):
            self._cannot_count.add(kind)
            if walk.total == arrived and self._is_one_full_page(kind, criteria, walk):
                return None
        return next((value for value in (count.value, walk.total) if value is not None and value >= arrived), None)

    def _ask_count(self, kind: str, criteria: Criteria) -> _Count:
        counting = {name: value for name, value in criteria.items() if name != "_sort"} | {"_summary": "count"}
        for options in () if kind in self._cannot_count else (self.queries.options(kind, criteria), {}):
            with suppress(Refused, KeptFailing):
                page = self.queries.send(kind, counting, options, retries=3)
                total = total_of(page)
                return _Count(total, total is not None and not matches_in(page, kind))
        return _Count(None, False)

    def _is_one_full_page(self, kind: str, criteria: Criteria, walk: PagingState) -> bool:
        return walk.pages == 1 and str(len(walk.keys)) == self.queries.options(kind, criteria).get("_count")

    def _may_be_cut(self, kind: str, criteria: Criteria, walk: PagingState) -> bool:
        return walk.has_repeats or self._is_one_full_page(kind, criteria, walk)

    def _judge(self, kind: str, walk: PagingState, count: int | None) -> None:
        searched, is_exact = f"The search of {self._client.base}/{kind}", self._client.server.exact_totals
        if walk.has_loop and (count is None or not is_exact):
            raise ConversionError(
                f'{searched} goes round in a loop, and no total shows that it is complete. Try route = "bulk".'
            )
        if count is None:
            self._log.uncounted(kind, "the server gives no count")
        elif _is_short(walk, count) and not is_exact:
            self._log.uncounted(kind, "fewer resources arrived than the server estimated")
        elif _is_short(walk, count):
            raise ConversionError(
                f"{searched} gave {len(walk.keys)} of the {count} resources that it announced. Ask its operator to "
                'raise the limit, or try route = "bulk". If its totals are estimates, set exact_totals = false.'
            )


def _is_short(walk: PagingState, count: int | None) -> bool:
    return count is not None and len(walk.keys) < count
