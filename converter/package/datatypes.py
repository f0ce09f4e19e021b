"""A variable's type as Define-XML and Dataset-JSON state it, and the object identifiers that they share."""

import numpy as np

from converter.sdtm.dataset import Dataset
from converter.sdtm.spec import Variable
from converter.tables import columns


def data_type(dataset: Dataset, variable: Variable) -> str:
    if not variable.is_text:
        numbers = dataset.frame[variable.name].dropna().to_numpy()
        return "integer" if (numbers == np.trunc(numbers)).all() and (abs(numbers) < 2**53).all() else "float"
    if variable.name.endswith("DTC") and "/" not in "".join(
        columns.distinct(columns.column(dataset.frame, variable.name))
    ):
        return "datetime"
    return "text"


def digits(dataset: Dataset, variable: Variable) -> tuple[int, int]:
    """The most digits of any value in all, and after the point."""
    numbers = np.abs(dataset.frame[variable.name].dropna().unique()).tolist()
    parts = [_written(number).partition(".") for number in numbers]
    decimals = max((len(part[2]) for part in parts), default=0)
    return max((len(part[0]) for part in parts), default=1) + decimals, decimals


def _written(number: float) -> str:
    shortest = repr(number)
    return np.format_float_positional(number, trim="-") if "e" in shortest else shortest.removesuffix(".0")


def group_oid(dataset: Dataset) -> str:
    return f"IG.{dataset.name}"


def item_oid(dataset: Dataset, variable: Variable) -> str:
    return f"IT.{dataset.name}.{variable.name}"
