"""Send one search, in the form that this server takes: by POST or GET, and with the options that it knows."""

from contextlib import suppress
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

import httpx

from converter.errors import ConversionError
from converter.fhir.elements import many, number, one, string
from converter.fhir.jsonio import Json
from converter.fhir.partial import issues
from converter.sources.server.client import FORM, Client
from converter.sources.server.responses import KeptFailing, Refused, as_json, shown

Criteria = dict[str, str]
NOBODY = "0-no-such-id"
_STRICT = {"Prefer": "handling=strict"}
_SMALLER_PAGES = (200, 100, 50, 20)  # Oracle Health's and HealthLake's limits, and below.
_MAY_BE_THE_OPTIONS = (400, 413, 422, 501)


def encoded(criteria: Criteria) -> str:
    return urlencode(criteria, safe=",/:", quote_via=quote)


def matches_in(page: Json, kind: str) -> list[Json]:
    entries = (entry for entry in many(page, "entry") if string(one(entry, "search"), "mode").lower() != "include")
    return [resource for entry in entries if string(resource := one(entry, "resource"), "resourceType") == kind]


def total_of(page: Json) -> int | None:
    return None if (total := number(page, "total")) is None else int(total)


def _ignores_a_parameter(page: Json) -> bool:
    outcomes = (one(entry, "resource") for entry in many(page, "entry"))
    said = (issue for item in outcomes if item.get("resourceType") == "OperationOutcome" for issue in issues(item))
    return any(issue.meaning == "unsupported" for issue in said)


class Queries:
    def __init__(self, client: Client) -> None:
        self._client, most = client, client.server.page_size
        sizes = [{"_count": str(size)} for size in (most, *(size for size in _SMALLER_PAGES if size < most))]
        self._choices = [size | total for size in (*sizes, {}) for total in ({"_total": "accurate"}, {})]
        self._usual = self._choices[0]
        self._options: dict[tuple[str, str], Criteria] = {}
        self._have_matched: set[tuple[str, str]] = set()
        self._takes_post: dict[str, bool] = {}

    def options(self, kind: str, criteria: Criteria) -> Criteria:
        """The `_count` and `_total` to send with this search: those that the server last accepted for it."""
        return self._options.get((kind, next(iter(criteria), "")), self._usual)

    def first_page(self, kind: str, criteria: Criteria) -> Json:
        """Fetch a search's first page, with other options if they are refused. Refused means that the criteria are."""
        key, options = (kind, next(iter(criteria), "")), self.options(kind, criteria)
        try:
            page = self.send(kind, criteria, options)
        except Refused as refusal:
            if key in self._options or refusal.status not in _MAY_BE_THE_OPTIONS or not options:
                raise
            options, page = self._best_options(kind, criteria)
        else:
            if key not in self._options and _ignores_a_parameter(page):
                options, page = self._best_options(kind, criteria)
        if matches_in(page, kind):
            self._have_matched.add(key)
        elif key not in self._have_matched and _ignores_a_parameter(page):
            raise Refused(httpx.URL(f"{self._client.base}/{kind}"), 400)  # Nothing was found as nothing was sought.
        self._options[key] = options
        return page

    def _best_options(self, kind: str, criteria: Criteria) -> tuple[Criteria, Json]:
        plain = self.send(kind, criteria, {})
        for options in () if _ignores_a_parameter(plain) else filter(None, self._choices):
            with suppress(Refused):
                if not _ignores_a_parameter(page := self.send(kind, criteria, options)):
                    self._usual = options
                    return options, page
        return {}, plain

    def send(self, kind: str, criteria: Criteria, options: Criteria, retries: int | None = None) -> Json:
        query = encoded(criteria | {name: value for name, value in options.items() if name not in criteria})
        if self._is_private(criteria) and self.takes_post(kind):
            return self._post(kind, query, retries)
        return self._get(f"{self._client.base}/{kind}?{query}".removesuffix("?"), retries)

    def following(self, kind: str, criteria: Criteria, link: str) -> Json:
        """Fetch a next link. One that only repeats a POST search is posted too, to keep identifiers out of URLs."""
        address = urlsplit(link)
        is_repeat = criteria.items() <= set(parse_qsl(address.query))
        is_own = address.path.removesuffix("/_search").endswith(f"/{kind}")
        # Microsoft's link to the next page of a POST search cannot be followed by GET.
        if (
            (is_repeat or address.path.endswith("/_search"))
            and is_own
            and self._is_private(criteria)
            and self.takes_post(kind)
        ):
            with suppress(Refused):
                return self._post(kind, address.query, None)
        return self._get(link, None)

    def _is_private(self, criteria: Criteria) -> bool:
        return self._client.server.search_method == "post" or any(name.endswith("identifier") for name in criteria)

    def takes_post(self, kind: str) -> bool:
        """Whether the type can be searched by POST. This is tried once, with a search for an id that nobody has."""
        if self._client.server.search_method != "auto":
            return self._client.server.search_method == "post"
        if kind not in self._takes_post:
            try:
                # A gateway that drops the body gives everyone. So does a server that would by GET too.
                ignores = bool(matches_in(self._post(kind, f"_id={NOBODY}", 3), kind))
                self._takes_post[kind] = not ignores or bool(matches_in(self.send(kind, {"_id": NOBODY}, {}), kind))
            except ConversionError as error:
                if isinstance(error, KeptFailing) and error.status in (429, 503):
                    raise
                self._takes_post[kind] = False
        return self._takes_post[kind]

    def _get(self, url: str, retries: int | None) -> Json:
        return _bundle(self._client.request("GET", url, as_json, _STRICT, retries=retries), url)

    def _post(self, kind: str, query: str, retries: int | None) -> Json:
        url, form = f"{self._client.base}/{kind}/_search", query.encode()
        try:
            page = self._client.request("POST", url, as_json, _STRICT | FORM, content=form, retries=retries)
        except Refused as refusal:
            if refusal.status in (405, 415) and self._client.server.search_method == "post":
                raise ConversionError(f'{url} refuses POST ({refusal.status}). Set search_method = "auto".') from None
            raise
        return _bundle(page, url)


def _bundle(page: Json, url: str) -> Json:
    if page.get("resourceType") != "Bundle":
        raise ConversionError(f"{shown(url)} answered a search with something else than a Bundle. Check the base URL.")
    return page
