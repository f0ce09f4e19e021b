"""The assemble step: split each domain's rows into subjects' and associated persons' datasets, and finish them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from converter.audit.finding_places import RowSources
from converter.audit.findings import Findings
from converter.audit.trace import Trace
from converter.config.study import Config
from converter.errors import ConfigError
from converter.joining.join import JoinedRows
from converter.linkage.model import AttritionStep
from converter.mapping.domain import Domain
from converter.mapping.metadata import QUALIFIER, Layout, VariableMetadata
from converter.privacy.masking import Masking, mask
from converter.privacy.redaction import Redactor
from converter.records.run import Run
from converter.runtime.runners import Runner
from converter.sdtm import ages, enrolment, visits
from converter.sdtm.analysis_inputs import AnalysisInputs, analysis_inputs
from converter.sdtm.dataset import Dataset
from converter.sdtm.drafts import REFERENCE, Draft, finish, with_subjid
from converter.sdtm.enrolment import Arms
from converter.sdtm.family_trees import FamilyTrees, family_trees
from converter.sdtm.identifiers import Naming, assign_ids
from converter.sdtm.pedigree import Individual, Pedigrees
from converter.sdtm.person_sources import trace_people
from converter.sdtm.plausibility import OF_ANOTHER_CALENDAR, Plausibility, last_possible_day
from converter.sdtm.pregnancies import Pregnancies, name_pregnancies
from converter.sdtm.previous_cut.ids import PreviousIds
from converter.sdtm.previous_cut.model import Previous
from converter.sdtm.previous_cut.numbering import KEY, numberings
from converter.sdtm.relationship_rows import related_records
from converter.sdtm.review import OpenQuestion, open_questions, review_table
from converter.sdtm.row_findings import list_uncoded, report_made_ascii, report_repeats, report_unstated_meddra_version
from converter.sdtm.study_level import StudyDatasets, study_id_of
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE
from converter.tables.catalogue import table
from converter.terminology.codelists import MULTIPLE, Terminology
from converter.transport import text

_INSTITUTION = VariableMetadata(
    "SRCINST", "Source Institution or File", core=QUALIFIER, origin="Assigned", source="The site, meta.source or file"
)


@dataclass
class Assembled:
    naming: Naming
    cohort: str
    datasets: dict[str, Dataset]
    subjects: Dataset  # DM, or the rows of the sponsor's, which is not among the datasets
    trace: Trace
    row_sources: RowSources
    analysis_inputs: AnalysisInputs | None  # None without [analysis]
    review: pd.DataFrame
    questions: list[OpenQuestion]
    families: FamilyTrees
    attrition: list[AttritionStep]
    pedigree: list[Individual] | None
    redactor: Redactor
    pregnancies: Pregnancies


def assemble(
    joined: JoinedRows, privacy_key: bytes, terminology: Terminology, previous: Previous | None, run: Run
) -> Assembled:
    run.progress.report("Assembling datasets")
    config = run.config
    masking = Masking(config.privacy, privacy_key) if config.privacy else None
    redactor = Redactor(
        joined.identifiers, joined.people, joined.ledger, terminology, run.plan.rules.terms, run.findings
    )
    for domain, frame in joined.rows.items():
        redactor.withhold_answers(domain, frame)
    naming = Naming(study_id_of(joined.people, run), config, masking, redactor.names_anyone)
    if previous and previous.study_id != naming.study_id:
        raise ConfigError(f"The previous package is of the study {previous.study_id}. Give this study's last cut.")
    assembled = _Assembly(joined, masking, naming, redactor, previous, run).run(run.runner.for_tables(), run.findings)
    _add_study_datasets(assembled, joined, terminology, run)
    assembled.datasets = {
        name: assembled.datasets[name]
        for name in sorted(assembled.datasets, key=partial(_define_order, assembled.datasets))
    }
    report_unstated_meddra_version(assembled.datasets, run.plan.mappings, config, run.findings)
    return assembled


def _add_study_datasets(assembled: Assembled, joined: JoinedRows, terminology: Terminology, run: Run) -> None:
    naming, frames = assembled.naming, [dataset.frame for dataset in assembled.datasets.values()]
    maker = StudyDatasets(naming.study_id, run.config, terminology, lambda words: assembled.redactor.message(words, ()))
    ids = (columns.column(frame, name) for frame in frames for name in ("RDEVID", "SPDEVID") if name in frame)
    named = {device for values in ids for device in columns.distinct(values)} - {"", MULTIPLE}
    as_ascii = run.config.output.encoding == "ascii"
    known = {text.cleaned(naming.device(name), as_ascii): device for name, device in joined.devices.items()}
    summary = None if run.sponsor else maker.trial_summary(joined.people.study)
    for dataset, origins in filter(None, (summary, maker.devices(named, known, run.findings))):
        assembled.datasets[dataset.name] = dataset
        assembled.trace.add(dataset.name, origins)
        report_made_ascii(dataset.name, maker.in_other_scripts.get(dataset.name, {}), run.findings)


class _Assembly:
    def __init__(
        self,
        joined: JoinedRows,
        masking: Masking | None,
        naming: Naming,
        redactor: Redactor,
        previous: Previous | None,
        run: Run,
    ) -> None:
        people, ledger, config = joined.people, joined.ledger, run.config
        self._joined, self._people, self._ledger, self._config = joined, people, ledger, config
        self._naming, self._redactor, self._findings, self._mappings = naming, redactor, run.findings, run.plan.mappings
        self._arms, self._numberings = Arms(config.trial, run.plan.rules.terms), previous and numberings(previous)
        identifiers = assign_ids(
            people, self._naming, config, PreviousIds(previous, ledger.keys.read) if previous else None
        )
        self._person_ids, self._relationships = identifiers.by_person, identifiers.relationships
        self._shifts = masking.shifts(people, naming.study_id) if masking else None
        self._latest_year = _latest_year(joined, config) if masking else 0
        self._trace = Trace(
            ledger,
            columns.column(self._person_ids, "ID"),
            people.evidence,
            people.trace_evidence,
            joined.supports,
            people.srel_from_words,
            {(person, at): why for at, move in people.moves.items() for person, why in move.parts.values() if why},
        )
        theirs = (run.sponsor and run.sponsor.visits) or {}
        self._visits = [theirs.get(row["USUBJID"], []) for row in people.sponsors_rows]
        self._pedigree: list[Individual] | None = None
        self._run = run

    def run(self, runner: Runner, findings: Findings) -> Assembled:
        datasets: dict[str, Dataset] = {}
        origins: dict[str, pd.DataFrame] = {}
        output = self._config.output

        def collect(drafts: Iterator[Draft]) -> None:
            for finished in runner.map(finish, output, drafts):
                name = finished.datasets[0].name
                if name == "DM":
                    self._subjects = finished.datasets[0]
                if name == "DM" and self._config.sponsor:
                    continue
                datasets.update({dataset.name: dataset for dataset in finished.datasets})
                origins[name] = finished.origins
                if RESOURCE in finished.origins:
                    self._trace.add(name, finished.origins)
                report_made_ascii(name, finished.transliterated, findings)

        collect(self._drafts(findings))
        related = related_records(origins, self._joined.suspects, self._trace.ids, self._mappings)
        frames = self._relationships | ({"RELREC": related} if len(related) else {})
        collect(self._plain_draft(name, frame) for name, frame in frames.items())
        inputs = analysis_inputs(self._people, self._trace.ids, self._shifts, self._config)
        sources = RowSources(origins, self._trace)
        ids, is_private = columns.strings(self._trace.ids).tolist(), self._config.privacy is not None
        questions = open_questions(self._people.questions, ids, is_private)
        cohort = self._people.cohort
        return Assembled(
            self._naming,
            cohort,
            datasets,
            self._subjects,
            self._trace,
            sources,
            inputs,
            review_table(questions),
            questions,
            family_trees(self._people, ids, datasets | {"DM": self._subjects}, self._config),
            self._people.attrition,
            self._pedigree,
            self._redactor,
            name_pregnancies(
                self._joined.pregnancies, self._people, self._trace, self._shifts, self._subjects, self._run
            ),
        )

    def _drafts(self, findings: Findings) -> Iterator[Draft]:
        """Yield a draft of each dataset, DM first. Each domain's rows are released once they are drafted."""
        people, config, rows = self._people, self._config, self._joined.rows
        records = rows.pop("DM")
        everyone = self._joined.demographics
        trace_people(self._trace, records, people, config)
        if config.sponsor:
            dm, dc = enrolment.sponsors_dm_rows(people.sponsors_rows, everyone, findings), None
        else:
            dm = enrolment.dm_rows(everyone, people, self._naming, self._arms, config)
            dc = enrolment.dc_rows(everyone, people, self._naming, self._arms, config)
            for domain in rows:
                enrolment.add_subject_dates(dm, self._mappings.domains[domain], rows[domain])
        starts = columns.column(dm, "RFSTDTC")
        last_day = last_possible_day(config.extraction_date, self._run.input_log.extraction_dates)
        plausibility = Plausibility(everyone, records, self._ledger.keys.read, findings, people.donations, last_day)
        plausibility.check_relationships(people)
        plausibility.check_births_and_deaths(records)
        if people.pedigree_edges is not None:
            pedigrees = Pedigrees(people, columns.strings(self._trace.ids).tolist(), self._naming, plausibility)
            self._pedigree = pedigrees.individuals(
                self._ledger.keys.read, config.relationships.assume_biological, findings
            )
        plausibility.check_ages(dm, starts)
        for name, frame in (("DM", dm), ("DC", dc)):
            if frame is not None:
                ages.derive_age(frame, columns.column(frame, "RFSTDTC"), is_subject=True)
                yield self._draft(name, frame.copy(deep=False))
        is_person = np.arange(len(everyone)) >= people.subject_count
        is_person[list(people.pools)] = False
        if is_person.any():
            yield self._draft("APDM", self._associates(columns.take(everyone, is_person), starts, plausibility))
        del everyone, records
        for domain in sorted(rows):
            frame = rows.pop(domain)
            report_repeats(self._mappings.domains[domain], frame, self._ledger, findings)
            plausibility.check_rows(self._mappings.domains[domain], frame)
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

    def _associates(self, frame: pd.DataFrame, starts: columns.Text, plausibility: Plausibility) -> pd.DataFrame:
        """Add to the associated persons' demographics what only APDM has, and derive their ages."""
        people, numbers = self._people, frame[PERSON].tolist()
        dates = [*columns.strings(starts).tolist(), ""]  # The last is for the subject NOBODY (-1).
        if any(dates):  # With several subjects, the age is at the earliest start.
            reference = columns.text(
                min(filter(None, (dates[one.subject] for one in people.relationships_of(number))), default="")
                for number in numbers
            )
        else:
            reference = columns.constant("", len(frame))
        plausibility.check_ages(frame, reference)
        frame["DONDTC"] = ages.first_donations(frame, people.donations)
        ages.derive_age(frame, reference, is_subject=False, donors={one.donor for one in people.donations})
        frame["GROUPFL"] = columns.choose(np.isin(numbers, people.families), "Y", "")
        kinds, codes = columns.numbered([people.collected[number] for number in numbers])
        frame["SRELCD"] = columns.coded(codes, [kind.code for kind in kinds])
        frame["SRELSYS"] = columns.coded(codes, [kind.system for kind in kinds])
        return frame

    def _draft(self, name: str, frame: pd.DataFrame) -> Draft:
        """Redact a dataset's rows, apply [privacy], and add the identifier variables."""
        config, person, prefix = self._config, frame[PERSON].to_numpy(), name[-2:]
        layout = self._layout(self._mappings.layout(name), prefix)
        if config.output.source_qualifier:
            frame[_INSTITUTION.name] = self._institutions(name, frame)
        if name == "DM" and config.sponsor:  # The sponsor's DM is used unchanged.
            frame["USUBJID"] = self._trace.ids[person]
            return self._plain_draft(name, frame)
        self._redactor.clean(frame, layout)
        if domain := self._mappings.domains.get(prefix):
            list_uncoded(domain, frame, config, self._findings)
        if self._shifts is not None and config.privacy:
            mask(frame, prefix, self._mappings, self._shifts, config.privacy, self._latest_year)
            self._redactor.mask(frame, layout, config.privacy)
        if visits.VISITING in frame:  # After redaction, since VISIT has to be as the sponsor spells it.
            layout = visits.add_visits(frame, layout, self._visits)
        frame["DOMAIN"] = columns.constant(name, len(frame))
        frame["APID" if len(name) == 4 else "USUBJID"] = self._trace.ids[person]
        if len(name) == 4:
            for variable in ("RSUBJID", "RDEVID", "SREL"):
                frame[variable] = columns.column(self._person_ids, variable)[person]
        if domain and domain.device:
            self._name_devices(frame, domain, is_associates=len(name) == 4)
        numbering = self._numberings.get(name) if self._numberings and RESOURCE in frame else None
        if numbering:
            frame[KEY] = columns.text(self._ledger.keys.read[frame[RESOURCE].to_numpy()].tolist())
        return replace(self._plain_draft(name, frame), layout=layout, numbering=numbering)

    def _name_devices(self, frame: pd.DataFrame, domain: Domain, is_associates: bool) -> None:
        variable = domain.device
        if any(q.name == variable and q.domain == domain.code for q in self._config.qualifiers):
            return
        frame[variable] = device = columns.recode(columns.column(frame, variable), self._naming.device)
        if is_associates:  # A row names its own device, where its person has no subject.
            alone = ~columns.filled(columns.column(frame, "RSUBJID"))
            # An event with no suspect is no device's, but a result is still that of a person who is related to one.
            otherwise = columns.column(frame, "RDEVID") if domain.takes_measurements else ""
            frame["RDEVID"] = columns.choose(alone & columns.filled(device), device, otherwise)
            frame[variable] = columns.choose(alone, "", device)

    def _plain_draft(self, name: str, frame: pd.DataFrame) -> Draft:
        frame["STUDYID"] = columns.constant(self._naming.study_id, len(frame))
        return Draft(self._mappings.layout(name), frame)

    def _layout(self, layout: Layout, prefix: str) -> Layout:
        own = tuple(
            VariableMetadata(
                q.name,
                q.label,
                role="Record Qualifier",
                core=QUALIFIER,
                origin="Collected",
                source=q.path,
                kind=self._mappings.kind_of(q.name),
            )
            for q in self._config.qualifiers
            if q.domain == prefix
        )
        if self._config.output.standard == "4.0" and layout.name == prefix and prefix not in ("DM", "DC"):
            layout = with_subjid(layout, self._mappings.layout("DM"))
        if layout.name in ("DM", "DC"):
            layout = enrolment.with_listed_origins(layout, self._config)
        variables = tuple(variable for variable in layout.variables if all(q.name != variable.name for q in own))
        return replace(layout, variables=variables, qualifiers=(*own, *layout.qualifiers, _INSTITUTION))

    def _institutions(self, name: str, frame: pd.DataFrame) -> columns.Text:
        def named(sources: columns.Array) -> columns.Text:
            known, files = self._ledger.institutions[sources], self._ledger.sources(sources)
            return columns.recode(columns.choose(columns.filled(known), known, files), self._naming.site)

        if RESOURCE in frame:
            return named(frame[RESOURCE].to_numpy())
        origins, places = self._trace.parts["APDM" if name == "APDM" else "DM"], dict[int, set[str]]()
        for person, place in zip(origins[PERSON].tolist(), named(origins[RESOURCE].to_numpy()), strict=True):
            places.setdefault(person, set()).add(place)
        return columns.text("; ".join(sorted(places.get(person, ()))) for person in frame[PERSON].tolist())


def _define_order(datasets: dict[str, Dataset], name: str) -> tuple[int, int, bool, str]:
    """Sort key for datasets: by class, as Define-XML asks, and then in the order of mappings/datasets.csv."""
    classes, order = ([row[column] for row in table("datasets")] for column in ("class", "dataset"))
    base = (
        name
        if name in order or len(name) == 2
        else name[2:]
        if name.startswith("AP")
        else "NS"
        if name.startswith("NS")
        else "SUPP"
    )
    return (
        classes.index(datasets[name].layout.kind),
        order.index(base) if base in order else len(order),
        "AP" in name,
        name,
    )


def _latest_year(joined: JoinedRows, config: Config) -> int:
    """The latest year in the data or the configuration. Capping ages uses it, so that nothing depends on today."""
    years = [day[:4] for taken in joined.people.participations for one in taken for day in (one.start, one.end)]
    for frame in joined.rows.values():
        dated = (name for name in map(str, frame) if name.endswith("DTC"))
        years += {day[:4] for name in dated for day in columns.distinct(columns.column(frame, name))}
    years = [year for year in years if year < OF_ANOTHER_CALENDAR]
    return int(max("", *years, str(config.cutoff or "")[:4], str(config.extraction_date or "")[:4]) or 0)
