"""Run the checks of mappings/row_checks.csv, each of which looks at one row, or at which variables a dataset has.

The table's `fault` column holds conditions joined by " & ". A condition is `NAME` (it has a value), `NAME OPERATOR
OPERAND`, or either after `no`; or it is `has NAME` or `lacks NAME`, said of the dataset. `A|B` means any of them, and
letter case does not count.
"""

import re
from collections.abc import Callable

import numpy as np

from converter.checks.submission import Submission, class_of
from converter.fhir.dates import is_after, local_moment
from converter.package.loading import parent_of
from converter.sdtm.dataset import Dataset, text
from converter.tables import columns
from converter.tables.catalogue import table

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def _number(value: str) -> float:
    return float(value) if _NUMBER.fullmatch(value.strip()) else np.nan


def _are_alike(one: str, other: str) -> bool:
    return bool(one) and (one.upper() == other.upper() or bool(np.isclose(_number(one), _number(other), 1e-9, 0)))


def _is_later(one: str, other: str) -> bool:
    return bool(local_moment(one) and local_moment(other)) and is_after(one, other)


_WITH_TEXT: dict[str, Callable[[str, str], bool]] = {
    "=": lambda value, terms: value.upper() in terms.split("|"),
    "!=": lambda value, terms: value.upper() not in terms.split("|"),
    "longer": lambda value, most: len(value) > int(most),
    "matches": lambda value, pattern: bool(re.fullmatch(pattern, value.upper())),
    "numeric": lambda value, _: not np.isnan(_number(value)),
}
_WITH_A_VARIABLE: dict[str, Callable[[str, str], bool]] = {
    "like": _are_alike,
    "unlike": lambda one, other: not _are_alike(one, other),
    "after": _is_later,
}


def rows_where(fault: str, dataset: Dataset) -> columns.Array:
    """Return a mask of the rows that meet every condition in `fault`, such as "AESER = Y & no AESTDTC"."""
    rows = np.ones(len(dataset.frame), bool)
    for condition in fault.split(" & "):
        if not rows.any():
            break
        rows &= _holds(condition, dataset)
    return rows


def _holds(condition: str, dataset: Dataset) -> columns.Array | bool:
    first, _, rest = condition.partition(" ")
    if first == "no":
        return np.logical_not(_holds(rest, dataset))
    if first in ("has", "lacks"):
        return any(name in dataset.frame for name in rest.split("|")) == (first == "has")
    operator, _, operand = rest.partition(" ")
    # An absent variable is an empty one, of which only "!=" holds.
    names = [name for name in first.split("|") if name in dataset.frame or operator == "!="]
    return np.asarray(np.any([_of_variable(name, operator, operand, dataset) for name in names], axis=0))


def _of_variable(name: str, operator: str, operand: str, dataset: Dataset) -> columns.Array:
    if not operator:
        return dataset.present(name)
    if operator in _WITH_TEXT:
        return columns.each(text(dataset, name), lambda value: _WITH_TEXT[operator](value, operand))
    if operator in _WITH_A_VARIABLE:
        test = _WITH_A_VARIABLE[operator]
        found = np.zeros(len(dataset.frame), bool)
        for other in operand.split("|"):
            if other in dataset.frame or operator == "unlike":
                pairs = (text(dataset, name), text(dataset, other))
                found |= columns.filled(columns.combine(lambda a, b: "Y" * test(a, b), *pairs))
        return found
    own = numbers(dataset, name)
    limit = float(operand) if operand.isdigit() else numbers(dataset, operand)
    return own > limit if operator == ">" else own < limit


def numbers(dataset: Dataset, name: str) -> columns.Array:
    """Return a variable's values as numbers, with NaN for each that is missing or no number."""
    values = dataset.values(name)
    return columns.each(values, _number, float) if isinstance(values, columns.Text) else values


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
            submission.report(_RULES[check["severity"]], dataset, message, rows_where(fault, dataset))


CHECKS = (row_checks,)
