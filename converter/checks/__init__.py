"""Conformance checks of SDTM and ADaM datasets, whether this tool or anyone else made them."""

from collections.abc import Mapping

from converter.audit.findings import Findings
from converter.checks import adam, agreement, links, rows, structure, values
from converter.checks.submission import Submission
from converter.sdtm.dataset import Dataset
from converter.terminology.codelists import Terminology


def check(
    datasets: Mapping[str, Dataset],
    terminology: Terminology,
    findings: Findings,
    declared: Mapping[tuple[str, str], set[str]],
) -> None:
    """Check SDTM datasets that were read from files. `declared` has define.xml's terms, by dataset and variable."""
    submission = Submission(datasets, terminology, findings, declared)
    _check_each(datasets, submission)
    links.one_study(submission)


def check_own(datasets: Mapping[str, Dataset], dm: Dataset, terminology: Terminology, findings: Findings) -> None:
    """Check the SDTM datasets of a conversion. If `dm` is the sponsor's, it is consulted and not checked."""
    _check_each(datasets, Submission({"DM": dm, **datasets}, terminology, findings, None))


def check_own_analysis(
    datasets: Mapping[str, Dataset],
    sdtm: Mapping[str, Dataset],
    dm: Dataset,
    terminology: Terminology,
    findings: Findings,
) -> None:
    """Check the ADaM datasets of a conversion, and compare them with the SDTM datasets."""
    adam.check(Submission(datasets, terminology, findings, None), {"DM": dm, **sdtm})


def _check_each(datasets: Mapping[str, Dataset], submission: Submission) -> None:
    for dataset in datasets.values():
        for module in (structure, values, rows, links, agreement):
            for one in module.CHECKS:
                one(dataset, submission)
