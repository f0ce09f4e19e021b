"""Extract a task's batches. This is the function that worker processes run, so it imports no pandas."""

import hashlib
import pickle
from collections import Counter, defaultdict
from functools import lru_cache

from msgspec import Struct

from converter.audit.findings import Note
from converter.audit.verdicts import EXCLUDED, Verdict
from converter.domains.context import Context, Deferred, Row
from converter.fhir.elements import Malformed, code, many, one, string
from converter.fhir.jsonio import Json, canonical
from converter.fhir.references import normal, split
from converter.fhir.types import with_article
from converter.records import resource as reading
from converter.records.model import Resource
from converter.records.plan import Plan
from converter.records.sample import Sample, Sampled, complaints
from converter.sources.batches import Batch, Fault, Source
from converter.sources.intake import LEGACY_ENCODING
from converter.sources.unpack import Found, Unpacker
from converter.tables.blocks import Block, BlockBuilder

DELETED = Verdict(EXCLUDED, "deleted", "the source says that it was deleted")


class Extract(Struct):
    resources: list[Resource] = []
    blocks: dict[str, Block] = {}
    deferred: list[tuple[int, str, Deferred, Row]] = []
    unread: dict[tuple[Source, str], int] = {}
    faults: list[tuple[Source, Fault]] = []
    notes: list[tuple[str, Note]] = []
    sample: dict[str, list[Sampled]] = {}


@lru_cache(maxsize=2)
def _unpickled(plan: bytes) -> Plan:
    return pickle.loads(plan)  # type: ignore[no-any-return]


def extract(plan: bytes, task: list[Batch]) -> Extract:
    """The plan comes pickled, so that a worker builds its tables and caches once."""
    extractor = _Extractor(_unpickled(plan))
    for batch in task:
        extractor.add_batch(batch)
    return extractor.result()


class _Extractor:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._context = plan, Context(plan.rules)
        self._out = Extract()
        self._builders: defaultdict[str, BlockBuilder] = defaultdict(BlockBuilder)
        self._unread: Counter[tuple[Source, str]] = Counter()
        self._sample = Sample()
        # Equal strings become one object, here and after pickling.
        self._shared = dict[str, str]().setdefault

    def add_batch(self, batch: Batch) -> None:
        source, unpacker = batch.source, Unpacker(batch)
        for found in unpacker:
            try:
                if isinstance(found, Fault):
                    self._out.faults.append((source, found))
                elif found.resource:
                    self._add(found, source)
                else:
                    self._add_deletion(found, source)
            except Malformed as error:
                assert isinstance(found, Found)
                kind = found.resource.get("resourceType", "Bundle entry")
                self._out.faults.append(
                    (source, Fault(f"line {found.line}" if found.line else "", f"in {with_article(kind)}, {error}"))
                )
        if unpacker.legacy_encoding:
            self._out.notes.append((source.name, LEGACY_ENCODING))

    def result(self) -> Extract:
        out = self._out
        out.blocks = {domain: builder.build() for domain, builder in self._builders.items()}
        out.unread = dict(self._unread)
        out.sample = self._sample.chosen()
        return out

    def _add(self, found: Found, source: Source) -> None:
        resource, types = found.resource, self._plan.types
        kind = resource["resourceType"]
        inner = self._inner(resource) if "contained" in resource or "contact" in resource else []
        if kind not in types and not any(item["resourceType"] in types for item in inner):
            self._unread[source, kind] += 1
            self._remark(resource, source)
            return
        name = resource.get("id")
        if type(name) is str and name.isprintable() and (name := name.strip()) and not found.entry:
            record = self._record(kind, f"{kind}/{name}", source, source.base, found.line, one(resource, "meta"))
        else:
            key, base, aliases = _identity(kind, found)
            record = self._record(kind, key, source, base or source.base, found.line, one(resource, "meta"))
            record.aliases = aliases
        key = record.key
        self._read(record, resource)
        if self._plan.validate == "sample" and kind in types:
            self._sample.offer(kind, key, resource, found.text, source.xml)
        for place, item in enumerate(inner, 1):
            if item["resourceType"] in types:
                name = f"{key}#{string(item, 'id').removeprefix('#') or place}"
                child = self._record(item["resourceType"], name, source, record.base, found.line, {})
                child.container, child.origin = record, record.origin
                self._read(child, item)
            else:
                self._unread[source, item["resourceType"]] += 1
        if self._plan.validate == "all" and kind in types:
            self._out.notes += complaints(key, resource, source.xml)

    def _inner(self, resource: Json) -> list[Json]:
        inner = many(resource, "contained")
        if not all(type(item.get("resourceType")) is str for item in inner):
            raise Malformed("a contained resource has no resourceType")
        if self._plan.patient_contacts and resource["resourceType"] == "Patient":
            own = {"resourceType": "RelatedPerson", "patient": {"reference": "#"}}
            for place, contact in enumerate(many(resource, "contact"), 1):
                if "name" in contact or "organization" not in contact:
                    inner = [*inner, contact | own | {"id": f"contact.{place}"}]
        return inner

    def _record(self, kind: str, key: str, source: Source, base: str, line: int, meta: Json) -> Resource:
        shared = self._shared
        version, updated = string(meta, "versionId"), string(meta, "lastUpdated")
        origin = string(meta, "source").partition("#")[0] if "source" in meta else ""
        return Resource(
            shared(kind, kind),
            key,
            source,
            base and shared(base, base),
            origin and shared(origin, origin),
            line,
            shared(version, version),
            shared(updated, updated),
        )

    def _read(self, record: Resource, resource: Json) -> None:
        place = len(self._out.resources)
        self._out.resources.append(record)
        for output in reading.read(record, resource, self._plan, self._context):
            if len(output) == 2:
                self._builders[output[0]].add(place, output[1])
            else:
                self._out.deferred.append((place, *output))
        record.about = self._shared(record.about, record.about)

    def _add_deletion(self, found: Found, source: Source) -> None:
        request, response = one(found.entry, "request"), one(found.entry, "response")
        base, key = split(string(request, "url"))
        if code(request, "method") == "delete" and key.partition("/")[0] in self._plan.types:
            base = base or split(string(found.entry, "fullUrl"))[0] or source.base
            meta = {"lastUpdated": string(response, "lastModified")}
            record = self._record(key.partition("/")[0], key, source, base, found.line, meta)
            record.verdict = DELETED
            self._out.resources.append(record)
        elif string(response, "status")[:1] in ("4", "5") and code(request, "method") != "delete":
            self._out.notes.append((source.name, Note("source-error", "A Bundle entry reports a failed request")))

    def _remark(self, resource: Json, source: Source) -> None:
        notes = []
        if resource["resourceType"] == "OperationOutcome":
            for issue in many(resource, "issue"):
                # Diagnostics are left out: they can quote patient data.
                rule = "source-error" if code(issue, "severity") in ("error", "fatal") else "source-remark"
                notes.append(
                    Note(rule, f"An OperationOutcome reports: {code(issue, 'severity')}, {code(issue, 'code')}")
                )
        elif resource["resourceType"] == "Bundle" and any(
            code(x, "relation") == "next" for x in many(resource, "link")
        ):
            notes.append(Note("one-page", "A Bundle is one page of a longer search"))
        self._out.notes += [(source.name, note) for note in notes]


def _identity(kind: str, found: Found) -> tuple[str, str, tuple[str, ...]]:
    """The resource's key, its server's base URL, and any other URL that it answers to."""
    name = string(found.resource, "id")
    url = normal(string(found.entry, "fullUrl"))
    base, addressed = split(url)
    if not name:
        requested = split(string(one(found.entry, "request"), "url"))[1]
        stated = [key.partition("/")[2] for key in (addressed, requested) if key.startswith(f"{kind}/")]
        urn = url.rpartition(":")[2] if url.startswith("urn:") else ""
        name = stated[0] if stated else urn or hashlib.sha256(canonical(found.resource)).hexdigest()[:20]
    key = f"{kind}/{name}"
    return key, base, (f" {url}",) if url and addressed != key else ()
