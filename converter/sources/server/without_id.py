"""Find records whose subject has no id on the server: a contained person, or only an identifier.

No search by reference finds the first, and some servers answer a search for the second with nothing.
"""

from contextlib import suppress

from converter.fhir.jsonio import Json
from converter.sources.server.client import Client
from converter.sources.server.completeness_log import CompletenessLog
from converter.sources.server.paging import in_full, next_links
from converter.sources.server.parameters import by_patient
from converter.sources.server.queries import Criteria, Queries, matches_in, total_of
from converter.sources.server.responses import KeptFailing, Refused
from converter.sources.server.search_values import BY_ITS_IDENTIFIER, SUBJECT, search_values
from converter.sources.server.staging import Staging, key_of

MOST_TO_LIST = 1000


class WithoutId:
    def __init__(self, client: Client, queries: Queries, staging: Staging, log: CompletenessLog) -> None:
        self._client, self._queries, self._staging, self._log = client, queries, staging, log

    def fetch(self, kind: str, is_exported: bool) -> None:
        """Page through the whole type if it is small, or else through a `patient:missing` search of it."""
        total = self._count(kind, {})
        if not total or total <= len(self._staging.of_type(kind)):
            return
        if not is_exported and self._look_through(kind, {}, total):
            return
        # An Observation that has no patient is often a device's.
        for parameter in by_patient(kind)[: 2 if kind == "Observation" else 1]:
            criteria = {f"{parameter}:missing": "true"}
            count = self._count(kind, criteria)
            # A server that counts them all has ignored the modifier.
            if not count or count >= total or self._look_through(kind, criteria, count):
                return
        self._log.not_asked(kind, "the server has records whose subject is no id, and they could not be listed")

    def _count(self, kind: str, criteria: Criteria) -> int | None:
        with suppress(Refused, KeptFailing):
            counting = criteria | {"_summary": "count", "_count": "1"}  # A server may ignore _summary.
            return total_of(self._queries.send(kind, counting, {"_total": "accurate"}, retries=1))
        return None

    def _look_through(self, kind: str, criteria: Criteria, count: int) -> bool:
        """Store the matches whose subject has no id on the server, and return whether every match was seen."""
        if count > MOST_TO_LIST or not self._client.server.unfiltered:
            return False
        seen = set[str]()
        with suppress(Refused, KeptFailing):
            page = self._queries.send(kind, criteria, self._queries.options(kind, criteria), retries=2)
            while new := [one for one in matches_in(page, kind) if key_of(one) not in seen]:
                seen.update(map(key_of, new))
                self._staging.save(in_full(self._client, one) for one in new if _has_no_id(one))
                if len(seen) >= count or not (link := next(filter(None, next_links(page)), "")):
                    break
                page = self._queries.following(kind, criteria, self._client.own_url(link))
        return len(seen) >= count


def _has_no_id(resource: Json) -> bool:
    """Whether its subject is contained or has an identifier. An id beside an identifier may be another server's."""
    return any(
        name == SUBJECT + BY_ITS_IDENTIFIER or (name == SUBJECT and value.startswith("#"))
        for name, value in search_values(resource)
    )
