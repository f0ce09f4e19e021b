"""Put identifiers in front of each domain's rows, once for associated persons and once for subjects."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from converter.audit.findings import Findings
from converter.audit.ledger import Ledger
from converter.audit.trace import Trace
from converter.config.study import Config
from converter.extract.selection import Selection
from converter.people.model import NOBODY, People
from converter.running.runners import Runner
from converter.sdtm import demographics, enrolment, privacy
from converter.sdtm.dataset import Dataset
from converter.sdtm.drafts import REFERENCE, Draft, finish, with_subjid
from converter.sdtm.identifiers import Naming, identify
from converter.sdtm.privacy import Masking
from converter.sdtm.relrec import related_records
from converter.sdtm.remarks import remark_on
from converter.sdtm.spec import QUALIFIER, Layout, Variable, known_layout
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE, SEQUENCE
from converter.tables.catalogue import table

_INSTITUTION = Variable(
    "SRCINST", "Source Institution or File", core=QUALIFIER, origin="Assigned", source="The site, meta.source or file"
)


@dataclass
class Assembled:
    naming: Naming
    cohort: str
    datasets: dict[str, Dataset]
    trace: Trace
    enrolled: enrolment.Enrolled | None  # with [analysis]


class Assembly:
    def __init__(
        self,
        selection: Selection,
        people: People,
        ledger: Ledger,
        config: Config,
        masking: Masking | None,
        study_id: str,
    ) -> None:
        self._selection, self._people, self._ledger, self._config = selection, people, ledger, config
        self._naming = Naming(study_id, config, masking)
        identifiers = identify(people, self._naming, config)
        self._who, self._relationships = identifiers.who, identifiers.relationships
        self._shifts = masking.shifts(people, study_id) if masking else None
        self._latest_year = _latest_year(selection, people, config) if masking else 0
        self._trace = Trace(ledger, columns.column(self._who, "ID"), people.evidence, selection.supports)

    def run(self, runner: Runner, findings: Findings) -> Assembled:
        datasets: dict[str, Dataset] = {}
        origins: dict[str, pd.DataFrame] = {}
        output = self._config.output

        def collect(drafts: Iterator[Draft]) -> None:
            for finished in runner.map(finish, output, drafts):
                name = finished.datasets[0].name
                datasets.update({dataset.name: dataset for dataset in finished.datasets})
                origins[name] = finished.origins
                if RESOURCE in finished.origins:
                    self._trace.add(name, finished.origins)
                for (before, after), count in finished.transliterated.items():
                    findings.add("transliterated", name, f"{before!r} is written as {after!r}", count)

        collect(self._drafts(findings))
        related = related_records(origins, self._selection.suspects, self._trace.ids)
        frames = self._relationships | ({"RELREC": related} if len(related) else {})
        collect(self._plain_draft(name, frame) for name, frame in frames.items())
        enrolled = enrolment.enrolled(self._people, self._trace.ids, self._shifts, self._config)
        ordered = {name: datasets[name] for name in sorted(datasets, key=_place)}
        return Assembled(self._naming, self._people.cohort, ordered, self._trace, enrolled)

    def _drafts(self, findings: Findings) -> Iterator[Draft]:
        people, config, rows = self._people, self._config, self._selection.rows
        records = rows.pop("DM")
        everyone = demographics.merged(records, people, self._ledger.frame["resource"].to_numpy(), findings)
        dm = enrolment.dm_rows(everyone, people, self._naming, config)
        self._trace_demographics(records)
        _exposure_dates(dm, rows.get("EX"))
        starts = columns.column(dm, "RFSTDTC")
        for name, frame in (("DM", dm), ("DC", enrolment.dc_rows(everyone, people, self._naming, config))):
            if frame is not None:
                demographics.derive_age(frame, columns.column(frame, "RFSTDTC"), is_subject=True)
                yield self._draft(name, frame.copy(deep=False))
        is_person = np.arange(len(everyone)) >= people.subject_count
        is_person[list(people.pools)] = False
        if is_person.any():
            yield self._draft("APDM", self._associates(columns.take(everyone, is_person), starts))
        del everyone, records
        for domain in sorted(rows):
            frame = rows.pop(domain)
            remark_on(domain, frame, self._ledger, config, findings)
            is_subject = frame[PERSON].to_numpy() < people.subject_count
            if is_subject.any():
                own = columns.take(frame, is_subject)
                own[REFERENCE] = starts[own[PERSON].to_numpy()]
                if config.output.standard == "4.0":
                    begun = columns.column(own, f"{domain}STDTC")
                    dates = columns.choose(columns.filled(begun), begun, columns.column(own, f"{domain}DTC"))
                    own["SUBJID"] = enrolment.subjid_at(own, dates, dm, people, self._naming)
                yield self._draft(domain, own)
            if not is_subject.all():
                yield self._draft(f"AP{domain}", columns.take(frame, ~is_subject) if is_subject.any() else frame)

    def _associates(self, frame: pd.DataFrame, starts: columns.Text) -> pd.DataFrame:
        people, numbers = self._people, frame[PERSON].tolist()
        dates = [*columns.strings(starts).tolist(), ""]  # NOBODY is the last.
        if any(dates):  # With several subjects, the age is at the earliest start.
            reference = columns.text(
                min(filter(None, (dates[tie.subject] for tie in people.ties_of(number))), default="")
                for number in numbers
            )
        else:
            reference = columns.constant("", len(frame))
        demographics.derive_age(frame, reference, is_subject=False)
        kinds: dict[tuple[str, str], int] = {}
        codes = np.array([kinds.setdefault(people.collected[number], len(kinds)) for number in numbers], np.int32)
        frame["SRELCD"], frame["SRELSYS"] = (columns.coded(codes, [kind[part] for kind in kinds]) for part in (0, 1))
        return frame

    def _draft(self, name: str, frame: pd.DataFrame) -> Draft:
        config, person, prefix = self._config, frame[PERSON].to_numpy(), name[-2:]
        if self._shifts is not None and config.privacy:
            privacy.mask(frame, prefix, self._shifts, config.privacy, self._latest_year)
        frame["DOMAIN"] = columns.constant(name, len(frame))
        frame["APID" if len(name) == 4 else "USUBJID"] = self._trace.ids[person]
        if "SPDEVID" in frame:
            frame["SPDEVID"] = columns.recode(columns.column(frame, "SPDEVID"), self._naming.device)
        if len(name) == 4:
            for variable in ("RSUBJID", "RDEVID", "SREL"):
                frame[variable] = columns.column(self._who, variable)[person]
        if name == "APAE":  # An event names its own device, where its person has no subject.
            alone, device = ~columns.filled(columns.column(frame, "RSUBJID")), columns.column(frame, "SPDEVID")
            frame["RDEVID"], frame["SPDEVID"] = columns.choose(alone, device, ""), columns.choose(alone, "", device)
        if config.output.source_qualifier:
            frame[_INSTITUTION.name] = self._institutions(name, frame)
        draft = self._plain_draft(name, frame)
        draft.layout = self._layout(draft.layout, prefix)
        return draft

    def _plain_draft(self, name: str, frame: pd.DataFrame) -> Draft:
        frame["STUDYID"] = columns.constant(self._naming.study_id, len(frame))
        return Draft(known_layout(name), frame)

    def _layout(self, layout: Layout, prefix: str) -> Layout:
        own = tuple(
            Variable(q.name, q.label, role="Record Qualifier", core=QUALIFIER, origin="Collected", source=q.path)
            for q in self._config.qualifiers
            if q.domain == prefix
        )
        if self._config.output.standard == "4.0" and layout.name == prefix and prefix not in ("DM", "DC"):
            layout = with_subjid(layout, known_layout("DM"))
        return replace(layout, qualifiers=(*own, *layout.qualifiers, _INSTITUTION))

    def _institutions(self, name: str, frame: pd.DataFrame) -> columns.Text:
        def named(sources: columns.Array) -> columns.Text:
            known, files = self._ledger.institutions[sources], columns.column(self._ledger.frame, "source")[sources]
            return columns.recode(columns.choose(columns.filled(known), known, files), self._naming.site)

        if RESOURCE in frame:
            return named(frame[RESOURCE].to_numpy())
        origins, places = self._trace.parts["APDM" if name == "APDM" else "DM"], dict[int, set[str]]()
        for person, place in zip(origins[PERSON].tolist(), named(origins[RESOURCE].to_numpy()), strict=True):
            places.setdefault(person, set()).add(place)
        return columns.text("; ".join(sorted(places.get(person, ()))) for person in frame[PERSON].tolist())

    def _trace_demographics(self, records: pd.DataFrame) -> None:
        """A person's row comes from all their records, and from their ResearchSubjects."""
        people = self._people
        taken = [
            (n, place, s)
            for n, own in enumerate(people.participations)
            for place, p in enumerate(own, 1)
            for s in p.sources
        ]
        without_rows = np.flatnonzero(np.bincount(records[PERSON].to_numpy(), minlength=len(people.names)) == 0)
        owners = np.frombuffer(people.owners, np.int32)
        others = np.flatnonzero(np.isin(owners, without_rows) & (owners != NOBODY))
        enrolled = columns.from_rows(
            [], **{PERSON: [t[0] for t in taken], SEQUENCE: [t[1] for t in taken], RESOURCE: [t[2] for t in taken]}
        )
        parts = [
            records[[name for name in (PERSON, RESOURCE, "ELEMENT") if name in records]],
            enrolled[[PERSON, RESOURCE]],
        ]
        origins = columns.stack([*parts, columns.frame_of({PERSON: owners[others], RESOURCE: others})])
        person = origins[PERSON].to_numpy()
        origins = columns.take(origins, np.lexsort((origins[RESOURCE].to_numpy(), self._trace.ids.codes[person])))
        person = origins[PERSON].to_numpy()
        self._trace.add("DM", columns.take(origins, person < people.subject_count))
        if (keep := (person >= people.subject_count) & ~np.isin(person, list(people.pools))).any():
            self._trace.add("APDM", columns.take(origins, keep))
        if self._config.output.standard == "4.0" and any(len(own) > 1 for own in people.participations):
            self._trace.add("DC", enrolled)


def _place(name: str) -> tuple[int, bool, str]:
    """The order of mappings/datasets.csv, which is the order that Define-XML asks for."""
    order = [row["dataset"] for row in table("datasets")]
    base = name if name in order else name[2:] if name.startswith("AP") else "NS" if name.startswith("NS") else "SUPP"
    return order.index(base), "AP" in name, name


def _exposure_dates(dm: pd.DataFrame, exposure: pd.DataFrame | None) -> None:
    if exposure is None:
        return
    first: dict[int, str] = {}
    last: dict[int, str] = {}
    cells = (columns.strings(columns.column(exposure, name)) for name in ("EXSTDTC", "EXENDTC"))
    for person, start, end in zip(exposure[PERSON].tolist(), *cells, strict=True):
        first[person] = min(filter(None, (first.get(person), start)), default="")
        last[person] = max(last.get(person, ""), end or start)
    dm["RFXSTDTC"] = columns.text(first.get(person, "") for person in range(len(dm)))
    dm["RFXENDTC"] = columns.text(last.get(person, "") for person in range(len(dm)))


def _latest_year(selection: Selection, people: People, config: Config) -> int:
    """The year up to which someone may have aged, taken from the data, since nothing depends on today."""
    years = [day[:4] for taken in people.participations for one in taken for day in (one.start, one.end)]
    for frame in selection.rows.values():
        dated = (name for name in map(str, frame) if name.endswith("DTC"))
        years += [max(columns.distinct(columns.column(frame, name)))[:4] for name in dated]
    return int(max(*years, str(config.cutoff or "")[:4], str(config.extraction_date or "")[:4]) or 0)
