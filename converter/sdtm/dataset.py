"""A finished dataset: its metadata (the layout) and its rows."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from converter.mapping.metadata import Layout, VariableMetadata
from converter.tables import columns


@dataclass
class Dataset:
    """A dataset's rows, and its layout cut down to the variables that are written. The frame must not be changed."""

    layout: Layout
    frame: pd.DataFrame = field(repr=False)
    _columns: dict[str, columns.Text | columns.Array] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @property
    def name(self) -> str:
        return self.layout.name

    @property
    def variables(self) -> tuple[VariableMetadata, ...]:
        return self.layout.variables

    def values(self, name: str) -> columns.Text | columns.Array:
        """A variable's values, or empty texts if it is absent. Remembered, since pandas is slow to find a column."""
        if name not in self.frame:
            return columns.constant("", len(self.frame))
        if name not in self._columns:
            self._columns[name] = columns.text_or_numbers(self.frame, name)
        return self._columns[name]

    def present(self, name: str) -> columns.Array:
        """Which rows have a value in this variable."""
        return columns.not_missing(self.values(name))

    def is_text(self, name: str) -> bool:
        return isinstance(self.values(name), columns.Text)


def person_variable(frame: pd.DataFrame) -> str:
    return "APID" if "APID" in frame else "USUBJID"


def person_of(frame: pd.DataFrame) -> columns.Text:
    return columns.column(frame, person_variable(frame))


def fitted(layout: Layout, frame: pd.DataFrame, qualifiers: Iterable[VariableMetadata] = ()) -> Dataset:
    """Make a dataset of the Req and Exp variables and the Perm ones with a value, each as short as its data allows."""
    variables, data = [], {}
    for variable in layout.variables:
        name = variable.name
        if name not in frame and variable.core not in ("Req", "Exp"):
            continue
        if variable.is_text:
            values = columns.column(frame, name)
            length = width(columns.distinct(values))
        else:
            values = _numbers(frame, name)  # type: ignore[assignment]
            length = 0 if np.isnan(values).all() else 8
        if length or variable.core in ("Req", "Exp"):
            variables.append(replace(variable, length=length or (1 if variable.is_text else 8)))
            data[name] = values
    keys = tuple(key for key in layout.keys if key in data)
    kept = replace(layout, variables=tuple(variables), keys=keys, qualifiers=tuple(qualifiers))
    return Dataset(kept, columns.frame_of(data))


def with_common_lengths(datasets: Collection[Dataset]) -> dict[str, Dataset]:
    """Give each text variable its greatest length in any dataset, as FDA's Study Data Technical Conformance Guide asks.

    The guide exempts supplemental qualifier datasets.
    """
    by_name = {dataset.name: dataset for dataset in datasets}
    bound = [dataset for dataset in datasets if not dataset.name.startswith(("SUPP", "SQ"))]
    longest: dict[str, int] = {}
    for variable in (variable for dataset in bound for variable in dataset.variables if variable.is_text):
        longest[variable.name] = max(variable.length, longest.get(variable.name, 0))
    for dataset in bound:
        variables = tuple(replace(one, length=longest[one.name]) if one.is_text else one for one in dataset.variables)
        by_name[dataset.name] = Dataset(replace(dataset.layout, variables=variables), dataset.frame)
    return by_name


def width(values: list[str]) -> int:
    """The length in bytes of the longest value."""
    return max(map(len, values if "".join(values).isascii() else map(str.encode, values)), default=0)


def _numbers(frame: pd.DataFrame, name: str) -> columns.Array:
    if name in frame and not columns.is_text(frame, name):
        return frame[name].to_numpy(float)
    return columns.each(columns.column(frame, name), lambda value: float(value or "nan"), float)


def text(dataset: Dataset, name: str) -> columns.Text:
    """A variable's values as text, even if it is numeric, since a file from elsewhere may have the wrong type."""
    return as_text(dataset.values(name))


def as_text(values: columns.Text | columns.Array) -> columns.Text:
    if isinstance(values, columns.Text):
        return values
    return columns.combine(lambda number: "" if number != number else f"{number:.15g}", values)
