"""The set of datasets under check, through which every check looks up other datasets and reports its findings."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from converter.audit.findings import Findings
from converter.sdtm.dataset import Dataset, text
from converter.tables import columns
from converter.terminology.codelists import Terminology

_SHOWN = 3
TOPICS = {"EVENTS": "TERM", "INTERVENTIONS": "TRT", "FINDINGS": "TESTCD"}
# In a conversion these are reported under other rules, whose advice is about the FHIR source or study.toml.
_IN_A_CONVERSION = {
    "inconsistent-row": "inconsistent-source",
    "death-unflagged": "inconsistent-source",
    "no-start-date": "start-date-needed",
    "not-filled": "not-in-fhir",
}


def is_ap_domain(name: str) -> bool:
    return bool(re.fullmatch(r"AP[A-Z]{2}", name))


def class_of(dataset: Dataset) -> str:
    """Return EVENTS, INTERVENTIONS or FINDINGS, by the dataset's topic variable, or "" for any other dataset."""
    return next((kind for kind, topic in TOPICS.items() if dataset.name[-2:] + topic in dataset.frame), "")


@dataclass
class Submission:
    """The datasets that are checked together, the terminology to check them by, and the findings so far."""

    datasets: Mapping[str, Dataset]
    terminology: Terminology
    findings: Findings
    declared: Mapping[tuple[str, str], set[str]] | None  # define.xml's terms, by dataset and variable

    @property
    def is_conversion(self) -> bool:
        """Whether the datasets come from a conversion that is under way, and not from files."""
        return self.declared is None

    def report(
        self, rule: str, dataset: Dataset, message: str, rows: columns.Array | None = None, show: str = ""
    ) -> None:
        """Add a finding about the dataset or, given the mask `rows`, about those rows if there are any.

        `show` names a variable whose first few values the message quotes.
        """
        rule = _IN_A_CONVERSION.get(rule, rule) if self.is_conversion else rule
        if rows is None:
            self.findings.add(rule, dataset.name, f"{dataset.name}: {message}")
        elif rows.any():
            places = np.flatnonzero(rows)
            quoted = sorted(columns.distinct(text(dataset, show)[places]))[:_SHOWN] if show else []
            examples = f": {', '.join(repr(value[:60]) for value in quoted)}" if quoted else ""
            self.findings.add_rows(rule, dataset.name, places.tolist(), f"{dataset.name}: {message}{examples}")

    def values(self, dataset: str, name: str) -> set[str]:
        return set(columns.distinct(text(self.datasets[dataset], name))) - {""} if dataset in self.datasets else set()

    @cached_property
    def subjects(self) -> set[str]:
        return self.values("DM", "USUBJID")

    @cached_property
    def races(self) -> set[str]:
        return set(self.terminology.codelists["RACE"].terms)

    @cached_property
    def associates(self) -> set[str]:
        return self.values("APDM", "APID")

    def pools_of(self, member: str) -> set[str]:
        """Return the POOLIDs that have a member in POOLDEF's variable `member`, which is USUBJID or APID."""
        pools = self.datasets.get("POOLDEF")
        return set(columns.distinct(text(pools, "POOLID")[columns.filled(text(pools, member))])) if pools else set()
