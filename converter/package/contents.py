"""Gather everything that a conversion produced, ready to be written as a package."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from converter.audit import value_set_counts
from converter.audit.finding_places import RowSources
from converter.audit.findings import SEVERITIES, Cause, ReportedFinding
from converter.audit.ledger import Ledger
from converter.audit.outcomes import CONVERTED, EXCLUDED, REJECTED
from converter.audit.trace import Trace
from converter.audit.value_set_counts import SetCount
from converter.config.study import Config
from converter.joining.element_counts import ElementCount
from converter.linkage.model import AttritionStep
from converter.package import unmapped_codes
from converter.package.changes import Changes, compare
from converter.privacy.audit_redaction import (
    clean_findings,
    clean_institutions,
    clean_ledger,
    clean_trace,
    cleaned_elements,
    cleaned_form_items,
    cleaned_set_counts,
)
from converter.records.run import Run
from converter.sdtm.assembly import Assembled
from converter.sdtm.dataset import Dataset
from converter.sdtm.family_trees import FamilyTrees
from converter.sdtm.pedigree import Individual
from converter.sdtm.pregnancies import Delivery
from converter.sdtm.previous_cut.model import Previous
from converter.sdtm.review import OpenQuestion
from converter.sdtm.study_level import data_range, extraction_dates
from converter.sources.completeness import Completeness, joined
from converter.terminology.codelists import Terminology

FINDING_COLUMNS = ("severity", "rule", "where", "message", "action", "count")
ELEMENT_COLUMNS = ("type", "element", "outcome", "reason", "count")


@dataclass
class Conversion:
    """A finished conversion in memory: its datasets, its audit records and the settings that it ran with."""

    study_id: str
    config: Config
    terminology: Terminology
    cohort: str
    extraction_dates: list[str]
    completeness: dict[str, Completeness]  # of what came from servers, by type
    sdtm: dict[str, Dataset]
    subjects: Dataset  # DM, or the sponsor's
    adam: dict[str, Dataset]
    changes: Changes | None  # since the previous package
    ledger: Ledger
    trace: Trace
    causes: list[Cause]
    row_sources: RowSources
    elements: list[ElementCount]
    unmapped: list[unmapped_codes.UnmappedCode]
    form_items: dict[str, pd.DataFrame]  # the tables to fill in, by file name
    value_sets: list[SetCount]
    review: pd.DataFrame  # the open questions about people
    questions: list[OpenQuestion]  # the same questions, with the records that each is about
    families: FamilyTrees
    attrition: list[AttritionStep]
    deliveries: list[Delivery]  # the live births, where the study asks for pregnancies or children
    configurations: list[str]  # the names of files in the input that look like a study.toml
    pedigree: list[Individual] | None  # if it was asked for
    uses_processes: bool  # The run used worker processes, so writing may use one too.

    @cached_property
    def findings(self) -> list[ReportedFinding]:
        return [finding for cause in self.causes for finding in cause.findings]

    @cached_property
    def counts(self) -> dict[str, Any]:
        """Return the numbers of people, resources, findings and rows, as manifest.json has them."""
        outcomes, severities = Counter[str](), Counter[str]()
        for (_, outcome, _), count in self.ledger.counts.items():
            outcomes[outcome] += count
        for finding in self.findings:
            severities[finding.severity] += finding.count
        rows = {name: len(dataset.frame) for name, dataset in (self.sdtm | self.adam).items()}
        return {
            "subjects": len(self.subjects.frame),
            "associated_persons": rows.get("APDM", 0),
            "resources": {outcome: outcomes[outcome] for outcome in (CONVERTED, EXCLUDED, REJECTED)},
            "findings": {severity: severities[severity] for severity in SEVERITIES},
            "problems": {severity: sum(f.severity == severity for f in self.findings) for severity in SEVERITIES},
            "rows": rows,
        } | ({"changes": self.changes.totals} if self.changes else {})

    @cached_property
    def data_range(self) -> list[str]:
        return data_range(self.sdtm.values())

    def findings_frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            {name: [str(getattr(f, name)) for f in self.findings] for name in FINDING_COLUMNS}, dtype=object
        )

    def elements_frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            [tuple(map(str, row)) for row in self.elements], columns=list(ELEMENT_COLUMNS), dtype=object
        )

    def value_sets_frame(self) -> pd.DataFrame:
        rows = [row for counted in self.value_sets for row in counted.rows()]
        return pd.DataFrame(rows, columns=list(value_set_counts.COLUMNS), dtype=object)

    @cached_property
    def unmapped_frame(self) -> pd.DataFrame:
        return unmapped_codes.frame_of(self.unmapped)


def contents(
    sdtm: Assembled,
    adam: dict[str, Dataset],
    elements: list[ElementCount],
    terminology: Terminology,
    previous: Previous | None,
    run: Run,
) -> Conversion:
    """Build the Conversion, and redact names and identifiers from its findings, trace and ledger."""
    changes = compare(previous, sdtm, run.findings) if previous else None
    clean_findings(run.findings, sdtm.redactor)
    clean_trace(sdtm.trace, sdtm.redactor)
    clean_institutions(sdtm.trace, run.config.sites, sdtm.redactor)
    clean_ledger(sdtm.trace.ledger, sdtm.redactor)
    return Conversion(
        study_id=sdtm.naming.study_id,
        config=run.config,
        terminology=terminology,
        cohort=sdtm.cohort,
        extraction_dates=extraction_dates(run),
        completeness=joined(run.input_log.completeness.values()),
        sdtm=sdtm.datasets,
        subjects=sdtm.subjects,
        adam=adam,
        changes=changes,
        ledger=sdtm.trace.ledger,
        trace=sdtm.trace,
        causes=run.findings.causes(sdtm.row_sources.resources_of),
        row_sources=sdtm.row_sources,
        elements=cleaned_elements(elements, sdtm.redactor),
        unmapped=unmapped_codes.unmapped_codes(run.findings.unmapped),
        form_items=cleaned_form_items(run.findings, sdtm.redactor, run.config.privacy),
        value_sets=cleaned_set_counts(run.value_set_counts, sdtm.redactor, run.config.privacy is not None),
        review=sdtm.review,
        questions=sdtm.questions,
        families=sdtm.families,
        attrition=sdtm.attrition,
        deliveries=sdtm.pregnancies.deliveries,
        configurations=sorted(run.input_log.configurations),
        pedigree=sdtm.pedigree,
        uses_processes=run.runner.is_parallel,
    )
