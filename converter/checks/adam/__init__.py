"""Checks of ADaM datasets. mappings/adam_rules.csv relates them to CDISC's rules."""

from collections.abc import Mapping

from converter.checks import structure as sdtm_structure
from converter.checks import values as sdtm_values
from converter.checks.adam import derivations, sources, variables
from converter.checks.submission import Submission
from converter.sdtm.dataset import Dataset


def check(submission: Submission, sdtm: Mapping[str, Dataset]) -> None:
    """`sdtm` is what they were derived from, as far as it is at hand."""
    for dataset in submission.datasets.values():
        for one in (sdtm_structure.limits, sdtm_values.dates, *variables.CHECKS, *derivations.CHECKS):
            one(dataset, submission)
        for with_sdtm in sources.CHECKS:
            with_sdtm(dataset, submission, sdtm)
