"""Checks of ADaM datasets. mappings/adam_rules.csv relates them to CDISC's rules."""

from collections.abc import Mapping

from converter.checks import structure as sdtm_structure
from converter.checks import values as sdtm_values
from converter.checks.adam import derivations, pregnancies, sources, variables
from converter.checks.submission import Submission
from converter.sdtm.dataset import Dataset


def check(submission: Submission, sdtm: Mapping[str, Dataset]) -> None:
    """Check the submission's ADaM datasets. `sdtm` has those of their source datasets that are at hand."""
    for dataset in submission.datasets.values():
        for one in (sdtm_structure.limits, sdtm_values.dates, *variables.CHECKS, *derivations.CHECKS):
            one(dataset, submission)
        for with_sdtm in (*sources.CHECKS, pregnancies.pregnancies):
            with_sdtm(dataset, submission, sdtm)
