"""Check ADaM values against others in their dataset: the rules of mappings/adam_row_checks.csv, keys and baselines."""

import re

import numpy as np

from converter.checks.adam.variables import ADSL, BDS, person_name, structure_of
from converter.checks.agreement import varies
from converter.checks.rows import numbers, rows_where
from converter.checks.structure import repeats
from converter.checks.submission import Submission
from converter.sdtm.dataset import Dataset, text
from converter.tables import columns
from converter.tables.catalogue import table


def row_checks(dataset: Dataset, submission: Submission) -> None:
    kind = structure_of(dataset)
    for check in (check for check in table("adam_row_checks") if kind in check["structures"].split()):
        rule = "adam-variable" if check["fault"].startswith("has ") else "adam-value"
        submission.report(rule, dataset, check["message"], rows_where(check["fault"], dataset))


_NUMBERED = re.compile(r"PARAM|AVISIT|TRT(\d\d)?[PA]|SEX|RACE|PARCAT\d")


def differ(one: columns.Array, other: columns.Array) -> columns.Array:
    """Return a mask of the numbers that differ by more than rounding for display explains."""
    return ~np.isclose(one, other, rtol=1e-6, atol=1e-8, equal_nan=True)


def keys(dataset: Dataset, submission: Submission) -> None:
    names = [person_name(dataset), *([] if dataset.name in (ADSL, "APADSL") else ["ASEQ"])]
    if len(dataset.frame) and all(name in dataset.frame for name in names):
        repeated = repeats(columns.key_of(*(text(dataset, name) for name in names)))
        submission.report("repeated-key", dataset, f"{' and '.join(names)} are repeated", repeated, names[0])


def one_to_one(dataset: Dataset, submission: Submission) -> None:
    present = list(map(str, dataset.frame))
    for name, other in [("PARAMCD", "PARAM"), *((name, f"{name}N") for name in filter(_NUMBERED.fullmatch, present))]:
        if name in present and other in present:
            within = [text(dataset, "PARAMCD")] if name == "AVISIT" else []
            left, right = text(dataset, name), text(dataset, other)
            wrong = (varies(left, right, *within) | varies(right, left, *within)) & columns.filled(left)
            wrong &= columns.filled(right)
            submission.report("adam-value", dataset, f"{name} and {other} are not one to one", wrong, name)
    for name in (name for name in present if re.fullmatch(r"PARCAT\d+", name) and "PARAMCD" in present):
        several = varies(text(dataset, name), text(dataset, "PARAMCD"))
        submission.report("adam-value", dataset, f"a parameter has more than one {name}", several, "PARAMCD")


def baselines(dataset: Dataset, submission: Submission) -> None:
    if structure_of(dataset) != BDS or "ABLFL" not in dataset.frame or not len(dataset.frame):
        return
    key = columns.key_of(*(text(dataset, name) for name in (person_name(dataset), "PARAMCD", "BASETYPE")))
    series, flagged = np.unique(key, return_inverse=True)[1], columns.equals(text(dataset, "ABLFL"), "Y")
    counts = np.bincount(series[flagged], minlength=len(series))[series]
    submission.report(
        "adam-value", dataset, "a parameter has more than one baseline", flagged & (counts > 1), "PARAMCD"
    )
    base, expected = numbers(dataset, "BASE"), np.full(len(series), np.nan)
    expected[series[flagged]] = numbers(dataset, "AVAL")[flagged]
    wrong = ~np.isnan(base) & (counts < 2) & differ(base, expected[series])
    submission.report("adam-value", dataset, "BASE is not the AVAL of a row with ABLFL", wrong, "PARAMCD")


def changes(dataset: Dataset, submission: Submission) -> None:
    if structure_of(dataset) != BDS or "BASE" not in dataset.frame:
        return
    value, base = numbers(dataset, "AVAL"), numbers(dataset, "BASE")
    with np.errstate(all="ignore"):
        expected = {"CHG": value - base, "PCHG": (value - base) / base * 100}
    for name in filter(dataset.frame.__contains__, expected):
        stated = numbers(dataset, name)
        wrong = ~np.isnan(stated) & differ(stated, expected[name])
        submission.report("adam-value", dataset, f"{name} does not follow from AVAL and BASE", wrong, "PARAMCD")


CHECKS = (row_checks, keys, one_to_one, baselines, changes)
