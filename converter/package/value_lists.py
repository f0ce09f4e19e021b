"""What a variable holds for each QNAM, test or parameter, for Define-XML's value-level metadata."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from converter.sdtm.dataset import Dataset, text, width
from converter.sdtm.spec import Variable
from converter.tables import columns

_BY_TEST = ("ORRES", "ORRESU", "STRESC", "STRESN", "STRESU")
_BY_PARAMETER = ("AVAL", "AVALC")
_NUMBER = re.compile(r"-?(?:0|[1-9]\d*)(?:\.(\d+))?")


class ValueItem(NamedTuple):
    selector: str  # the variable that has `code`
    code: str
    variable: Variable
    values: list[str]
    data_type: str = "text"
    decimals: int = 0


def value_items(dataset: Dataset, parent: Variable) -> Iterator[ValueItem]:
    prefix = parent.name[:2]
    if parent.name == "QVAL":
        names, values = columns.column(dataset.frame, "QNAM"), columns.column(dataset.frame, "QVAL")
        present = set(columns.distinct(names))
        for qualifier in (one for one in dataset.layout.qualifiers if one.name in present):
            own = columns.distinct(values[columns.equals(names, qualifier.name)]) if qualifier.codelist else []
            yield ValueItem("QNAM", qualifier.name, qualifier, own)
    elif parent.name in _BY_PARAMETER:
        yield from _by_test(dataset, parent, "PARAMCD", "PARAM")
    elif parent.name[2:] in _BY_TEST and f"{prefix}TESTCD" in dataset.frame:
        yield from _by_test(dataset, parent, f"{prefix}TESTCD", f"{prefix}TEST")


def _by_test(dataset: Dataset, parent: Variable, selector: str, long_name: str) -> Iterator[ValueItem]:
    names = dict(pairs(dataset, selector, long_name))
    for code, own in sorted(_by_code(dataset, selector, parent.name).items()):
        yield _typed(selector, code, replace(parent, label=names[code]), own)


def pairs(dataset: Dataset, first: str, second: str) -> Iterator[tuple[str, str]]:
    """Each distinct one."""
    both = [text(dataset, name) for name in (first, second)]
    rows = np.unique(columns.key_of(*both), return_index=True)[1]
    return zip(*(columns.strings(values[rows]).tolist() for values in both), strict=True)


def _by_code(dataset: Dataset, selector: str, name: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for code, value in pairs(dataset, selector, name):
        if value:
            found.setdefault(code, []).append(value)
    return found


def _typed(selector: str, code: str, variable: Variable, values: list[str]) -> ValueItem:
    if not variable.is_text:
        values = [np.format_float_positional(float(value), trim="-") for value in values]
    numbers = list(filter(None, map(_NUMBER.fullmatch, values)))
    if len(numbers) < len(values) or variable.name.endswith(("U", "AVALC")):
        return ValueItem(selector, code, replace(variable, length=width(values)), values)
    decimals = max(len(number[1] or "") for number in numbers)
    digits = max(sum(map(str.isdigit, value)) for value in values)
    variable = replace(variable, length=digits, codelist="")
    return ValueItem(selector, code, variable, values, "float" if decimals else "integer", decimals)
