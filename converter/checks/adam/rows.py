"""The faults that mappings/adam_row_checks.csv lists."""

from converter.checks.adam.structures import structure_of
from converter.checks.conditions import faulty
from converter.checks.submission import Submission
from converter.sdtm.dataset import Dataset
from converter.tables.catalogue import table


def row_checks(dataset: Dataset, submission: Submission) -> None:
    kind = structure_of(dataset)
    for check in (check for check in table("adam_row_checks") if kind in check["structures"].split()):
        rule = "adam-variable" if check["fault"].startswith("has ") else "adam-value"
        submission.report(rule, dataset, check["message"], faulty(check["fault"], dataset))


CHECKS = (row_checks,)
