"""Follow one search to its end."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import quote

from converter.errors import ConversionError
from converter.fhir.elements import code, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.partial import issues, partial_tag
from converter.sources.server.client import Client
from converter.sources.server.queries import Criteria, Queries, encoded, matches_in, total_of
from converter.sources.server.responses import Refused
from converter.sources.server.staging import SEARCHED, Staging, key_of
from converter.sources.server.tally import Tally

_RESTARTS = 2
_MAX_IDLE_PAGES = 1000


class FilterIgnored(Exception):
    """The server sent a resource that the search did not ask for."""


class PageRefused(ConversionError):
    """A later page, as past Medplum's largest offset."""


class _Expired(Exception):
    pass


@dataclass
class Walk:
    """How far a search has come. It is saved with each page."""

    link: str | None = None  # None before the first page, and empty after the last
    total: int | None = None
    pages: int = 0
    has_repeats: bool = False
    has_loop: bool = False
    keys: set[str] = field(default_factory=set)


class Pager:
    def __init__(self, client: Client, queries: Queries, staging: Staging, tally: Tally) -> None:
        self._client, self._queries, self._staging, self._tally = client, queries, staging, tally

    def walk(self, kind: str, criteria: Criteria, check: Callable[[list[Json]], None]) -> Walk:
        """`check` sees each page's matches. Raises Refused only for the first page: a later one fails the pull."""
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

    def _pages(self, kind: str, criteria: Criteria, check: Callable[[list[Json]], None]) -> Walk:
        topic = _topic(kind, criteria)
        saved = self._staging.marks(topic)
        walk = Walk(**json.loads(saved.pop("", "{}")), keys=set(saved))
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
        """Those that came in part are read again, and take their place in the page."""
        found, searched = [], f"The search of {self._client.base}/{kind}"
        if partial_tag(page) == "REDACTED":
            self._tally.doubt(kind, "the server marks its answer REDACTED")
        for entry in many(page, "entry"):
            resource = one(entry, "resource")
            if string(resource, "resourceType") == "OperationOutcome":
                for issue in issues(resource):
                    if issue.is_error:
                        raise ConversionError(f"{searched} reports an error ({issue.codes}). Ask its operator.")
                    self._tally.reported(kind, issue)
            elif string(resource, "resourceType"):
                entry["resource"] = in_full(self._client, resource)
                found.append(entry["resource"])
            elif resource:
                raise ConversionError(f"{searched} holds a resource with no type. Ask its operator.")
        return found


def in_full(client: Client, resource: Json) -> Json:
    """One that stays SUBSETTED is named by the conversion."""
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
