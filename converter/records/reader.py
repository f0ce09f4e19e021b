"""Read the resources of one task in full. This runs in worker processes, so it imports no pandas."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Collection

from converter.audit.findings import Finding
from converter.audit.outcomes import EXCLUDED, Outcome
from converter.fhir.elements import Malformed, code, many, one, string
from converter.fhir.jsonio import Json, canonical, dumps
from converter.fhir.languages import other_language
from converter.fhir.partial import issues, partial_tag
from converter.fhir.references import BY_IDENTIFIER, split
from converter.fhir.types import DEFINITIONAL_TYPES, with_article
from converter.mapping.binding import Rows
from converter.mapping.context import Context
from converter.mapping.reading import always_read, answer_lists, family_entries, listings
from converter.mapping.reading.family_entries import LISTED
from converter.mapping.reading.form_items import RESPONSE, Questionnaires
from converter.privacy.detection.identifiers import Identifiers, unpacked
from converter.records import accident_facts
from converter.records.addressing import address, inner_name
from converter.records.family_forms import FormReader, FormRelative
from converter.records.model import DELETED, Person, Resource
from converter.records.one_resource import PartRead, fill_in
from converter.records.persons import name_forms
from converter.records.plan import Plan
from converter.records.read_result import ReadResult
from converter.records.sample import Bounds, Sample
from converter.sources.batches import Fault, Place, Source
from converter.sources.input_log import TypeInSource
from converter.sources.saved_searches import is_of_some_elements, page_of
from converter.sources.unpack import DOCUMENT, LANGUAGE, ParsedResource
from converter.tables.blocks import BlockBuilder

_TEMPLATE = Outcome(EXCLUDED, "part of a definition", "a form or another definition contains it")


class Reader:
    def __init__(
        self,
        plan: Plan,
        bounds: Bounds,
        reports_name_specimens: bool = True,
        questionnaires: Questionnaires | None = None,
    ) -> None:
        """With `questionnaires`, the people of a form get records. That is possible only before linking."""
        self._plan, self._context = plan, Context(plan.rules)
        self._context.reports_name_specimens = reports_name_specimens
        self._out = ReadResult()
        self._reads_forms = questionnaires is not None and RESPONSE in plan.types
        self._forms = FormReader(plan.forms, questionnaires or {}, Context(plan.rules))
        self.forms_seen = self._forms.seen
        self._builders: defaultdict[str, BlockBuilder] = defaultdict(BlockBuilder)
        self.unread: Counter[TypeInSource] = Counter()
        self.notes = self._out.notes
        self._sample = Sample(bounds)
        # Equal strings become one object, here and after pickling.
        self._shared = dict[str, str]().setdefault

    def add(
        self, found: ParsedResource | Fault, source: Source, domains: Collection[str] | None = None, listed: str = ""
    ) -> list[Resource]:
        """Read a resource. Return its record and those of the resources that it contains, if their types are read.

        With `domains`, rows are made for those domains only. `listed` says how documents list it: see `LISTED`.
        """
        earlier = len(self._out.resources)
        if isinstance(found, Fault):
            self._out.faults.append(found)
            return []
        try:
            if found.resource:
                self._add(found, source, domains, listed)
            else:
                self._add_deletion(found, source)
        except Malformed as error:
            kind = with_article(found.resource.get("resourceType", "Bundle entry"))
            self._out.faults.append(Fault(source, Place(found.line), f"in {kind}, {error}"))
        return self._out.resources[earlier:]

    def result(self) -> ReadResult:
        out = self._out
        out.blocks = {domain: builder.build() for domain, builder in self._builders.items()}
        out.unread = dict(self.unread)
        out.sample = self._sample.take()
        return out

    def _add(self, found: ParsedResource, source: Source, domains: Collection[str] | None, listed: str) -> None:
        resource, types = found.resource, self._plan.types
        kind = resource["resourceType"]
        inner = self._inner(resource) if "contained" in resource or "contact" in resource else []
        if kind not in types and kind not in self._plan.never_read and not any(map(self._is_read, (resource, *inner))):
            self.unread[TypeInSource(source, kind)] += 1
            self._note_source_problems(resource, source)
            return
        name = string(resource, "id")
        if name and not found.entry:
            record = self._record(kind, f"{kind}/{name}", source, source.base, found.line, one(resource, "meta"))
        else:
            known = address(kind, name, found.entry)
            key = f"{kind}/{known.id or hashlib.sha256(canonical(resource)).hexdigest()[:20]}"
            record = self._record(kind, key, source, known.base or source.base, found.line, one(resource, "meta"))
            record.urls = known.urls
            if kind == "Patient":
                record.document = str(found.entry.get(DOCUMENT, ""))
        if language := resource.get("language") or found.entry.get(LANGUAGE):
            record.language = other_language(language)
        self._read(record, _in_language(resource, language), domains, found.text, listed)
        if self._plan.validate == "sample" and kind in types and kind not in answer_lists.TYPES:
            self._sample.offer(kind, record.key, resource, found.text, source.xml)
        listing = listings.listing_in(resource, self._plan.rules.terms) if inner and kind in listings.TYPES else None
        for place, item in enumerate(inner, 1):
            if self._is_read(item):
                key = f"{record.key}#{inner_name(string(item, 'id'), place)}"
                child = self._record(item["resourceType"], key, source, record.base, found.line, {})
                child.container, child.origin = record, record.origin
                child.language = other_language(item["language"]) if item.get("language") else record.language
                if kind in DEFINITIONAL_TYPES and child.type not in DEFINITIONAL_TYPES:
                    child.own_outcome = _TEMPLATE
                    self._out.resources.append(child)
                else:
                    how_listed = listing.of(f"#{string(item, 'id')}") if listing else ""
                    self._read(child, _in_language(item, language), None, listed=how_listed)
            else:
                self.unread[TypeInSource(source, item["resourceType"])] += 1

    def _is_read(self, resource: Json) -> bool:
        kind, plan = resource["resourceType"], self._plan
        return kind in plan.types or (
            kind in plan.may_tell_of_family and always_read.includes(resource, plan.rules.terms)
        )

    def _inner(self, resource: Json) -> list[Json]:
        """The contained resources. With `patient_contacts`, a Patient's contacts are added as RelatedPersons."""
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
        record = Resource(shared(kind, kind), key, source, base and shared(base, base), line)
        if "versionId" in meta or "lastUpdated" in meta:
            version, updated = string(meta, "versionId"), string(meta, "lastUpdated")
            record.version, record.updated = shared(version, version), shared(updated, updated)
        if "source" in meta:
            origin = string(meta, "source").partition("#")[0]
            record.origin = shared(origin, origin)
        return record

    def _read(
        self, record: Resource, resource: Json, domains: Collection[str] | None, text: bytes = b"", listed: str = ""
    ) -> None:
        marked = resource | {LISTED: listed} if listed else resource
        is_response = record.type == RESPONSE and self._reads_forms
        form = self._forms.read(resource, record.key, record.source.path) if is_response else None
        place = len(self._out.resources)
        self._out.resources.append(record)
        if form:
            self._context.notes += form.notes
            rows = fill_in(
                record, form.rest or resource, domains, self._plan, self._context, PartRead(is_empty=not form.rest)
            )
            record.identifying = unpacked([record.identifying, form.names]).packed()
        else:
            rows = fill_in(record, marked, domains, self._plan, self._context)
        if record.type in ("Patient", "RelatedPerson") and isinstance(record.body, Person):
            record.name_forms = name_forms(resource, record.body, self._context.terms)
        if record.type in accident_facts.TYPES:
            record.accident_facts = accident_facts.facts_in(resource, rows, self._context)
        of_rows = rows.domains() if record.type == "Observation" else ()
        if rows.needs_related:
            record.waiting_json = dumps(resource)
        else:
            record.element_use = self._plan.classifier.classify(resource, text, of_rows)
        self._keep(place, record, rows)
        if form:
            for relative in form.relatives:
                self._read_relative(relative, record)
        elif record.type in family_entries.TYPES and isinstance(record.body, Person):
            self._read_further_relatives(record, marked)
        elif not record.about and record.type in self._plan.types and accident_facts.describes_its_subject(resource):
            self.add_described_subject(record)

    def _read_relative(self, relative: FormRelative, response: Resource) -> None:
        """Read one person of a form. Their rows name the answers that they come from."""
        place, record = self._add_part("FamilyMemberHistory", relative.id, response)
        self._context.notes += relative.notes
        part = PartRead(relative.role, relative.entry_key)
        rows = fill_in(record, relative.history.resource, None, self._plan, self._context, part)
        record.own_outcome = response.own_outcome or relative.outcome or record.own_outcome
        for given in rows.finished:
            given.row["ELEMENT"] = relative.history.sources.get(given.row.get("ELEMENT", ""), "")
        self._keep(place, record, rows)

    def _read_further_relatives(self, entry: Resource, resource: Json) -> None:
        """Read an entry such as "FH: gout in mother and sister" again, for each relative after the first."""
        for role in family_entries.read_entry(resource, Context(self._plan.rules)).others:
            place, record = self._add_part(entry.type, role, entry)
            self._keep(place, record, fill_in(record, resource, None, self._plan, self._context, PartRead(role)))

    def add_described_subject(self, event: Resource) -> None:
        """Give an event a Person of its own, with no facts: a display may be a name, and cannot tell who is who."""
        holder = event.container or event
        name = accident_facts.DESCRIBED + event.key.removeprefix(holder.key).replace("#", ".")
        place, record = self._add_part("Person", name, holder)
        self._keep(place, record, fill_in(record, {"resourceType": "Person"}, None, self._plan, self._context))
        record.identifying = Identifiers(numbers=event.about.partition(BY_IDENTIFIER)[2].rpartition("|")[2]).packed()
        event.about = f"#{name}"

    def _add_part(self, kind: str, name: str, whole: Resource) -> tuple[int, Resource]:
        """Add the record of one of the people whom a resource tells of, as if the resource contained it."""
        record = self._record(
            kind, f"{whole.key}{'.' if whole.container else '#'}{name}", whole.source, whole.base, whole.line, {}
        )
        record.container, record.origin = whole.container or whole, whole.origin
        self._out.resources.append(record)
        return len(self._out.resources) - 1, record

    def _keep(self, place: int, record: Resource, rows: Rows) -> None:
        for given in rows.finished:
            self._builders[given.domain].add(place, given.row)
        for waiting in rows.waiting:
            self._out.waiting.append((place, waiting))
        record.about = self._shared(record.about, record.about)

    def _add_deletion(self, found: ParsedResource, source: Source) -> None:
        request, response = one(found.entry, "request"), one(found.entry, "response")
        base, key = split(string(request, "url"))
        is_of_use = key.partition("/")[0] in self._plan.types | self._plan.may_tell_of_family | self._plan.never_read
        if code(request, "method") == "delete" and is_of_use:
            base = base or split(string(found.entry, "fullUrl"))[0] or source.base
            meta = {"lastUpdated": string(response, "lastModified")}
            record = self._record(key.partition("/")[0], key, source, base, found.line, meta)
            record.own_outcome = DELETED
            self._out.resources.append(record)
        elif string(response, "status")[:1] in ("4", "5") and code(request, "method") != "delete":
            self.notes.append(Finding("source-error", "A Bundle entry reports a failed request", where=source.name))

    def _note_source_problems(self, resource: Json, source: Source) -> None:
        notes = []
        if resource["resourceType"] == "OperationOutcome":
            for issue in issues(resource):
                rule = "source-error" if issue.is_error else "partial-input" if issue.withholds else "source-remark"
                notes.append(Finding(rule, f"An OperationOutcome reports: {issue.severity}, {issue.codes}"))
        elif resource["resourceType"] == "Bundle":
            if tag := partial_tag(resource):
                notes.append(Finding("partial-input", f"A Bundle is marked {tag}"))
            if is_of_some_elements(resource):
                notes.append(Finding("partial-input", "A saved search asked for only some elements"))
            if page := page_of(resource, source.name):
                self._out.pages.append(page)
        self.notes += [note.at(source.name) for note in notes]


def _in_language(resource: Json, inherited: object) -> Json:
    """An Observation with the language of its container, document or Bundle, which says how its numbers are written."""
    inherits = type(inherited) is str and resource["resourceType"] == "Observation" and not resource.get("language")
    return resource | {"language": inherited} if inherits else resource
