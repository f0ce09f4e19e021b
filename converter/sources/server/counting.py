"""Run a search, and hold what arrives against the server's own count."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from converter.errors import ConversionError
from converter.fhir.jsonio import Json
from converter.sources.server.capability import Capability
from converter.sources.server.client import Client
from converter.sources.server.paging import Pager, PageRefused, Walk
from converter.sources.server.queries import Criteria, Queries, matches_in, total_of
from converter.sources.server.responses import KeptFailing, Refused
from converter.sources.server.staging import Staging
from converter.sources.server.tally import Tally

Check = Callable[[list[Json]], None]
_BY_ID = {"_sort": "_id"}


class TooMuchAtOnce(Exception):
    """The search came short, or may have, and can be split."""


class _Count(NamedTuple):
    value: int | None
    is_apart: bool  # from a request of its own, which no cap on fetching touches


class CountedSearch:
    def __init__(self, client: Client, capability: Capability, staging: Staging, tally: Tally) -> None:
        self.queries = Queries(client)
        self._client, self._capability, self._tally = client, capability, tally
        self._pager = Pager(client, self.queries, staging, tally)
        self._most: dict[str, int] = {}  # by type, the most that one search has given
        self._cannot_count: set[str] = set()

    def run(
        self, kind: str, criteria: Criteria, check: Check = lambda found: None, can_split: bool = False
    ) -> set[str]:
        """The keys found. A search that stays short fails the pull. One that the server does not count is reported."""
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
                self._tally.uncounted(kind, "the data grew while it was fetched")
                count = earlier
        self._judge(kind, walk, count)
        self._most[kind] = max(self._most.get(kind, 0), len(walk.keys))
        self._tally.arrived_by("search", kind)
        return walk.keys

    def count(self, kind: str, criteria: Criteria) -> int | None:
        """The server's count alone, if it gives one."""
        found = self._ask_count(kind, criteria)
        return found.value if found.is_apart else None

    def _walk(self, kind: str, criteria: Criteria, check: Check, is_sorted: bool) -> tuple[Criteria, Walk]:
        """Pages by offset repeat one row and skip another, unless they have an order."""
        if is_sorted and "_sort" not in criteria:
            with suppress(Refused):
                return criteria | _BY_ID, self._pager.walk(kind, criteria | _BY_ID, check)
        return criteria, self._pager.walk(kind, criteria, check)

    def _once_more(self, kind: str, criteria: Criteria, check: Check, first: Walk, count: int | None) -> Walk:
        """In order, and by offset where the server gives no next link."""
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

    def _counted(self, kind: str, criteria: Criteria, walk: Walk) -> int | None:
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

    def _is_one_full_page(self, kind: str, criteria: Criteria, walk: Walk) -> bool:
        return walk.pages == 1 and str(len(walk.keys)) == self.queries.options(kind, criteria).get("_count")

    def _may_be_cut(self, kind: str, criteria: Criteria, walk: Walk) -> bool:
        return walk.has_repeats or self._is_one_full_page(kind, criteria, walk)

    def _judge(self, kind: str, walk: Walk, count: int | None) -> None:
        searched, is_exact = f"The search of {self._client.base}/{kind}", self._client.server.exact_totals
        if walk.has_loop and (count is None or not is_exact):
            raise ConversionError(
                f'{searched} goes round in a loop, and no total shows that it is complete. Try route = "bulk".'
            )
        if count is None:
            self._tally.uncounted(kind, "the server gives no count")
        elif _is_short(walk, count) and not is_exact:
            self._tally.uncounted(kind, "fewer resources arrived than the server estimated")
        elif _is_short(walk, count):
            raise ConversionError(
                f"{searched} gave {len(walk.keys)} of the {count} resources that it announced. Ask its operator to "
                'raise the limit, or try route = "bulk". If its totals are estimates, set exact_totals = false.'
            )


def _is_short(walk: Walk, count: int | None) -> bool:
    return count is not None and len(walk.keys) < count
