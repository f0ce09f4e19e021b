"""Conformance checks, for this tool's datasets and for anyone's."""

from collections.abc import Mapping

from converter.audit.findings import Findings
from converter.checks import links, structure, values
from converter.checks.submission import Submission
from converter.sdtm.dataset import Dataset
from converter.terms.codelists import Terminology


def check(
    datasets: Mapping[str, Dataset],
    terminology: Terminology,
    findings: Findings,
    declared: Mapping[tuple[str, str], set[str]] | None = None,
) -> None:
    """`declared` holds the terms that define.xml lists, by dataset and variable. None: it will list them all."""
    submission = Submission(datasets, terminology, findings, declared)
    for dataset in datasets.values():
        for module in (structure, values, links):
            for one in module.CHECKS:
                one(dataset, submission)
    links.one_study(submission)
