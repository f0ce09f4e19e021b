"""Ask for resources by what they point at. Whatever the server sends, the answer is checked against the question."""

import re
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from typing import TypeVar
from urllib.parse import quote, urlencode

from converter.errors import ConversionError
from converter.fhir.jsonio import Json
from converter.sources.server import paging
from converter.sources.server.capability import Capability
from converter.sources.server.client import Client, Refused
from converter.sources.server.edges import SUBJECT, edges
from converter.sources.server.paging import NOTES, FilterIgnored
from converter.sources.server.staging import Staging, key_of

T = TypeVar("T")
COMPLETE, ROUTES = "complete", "routes"
_ID = "_id"
_SAFE_KEY = re.compile(r"[A-Za-z]+/(?!\.+$)[^/?#]+")
_MAX_QUERY = 4000
_FEW = ("ResearchStudy", "Questionnaire", "Group", "Person")


class _Withheld(ConversionError):
    """The credentials are good, but not for this type."""


def asked(kind: str, name: str) -> str:
    return f"asked {kind} {name}"


class Finder:
    def __init__(self, client: Client, staging: Staging, capability: Capability, tick: Callable[[], None]) -> None:
        self._client, self._staging, self._capability, self._tick = client, staging, capability, tick
        self._server = client.server
        # In STU3 and R5, an event's subject can be a ResearchSubject.
        self.is_not_r4 = capability.version[:1] in ("3", "5")
        self._refused: set[tuple[str, str]] = set()

    def in_parallel(self, work: Callable[[T], None], items: Sequence[T]) -> None:
        with ThreadPoolExecutor(self._server.concurrency) as pool:
            try:
                for done in as_completed([pool.submit(work, item) for item in items]):
                    done.result()
                    self._tick()
            except BaseException:
                self._client.stopped.set()
                pool.shutdown(cancel_futures=True)
                raise

    def everything(self, kind: str) -> set[str] | None:
        """None if the server will not list the type."""
        if kind not in self._staging.marks(COMPLETE):
            if not self._server.unfiltered or self._server.routes.get(kind) == "none":
                return None
            try:
                self._search(kind, {}, None)
            except Refused as refusal:
                self._raise_if_denied(kind, refusal)
                return None
            self._staging.mark(COMPLETE, kind)
        return self._staging.of_type(kind)

    def by(self, kind: str, name: str, values: Iterable[str], essential: bool = False) -> set[str]:
        """Resources whose edge `name` is one of the values.

        Where the server cannot filter, an `essential` search, or one of a small type, lists the whole type.
        """
        values = set(values)
        pending = sorted(values - self._staging.marks(asked(kind, name)).keys())
        if pending and kind not in self._staging.marks(COMPLETE):
            groups: dict[str, list[str]] = {}
            for value in pending:
                groups.setdefault(self._parameter(kind, name, value), []).append(value)
            for parameter, group in groups.items():
                may_list = essential or kind in _FEW
                if not self._filtered(kind, name, parameter, group) and (not may_list or self.everything(kind) is None):
                    self._unavailable(kind, parameter, essential)
        return self._staging.pointing_at(kind, name, values)

    def with_focus(self, patients: set[str]) -> set[str]:
        """Observations in these charts that are about someone else."""
        kind, topic = "Observation", "focus:missing"
        pending = sorted(patients - self._staging.marks(asked(kind, topic)).keys())
        covered = self._staging.marks(asked(kind, SUBJECT)).keys()
        listed = self._capability.parameters.get(kind, set())
        if (
            "focus" in listed
            and kind not in self._staging.marks(COMPLETE)
            and (pending := sorted(set(pending) - covered))
        ):
            self._filtered(kind, SUBJECT, self._parameter(kind, SUBJECT, pending[0]), pending, {topic: "false"})
        return {
            key for key in self._staging.pointing_at(kind, SUBJECT, patients) if self._staging.targets("focus", [key])
        }

    def of_the_family(self, kind: str, patients: set[str], is_chosen: bool, whole_charts: bool) -> set[str]:
        """Records of this type that may be these patients' family history or kinship. A refusal is only reported.

        `is_chosen`: a chosen domain reads the type. No search finds a code by a pattern, hence `whole_charts`.
        """
        setting = self._server.subject_observations if kind == "Observation" else None
        found = set[str]()
        try:
            if whole_charts and (is_chosen if setting is None else setting):
                self.by(kind, SUBJECT, patients, essential=True)
            elif whole_charts:
                self.pass_over(
                    f"Subjects' {kind}s were not looked through for family history; see subject_observations"
                )
            if kind == "Observation" and (is_chosen or setting):
                found = self.with_focus(patients) | self.by(kind, "focus", patients)
        except _Withheld:
            self._unavailable(kind, "patient", essential=True)
        return found | self._staging.pointing_at(kind, SUBJECT, patients)

    def pass_over(self, message: str) -> None:
        self._staging.mark(NOTES, message, "search-unavailable")

    def read(self, keys: Iterable[str]) -> set[str]:
        """Those that exist. A missing one is left for the conversion to report."""
        keys = {key for key in keys if _SAFE_KEY.fullmatch(key)}
        missing = keys - self._staging.present(keys) - self._staging.marks("absent").keys()
        for kind in sorted({key.partition("/")[0] for key in missing} - self._staging.marks(COMPLETE).keys()):
            wanted = sorted(key for key in missing if key.startswith(f"{kind}/"))
            if len(wanted) > 1 and self._server.batch_size > 1 and self._capability.offers(kind):
                self._filtered(kind, _ID, _ID, wanted)
            self.in_parallel(self._read_one, sorted(set(wanted) - self._staging.present(wanted)))
        return self._staging.present(keys)

    def _read_one(self, key: str) -> None:
        try:
            resource = self._client.json(f"{self._client.base}/{quote(key)}")
        except Refused as refusal:
            kind = key.partition("/")[0]
            if refusal.status not in (404, 410):
                self._raise_if_denied(kind, refusal)
                self._unavailable(kind, "id", essential=True)
            self._staging.mark("absent", key)
            return
        if f"{resource.get('resourceType')}/{resource.get('id')}" != key:
            raise ConversionError(f"{self._client.base} answered a read of {key} with something else. Check the URL.")
        self._staging.save([resource])

    def _parameter(self, kind: str, name: str, value: str) -> str:
        if name != SUBJECT:
            return name
        if kind == "AdverseEvent" or not value.startswith("Patient/"):
            return SUBJECT
        listed = self._capability.parameters.get(kind, set())
        return next((name for name in ("patient", "individual", SUBJECT) if name in listed), "patient")

    def _filtered(
        self, kind: str, name: str, parameter: str, values: list[str], extra: dict[str, str] | None = None
    ) -> bool:
        """Whether the server could filter. The first batch goes alone, to find out."""
        topic = next(iter(extra or ()), name)
        if (kind, parameter + topic) in self._refused or self._server.routes.get(kind) == "none":
            return False
        run = partial(self._batch, kind, name, parameter, extra or {})
        for size in dict.fromkeys((self._server.batch_size, 1)):
            batches = _batches(values, size)
            try:
                run(batches[0], checked=True)
            except FilterIgnored:
                if self.everything(kind) is not None:
                    return True
                run(batches[0])
            except Refused as refusal:
                self._raise_if_denied(kind, refusal)
                continue
            self.in_parallel(run, batches[1:])
            return True
        self._refused.add((kind, parameter + topic))
        return False

    def _batch(
        self, kind: str, name: str, parameter: str, extra: dict[str, str], values: list[str], checked: bool = False
    ) -> None:
        wanted = {(name, value) for value in values}

        def belongs(resource: Json) -> bool:
            return (_ID, key_of(resource)) in wanted if name == _ID else not wanted.isdisjoint(edges(resource))

        bare = parameter in ("patient", _ID)
        listed = ",".join(re.sub(r"([\\,$])", r"\\\1", v.partition("/")[2] if bare else v) for v in values)
        self._search(kind, {parameter: listed} | extra, belongs if checked else None)
        self._staging.save(marks=[(asked(kind, next(iter(extra), name)), value, "") for value in values])

    def _search(self, kind: str, criteria: dict[str, str], belongs: Callable[[Json], bool] | None) -> None:
        extra = {} if _ID in criteria else self._server.parameters.get(kind, {})
        query = urlencode(criteria | {"_count": str(self._server.page_size)} | extra, safe=",/:", quote_via=quote)
        paging.search(self._client, self._staging, kind, f"{self._client.base}/{kind}?{query}", belongs)
        if kind not in self._staging.marks(ROUTES):
            self._staging.mark(ROUTES, kind, "search")

    def _raise_if_denied(self, kind: str, refusal: Refused) -> None:
        """A type that the server offers and withholds is a failure. One that it lacks is only unavailable."""
        if refusal.status == 401 or (refusal.status == 403 and self._capability.offers(kind)):
            failure = _Withheld if refusal.status == 403 else ConversionError
            raise failure(f'{refusal} To go on without {kind}, set routes.{kind} = "none".') from None

    def _unavailable(self, kind: str, parameter: str, essential: bool) -> None:
        message = f"{kind} by {parameter} is unavailable from the server, which is not the same as none found"
        self._staging.mark(NOTES, message, "unavailable" if essential else "search-unavailable")


def _batches(values: list[str], size: int) -> list[list[str]]:
    batches: list[list[str]] = [[]]
    length = 0
    for value in values:
        if batches[-1] and (len(batches[-1]) >= size or length + len(value) > _MAX_QUERY):
            batches.append([])
            length = 0
        batches[-1].append(value)
        length += len(value) + 1
    return batches
