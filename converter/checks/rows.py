"""The faults that one row, or one dataset's variables, can have. mappings/row_checks.csv lists them."""

from converter.checks.conditions import faulty
from converter.checks.submission import Submission, class_of
from converter.package.loading import parent_of
from converter.sdtm.dataset import Dataset
from converter.tables.catalogue import table

_RULES = {"error": "inconsistent-row", "warning": "doubtful-row", "note": "incomplete-row"}


def row_checks(dataset: Dataset, submission: Submission) -> None:
    name, prefix = dataset.name, dataset.name[-2:]
    if parent_of(name):
        known_as = set() if name.startswith("NS") else {"SUPP"}
    else:  # An AP domain follows its parent's rules, but has no arms.
        known_as = {name, class_of(dataset), *([prefix] if len(name) == 4 and name != "APDM" else [])}
    for check in table("row_checks"):
        if not known_as.isdisjoint(check["datasets"].split()):
            fault, message = (check[column].replace("--", prefix) for column in ("fault", "message"))
            submission.report(_RULES[check["severity"]], dataset, message, faulty(fault, dataset))


CHECKS = (row_checks,)
